"""Makes the pictures of docs/planning.md from the sample, with a synthetic lesion drawn into it."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from displays import start_application  # noqa: E402
from pial.brain.pipeline import segment_head  # noqa: E402
from pial.brain.settings import BrainSettings  # noqa: E402
from pial.io import read_scan  # noqa: E402
from pial.morphology.balls import erode, opening  # noqa: E402
from pial.morphology.components import label_components  # noqa: E402
from pial.progress import SILENT  # noqa: E402
from pial.report.slices import tiled  # noqa: E402
from pial.study.edits.segments import add_segment, update_segment  # noqa: E402
from pial.study.edits.writing import paint  # noqa: E402
from pial.study.plan import Plan  # noqa: E402
from pial.study.state import BRAIN, State  # noqa: E402
from pial.study.voxels import Block  # noqa: E402
from pial.surface.camera import Camera, Clip  # noqa: E402
from pial.tissue.model import CSF, WHITE, TissueInput  # noqa: E402
from pial.volume import Mask, Volume  # noqa: E402
from pial.workflow.from_segmentation import state_from_segmentation  # noqa: E402
from pial_resources import SAMPLE_SCAN  # noqa: E402

IMAGES = ROOT / "docs" / "images"
LESION_AT, ENTRY = (-29, 14, 30), (-44, 50, 60)
CAMERA = Camera((0, -16, 12), radius_mm=88).facing((0.92, -0.16, -0.36))


def synthetic_lesion(scan: Volume) -> Mask:
    """A ball of about 15 mm in radius, made lumpy by smooth noise."""
    places = scan.to_world(np.moveaxis(np.indices(scan.shape, np.float32), 0, -1))
    lumps = ndimage.gaussian_filter(np.random.default_rng(3).standard_normal(scan.shape, np.float32), 5)
    return np.linalg.norm(places - LESION_AT, axis=-1) < 15 + 1.7 * lumps / lumps.std()


def ventricles(state: State) -> Mask:
    """The large pools of CSF that lie deep in the brain, but for the cisterns behind the corpus callosum."""
    deep = (state.tissues() == CSF) & erode(state.mask(BRAIN), state.scan.spacing, 22)
    x, y, _ = np.moveaxis(state.scan.to_world(np.moveaxis(np.indices(deep.shape, np.float32), 0, -1)), -1, 0)
    deep &= (np.abs(x) > 9) | (y > -24)
    labels, sizes = label_components(opening(deep, state.scan.spacing, 1.5))
    return ndimage.binary_dilation(np.isin(labels, np.flatnonzero(sizes > 3000))) & deep


def planned_study() -> State:
    inputs, settings = TissueInput(read_scan(SAMPLE_SCAN)), BrainSettings()
    state = state_from_segmentation(inputs, settings, segment_head(inputs, settings, progress=SILENT))
    for name, colour, mask in (
        ("Synthetic lesion", "#ff2b3a", synthetic_lesion(state.scan)),
        ("Ventricles", "#2f86ff", ventricles(state)),
    ):
        state = add_segment(state, name, colour, in_3d=True)
        state = state.with_block(state.segments[-1].id, Block.of(mask))
    # As a real mass would, the lesion closes the sulci that it lies across.
    state = paint(state, BRAIN + WHITE, state.block(state.segments[-2].id))
    for each in state.classes:
        state = update_segment(state, BRAIN + each.value, visible=False)
    return replace(state, plan=Plan().with_mark("trajectory", [ENTRY, LESION_AT], "Biopsy"))


def main() -> None:
    application = start_application()
    from driver import Driver
    from pial_app.scene.mesh_cache import adjust_scene
    from pial_app.scene.pictures import Photographer

    state, driver = planned_study(), Driver()
    session, pane = driver.session, driver.window.views.scene

    def photograph(size: tuple[int, int], marked: bool = False, **scene: object) -> object:
        before = session.view.scene
        adjust_scene(session, **scene)
        driver.settle_3d()
        stage = pane.keeper.stage if marked else replace(pane.keeper.stage, rods=())
        picture = Photographer(pane.frames.renderer, state.plan.marks * marked).picture(stage, size)
        session.set_view(scene=before)
        return picture

    def change_segment(segment_id: int, **changes: object) -> None:
        session.edit("Change", lambda now: update_segment(now, segment_id, **changes))

    driver.show(update_segment(state, BRAIN, opacity_3d=0.25), "ch2.nii.gz")
    adjust_scene(session, camera=CAMERA)
    session.move_cursor(state.scan.to_voxel(LESION_AT))
    driver.window.show_panel(driver.window.planning)
    driver.settle_3d()
    driver.screenshot(IMAGES / "planning-window.png")
    photograph((1400, 1000), marked=True).save(IMAGES / "planning-lesion.jpg", quality=92, subsampling=0)

    tile, wider = (520, 460), CAMERA.zoomed(0.86)
    change_segment(BRAIN, opacity_3d=1.0)
    from_above = wider.facing((0.7, -0.35, -0.62))
    tiles = [
        photograph(tile, camera=replace(CAMERA, focus=(0, -14, 8)).zoomed(0.74), skin=True),
        photograph(tile, camera=from_above, clip=Clip.through((0, 0, 24), (0, 0, -1))),
        photograph(tile, camera=wider, hemisphere="right"),
        photograph(tile, camera=wider, volume=True),
    ]
    change_segment(BRAIN, in_3d=False)
    session.move_cursor(state.scan.to_voxel((18, -45, -4)))
    tiles.append(photograph(tile, camera=CAMERA.facing((0.7, -0.55, -0.45)).zoomed(0.74), slices=True))
    change_segment(BRAIN + WHITE, in_3d=True)
    tiles.append(photograph(tile, camera=wider))
    tiled(tiles, 3).save(IMAGES / "planning-views.jpg", quality=90, subsampling=0)
    driver.close()
    application.quit()


if __name__ == "__main__":
    main()
