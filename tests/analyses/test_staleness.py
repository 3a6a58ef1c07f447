"""No result is out of date without saying so."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from enhancement import with_bright_veins
from pial.analyses.analysis import Inputs, Outputs
from pial.analyses.brain.needs import OUTLINES, STAGES
from pial.analyses.measures import settings_that_ran
from pial.analyses.needs import LESIONS, PlacedImage
from pial.analyses.registry import analysis_named, analysis_names
from pial.analyses.runner import add_outputs, run_analysis, settings_for, update_results
from pial.analyses.staleness import outdated_results, why_outdated
from pial.contours.raster import trace_contours
from pial.editing import brain as steps
from pial.editing.exchange import import_brain
from pial.editing.layers import new_state
from pial.editing.propagation import add_mend
from pial.errors import PialError
from pial.export.html import report_html
from pial.export.results import export_results
from pial.io.markups import read_markups
from pial.io.masks import NamedMask
from pial.job import analysed
from pial.planning.plan_warnings import study_warnings
from pial.progress import SILENT
from pial.settings import with_value
from pial.spatial.transforms import rigid_transform
from pial.study import kinds, roles
from pial.study.edits import layers, outlines, segments, visits
from pial.study.edits.draft import EditDraft
from pial.study.edits.reference import with_reference
from pial.study.edits.writing import paint
from pial.study.state import BRAIN
from pial.study.storage.archive import load_study, save_study
from pial.study.study import Edit, Study
from pial.study.visits import at_visit
from pial.study.voxels import Block
from pial.tissue.model import GREY, TissueClass, TrainingPoint
from pial.tissue.presets import NEWBORN_CLASSES
from pial.volume import Volume
from studies import plain

TUMOUR = Block((38, 36, 34), np.ones((8, 8, 8), np.uint8))


def after(step, state):
    return step(state, SILENT).change(state)


def messages(state):
    return {one.analysis: one.message for one in outdated_results(state)}


@pytest.fixture(scope="module")
def segmented(coarse_scan):
    return after(steps.run_all, new_state(coarse_scan))


@pytest.fixture(scope="module")
def two_visits(segmented):
    state = layers.add_layer(segmented, with_bright_veins(segmented.scan), "Enhanced", role=roles.CONTRAST_T1)
    state = layers.add_layer(state, replace(state.scan), "Later", visit=1)
    return at_visit(after(steps.run_all, at_visit(state, 1)), 0)


def cube(random):
    side = int(random.integers(1, 6))
    return Block(tuple(random.integers(20, 38, 3).tolist()), np.ones((side,) * 3, np.uint8))


def random_edit(random, state):
    """Return any of the things that a user can do to a study. It may be refused."""

    def any_of(things):
        return list(things)[random.integers(len(things))]

    segment, layer, region = any_of(state.segments).id, any_of(state.layers).id, cube(random)
    kind, role, visit = any_of(kinds.CHOSEN_KINDS), any_of(roles.ROLES), any_of(state.visits).id
    index, motion = int(random.integers(25, 35)), rigid_transform(random.normal(0, 1, 3), random.normal(0, 1, 3))
    square = np.array([(15.0, 15), (45, 15), (45, 55), (15, 55)]) + random.integers(3)
    point, erases = TrainingPoint(region.origin, GREY), random.random() < 0.5
    return any_of(
        [
            lambda state: paint(state, segment, region, inside=not erases),
            lambda state: paint(state, BRAIN, region, inside=not erases),
            lambda state: paint(added := segments.add_segment(state, kind=kind), added.segments[-1].id, region),
            lambda state: segments.set_kind(state, segment, kind),
            lambda state: segments.remove_segment(state, segment),
            lambda state: segments.update_segment(state, segment, name="Tumour", colour="#123456"),
            lambda state: outlines.set_rough(state, 2, index, (square,)),
            lambda state: outlines.clear_outlines(state, BRAIN),
            lambda state: import_brain(np.roll(state.mask(BRAIN), 1, axis=1))(state),
            lambda state: replace(state, training=(*state.training, point)),
            lambda state: with_value(state, "settings.tissue.method", "gibbs"),
            lambda state: layers.set_role(state, layer, role),
            lambda state: layers.use_as_channel(state, layer, not erases),
            lambda state: layers.nudge_layer(state, layer, motion),
            lambda state: layers.remove_layer(state, layer),
            lambda state: layers.add_layer(state, state.scan.with_data(state.scan.data + index), "More", role=role),
            lambda state: visits.assign_visit(state, layer, None if erases else visit),
            lambda state: visits.move_earlier(state, visit),
            lambda state: at_visit(state, visit),
            lambda state: with_reference(state, layer)[0],
        ]
    )


def content(value):
    """Return what an analysis can compute from in a value that it reads: voxels and places, but no names."""
    if isinstance(value, PlacedImage):
        return np.round(np.nan_to_num(value.on_grid(SILENT)), 2).tobytes()
    if isinstance(value, NamedMask):
        return value.id, value.mask.tobytes()
    if isinstance(value, dict):
        return [content(item) for item in value.values()]
    if isinstance(value, list | tuple):
        return [content(item) for item in value]
    return np.round(np.nan_to_num(value * 1.0), 2).tobytes() if isinstance(value, np.ndarray) else plain(value)


def given_to(state, name):
    """Return all that an analysis would be given now. It is found by reading, and with no digest."""
    analysis = analysis_named(name)
    needs = [need for need in analysis.needs_of(settings_for(state, analysis)) if need is not STAGES]
    inputs = Inputs(state, tuple(needs), SILENT, keeps_steps=False)
    try:
        return [content(inputs[need].seeds if need is OUTLINES else inputs[need]) for need in needs]
    except PialError as error:
        return str(error)


def recorded(state, name):
    """Return the study with a result that has no outputs, which spares the time of the analysis itself."""
    draft, analysis = EditDraft(state), analysis_named(name)
    add_outputs(draft, analysis, state.visit, analysis.settings(), Outputs())
    return draft.state


@pytest.mark.parametrize("seed", range(6))
def test_after_random_edits_no_result_is_both_out_of_date_and_unmarked(seed, two_visits, example_plug_in, tmp_path):
    random, state = np.random.default_rng(seed), two_visits
    for name in (name for name in analysis_names() if name != "segment"):
        state = recorded(state, name)
    study, marked = Study(state), set()
    assert messages(state) == {}
    first = {(one.analysis, one.visit): given_to(at_visit(state, one.visit), one.analysis) for one in state.results}
    for step in range(40):
        # Undoing often brings results back up to date, so that most edits meet a current one.
        if study.history.done and random.random() < 0.15 * len(study.history.done):
            study.undo()
        else:
            try:
                study.apply(Edit("Edit", random_edit(random, study.state)))
            except PialError:
                continue
        state = study.state
        if step % 20 == 19:
            save_study(tmp_path / "study.pial", state)
            assert messages(load_study(tmp_path / "study.pial")) == messages(state)
        for result in state.shown_results:
            if why_outdated(state, result) is None:
                assert given_to(state, result.analysis) == first[result.analysis, result.visit], (step, result.analysis)
            marked.add(why_outdated(state, result) is not None)
    while study.history.done:
        study.undo()
    assert marked == {False, True} and messages(study.state) == {}


def test_corrections_leave_the_brain_current_because_another_run_would_change_nothing(segmented):
    state = paint(paint(segmented, BRAIN, TUMOUR, inside=False), BRAIN, Block((2, 30, 30), TUMOUR.values))
    state = paint(state, BRAIN + GREY, Block((18, 36, 34), TUMOUR.values))
    again = run_analysis(state, "segment").change(state)
    assert messages(state) == {}
    assert np.array_equal(again.mask(BRAIN), state.mask(BRAIN)) and np.array_equal(again.tissues(), state.tissues())


def test_the_steps_one_by_one_give_the_mask_and_tissues_of_the_one_click(segmented):
    state = after(steps.propagate, after(steps.isolate, after(steps.classify, new_state(segmented.scan))))
    assert np.array_equal(state.mask(BRAIN), segmented.mask(BRAIN))
    assert np.array_equal(state.tissues(), segmented.tissues())
    assert plain(state.result("segment")) == plain(segmented.result("segment"))


def test_the_report_names_the_settings_that_ran(segmented):
    page = report_html(with_value(segmented, "settings.tissue.method", "gibbs"), in_3d=False)
    assert "Tissue: method</td><td>em<" in page and "gibbs" not in page
    assert "elasticity</td><td>0.3 mm" in page and "elasticity</td><td>1.5 mm" not in page


def test_a_lesion_marked_after_naming_the_cortex_is_said_everywhere_until_one_step_updates_it(segmented, tmp_path):
    state = segments.add_segment(analysed(segmented, {"regions": None}), "Tumour")
    state = paint(state, tumour := state.segments[-1].id, TUMOUR)
    assert messages(state) == {}
    state = segments.set_kind(state, tumour, kinds.LESION)
    message = messages(state)["regions"]
    assert "the lesions" in message and message in study_warnings(state) and message in report_html(state, in_3d=False)
    assert message in export_results(tmp_path, state).warnings
    with (tmp_path / "volumes.csv").open(encoding="utf-8-sig") as table:
        notes = {row["name"]: row["note"] for row in csv.DictReader(table)}
    assert message in notes["Left precentral gyrus"] and "out of date" in notes["Grey matter"] and not notes["Tumour"]
    for name in ("quality.json", "regions_quality.json"):
        assert json.loads((tmp_path / name).read_text())["findings"][0]["kind"] == "out-of-date"

    assert message in (tmp_path / "measurements.csv").read_text("utf-8-sig")
    assert [markup.name for markup in read_markups(tmp_path / "measurements.csv")] == ["AC", "PC", "Midline"]

    moved = replace(state, plan=state.plan.with_moved_point(1, 0, (0, -24, 0)))
    updated = update_results(moved).change(moved)
    assert messages(updated) == {} and not updated.anatomy.regions[TUMOUR.box].any()
    places = {mark.name: mark.points[0] for mark in updated.plan.marks}
    assert places["AC"] == pytest.approx(updated.anatomy.landmarks()["AC"]) != state.plan.marks[0].points[0]
    assert places["PC"] == (0, -24, 0), "a landmark that the user moved stays"


def test_a_result_that_arrives_after_its_input_changed_is_out_of_date(segmented):
    edit = steps.isolate(segmented, SILENT)
    meanwhile = segments.add_segment(segmented, kind=kinds.LESION)
    assert LESIONS.title in messages(edit.change(paint(meanwhile, meanwhile.segments[-1].id, TUMOUR)))["segment"]


def test_an_outline_puts_the_brain_out_of_date_until_it_is_propagated(segmented):
    def outlined(state, index):
        return outlines.set_rough(state, 2, index, trace_contours(segmented.plane(BRAIN, 2, index)))

    state = outlined(outlined(outlined(segmented, 15), 30), 42)
    assert "the brain's outlines" in messages(state)["segment"]
    draft = EditDraft(outlined(outlined(after(steps.propagate, state), 22), 36))
    add_mend(draft, BRAIN, 2, 22, SILENT)
    assert "segment" in messages(draft.state), "the other new outline lies beyond that pass"
    add_mend(draft, BRAIN, 2, 36, SILENT)
    assert messages(draft.state) == {}


def test_the_balloon_that_an_outline_set_off_is_the_one_that_is_reported(segmented):
    draft = EditDraft(outlines.set_rough(segmented, 2, 30, trace_contours(segmented.plane(BRAIN, 2, 30))))
    add_mend(draft, BRAIN, 2, 30, SILENT)
    ran = dict(settings_that_ran(draft.state.result("segment")))
    assert ran["Balloon: elasticity"] == "1.5 mm" and "Unoutlined balloon: elasticity" not in ran


def test_another_reference_image_and_back_stays_out_of_date_and_an_update_keeps_the_outlined_brain(segmented):
    scan = segmented.scan
    state = layers.add_layer(segmented, Volume.from_array(scan.data[..., ::2], scan.affine * [1, 1, 2, 1]), "Thick")
    state = outlines.set_exact(
        state, BRAIN, 2, 30, state.plane(BRAIN, 2, 30) & (np.arange(scan.shape[0]) > 20)[:, None]
    )
    back = with_reference(with_reference(state, 1)[0], 1)[0]
    assert back.scan is scan and "the reference image" in messages(back)["segment"]
    updated = update_results(back).change(back)
    assert not messages(updated) and np.array_equal(updated.mask(BRAIN), back.mask(BRAIN))


def test_an_imported_mask_is_kept_when_its_tissues_are_updated(segmented):
    mask = np.roll(segmented.mask(BRAIN), 1, axis=2)
    state = import_brain(mask)(segmented)
    assert "the brain's mask" in messages(state)["segment"]
    updated = update_results(state).change(state)
    assert np.array_equal(updated.mask(BRAIN), mask) and messages(updated) == {}


def test_updating_leaves_a_locked_brain_as_it_is(segmented):
    state = segments.add_segment(segments.update_segment(segmented, BRAIN, locked=True), kind=kinds.LESION)
    state = paint(state, state.segments[-1].id, Block((2, 30, 30), TUMOUR.values))
    updated = update_results(state).change(state)
    assert messages(state) and not messages(updated) and np.array_equal(updated.mask(BRAIN), segmented.mask(BRAIN))


def test_every_class_is_exported(segmented, tmp_path):
    classes = (*NEWBORN_CLASSES, TissueClass(6, "Dark grey", GREY, "#808080"))
    state = after(steps.classify, with_value(segmented, "settings.tissue.classes", classes))
    export_results(tmp_path, state)
    with (tmp_path / "volumes.csv").open(encoding="utf-8-sig") as table:
        ml = {row["name"]: float(row["volume_ml"]) for row in csv.DictReader(table)}
    whites = ml["Myelinated white matter"] + ml["Unmyelinated white matter"]
    assert ml["White matter"] == pytest.approx(whites, abs=0.01) and (tmp_path / "classes.nii.gz").exists()
    assert ml["Dark grey"] == pytest.approx(state.volume_ml(BRAIN + 6), abs=0.001)


def test_an_analysis_cannot_read_what_it_has_not_declared(segmented):
    with pytest.raises(LookupError, match="the lesions"):
        Inputs(segmented, (), SILENT, keeps_steps=False)[LESIONS]
