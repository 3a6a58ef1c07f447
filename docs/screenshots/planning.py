"""Makes the pictures of docs/planning.md from the sample, with a synthetic lesion drawn into it."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from displays import start_application  # noqa: E402
from pial.analyses.structures.catalogue import STRUCTURES, VENTRICLE  # noqa: E402
from pial.io import read_scan  # noqa: E402
from pial.job import analysed  # noqa: E402
from pial.pages.slices import tiled  # noqa: E402
from pial.planning.scalp import entry_on_scalp  # noqa: E402
from pial.study.edits.segments import add_segment, remove_segment, update_segment  # noqa: E402
from pial.study.state import BRAIN, State  # noqa: E402
from pial.study.voxels import Block  # noqa: E402
from pial.surface.camera import Camera, Clip  # noqa: E402
from pial.volume import Mask, Volume  # noqa: E402
from pial_resources import SAMPLE_SCAN  # noqa: E402

IMAGES = ROOT / "docs" / "images"
LESION_AT, TOWARDS_ENTRY = (-29, 14, 30), (-48, 36, 72)
CAMERA = Camera((0, -16, 12), radius_mm=88).facing((0.92, -0.16, -0.36))


def synthetic_lesion(scan: Volume) -> Mask:
    """Return a ball of about 15 mm in radius, made lumpy by smooth noise."""
    places = scan.to_world(np.moveaxis(np.indices(scan.shape, np.float32), 0, -1))
    lumps = ndimage.gaussian_filter(np.random.default_rng(3).standard_normal(scan.shape, np.float32), 5)
    return np.linalg.norm(places - LESION_AT, axis=-1) < 15 + 1.7 * lumps / lumps.std()


def planned_study() -> State:
    """Return the sample with a synthetic lesion, its cortex named, its ventricles, expected sinuses and a path."""
    state = add_segment(State(read_scan(SAMPLE_SCAN)), "Synthetic lesion", "#e84bd0", in_3d=True, kind="lesion")
    lesion_id, lesion = state.segments[-1].id, Block.of(synthetic_lesion(state.scan))
    state = analysed(state.with_block(lesion_id, lesion), {"regions": None, "structures": None, "vessels": None})
    kept = {
        lesion_id,
        state.with_role("expected sinuses").id,
        *(state.with_role(STRUCTURES[label].role).id for label in VENTRICLE),
    }
    for segment in state.own_segments:
        state = state if segment.id in kept else remove_segment(state, segment.id)
    aimed = state.plan.with_mark("trajectory", [TOWARDS_ENTRY, LESION_AT], "Biopsy")
    return replace(state, plan=aimed.with_moved_point(len(aimed.marks) - 1, 0, entry_on_scalp(state, aimed.marks[-1])))


def main(state: State) -> None:
    """Write the four pictures."""
    application = start_application("1440x900")
    from driver import Driver
    from pial_app.scene.mesh_cache import adjust_scene
    from pial_app.scene.pictures import PictureExporter

    driver, lesion = Driver((1440, 900)), state.excluded[0]
    session, pane, panel = driver.session, driver.window.views.scene, driver.window.planning

    def photograph(size: tuple[int, int], marked: bool = False, **scene: object) -> object:
        before = session.view.scene
        adjust_scene(session, **scene)
        driver.settle_3d()
        stage = pane.mesh_cache.stage if marked else replace(pane.mesh_cache.stage, rods=())
        marks = tuple(state.plan.trajectories * marked)
        picture = PictureExporter(pane.frames.renderer, marks).picture(stage, size, oversampling=1.5)
        session.set_view(scene=before)
        return picture

    def change_brain(**changes: object) -> None:
        session.edit("Change", lambda now: update_segment(now, BRAIN, **changes))

    driver.show(update_segment(state, BRAIN, in_3d=True, opacity_3d=0.3), "ch2.nii.gz")
    adjust_scene(session, camera=CAMERA.zoomed(0.92), regions="central", crosshair=False)
    driver.window.show_panel(panel)
    panel.reveal(panel.path)
    panel.path.system.choose("AC-PC")
    panel.path_views.step.setValue(8)
    driver.settle_3d()
    driver.screenshot(IMAGES / "planning-window.png")
    hero = photograph((1200, 860), marked=True, outlined=lesion)
    hero.save(IMAGES / "planning-lesion.jpg", quality=92, subsampling=0)

    before = session.view.scene
    panel.path_views.along.click()
    panel.reveal(panel.craniotomy)
    panel.craniotomy.suggest.click()
    driver.settle_3d()
    panel.craniotomy.look.click()
    driver.window.views.maximise(pane)
    driver.settle_3d()
    driver.screenshot(IMAGES / "planning-flap.png")
    driver.window.views.maximise(pane)
    session.edit("Remove the flap", lambda now: replace(now, plan=state.plan))
    session.set_view(scene=before)

    tile, wider = (460, 410), CAMERA.zoomed(0.86)
    change_brain(opacity_3d=1.0)
    from_above, head = wider.facing((0.7, -0.35, -0.62)), replace(CAMERA, focus=(0, -14, 8)).zoomed(0.72)
    scalp = {"skin": True, "skin_opacity": 1.0, "outlined": lesion, "clearance_map": True}
    adjust_scene(session, regions="none")
    tiles = [
        photograph(tile, camera=wider, regions="gyri"),
        photograph(tile, camera=wider, regions="lobes", hemisphere="right"),
        photograph(tile, marked=True, camera=head.facing((0.75, 0.55, -0.4)), **scalp),
        photograph(tile, camera=from_above, clip=Clip.through((0, 0, 24), (0, 0, -1))),
        photograph(tile, camera=wider, volume=True, volume_opacity=0.5),
    ]
    change_brain(in_3d=False)
    session.show_planes((), through=(18, -45, -4))
    tiles.append(photograph(tile, camera=CAMERA.facing((0.7, -0.55, -0.45)).zoomed(0.74), slices=True))
    tiled(tiles, 3).save(IMAGES / "planning-views.jpg", quality=90, subsampling=0)
    driver.close()
    application.quit()


if __name__ == "__main__":
    main(planned_study())
