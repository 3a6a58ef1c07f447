"""What a release stored must open in every later one. The files in `fixtures` are never made again."""

import dataclasses
import typing
from pathlib import Path

import numpy as np

from pial.brain.model import Head, Isolation, Segmentation
from pial.brain.settings import BrainSettings, MorphologySettings
from pial.cohort.model import Case, Record, Review
from pial.contours.model import BalloonSettings, Pin, SnakeSettings
from pial.priors.atlas.model import AtlasFit
from pial.study.layers import Layer
from pial.study.plan import Bookmark, Mark, Plan, SceneView
from pial.study.state import BRAIN, Disagreement, KeptLabels, LogEntry, Outline, Reach, Segment, State, View
from pial.study.storage.archive import VERSION, load_study
from pial.study.voxels import Block
from pial.surface.camera import Camera, Clip
from pial.tissue.model import HEAD_CLASSES, Classification, GainField, TissueSettings, TrainingPoint
from pial.tissue.presets import NEWBORN_CLASSES
from pial.volume import Source, Volume
from studies import plain

FIXTURES = Path(__file__).with_name("fixtures")


def study_with_every_field():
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
        Segment(BRAIN, "Brain", "#ffb454", "brain", disagreement=Disagreement(2, np.array([0, 0.5, 0, 1]))),
        Segment(BRAIN + 2, "Grey matter", "#58c08a", "tissue:2", BRAIN),
        Segment(300, "<b>Tumör</b>", "#ef6b6b", **marks, **looks),
    )
    codes = np.array([0, 1, 2, 3, 5, 9], np.uint8).reshape(3, 2, 1)
    camera, clip = Camera((1.0, 2.0, 3.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), 55.0), Clip((0.0, 0.0, 1.0), 4.5)
    return State(
        scan,
        segments,
        {BRAIN: Block.of(mask), BRAIN + 2: Block.of(labels == 2), 300: Block((1, 2, 3), codes)},
        next_id=301,
        settings=BrainSettings(
            TissueSettings("gibbs", NEWBORN_CLASSES, "t2", 7, 60.0),
            MorphologySettings("white", 2.0, 5.0, 7.0),
            BalloonSettings("cohen", 1.0, 3.0, False),
            False,
        ),
        snake=SnakeSettings(0.2, 2.0, 0.1, False),
        layers=(
            Layer(1, "T2", Volume((counts / 2).astype(np.float32), scan.affine, Source(scan.affine)), is_channel=True),
        ),
        next_layer_id=2,
        training=(TrainingPoint((2, 2, 2), 5),),
        excluded=(300,),
        head=Head(
            Classification(labels, HEAD_CLASSES, gain, {"Cerebellum": mask}),
            AtlasFit(np.diag([2.0, 2, 2, 1]), np.ones((2, 2, 2, 3), np.float32), 0.5),
        ),
        isolation=Isolation({"Eroded": ~mask}, mask, mask),
        classes=NEWBORN_CLASSES,
        gain=gain,
        results=(KeptLabels("Reference", labels, True),),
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


def schema(*roots):
    """A line for each field of each dataclass that can be reached from the roots."""
    lines, waiting, seen = [], list(roots), set()
    while waiting:
        kind = waiting.pop(0)
        if not dataclasses.is_dataclass(kind):
            waiting += typing.get_args(kind)
        elif kind not in seen:
            seen.add(kind)
            lines += [f"{kind.__name__}.{each.name}: {each.type}" for each in dataclasses.fields(kind)]
            waiting += typing.get_type_hints(kind).values()
    return "\n".join(lines) + "\n"


def test_a_version_1_study_opens_whole():
    assert plain(load_study(FIXTURES / "v1.pial")) == plain(study_with_every_field())


def test_stored_fields_change_only_with_the_version():
    assert schema(State) == (FIXTURES / f"v{VERSION}.schema.txt").read_text()
    assert all((FIXTURES / f"v{version}.pial").exists() for version in range(1, VERSION + 1))


def test_a_batch_folder_keeps_every_field_of_its_first_version():
    today = schema(Case, Record, Review, Segmentation).splitlines()
    assert set((FIXTURES / "batch-v1.schema.txt").read_text().splitlines()) <= set(today)
