"""CSF is fitted in the ventricles, where it is pure. Beside the cortex it never is, and looks otherwise."""

from collections.abc import Callable
from dataclasses import replace

from pial.tissue.em.fitting import Fit
from pial.tissue.em.mixture import Mixture
from pial.tissue.model import CSF, GREY

_GREY_IN_SULCI = 0.3
_SURFACE_LEVEL = 0.25


def with_sulcal_csf(fit: Fit) -> Fit:
    """For labels inside the brain: a sulcus is so narrow that even its middle holds some grey matter."""
    return _moved_towards_grey(fit, lambda fluid, grey: _GREY_IN_SULCI)


def with_surface_csf(fit: Fit) -> Fit:
    """For labels of the whole head: on T1, bone darkens the CSF over the cortex, and the cortex's own edge."""

    def share(fluid: float, grey: float) -> float:
        return min(max((_SURFACE_LEVEL * grey - fluid) / (grey - fluid), -0.5), 0) if fluid < grey else 0

    return _moved_towards_grey(fit, share)


def _moved_towards_grey(fit: Fit, share: Callable[[float, float], float]) -> Fit:
    """`share` of the way, given both classes' means in the first channel. CSF that the user marked stays."""
    mixture = fit.mixture
    densities, means = list(mixture.densities), mixture.means
    for pair in mixture.meeting:
        for fluid, grey in (pair, pair[::-1]):
            if (fit.classes[fluid].kind, fit.classes[grey].kind) == (CSF, GREY) and not densities[fluid].is_parzen:
                shift = share(means[fluid, 0], means[grey, 0]) * (means[grey] - means[fluid])
                densities[fluid] = replace(densities[fluid], centres=densities[fluid].centres + shift)
    return replace(fit, mixture=Mixture(densities, mixture.meeting, mixture.abundances))
