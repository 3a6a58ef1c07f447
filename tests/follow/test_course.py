import numpy as np
import pytest

from pial.analyses.follow.course import Sighting, against_rano, course_of, volume_error_ml
from pial.analyses.follow.matching import Part, match_parts, separate_lesions
from pial.study.kinds import LESION, OEDEMA, TUMOUR_CORE, WHITE_MATTER_LESION
from pial.study.voxels import Block
from pial.volume import Volume

FINE, THICK = (1, 1, 1), (0.8, 0.8, 6.5)
GRID = Volume.from_array(np.zeros((90, 40, 40)), np.eye(4))


def calls(*visits, spacing=FINE):
    return [stage.call for stage in course_of([Sighting(mls, spacing) for mls in visits])]


def test_every_call():
    course = (), (2,), (2.1,), (5,), (3,), (1.5, 1.5), (3,), None, (), ()
    assert calls(*course) == [
        *("absent", "new", "stable", "grown", "shrunk", "split, stable", "merged, stable"),
        *("not outlined", "gone", "absent"),
    ]


def test_slow_growth_adds_up_and_a_plateau_after_it_is_stable():
    assert calls((14,), (14.9,), (15.8,), (15.9,)) == ["baseline", "stable", "grown", "stable"]


def test_the_error_is_a_larger_share_of_a_small_lesion_and_in_thick_slices():
    assert volume_error_ml(1, FINE) > 2 * volume_error_ml(20, FINE) / 20
    assert volume_error_ml(5, THICK) > 1.4 * volume_error_ml(5, FINE)
    assert (calls((5,), (5.9,)), calls((5,), (5.9,), spacing=THICK)) == (["baseline", "grown"], ["baseline", "stable"])


def test_nothing_that_grew_by_two_fifths_is_ever_stable():
    random = np.random.default_rng(0)
    for ml, ratio, thickness in zip(
        10 ** random.uniform(-2.5, 2, 500), random.uniform(1.4, 3, 500), random.uniform(1, 8, 500), strict=True
    ):
        assert calls((ml,), (ml * ratio,), spacing=(1, 1, thickness))[1] in ("grown", "unclear")


def test_the_changes_and_the_doubling_time():
    *_, last = course_of([Sighting((ml,), FINE, day) for ml, day in ((10, 0), (4, 90), (16, 190))])
    assert (last.from_baseline_pct, last.from_smallest_pct, last.doubling_days) == pytest.approx((60, 300, 50))
    assert course_of([Sighting((4,), FINE), Sighting((16,), FINE)])[1].doubling_days is None


@pytest.mark.parametrize(
    ("products", "words"),
    [
        ((400, 499), "between"),
        ((400, 500), "above"),
        ((400, 200), "below"),
        ((400, 100, 150), "above"),
        ((400, 0), "nothing"),
    ],
)
def test_progression_counts_from_the_smallest_and_response_from_the_baseline(products, words):
    assert words in against_rano(products)


def balls(*places):
    x, y, z = np.indices(GRID.shape)
    return Block.of(np.any([(x - at) ** 2 + (y - 20) ** 2 + (z - 20) ** 2 <= mm**2 for at, mm in places], axis=0))


def matched(*segments):
    parts = [
        Part(visit, key, kind, voxels, np.eye(4))
        for visit, key, kind, block in segments
        for voxels in separate_lesions(block, GRID, kind)
    ]
    return sorted([(part.visit, part.key) for part in lesion] for lesion in match_parts(parts))


def test_fragments_and_specks_belong_to_their_lesion_but_not_in_the_white_matter():
    block = balls((15, 8), (30, 4), (43, 1), (75, 4))
    assert [len(separate_lesions(block, GRID, kind)) for kind in (LESION, WHITE_MATTER_LESION)] == [2, 4]


def test_lesions_that_merge_are_one_and_a_distant_one_is_another():
    assert matched((0, 1, LESION, balls((12, 5), (32, 5))), (1, 1, LESION, balls((22, 15), (70, 5)))) == [
        [(0, 1), (0, 1), (1, 1)],
        [(1, 1)],
    ]


def test_a_small_lesion_that_was_pushed_aside_is_the_same_lesion():
    assert matched((0, 1, LESION, balls((20, 3))), (1, 7, LESION, balls((30, 3)))) == [[(0, 1), (1, 7)]]


def test_a_core_that_grows_into_its_oedema_stays_the_core():
    earlier = (0, 1, TUMOUR_CORE, balls((30, 5))), (0, 2, OEDEMA, balls((30, 12)))
    later = (1, 3, TUMOUR_CORE, balls((30, 12))), (1, 4, OEDEMA, balls((30, 18)))
    assert matched(*earlier, *later) == [[(0, 1), (1, 3)], [(0, 2), (1, 4)]]
