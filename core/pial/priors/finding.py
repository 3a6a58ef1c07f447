"""Finding a scan's priors: the atlas places the head, and the network and the atlas's warp then run side by side."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from pial.priors.atlas.model import NO_FIT, TRUSTED_SCORE
from pial.priors.atlas.reduced import reduce_scan
from pial.priors.atlas.registration import find_pose, warp_atlas
from pial.priors.model import Priors
from pial.priors.network import load_network, predict
from pial.progress import SILENT, Progress
from pial.threads import thread_count
from pial.tissue.background import darken_background
from pial.volume import Mask, Volume


def find_priors(
    scan: Volume, *, brain: Mask | None = None, exclude: Mask | None = None, progress: Progress = SILENT
) -> Priors:
    """Return what the atlas and the network expect in a head or a stripped brain of any contrast.

    They rest on the scan alone, so that they can judge a mask: `brain` is used only if the atlas does not fit without
    it. The atlas ignores the voxels in `exclude`.
    """
    progress.report(0, "Finding the head")
    with ThreadPoolExecutor(1, thread_name_prefix="pial") as pool:
        if thread_count() > 1:
            pool.submit(load_network)
        scan = darken_background(scan)
        image = reduce_scan(scan, None, exclude, progress)
        pose, score = find_pose(image, progress.part(0.1, 0.4))
    if score < TRUSTED_SCORE and brain is not None and brain.any():
        image = reduce_scan(scan, brain, exclude, progress)
        pose, score = find_pose(image, progress.part(0.4, 0.5))
    else:
        brain = None
    if pose is None:
        return Priors(NO_FIT)
    progress.report(0.5, "Fitting the atlas and running the network")
    # The warp can be cancelled, but only the caller's thread reports.
    warp = partial(warp_atlas, image, pose, score, scan.affine, replace(progress, on_report=None))
    if score < TRUSTED_SCORE:
        return Priors(warp())
    with ThreadPoolExecutor(1, thread_name_prefix="pial") as pool:
        fit = pool.submit(warp).result if thread_count() > 1 else warp
        prediction = predict(image if exclude is None else reduce_scan(scan, brain, None, progress), pose, scan.affine)
        progress.report(0.9)
        return Priors(fit(), prediction if prediction.maps.any() else None)
