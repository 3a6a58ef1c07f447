import threading

import numpy as np
import pytest

from contour_phantoms import ellipsoid, rough_outline, sections, spread_slices
from phantoms import dice, head_phantom
from pial.contours.balloon.propagate import propagate_brain
from pial.contours.model import BalloonSettings, Pin, Seed
from pial.errors import Cancelled, PialError
from pial.io import read_labels, read_scan
from pial.morphology.balls import closing, dilate, erode
from pial.morphology.components import fill_holes, largest_component
from pial.progress import Progress
from pial.spatial.distance import distance_mm
from pial.tissue.model import GREY, WHITE

SHAPE, SPACING = (80, 100, 70), (2.0, 2.0, 2.0)
CEREBRUM = ellipsoid(SHAPE, (40, 45, 40), (30, 38, 22))
LOBE = ellipsoid(SHAPE, (60, 52, 18), (10, 17, 11))
EYE = ellipsoid(SHAPE, (30, 89, 36), (6, 6, 6)) | ellipsoid(SHAPE, (31, 81, 36), (2.5, 6, 2.5))
BRAIN = CEREBRUM | LOBE


def run(estimate, axis, seeds, settings=None, **more):
    return propagate_brain(estimate, SPACING, axis, seeds, settings or BalloonSettings(), **more)


def share(mask, part):
    return mask[part].mean()


@pytest.mark.parametrize(
    "settings",
    [BalloonSettings(), BalloonSettings(elasticity_mm=6, rigidity_mm=4, cut_necks=False)],
    ids=["ours", "paper"],
)
def test_the_balloon_removes_a_bridge_that_morphology_leaves(settings):
    head = head_phantom(bridge_mm=4.5)
    tissue = np.isin(head.tissues, (GREY, WHITE)) | head.bridges
    estimate = dilate(largest_component(erode(tissue, SPACING, 3)), SPACING, 4) & tissue
    muscle = head.bridges & ~dilate(head.brain, SPACING, 8)
    assert share(estimate, muscle) > 0.8
    seeds = [Seed(z, rough_outline(head.brain[..., z], z, 1)) for z in (25, 43, 62)]
    mask = run(estimate, 2, seeds, settings).mask
    assert not mask[muscle].any()
    assert dice(mask, head.brain) > 0.98


@pytest.mark.parametrize("axis", range(3))
def test_one_outline_finds_the_brain_and_ends_where_it_ends(axis):
    mask = run(BRAIN, axis, sections(BRAIN, axis, [40])).mask
    assert dice(mask, BRAIN) > 0.98
    assert share(mask, LOBE) > 0.97
    assert not (mask & ~dilate(closing(BRAIN, SPACING, 4), SPACING, 3)).any()


@pytest.mark.parametrize("is_crude", [True, False])
@pytest.mark.parametrize("contrast", [1, -1], ids=["t1", "t2"])
def test_the_balloon_inflates_to_the_edge_from_outlines_and_an_estimate_5_mm_inside(contrast, is_crude):
    head = head_phantom()
    image = head.scan.data
    if contrast < 0:
        image = np.array([3, 220, 100, 75, 90])[head.tissues] + np.random.default_rng(0).normal(0, 3, image.shape)
    shrunken = erode(head.brain, SPACING, 5)
    mask = run(shrunken, 1, sections(shrunken, 1, [25, 53, 80]), image=image, is_crude=is_crude).mask
    assert dice(mask, head.brain) > 0.98 > 0.9 > dice(shrunken, head.brain)


def test_a_rough_outline_yields_to_scan_and_prior_and_an_exact_one_rules():
    eye = ellipsoid(SHAPE, (40, 85, 40), (8, 8, 8)) & ~dilate(CEREBRUM, SPACING, 3)
    more = {"image": 10.0 + 90 * (CEREBRUM | eye), "is_crude": False, "prior": lambda box: 1.0 * CEREBRUM[box]}
    generous, mean = (
        dilate(CEREBRUM | eye, SPACING, 4)[..., 40],
        (CEREBRUM & (np.arange(SHAPE[1]) < 55)[:, None])[..., 40],
    )
    assert eye.sum() > 500
    for outline in (generous, mean):
        assert dice(run(CEREBRUM, 2, [Seed(40, outline)], **more).mask, CEREBRUM) > 0.99
        assert np.array_equal(run(CEREBRUM, 2, [Seed(40, outline, exact=True)], **more).mask[..., 40], outline)


def test_an_outline_overrules_the_estimate_and_the_prior_where_the_scan_shows_no_edge():
    bite = ellipsoid(SHAPE, (68, 45, 40), (12, 9, 9)) & CEREBRUM
    wrong = CEREBRUM & ~bite
    more = {"image": 10.0 + 90 * CEREBRUM, "is_crude": False, "prior": lambda box: 1.0 * wrong[box]}
    assert share(run(wrong, 2, sections(CEREBRUM, 2, [25]), **more).mask, bite) < 0.15
    across = Seed(45, CEREBRUM[:, 45], axis=1)
    assert share(run(wrong, 2, [*sections(CEREBRUM, 2, [25]), across], **more).mask, bite) > 0.95


def test_true_outlines_claim_nothing_of_a_bright_layer_that_the_prior_excludes():
    more = {"image": 10.0 + 90 * dilate(CEREBRUM, SPACING, 8), "prior": lambda box: 1.0 * CEREBRUM[box]}
    mask = run(CEREBRUM, 2, sections(CEREBRUM, 2, [30, 40, 50]), is_crude=False, **more).mask
    assert not (mask & ~dilate(CEREBRUM, SPACING, 3)).any()


def test_an_outline_across_the_others_brings_back_the_lobe_that_they_lose():
    poor, lobe = sections(CEREBRUM, 2, [21, 45]), LOBE & ~CEREBRUM
    assert (
        share(run(BRAIN, 2, [*poor, Seed(60, BRAIN[60], axis=0)]).mask, lobe)
        > 0.6
        > 0.3
        > share(run(BRAIN, 2, poor).mask, lobe)
    )


def test_a_brain_that_is_cut_off_leaves_no_cone():
    cut = CEREBRUM & (np.arange(70) < 42)
    assert not run(cut, 2, sections(cut, 2, [30])).mask[..., 42:].any()


def test_thick_slices():
    thick = BRAIN[:, :, ::3]
    found = propagate_brain(thick, (2.0, 2.0, 6.0), 2, sections(thick, 2, [13]), BalloonSettings())
    assert dice(found.mask, thick) > 0.97


def test_the_spinal_cord_is_not_followed():
    cord = ellipsoid(SHAPE, (40, 40, 0), (2.6, 2.6, 200)) & (np.arange(70) < 30)
    mask = run(CEREBRUM | cord, 2, sections(CEREBRUM, 2, [30, 50])).mask
    assert mask[..., 17].any()
    assert not mask[..., :10].any()


def test_the_directions_disagree_where_a_lobe_begins_and_it_is_kept():
    found = run(BRAIN, 2, sections(BRAIN, 2, [10, 45]))
    assert dice(found.mask, BRAIN) > 0.98
    assert found.disagreement[19:22].max() > 0.1 > found.disagreement[30:45].max()


def test_the_result_meets_an_exact_outline_without_a_step():
    column = ellipsoid(SHAPE, (40, 50, 35), (30, 30, 1000))
    narrow = ellipsoid(SHAPE[:2], (40, 50), (12, 12))
    mask = run(column, 2, [*sections(column, 2, [5]), Seed(45, narrow, exact=True)]).mask
    assert np.array_equal(mask[..., 45], narrow)
    radii = np.sqrt(mask.sum(axis=(0, 1)) / np.pi)
    assert radii[5] > 29
    assert np.abs(np.diff(radii)).max() <= 4.5


def test_an_empty_exact_outline_is_a_wall():
    mask = run(CEREBRUM, 2, [*sections(CEREBRUM, 2, [45]), Seed(30, np.zeros(SHAPE[:2], bool), exact=True)]).mask
    assert not mask[..., :31].any()
    assert dice(mask[..., 31:], CEREBRUM[..., 31:]) > 0.98


@pytest.mark.parametrize("voxel", [(60, 52, 14), (60, 66, 18)])
def test_one_pin_brings_back_the_lobe_that_poor_outlines_lose(voxel):
    poor, lobe = sections(CEREBRUM, 2, [21, 45]), LOBE & ~CEREBRUM
    assert share(run(BRAIN, 2, poor).mask, lobe) < 0.3
    assert share(run(BRAIN, 2, poor, pins=[Pin(voxel, True)]).mask, lobe) > 0.97


@pytest.mark.parametrize("voxel", [(30, 89, 36), (30, 94, 36)])
def test_one_pin_drops_an_attached_eye(voxel):
    estimate, eye = BRAIN | EYE, EYE & ~dilate(BRAIN, SPACING, 6)
    seeds = sections(estimate, 2, [36])
    assert share(run(estimate, 2, seeds).mask, eye) > 0.9
    mask = run(estimate, 2, seeds, pins=[Pin(voxel, False)]).mask
    assert share(mask, eye) < 0.02
    assert share(mask, BRAIN) > 0.99


def test_a_stray_pin_takes_only_its_own_surroundings():
    mask = run(BRAIN, 2, sections(BRAIN, 2, [40]), pins=[Pin((40, 45, 60), False), Pin((3, 3, 3), True)]).mask
    assert mask[3, 3, 3] and not mask[40, 45, 60]
    assert dice(mask, BRAIN) > 0.98


def test_a_span_gives_the_whole_runs_slices_and_shows_no_others():
    seeds, frames = sections(BRAIN, 1, [15, 40, 60, 78]), []
    whole = run(BRAIN, 1, seeds).mask
    part = run(BRAIN, 1, seeds, span=(45, 55), progress=Progress(on_preview=frames.append))
    assert part.span == (45, 55)
    assert np.array_equal(part.mask[:, 45:55], whole[:, 45:55])
    assert part.mask.sum() == whole[:, 45:55].sum()
    assert {frame.index for frame in frames} == set(range(45, 55))


def test_the_frames_walk_from_slice_to_slice_and_add_up_to_the_mask():
    frames, painted = [], np.zeros(SHAPE, bool)
    mask = run(BRAIN, 2, sections(BRAIN, 2, [25, 50]), progress=Progress(on_preview=frames.append)).mask
    for frame in frames:
        if frame.filled is not None:
            painted[..., frame.index] = frame.filled
    assert dice(painted, mask) > 0.995
    assert np.count_nonzero(np.abs(np.diff([frame.index for frame in frames])) > 1) <= 2
    assert sum(frame.filled is None for frame in frames) > len(frames) / 2


def test_cancelling_stops_at_the_next_frame():
    cancel, frames = threading.Event(), []
    progress = Progress(on_preview=lambda frame: (frames.append(frame), cancel.set()), cancel=cancel)
    with pytest.raises(Cancelled):
        run(BRAIN, 2, sections(BRAIN, 2, [40]), progress=progress)
    assert len(frames) == 1


@pytest.mark.parametrize("force", ["snake", "cohen"])
def test_the_other_forces_follow_the_scan(force):
    tube = ellipsoid(SHAPE, (40, 50, 35), (25, 30, 50))
    found = run(np.ones(SHAPE, bool), 2, sections(tube, 2, [35]), BalloonSettings(force), image=100.0 * tube)
    assert dice(found.mask, tube) > 0.95


@pytest.mark.parametrize(
    ("seeds", "more", "message"),
    [
        ([], {}, "no outline"),
        ([Seed(70, BRAIN[..., 40])], {}, "does not fit"),
        ([Seed(40, BRAIN[40])], {}, "does not fit"),
        ([Seed(40, BRAIN[..., 40])], {"span": (80, 90)}, "range"),
        ([Seed(40, BRAIN[..., 40])], {"pins": [Pin((0, -1, 0), True)]}, "pin"),
        ([Seed(40, BRAIN[..., 40])], {"settings": BalloonSettings("magnet")}, "no force"),
    ],
)
def test_bad_input_is_named(seeds, more, message):
    with pytest.raises(PialError, match=message):
        run(BRAIN, 2, seeds, **more)


def test_on_a_real_head_a_bare_threshold_suffices_and_a_pin_restores_a_temporal_lobe(reference_data):
    folder = sorted((reference_data / "heads-2mm").iterdir())[3]
    scan = read_scan(folder / "t1.nii.gz")
    labels = read_labels(folder / "labels.nii.gz", scan).data
    brain = fill_holes(closing((labels > 0) & (labels != 24), SPACING, 5))
    grey, white = (np.median(scan.data[labels == value]) for value in (3, 2))
    estimate = (scan.data > 0.6 * grey) & (scan.data < 1.35 * white)
    slices = spread_slices(brain, 2, 5)
    good = run(estimate, 2, sections(brain, 2, slices), image=scan.data).mask
    assert dice(good, brain) > 0.95

    middle, careless = np.argwhere(brain).mean(axis=0).astype(int), brain.copy()
    careless[middle[0] + 6 :, middle[1] :, : slices[2]] = False
    poor = sections(careless, 2, slices)
    lost = good & ~run(estimate, 2, poor, image=scan.data).mask
    assert lost.sum() * scan.voxel_ml > 30
    pin = Pin(np.unravel_index(distance_mm(lost, SPACING).argmax(), lost.shape), True)
    assert dice(run(estimate, 2, poor, image=scan.data, pins=[pin]).mask, good) > 0.995
