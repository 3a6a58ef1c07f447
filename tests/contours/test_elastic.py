"""Gindi's experiment: a striatum of 29 atlas points and 15 image points."""

import numpy as np
import pytest
import shapely

from pial.contours.elastic.annealing import ElasticSettings, align, anneal, free_energy
from pial.contours.raster import signed_area
from pial.errors import PialError

RANDOM = np.random.default_rng(0)


def striatum(count, bulge=0.0):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radii = 1 + 0.15 * np.cos(3 * angles) + bulge * np.sin(2 * angles)
    return np.column_stack([9 * radii * np.cos(angles), 15 * radii * np.sin(angles)])


ATLAS = striatum(29) + RANDOM.normal(0, 0.6, (29, 2))
EDGES = striatum(15, bulge=0.25)


def settled(delta, gamma):
    *_, points = anneal(ATLAS, EDGES, ElasticSettings(delta, gamma))
    return points


def gap_to_edges(points):
    return shapely.distance(shapely.LinearRing(points), shapely.points(EDGES)).mean()


def gap_to_atlas(points):
    return np.linalg.norm(points - ATLAS, axis=1).mean()


def roughness(points):
    return np.linalg.norm(np.roll(points, 1, 0) - 2 * points + np.roll(points, -1, 0), axis=1).mean()


@pytest.mark.parametrize(("delta", "gamma", "beta"), [(1, 1, 0.001), (5, 10, 0.05), (0, 1, 3), (10, 10, 100)])
def test_the_gradient_is_that_of_the_papers_energy(delta, gamma, beta):
    def energy(points):
        squared = ((EDGES[:, None] - points) ** 2).sum(axis=2)
        springs = ((points - ATLAS) ** 2).sum() + delta * ((np.roll(points, -1, 0) - points) ** 2).sum()
        return springs / 2 - np.logaddexp.reduce(-beta * gamma * squared / 2, axis=1).sum() / beta

    points = ATLAS + np.random.default_rng(1).normal(0, 1, ATLAS.shape)
    value, gradient, _ = free_energy(points, ATLAS, EDGES, delta, gamma, beta)
    steps = 1e-5 * np.eye(points.size).reshape(-1, *points.shape)
    numerical = [(energy(points + step) - energy(points - step)) / 2e-5 for step in steps]
    assert value == pytest.approx(energy(points))
    assert gradient.ravel() == pytest.approx(numerical, abs=1e-4)


def test_1_1_is_a_smooth_compromise():
    points = settled(1, 1)
    assert roughness(points) < 0.6 * roughness(ATLAS)
    assert gap_to_edges(settled(1, 10)) < gap_to_edges(points) < 0.8 * gap_to_edges(ATLAS)
    assert gap_to_atlas(points) < gap_to_atlas(settled(1, 10))


def test_1_10_clings_to_the_image():
    assert gap_to_edges(settled(1, 10)) < 0.25 * gap_to_edges(ATLAS)


def test_5_10_is_smoother():
    assert roughness(settled(5, 10)) < 0.8 * roughness(settled(1, 10))


def test_10_10_shrinks_inside_both():
    points = settled(10, 10)
    assert signed_area(points) < min(signed_area(ATLAS), signed_area(EDGES), signed_area(settled(5, 10)))
    either = shapely.union(*(shapely.make_valid(shapely.Polygon(points)) for points in (ATLAS, EDGES)))
    assert shapely.contains_xy(either, *points.T).all()


def test_0_1_is_jagged_and_closest_to_the_atlas():
    points, others = settled(0, 1), [settled(*weights) for weights in ((1, 1), (1, 10), (5, 10), (10, 10))]
    assert roughness(points) > max(map(roughness, others))
    assert gap_to_atlas(points) < min(map(gap_to_atlas, others))


def test_annealing_ends_in_a_minimum():
    _, gradient, claimed = free_energy(settled(1, 10), ATLAS, EDGES, 1, 10, 100)
    assert np.abs(gradient).max() < 0.05
    assert claimed.sum() == pytest.approx(len(EDGES))


def test_without_forces_the_atlas_stays():
    assert settled(0, 0) == pytest.approx(ATLAS)


@pytest.mark.parametrize(("scale", "degrees"), [(1, 0), (1.3, 20), (0.7, -30)])
def test_alignment_recovers_a_shift_a_turn_and_a_scaling(scale, degrees):
    def moved(points):
        turned = points @ [1, 1j] * scale * np.exp(1j * np.radians(degrees)) + (40 - 7j)
        return np.column_stack([turned.real, turned.imag])

    assert np.abs(align(striatum(29), moved(striatum(15))) - moved(striatum(29))).max() < 0.8


@pytest.mark.parametrize("settings", [ElasticSettings(-1, 1), ElasticSettings(1, np.nan)])
def test_senseless_weights_are_refused(settings):
    with pytest.raises(PialError, match="0 or more"):
        list(anneal(ATLAS, EDGES, settings))
