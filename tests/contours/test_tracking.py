import numpy as np
import pytest

from contour_phantoms import ashton_phantom, ellipsoid, rough_outline, sections, spread_slices
from phantoms import dice
from pial.contours.interpolate import fill_between
from pial.contours.model import Pin, Seed, SnakeSettings
from pial.contours.raster import fill_contours
from pial.contours.snake.label_maps import propagate_labels
from pial.contours.snake.propagate import propagate_structure
from pial.io import read_labels, read_scan
from pial.progress import Progress
from pial.volume import Volume

SHAPE = (56, 56, 48)
BALL = ellipsoid(SHAPE, (28, 26, 24), (15, 12, 14))


def scan_of(clean, spacing=(1, 1, 1)):
    noise = np.random.default_rng(0).normal(0, 4, clean.shape)
    return Volume.from_array((100 + clean + noise).astype(np.float32), np.diag([*spacing, 1]))


def track(scan, axis, seeds, settings=None, **more):
    return propagate_structure(scan, axis, seeds, settings or SnakeSettings(), **more).mask


def volume_error(mask, truth):
    return 100 * abs(mask.sum() / truth.sum() - 1)


@pytest.mark.parametrize("start", [14, 0], ids=["middle", "end"])
@pytest.mark.parametrize(("noise", "most_pct"), [(5, 0.5), (12, 2.7)])
def test_ashtons_phantom_has_the_papers_volume_error(noise, most_pct, start):
    scan, truth = ashton_phantom(noise)
    mask = track(scan, 2, sections(truth, 2, [start]))
    assert volume_error(mask, truth) <= most_pct
    assert dice(mask, truth) > 0.98


def test_rough_starts_vary_no_more_than_in_the_paper():
    scan, truth = ashton_phantom(5)
    starts = [rough_outline(truth[..., 14], seed) for seed in range(3)]
    volumes = [track(scan, 2, [Seed(14, start)]).sum() for start in starts]
    areas = [start.sum() for start in starts]
    assert np.std(volumes, ddof=1) / np.mean(volumes) <= 0.027 < np.std(areas, ddof=1) / np.mean(areas)


def test_the_phantom_is_lost_without_motion_estimation():
    scan, truth = ashton_phantom(5)
    assert dice(track(scan, 2, sections(truth, 2, [14]), SnakeSettings(track_motion=False)), truth) < 0.8


@pytest.mark.parametrize(("axis", "contrast"), [(0, 60), (1, -60), (2, 60)])
def test_one_outline_finds_a_bright_or_dark_lump_and_its_ends(axis, contrast):
    mask = track(scan_of(contrast * BALL), axis, sections(BALL, axis, [22], exact=True))
    assert dice(mask, BALL) > 0.96


def test_thick_slices():
    thick = BALL[..., ::4]
    assert dice(track(scan_of(60 * thick, (1, 1, 4)), 2, sections(thick, 2, [6], exact=True)), thick) > 0.95


def test_the_scan_shapes_what_lies_between_two_outlines():
    scan, seeds = scan_of(60 * BALL), sections(BALL, 2, [12, 36], exact=True)
    shape_only = fill_between(BALL & np.isin(np.arange(48), [12, 36]), scan.spacing, 2)
    assert dice(track(scan, 2, seeds), BALL) > 0.95 > 0.6 > dice(shape_only, BALL)


def test_one_outline_on_each_axis_cuts_a_lump_out_of_an_equally_bright_tube():
    tube = ellipsoid(SHAPE, (28, 26, 24), (15, 12, 1000))
    seeds = [Seed(index, BALL.take(index, axis), True, axis) for axis, index in enumerate((28, 26, 24))]
    scan = scan_of(60 * tube)
    mask = track(scan, 2, seeds)
    assert dice(mask, BALL) > 0.9 > 0.7 > dice(tube, BALL)
    assert all(np.array_equal(mask.take(seed.index, seed.axis), seed.mask) for seed in seeds)


def test_a_range_and_an_empty_outline_both_stop_the_snake():
    tube = ellipsoid(SHAPE, (28, 28, 24), (8, 8, 1000))
    scan, seeds = scan_of(60 * tube), sections(tube, 2, [20], exact=True)
    assert np.flatnonzero(track(scan, 2, seeds, span=(10, 30)).any(axis=(0, 1))).tolist() == list(range(10, 30))
    walled = track(scan, 2, [*seeds, Seed(30, np.zeros(SHAPE[:2], bool), exact=True)])
    assert walled[..., :28].any(axis=(0, 1)).all()
    assert not walled[..., 30:].any()


def test_pins_move_the_border_where_the_scan_shows_none():
    tube = ellipsoid(SHAPE, (28, 28, 24), (8, 8, 1000))
    pins = [Pin((38, 28, 20), True), Pin((22, 28, 20), False)]
    scan, seeds = scan_of(np.zeros(SHAPE)), sections(tube, 2, [12, 28], exact=True)
    plain, pinned = (track(scan, 2, seeds, SnakeSettings(track_motion=False), pins=given) for given in ([], pins))
    assert not plain[38, 28, 19:22].any() and plain[22, 28, 19:22].all()
    assert pinned[30:39, 28, 19:22].all() and not pinned[21:24, 28, 19:22].any()


def test_frames_are_in_the_scans_voxels():
    frames = []
    mask = track(scan_of(60 * BALL), 1, sections(BALL, 1, [20, 30]), progress=Progress(on_preview=frames.append))
    moving, last = [frame for frame in frames if frame.index == 25][-2:]
    assert moving.filled is None and dice(fill_contours(moving.contours, mask[:, 25].shape), mask[:, 25]) > 0.95
    assert np.array_equal(last.filled, mask[:, 25])


def test_a_tiny_flat_or_unclean_scan_is_no_trouble():
    outline = np.zeros((4, 5), bool)
    outline[1:3, 1:4] = True
    for values in (np.zeros((4, 5, 6)), np.where(np.arange(6) % 2, 7.0, np.nan) * np.ones((4, 5, 1))):
        mask = track(Volume.from_array(values, np.eye(4)), 2, [Seed(1, outline, True), Seed(4, outline, True)])
        assert mask[..., 1:5].any(axis=(0, 1)).all()


def test_touching_labels_keep_their_values_and_their_outlines():
    truth = np.where(np.arange(56)[:, None, None] < 28, 17, 1035) * BALL
    outlines = (truth * np.isin(np.arange(48), [13, 24, 35])).astype(np.int16)
    result = propagate_labels(scan_of(60 * BALL), outlines, 2, SnakeSettings())
    assert np.array_equal(result[outlines > 0], outlines[outlines > 0])
    assert min(dice(result == value, truth == value) for value in (17, 1035)) > 0.9


@pytest.mark.parametrize(("count", "least"), [(5, 0.9), (3, 0.85)])
def test_real_hippocampi_beat_shape_only_interpolation(reference_data, count, least):
    scores = []
    for folder in sorted((reference_data / "hippocampus").iterdir())[::10]:
        scan = read_scan(folder / "t1.nii.gz")
        truth = read_labels(folder / "labels.nii.gz", scan).data > 0
        slices = spread_slices(truth, 1, count)
        shape_only = fill_between(truth & np.isin(np.arange(truth.shape[1]), slices)[:, None], scan.spacing, 1)
        scores.append((dice(track(scan, 1, sections(truth, 1, slices, exact=True)), truth), dice(shape_only, truth)))
    tracked, interpolated = np.mean(scores, axis=0)
    assert tracked > max(least, interpolated + 0.01)


def test_one_more_outline_across_the_others_improves_a_real_hippocampus(reference_data):
    folder = sorted((reference_data / "hippocampus").iterdir())[0]
    scan = read_scan(folder / "t1.nii.gz")
    truth = read_labels(folder / "labels.nii.gz", scan).data > 0
    coronal = truth & np.isin(np.arange(truth.shape[1]), spread_slices(truth, 1, 3))[:, None]
    both, middle = coronal.copy(), spread_slices(truth, 0, 3)[1]
    both[middle] = truth[middle]
    without, with_it = (propagate_labels(scan, labels.view(np.uint8), 1, SnakeSettings()) for labels in (coronal, both))
    assert dice(with_it > 0, truth) > dice(without > 0, truth) + 0.01
