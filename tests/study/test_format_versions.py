"""What a release stored must open in every later one. The files in `fixtures` are never made again."""

import dataclasses
import json
import re
import shutil
import typing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pial.analyses.brain.tissue_segments import tissue_input
from pial.cohort.folder import STEPS
from pial.cohort.review import open_case, study_file
from pial.cohort.review_files import read_steps
from pial.cohort.rows import read_rows
from pial.contours.model import BalloonSettings, Pin, SnakeSettings
from pial.findings import Finding
from pial.io.details import Patient
from pial.priors.atlas.model import AtlasFit
from pial.priors.model import Prediction, Priors
from pial.spatial.deformation import Deformation
from pial.spatial.planes import Orientation
from pial.study.anatomy import Anatomy
from pial.study.brain_settings import BrainSettings, MorphologySettings
from pial.study.brain_stages import Head, Isolation
from pial.study.edits.layers import rename_layer
from pial.study.layers import Layer
from pial.study.plan import Bookmark, Mark, Plan, SceneView
from pial.study.results import UNRECORDED, Map, Result, Streamlines, Table
from pial.study.state import (
    BRAIN,
    Disagreement,
    Display,
    KeptLabels,
    LogEntry,
    Outline,
    Reach,
    Segment,
    State,
    View,
    Visit,
    VisitWork,
)
from pial.study.storage.archive import VERSION, load_study
from pial.study.storage.recovery import find_abandoned
from pial.study.study import Edit
from pial.study.voxels import Block
from pial.surface.camera import Camera, Clip
from pial.tissue.model import HEAD_CLASSES, Classification, GainField, TissueSettings, TrainingPoint
from pial.tissue.presets import NEWBORN_CLASSES
from pial.volume import Source, Volume
from studies import SHAPE, assert_holds, blank_state, numbered_stroke, plain, stored_document

FIXTURES = Path(__file__).with_name("fixtures")


def version_1_study():
    """Every field of format 1 has a value other than its default. What later formats derive from them is here too."""
    counts = np.arange(6 * 5 * 4).reshape(6, 5, 4)
    labels, mask = (counts % 5).astype(np.uint8), counts % 3 == 0
    in_file = np.array([[0, -1, 0, 5], [0, 0, 2, 0], [3, 0, 0, 0], [0, 0, 0, 1.0]])
    source = Source(in_file, (2, 0, 1), (False, True, False), "nifti", "scans/hëad.nii", {"sform_code": 2})
    scan = Volume(counts.astype(np.int16), np.diag([1.0, 2, 3, 1]), source, ("The orientation was assumed.",))
    gain = GainField((counts[:2, :2, :2] / 64).astype(np.float32), (6, 5, 4))
    outlines = Outline(2, 1, (np.array([[0.5, 0.5], [4, 1], [2, 3.25]]),)), Outline(2, 3, exact=True)
    marks = {
        "outlines": outlines,
        "pins": (Pin((1, 2, 3), False),),
        "locked_slices": ((0, 2),),
        "reach": Reach(2, 1, 3),
    }
    looks = {"visible": False, "locked": True, "opacity": 0.5, "filled": False, "in_3d": True, "opacity_3d": 0.25}
    segments = (
        Segment(
            BRAIN, "Brain", "#ffb454", "brain", kind="brain", disagreement=Disagreement(2, np.array([0, 0.5, 0, 1]))
        ),
        Segment(BRAIN + 2, "Grey matter", "#58c08a", "tissue:2", BRAIN, kind="tissue"),
        Segment(300, "<b>Tumör</b>", "#ef6b6b", **marks, **looks, kind="lesion"),
    )
    codes = np.array([0, 1, 2, 3, 5, 9], np.uint8).reshape(3, 2, 1)
    camera, clip = Camera((1.0, 2.0, 3.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), 55.0), Clip((0.0, 0.0, 1.0), 4.5)
    return State(
        scan,
        segments=segments,
        voxels={BRAIN: Block.of(mask), BRAIN + 2: Block.of(labels == 2), 300: Block((1, 2, 3), codes)},
        next_id=301,
        settings=BrainSettings(
            TissueSettings("gibbs", NEWBORN_CLASSES, "t2", 7, 60.0),
            MorphologySettings("white", 2.0, 5.0, 7.0),
            BalloonSettings("cohen", 1.0, 3.0, cut_necks=False, inflate=False),
            False,
            use_balloon=True,
        ),
        snake=SnakeSettings(0.2, 2.0, 0.1, False),
        layers=(
            Layer(1, "T2", Volume((counts / 2).astype(np.float32), scan.affine, Source(scan.affine)), is_channel=True),
        ),
        next_layer_id=2,
        training=(TrainingPoint((2, 2, 2), 5),),
        head=Head(
            Classification(labels, HEAD_CLASSES, gain, {"Cerebellum": mask}),
            AtlasFit(np.diag([2.0, 2, 2, 1]), np.ones((2, 2, 2, 3), np.float32), 0.5),
        ),
        isolation=Isolation({"Eroded": ~mask}, mask, mask),
        classes=NEWBORN_CLASSES,
        gain=gain,
        kept_labels=(KeptLabels("Reference", labels, True),),
        results=(Result("segment", "Brain and tissues", UNRECORDED, 0, segments=("brain", "tissue:2")),),
        plan=Plan(
            (Mark("trajectory", "Way in", ((0.0, 0.0, 9.0), (2.0, 4.0, 3.0))),), (Bookmark("Side", camera, clip),)
        ),
        view=View(
            (1, 2, 3),
            (5.0, 90.0),
            "field",
            "origin",
            False,
            0.75,
            300,
            SceneView(camera, clip, "left", True, True, False, True, "#112233", 0.5),
        ),
        log=(LogEntry("2026-12-21T09:00:00+00:00", "Brush"),),
    )


def version_2_study():
    """The same, with the fields that format 2 added."""
    state = version_1_study()
    counts, grid = np.arange(24, dtype=np.int16).reshape(2, 3, 4), np.diag([3.0, 3, 3, 1])
    turned = np.array([[0, -1, 0, 2], [1, 0, 0, -3], [0, 0, 1, 4], [0, 0, 0, 1.0]])
    ct = Volume(counts, grid, Source(grid, format="DICOM", header={"modality": "CT"}))
    patient = Patient("Test", "0", "2000-01-01", "2020-01-31")
    scene = replace(
        state.view.scene,
        volume_preset="vessels",
        volume_layer=3,
        volume_in_brain=False,
        volume_threshold=0.25,
        volume_opacity=0.5,
        regions="lobes",
        path=0,
        clearance_map=True,
        outlined=300,
    )
    view = replace(
        state.view,
        second="layer:3",
        mix="swipe",
        mix_share=0.25,
        displays=(Display("layer:3", (10.0, 60.0), "hot"),),
        cursor_offset=(0.25, 0.0, -0.5),
        orientations=(Orientation((0.0, 1.0, 0.0), (0.0, 0.0, 1.0), "AC-PC", True, (1.0, 2.0, 3.0)),) * 3,
        scene=scene,
    )
    return replace(
        state,
        layers=(*state.layers, Layer(3, "CT", ct, turned, (0.0, 80.0), "hot", False, False, "It may be off.", patient)),
        next_layer_id=4,
        head=replace(state.head, prediction=Prediction(np.stack([counts.astype(np.uint8)] * 17), grid)),
        anatomy=Anatomy(state.scan.data, Deformation(turned, np.ones((3, 2, 2, 2), np.float32), grid), 0.875),
        plan=replace(
            state.plan, marks=(replace(state.plan.marks[0], width_mm=2.5),), avoided=(300,), not_avoided=(BRAIN,)
        ),
        view=view,
        results=(*state.results, Result("regions", "Lobes and gyri", UNRECORDED, 0)),
    )


def version_3_study():
    """The same, with a second visit and the fields of a result."""
    state = version_2_study()
    image, lines = state.layers[2].volume, Streamlines("tract", np.arange(15.0).reshape(5, 3), np.array([2, 3]))
    result = Result(
        "not-installed",
        "A plug-in's",
        2,
        7,
        {"radius_mm": 2.5, "nested": {"list": [1, "two"]}},
        ("nested",),
        {"the lesions": "0123456789abcdef"},
        ("not-installed:one",),
        (Map("heat", "Heat", image, (0.0, 1.0), "hot", False),),
        (Table("sizes", "Sizes", ("Name", "ml"), (("One", "1.5"),), "Rough."),),
        (lines,),
        {"count": 3.0, "unknown": None},
        (Finding("A doubt.", 2, (1, 2), (1, 1, 1), "leak", 0.5, "scan", "failed"),),
        {"rows": [{"id": 1}], "matrix": np.eye(2)},
        spans_visits=True,
    )
    own = Segment(301, "Left one", "#00ff00", "not-installed:one", kind="vessel", pair=("left", "one"))
    segments = (*VisitWork().segments, own, Segment(302, "Group", "#0000ff", members=(301,)))
    priors = Priors(state.head.atlas_fit, state.head.prediction)
    work = VisitWork(segments=segments, voxels={301: Block.of(image.data > 20)}, priors=priors)
    return replace(
        state,
        settings=replace(state.settings, unoutlined_balloon=BalloonSettings("snake"), outline_axis=1, keeps_mask=True),
        layers=(
            *state.layers[:2],
            replace(state.layers[2], role="ct", visit=7),
            Layer(4, "Heat", image, role="map", visit=7, output="not-installed"),
        ),
        visits=(Visit(7, "2019-05-06", work), Visit(0)),
        head=replace(state.head, made_from="one"),
        isolation=replace(state.isolation, made_from="two"),
        results=(*state.results, result),
    )


def schema(*roots):
    """A line for each field of each dataclass that can be reached from the roots."""
    lines, waiting, seen = [], list(roots), set()
    while waiting:
        kind = waiting.pop(0)
        if not dataclasses.is_dataclass(kind):
            waiting += typing.get_args(kind)
        elif kind not in seen:
            seen.add(kind)
            lines += [f"{kind.__name__}.{field.name}: {field.type}" for field in dataclasses.fields(kind)]
            waiting += typing.get_type_hints(kind).values()
    return "\n".join(lines) + "\n"


def test_a_version_1_study_opens_whole():
    assert plain(load_study(FIXTURES / "v1.pial")) == plain(version_1_study())


def test_a_version_2_study_opens_whole():
    assert plain(load_study(FIXTURES / "v2.pial")) == plain(version_2_study())


def test_a_version_3_study_opens_whole():
    assert plain(load_study(FIXTURES / "v3.pial")) == plain(version_3_study())


def test_stored_fields_change_only_with_the_version():
    """While a version is unreleased, running this file with `tests` on the path lists its fields again."""
    assert schema(State) == (FIXTURES / f"v{VERSION}.schema.txt").read_text()
    assert all((FIXTURES / f"v{version}.pial").exists() for version in range(1, VERSION + 1))


def assert_has_the_channels(state):
    assert [(layer.name, layer.is_channel) for layer in state.layers[1:]] == [
        ("t2.nii.gz", True),
        ("flair.nii.gz", True),
    ]
    for seed, voxels in enumerate(tissue_input(state).channels, 1):
        assert np.isnan(voxels[0]).all()
        assert np.array_equal(voxels[1:], np.random.default_rng(seed).integers(0, 9, SHAPE)[1:])
    assert re.fullmatch("#[0-9a-f]{6}", state.segment(101).colour), "the release let a label table blank it"
    assert np.array_equal(state.mask(BRAIN), numbered_stroke(0).change(blank_state()).mask(BRAIN))


def test_version_1_channels_become_layers():
    state = load_study(FIXTURES / "v1-channels.pial")
    assert_has_the_channels(state)
    assert state.view.background == state.layers[2].key


def test_a_version_1_journal_cut_short_by_a_crash_comes_back_and_goes_on(tmp_path):
    shutil.copy(FIXTURES / "v1.journal", tmp_path)
    (abandoned,) = find_abandoned(tmp_path)
    study = abandoned.rebuild()
    assert abandoned.is_cut_short and not abandoned.is_broken
    assert_has_the_channels(study.state)
    journal = abandoned.resume(study, pytest.fail)
    study.redo()
    assert [layer.name for layer in study.state.channels] == ["flair.nii.gz"]
    study.apply(Edit("Rename", lambda state: rename_layer(state, state.channels[0].id, "FLAIR")))
    journal.close(keep=True)
    again = find_abandoned(tmp_path)[0].rebuild()
    assert plain(again.state) == plain(study.state) and len(again.history.done) == 5


def test_a_version_1_batch_opens_whole(tmp_path):
    """The sample at 5 mm, three times: accepted, mended by cutting a hole, and not yet reviewed."""
    shutil.unpack_archive(FIXTURES / "v1-batch.tar.xz", tmp_path, filter="data")
    accepted, mended, waiting = rows = read_rows(tmp_path / "batch")
    assert [(row.decision, row.review and row.review.note) for row in rows] == [
        ("accepted", "Looks right"),
        ("mended", "Cut a hole"),
        ("", None),
    ]
    for row in rows:
        assert_holds(json.loads(row.folder.record_file.read_text()), dataclasses.asdict(row.record))
        steps = stored_document(row.result_folder / STEPS if row is accepted else row.folder.path / STEPS)
        state = open_case(row)
        automatic, found = read_steps(row.folder.path, [state.scan], row.record.settings), steps["segmentation"]
        assert_holds({name: found[name] for name in ("head", "isolation")}, dataclasses.asdict(automatic))
        assert np.array_equal(automatic.mask(BRAIN), found["mask"])
        assert np.array_equal(automatic.tissues(), found["classification"]["labels"])
        volumes = {name: state.volume_ml(BRAIN + value) for value, name in enumerate(row.volumes_ml)}
        assert volumes == pytest.approx(row.volumes_ml)
    assert_holds(json.loads(mended.folder.review_file.read_text()), dataclasses.asdict(mended.review))
    stored = stored_document(study_file(mended))["state"]
    assert stored.pop("channels") == [] == stored.pop("excluded")
    stored["kept_labels"] = stored.pop("results")
    assert_holds(stored, dataclasses.asdict(open_case(mended)))
    assert mended.volumes_ml["Brain"] == waiting.volumes_ml["Brain"] - 27 * 0.125


if __name__ == "__main__":
    (FIXTURES / f"v{VERSION}.schema.txt").write_text(schema(State))
