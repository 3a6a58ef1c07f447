"""Measurements, landmarks, trajectories and camera bookmarks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    pass


@dataclass(frozen=True)
class SceneView:
    """How the 3D view stands. It is saved with the study, but changing it is no undo step."""
