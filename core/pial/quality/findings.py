"""What a quality check returns."""

from __future__ import annotations

from dataclasses import dataclass

OK, CHECK, FAILED = "ok", "check", "failed"


@dataclass(frozen=True)
class Finding:
    """A doubt about a result. `slices` and `voxel` count in RAS order."""

    message: str
    axis: int | None = None
    slices: tuple[int, ...] = ()
    voxel: tuple[int, int, int] | None = None


@dataclass(frozen=True)
class Quality:
    status: str
    """OK, CHECK or FAILED."""
    findings: tuple[Finding, ...] = ()
