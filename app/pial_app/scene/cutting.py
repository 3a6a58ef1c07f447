"""The lasso: what it encloses in the 3D view is erased from one segment, as one undo step."""

from pial.errors import PialError
from pial.progress import Progress
from pial.study.edits.writing import paint
from pial.study.state import BRAIN, Segment, State
from pial.study.study import Edit
from pial.study.voxels import Block
from pial.surface.camera import Camera, Size
from pial.surface.picking import lassoed
from pial.volume import Array
from pial.workflow.shown_surfaces import shown_voxels
from pial_app.session import Session


def segment_to_cut(session: Session) -> Segment:
    """The active segment if it is in sight, or else the only one that is."""
    as_volume = session.view.scene.volume
    shown = [each for each in session.state.segments if each.in_3d or (as_volume and each.id == BRAIN)]
    if session.active in shown:
        return session.active
    if len(shown) == 1:
        return shown[0]
    raise PialError(f"The lasso cuts the active segment. Show “{session.active.name}” in 3D, or choose another.")


def cut_away(session: Session, loop: Array, camera: Camera, size: Size) -> None:
    """Voxels that the clipping plane or a hidden hemisphere keep out of sight are spared."""
    try:
        segment = segment_to_cut(session)
    except PialError as error:
        session.notify(str(error), is_error=True)
        return
    scene = session.view.scene

    def work(state: State, progress: Progress) -> Edit:
        mask = shown_voxels(state, segment.id, scene.hemisphere)
        region = Block.of(lassoed(state.scan, mask, loop, camera, size, scene.clip, progress))
        if not region.values.size:
            raise PialError(f"The lasso holds nothing of “{segment.name}”.")
        return Edit(f"Cut {segment.name} in 3D", lambda now: paint(now, segment.id, region, inside=False))

    session.run("Cutting", work)
