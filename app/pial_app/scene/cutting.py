"""The lasso: what it encloses in the 3D view is erased from one segment, as one undo step."""

import numpy as np

from pial.errors import PialError
from pial.progress import Progress
from pial.rendering.shown_surfaces import shown_voxels
from pial.study.edits.writing import paint
from pial.study.state import BRAIN, Segment, State
from pial.study.study import Edit
from pial.study.voxels import Block
from pial.surface.camera import Camera, Size
from pial.surface.picking import lassoed
from pial.volume import Array, Mask, Volume
from pial_app.session import Session
from pial_app.tools.previewing import run_or_preview

DEPTH_MM, DEPTH_RANGE_MM = 20.0, (1.0, 300.0)


def segment_to_cut(session: Session) -> Segment:
    """Return the active segment if it is in sight, or else the only one that is."""
    as_volume = session.view.scene.volume and session.view.scene.volume_preset == "cortex"
    shown = [segment for segment in session.state.segments if segment.in_3d or (as_volume and segment.id == BRAIN)]
    if session.active in shown:
        return session.active
    if len(shown) == 1:
        return shown[0]
    raise PialError(f"The lasso cuts the active segment. Show “{session.active.name}” in 3D, or choose another.")


def cut_away(session: Session, loop: Array, camera: Camera, size: Size, depth_mm: float = DEPTH_MM) -> None:
    """Erase what a loop of pixels encloses, to `depth_mm` under the surface. What is clipped or hidden is spared."""
    try:
        segment = segment_to_cut(session)
    except PialError as error:
        session.notify(str(error), is_error=True)
        return
    scene = session.view.scene

    def work(state: State, progress: Progress) -> Edit:
        mask = shown_voxels(state, segment.id, scene.hemisphere)
        enclosed = lassoed(state.scan, mask, loop, camera, size, scene.clip, progress)
        region = Block.of(_front_layer(state.scan, enclosed, camera, depth_mm))
        if not region.values.size:
            raise PialError(f"The lasso holds nothing of “{segment.name}”.")
        return Edit(f"Cut {segment.name} in 3D", lambda now: paint(now, segment.id, region, inside=False))

    run_or_preview(session, "Cutting", segment.id, work)


def _front_layer(scan: Volume, mask: Mask, camera: Camera, depth_mm: float) -> Mask:
    """Return the voxels of a mask that lie within `depth_mm` of the first one on their line of sight."""
    from scipy import ndimage

    layer, voxels = np.zeros_like(mask), np.argwhere(mask)
    if len(voxels):
        seen = scan.to_world(voxels) @ camera.axes.T
        # Narrower lines of sight would slip between the voxels' centres, and start from the far side.
        cells = ((seen[:, :2] - seen[:, :2].min(axis=0)) / (1.5 * max(scan.spacing))).astype(int)
        front = np.full(cells.max(axis=0) + 1, np.inf)
        np.minimum.at(front, tuple(cells.T), seen[:, 2])
        front = ndimage.minimum_filter(front, 3)
        layer[tuple(voxels[seen[:, 2] <= front[tuple(cells.T)] + depth_mm].T)] = True
    return layer
