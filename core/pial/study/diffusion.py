"""What a layer keeps of a diffusion series. Its volumes would fill the study, so they are kept as tensors."""

from __future__ import annotations

from dataclasses import dataclass

from pial.findings import Finding
from pial.volume import Array


@dataclass(frozen=True, eq=False)
class Diffusion:
    """The tensors on the grid of the layer's volume, which is the unweighted image. Vectors follow its own RAS axes."""

    tensors: Array
    """xx, xy, yy, xz, yz and zz in µm²/ms, shape (x, y, z, 6), and 0 outside the brain."""
    fibres: Array
    """The main direction with FA as its length, shape (x, y, z, 3), so that showing it needs no eigenvectors."""
    summary: str
    """The acquisition, the motion and the test of the gradient table, in words."""
    findings: tuple[Finding, ...] = ()
