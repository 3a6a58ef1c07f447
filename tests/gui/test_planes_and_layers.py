from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from PyQt5.QtCore import QEvent, QPoint, QPointF, QRect, Qt
from PyQt5.QtGui import QMouseEvent
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QAbstractButton, QApplication

from dicom_series import IDENTIFIERS, classic_slices, numbered_voxels, save
from driver import AXIAL, CORONAL, SAGITTAL, circle, pixels_of
from pial.spatial.planes import along_line, turned
from pial.spatial.transforms import apply_affine, rigid_transform, shift_and_turn
from pial.study.edits.layers import add_layer
from pial.study.edits.segments import add_segment
from pial.study.edits.visits import assign_visit
from pial.study.edits.writing import paint
from pial.study.state import BRAIN, State
from pial.study.storage.archive import load_study
from pial.study.visits import in_visit
from pial.study.voxels import Block
from pial.tissue.model import ADULT_CLASSES, Classification
from pial.volume import Volume
from pial_app.views.captions import Captions

SPOT = np.array([-18.0, 12.0, 8.0])
"""Left, anterior and superior."""
PLACED = rigid_transform((12, -7, 4), (8, -5, 20))


def head(shape, spacing, background, spot, transform=None):
    """An even image round the origin, which once placed by `transform` has a ball at SPOT."""
    affine = np.diag([*spacing, 1.0])
    affine[:3, 3] = -np.multiply(spacing, np.subtract(shape, 1)) / 2
    placed = affine if transform is None else transform @ affine
    distance = np.linalg.norm(apply_affine(placed, np.moveaxis(np.indices(shape), 0, -1)) - SPOT, axis=-1)
    return Volume.from_array(np.where(distance < 6, spot, background).astype(np.uint8), affine)


@pytest.fixture
def scan(driver):
    driver.show(State(head((41, 41, 31), (2, 2, 2), 50, 250)))
    driver.session.set_view(levels=(0, 255))
    driver.session.move_to(SPOT)
    return driver


@pytest.fixture
def layered(scan):
    flair = head((80, 80, 36), (1.5, 1.5, 3), 150, 10, PLACED)
    scan.session.edit(
        "Add", lambda state: add_layer(state, flair, "<b>FLAIR", transform=PLACED, window=(0, 255), accepted=False)
    )
    return scan


def in_plane(canvas, point):
    return canvas.plane.locate(point)[:2].tolist()


def colour_at(canvas, point):
    pixel = canvas.to_pixel(in_plane(canvas, point)).toPoint() + QPoint(3, 3)  # off the crosshair
    return pixels_of(canvas)[pixel.y(), pixel.x()].tolist()


def test_the_letters_stay_true_however_the_planes_are_turned(scan):
    session, sides = scan.session, dict(zip("RASLPI", (*np.eye(3), *-np.eye(3)), strict=True))
    grid = session.orientations
    poses = turned(grid, 2, 140), turned(turned(grid, 1, 75), 0, -60), along_line((-60, 30, 20), SPOT)
    for radiological, orientations in zip((True, False, True), poses, strict=True):
        session.set_preference("radiological", radiological)
        session.show_planes(orientations, SPOT)
        for canvas in map(scan.canvas, range(3)):
            pixels = pixels_of(canvas)[24:-24, 34:-34]
            rows, columns = np.nonzero(pixels.min(axis=2) > 240)
            offset = {"right": columns.mean() - pixels.shape[1] / 2, "bottom": rows.mean() - pixels.shape[0] / 2}
            for edge, pixels_on in offset.items():
                # The ball is drawn as far towards an edge as it truly lies in that edge's direction.
                direction = canvas.plane.to_world[:3, int(edge == "bottom")]
                direction = direction * np.sign(direction @ sides[canvas.side_letters()[edge][0]])
                assert pixels_on * scan.window.views.framing.mm_per_pixel == pytest.approx(SPOT @ direction, abs=1)


def test_turning_by_hand_keeps_clicks_on_the_plane_and_paint_on_the_grid(scan, tmp_path):
    session, ball = scan.session, Block.of(scan.state.scan.data > 200)
    session.edit("Paint", lambda state: paint(state, BRAIN, ball, True))
    session.edit("Fill", lambda state: replace(state, segments=(replace(state.segments[0], filled=True),)))
    scan.key(Qt.Key_U)
    centre = np.array(in_plane(scan.canvas(AXIAL), SPOT))
    scan.drag(AXIAL, circle(centre, 12, count=12)[:2])
    assert session.plane(SAGITTAL).normal == pytest.approx((np.cos(np.pi / 6), 0.5, 0), abs=0.02)
    assert scan.window.views.slices[CORONAL].title.text() in ("Coronal 29°", "Coronal 30°", "Coronal 31°")
    red, _, blue = colour_at(scan.canvas(CORONAL), SPOT)
    assert red > blue + 40 and colour_at(scan.canvas(CORONAL), SPOT - (0, 0, 12)) == [50] * 3

    scan.key(Qt.Key_1)
    plane = session.plane(CORONAL)
    for point in ((3.3, -7.1), (58, 3)):  # the second lies outside the scan
        scan.click(CORONAL, point)
        assert plane.locate(session.point)[2] == pytest.approx(0, abs=1e-6)
    scan.click(CORONAL, (3.3, -7.1))
    scan.wheel(CORONAL, 3)
    assert plane.locate(session.point) == pytest.approx((3.3, -7.1, 3), abs=0.3)
    assert scan.window.documents.save_to(tmp_path / "turned.pial")
    assert load_study(tmp_path / "turned.pial").view == session.view

    scan.key(Qt.Key_F)
    before = scan.state
    scan.drag(CORONAL, [(0, 0), (5, 5)])
    assert scan.state is before and not session.is_turned and session.view.cursor_offset == (0, 0, 0)


def test_the_views_align_to_the_commissures_and_to_a_line(scan):
    session, ac, pc = scan.session, (1, 12, 6), (-1, -12, -4)
    plan = scan.state.plan.with_landmarks([("AC", ac), ("pc", pc)]).with_mark("ruler", [(30, 0, 20), SPOT])
    session.edit("Plan", lambda state: replace(state, plan=plan))
    scan.trigger("Align to AC-PC")
    for axis in (SAGITTAL, AXIAL):
        assert scan.canvas(axis).plane.locate([ac, pc])[:, 2] == pytest.approx([0, 0], abs=1e-6)
    scan.window.menus.lines.aboutToShow.emit()
    scan.window.menus.lines.actions()[0].trigger()
    assert in_plane(scan.canvas(AXIAL), (30, 0, 20)) == pytest.approx(in_plane(scan.canvas(AXIAL), SPOT))
    scan.key(Qt.Key_U, Qt.ControlModifier)
    assert scan.canvas(AXIAL).index == 19


def test_zoom_is_linked_and_shift_moves_the_crosshair(scan):
    def scales():
        return [(scan.pixel(axis, (0, 0)) - scan.pixel(axis, (0, 10))).y() for axis in range(3)]

    before = scales()
    scan.wheel(AXIAL, 8, Qt.ControlModifier)
    assert np.ptp(scales()) <= 1 and scales()[CORONAL] > 3 * before[CORONAL]
    scan.key(Qt.Key_4)
    canvas = scan.canvas(AXIAL)
    move = QMouseEvent(QEvent.MouseMove, QPointF(canvas.to_pixel((24, 17))), Qt.NoButton, Qt.NoButton, Qt.ShiftModifier)
    QApplication.sendEvent(canvas, move)
    assert scan.session.view.cursor == (24, 17, 19) and scan.state.is_empty(BRAIN)
    assert scan.canvas(CORONAL).rect().contains(scan.canvas(CORONAL).to_pixel((24, 19)).toPoint())


def test_a_layer_is_drawn_through_its_transform_in_every_mix(layered):
    session, canvas, elsewhere = layered.session, layered.canvas(AXIAL), SPOT * (-1, 1, 1)
    assert session.mix == "checkerboard" and {50, 150} <= set(pixels_of(canvas)[100, 110:-110, 0].tolist())
    for title, at_spot, at_mirror in (("One image", 10, 150), ("Blend", 130, 100), ("Swipe", 250, 150)):
        layered.trigger(title)
        assert colour_at(canvas, SPOT) + colour_at(canvas, elsewhere) == pytest.approx(
            [at_spot] * 3 + [at_mirror] * 3, abs=2
        )
    handle = canvas.mapTo(layered.window, canvas.swipe_handle().toPoint())
    layered.drag_pixels([handle, handle + QPoint(150, 0)])
    assert colour_at(canvas, SPOT) == [10] * 3 and session.point == pytest.approx(SPOT)
    assert "<b>FLAIR 10" in layered.window.probe.text()

    layered.trigger("Side by side")
    second = layered.window.views.further_slices[AXIAL][0].canvas
    QApplication.processEvents()
    assert (colour_at(canvas, SPOT), colour_at(second, SPOT)) == ([10] * 3, [250] * 3)
    layered.press(second, second.to_pixel((20, 20)).toPoint())
    assert session.shown.key == "scan" and layered.canvas(SAGITTAL).index == 20
    layered.trigger("One image")
    layered.key(Qt.Key_X)
    assert colour_at(canvas, SPOT) == [250] * 3


def test_the_panel_and_the_tools_act_on_the_shown_layer(layered):
    session, panel = layered.session, layered.window.layers
    layered.press(panel.fit.nudges["Left"])
    assert layered.state.layers[1].transform[:3, 3] - PLACED[:3, 3] == pytest.approx((-0.5, 0, 0))
    session.undo()
    layered.press(panel.fit.drag_button)
    layered.drag(AXIAL, [(20, 20), (22, 20), (25, 20)])
    assert layered.state.layers[1].transform[:3, 3] - PLACED[:3, 3] == pytest.approx((10, 0, 0), abs=0.5)
    session.undo()
    layered.drag(AXIAL, [(21, 26), (11, 36)], Qt.RightButton)
    motion = layered.state.layers[1].transform @ np.linalg.inv(PLACED)
    assert shift_and_turn(motion, SPOT) == pytest.approx((0, 90), abs=1.5) and motion[1, 0] > 0.9
    session.undo()
    layered.press(panel.fit.accept_button)
    assert layered.state.layers[1].accepted and session.mix == "single" and not panel.fit.isVisible()

    layered.key(Qt.Key_W)
    layered.drag(AXIAL, [(20, 20), (20, 30)])
    assert session.levels == (0, 255) and session.shown.levels[0] < -20
    assert session.shown.read()[11, 26, 19] == 10
    panel.colour_map.choose("red")
    red, green, _ = colour_at(layered.canvas(AXIAL), (0, 0, 8))
    assert red > 3 * green and session.image("scan").colour_map == "grey"
    layered.press(panel.channel, QPoint(6, panel.channel.height() // 2))
    layered.press(panel.rename_button)
    QTest.keyClicks(QApplication.focusWidget(), "T2 w")
    layered.key(Qt.Key_Return)
    QApplication.processEvents()
    assert [layer.name for layer in layered.state.channels] == ["T2 w"]
    layered.press(panel.remove_button)
    assert len(layered.state.layers) == 1 and colour_at(layered.canvas(AXIAL), SPOT) == [250] * 3


def test_the_patient_shows_until_hidden_and_no_caption_reaches_a_letter(driver, tmp_path):
    driver.open(save(tmp_path / IDENTIFIERS[0], classic_slices(numbered_voxels((12, 12, 8)))))
    canvas = driver.canvas(AXIAL)
    for word in IDENTIFIERS[:3]:
        assert word in driver.window.windowTitle() and word in repr(canvas.captions)
    driver.key(Qt.Key_H, Qt.ControlModifier | Qt.ShiftModifier)
    assert not any(word in driver.window.windowTitle() + repr(canvas.captions) for word in IDENTIFIERS)

    before, lines = pixels_of(canvas), [("A very long caption " * 9, "#ffffff")] * 40
    canvas.captions = Captions(lines, lines, lines)
    changed = (pixels_of(canvas) != before).any(axis=2)
    row, column = np.array(changed.shape) // 2
    assert changed.any() and not changed[row - 8 : row + 9].any() and not changed[:, column - 8 : column + 9].any()


def test_banners_move_nothing_and_cover_no_control(scan):
    window = scan.window

    def places():
        QApplication.processEvents()
        widgets = [*window.findChildren(QAbstractButton), *map(scan.canvas, range(3))]
        return {
            widget: QRect(widget.mapTo(window, QPoint()), widget.size()) for widget in widgets if widget.isVisible()
        }

    before = places()
    scan.session.warn(["A long warning. " * 60])
    scan.session.notify("An error.", is_error=True)
    assert before.items() <= places().items()
    banner = QRect(window.errors.mapTo(window, QPoint()), window.errors.size())
    assert window.errors.isVisible() and not any(banner.intersects(place) for place in before.values())


def test_the_brush_paints_a_turned_plane(scan):
    session = scan.session
    session.show_planes(turned(turned(session.orientations, AXIAL, 30), SAGITTAL, 25), SPOT)
    scan.key(Qt.Key_4)
    plane = session.plane(CORONAL)
    start = plane.locate(SPOT)[:2]
    scan.drag(CORONAL, [start, np.add(start, (20, 0))])
    assert session.is_turned and len(session.study.history.done) == 1
    across, up, height = (plane.locate(scan.state.scan.to_world(np.argwhere(scan.state.mask(BRAIN)))) - (*start, 0)).T
    assert np.abs(height).max() < np.sqrt(3), "only voxels that the plane cuts"
    assert np.hypot(across - across.clip(0, 20), up).max() < 3.5, "within the brush's radius of the stroke"
    stroke = plane.world(start + np.outer(np.linspace(0, 20, 81), (1, 0)))
    assert scan.state.mask(BRAIN)[tuple(np.rint(scan.state.scan.to_voxel(stroke)).astype(int).T)].all(), "no gaps"
    scan.drag(CORONAL, [start, np.add(start, (20, 0))], Qt.RightButton)
    assert scan.state.is_empty(BRAIN)


@pytest.mark.parametrize("tool", ["Polygon", "Live wire"])
def test_a_contour_on_a_turned_plane_paints_what_that_plane_cuts(scan, tool):
    session = scan.session
    session.show_planes(turned(turned(session.orientations, AXIAL, 30), SAGITTAL, 25), SPOT)
    plane = session.plane(CORONAL)
    scan.trigger(tool)
    for point in circle(plane.locate(SPOT)[:2], 6, 12 if tool == "Polygon" else 4):
        scan.click(CORONAL, point)
    scan.key(Qt.Key_Return)
    painted = plane.locate(scan.state.scan.to_world(np.argwhere(scan.state.mask(BRAIN)))) - plane.locate(SPOT)
    assert session.is_turned and np.abs(painted[:, 2]).max() < np.sqrt(3) and np.hypot(*painted[:, :2].T).max() < 7.5
    inside = plane.world(circle(plane.locate(SPOT)[:2], np.linspace(0, 3.5, 40)[:, None]))
    assert scan.state.mask(BRAIN)[tuple(np.rint(scan.state.scan.to_voxel(inside)).astype(int).T)].all()


def test_an_iteration_s_classes_show_on_turned_planes(scan):
    ball = Classification((scan.state.scan.data > 200).astype(np.uint8), ADULT_CLASSES)
    iteration = SimpleNamespace(classes=ball.classes, gain=None, plane=ball.plane)
    scan.session.show_planes(turned(scan.session.orientations, AXIAL, 30), SPOT)
    scan.window.jobs.previewed.emit([iteration])
    scan.settle()
    red, _, blue = colour_at(scan.canvas(CORONAL), SPOT)
    assert blue > red + 30 and colour_at(scan.canvas(CORONAL), SPOT - (0, 0, 12)) == [50] * 3
    scan.window.jobs.previewed.emit(None)
    assert colour_at(scan.canvas(CORONAL), SPOT) == [250] * 3


def test_one_plane_shows_four_layers_linked(layered):
    session, views = layered.session, layered.window.views
    for shade in (90, 120):
        session.edit(
            "Add",
            lambda state, shade=shade: add_layer(
                state, head((41, 41, 31), (2, 2, 2), shade, 0), "More", window=(0, 255)
            ),
        )
    layered.key(Qt.Key_5, Qt.ControlModifier)
    layered.settle()
    tiles = [view.canvas for view in views.all_slices if view.isVisible()]
    assert [colour_at(tile, SPOT * (-1, 1, 1))[0] for tile in tiles] == [50, 150, 90, 120]
    layered.press(tiles[2], tiles[2].to_pixel((25, 12)).toPoint())
    layered.wheel(AXIAL, -9)
    assert session.view.cursor == (25, 12, 10) and {tile.index for tile in tiles} == {10}
    assert session.shown.key == session.tiles[2], "the tools read the image that was clicked"
    layered.key(Qt.Key_3, Qt.ControlModifier)
    assert [view.axis for view in views.all_slices if view.isVisible()] == [CORONAL] * 4
    layered.key(Qt.Key_0, Qt.ControlModifier)
    assert not session.tiles and views.scene.isVisible()


def test_each_visit_s_tile_shows_its_own_segments_and_takes_no_paint_meant_for_another(layered):
    session, views = layered.session, layered.window.views

    def second_visit(state):
        state = assign_visit(state, state.layers[1].id, None)
        ball = Block.of(state.layers[1].volume.data < 50)
        return in_visit(
            state, state.visits[1].id, lambda at: paint(add_segment(at, colour="#ff0000"), at.next_id, ball)
        )

    assert session.edit("Second visit", second_visit)
    layered.trigger("One plane of several images")
    layered.settle()
    first, second = (view.canvas for view in views.all_slices if view.isVisible())
    red, green, _ = colour_at(second, SPOT)
    assert red > green + 60 and colour_at(first, SPOT) == [250] * 3
    layered.key(Qt.Key_4)
    layered.press(second)
    layered.settle()
    assert (
        layered.state.visit == layered.state.visits[1].id and layered.state.is_empty(BRAIN) and len(session.tiles) == 2
    )
    red, green, _ = colour_at(second, np.linalg.solve(PLACED, [*SPOT, 1])[:3])
    assert red > green + 60, "the visit keeps its place on screen"
