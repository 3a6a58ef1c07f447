"""What registering a brain to the MNI template gives."""

from __future__ import annotations

from dataclasses import dataclass

from pial.spatial.deformation import Deformation
from pial.volume import Array

LANDMARKS_MNI = {"AC": (0.0, 2.5, -4.5), "PC": (0.0, -25.0, -2.0), "Midline": (0.0, -12.0, 50.0)}
"""The commissures' centres in the template, and a third point of the mid-sagittal plane, high in the fissure."""

# Healthy brains at 1 mm agree at about 0.92, and one that faces backwards at 0.83.
_LEAST_AGREEMENT = 0.85


@dataclass(frozen=True, eq=False)
class Anatomy:
    """The named cortex of one scan, and its place in MNI space."""

    regions: Array
    """On the scan's grid: the DKT id of each voxel of cortex, else 0."""
    to_mni: Deformation
    """`forward` goes from the scan's RAS mm to MNI mm, and `backward` returns."""
    agreement: float
    """The correlation between the brain's tissues and those of the registered template."""

    @property
    def doubt(self) -> str:
        """Why the names and coordinates should not be trusted, or an empty string."""
        return poor_fit(self.agreement)

    def landmarks(self) -> dict[str, Array]:
        """Return AC, PC and Midline in the scan's RAS mm."""
        return {name: self.to_mni.backward(point) for name, point in LANDMARKS_MNI.items()}


def poor_fit(agreement: float) -> str:
    """Return a warning if a registration to MNI space with this agreement is doubtful, else an empty string."""
    if agreement >= _LEAST_AGREEMENT:
        return ""
    return (
        "The MNI template fits this brain poorly, so the names of the gyri, AC, PC and the MNI coordinates may be "
        "wrong. Check the brain's mask and tissues, and exclude any lesion."
    )
