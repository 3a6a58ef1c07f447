"""The separate lesions of a study as it stands, found or drawn, each with its size and place."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from pial.analyses.lesions.places import Place, place_of
from pial.analyses.registry import LESIONS
from pial.measure.lesion import LesionSize, measure_lesion
from pial.study.kinds import WHITE_MATTER_LESION
from pial.study.state import Segment, State
from pial.study.voxels import Block
from pial.volume import Volume

PLACES_MAP = "places"


@dataclass(frozen=True, eq=False)
class Piece:
    """Voxels of one segment that touch at least by a corner."""

    voxels: Block
    size: LesionSize
    place: Place
    centre: tuple[int, int, int]
    """Its voxel that is nearest to its centre of mass."""


@dataclass(frozen=True, eq=False)
class Lesion:
    """One row of the table of lesions."""

    segment: Segment
    piece: Piece

    @property
    def zone(self) -> str:
        """One of `places.ZONES` for a white-matter lesion, and else blank."""
        return self.piece.place.zone if self.segment.kind == WHITE_MATTER_LESION else ""

    @property
    def where(self) -> str:
        """Such as "left frontal lobe, periventricular"."""
        return ", ".join(filter(None, (self.piece.place.site, self.zone)))


_pieces: WeakKeyDictionary[Block, tuple[Volume | None, list[Piece]]] = WeakKeyDictionary()
"""An edit of one segment leaves the others' blocks, which need not be measured again."""


def places_of(state: State) -> Volume | None:
    """Return the map of places that the last search for lesions left, if there was one."""
    result = state.result(LESIONS)
    return next((one.volume for one in result.maps if one.key == PLACES_MAP), None) if result else None


def list_lesions(state: State) -> list[Lesion]:
    """Return the open visit's lesions: the others before those of the white matter, and each group from the largest."""
    places, lesions = places_of(state), []
    for segment in map(state.segment, state.excluded):
        block = state.block(segment.id)
        if block not in _pieces or _pieces[block][0] is not places:
            _pieces[block] = places, _split(state, segment.id, places)
        lesions += [Lesion(segment, piece) for piece in _pieces[block][1]]
    return sorted(lesions, key=lambda one: (one.segment.kind == WHITE_MATTER_LESION, -one.piece.size.volume_ml))


def _split(state: State, segment_id: int, places: Volume | None) -> list[Piece]:
    from scipy import ndimage

    block, pieces = state.block(segment_id), []
    if not block.values.size:
        return []
    labels, _ = ndimage.label(state.mask(segment_id, block.box), np.ones((3, 3, 3)))
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        mask = labels[box] == number
        x, y, z = (start + side.start for start, side in zip(block.origin, box, strict=True))
        voxels = np.add(np.argwhere(mask), (x, y, z))
        points = state.scan.to_world(voxels)
        i, j, k = voxels[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()].tolist()
        place = Place() if places is None else place_of(places, points)
        pieces.append(Piece(Block((x, y, z), mask.view(np.uint8)), measure_lesion(mask, state.scan), place, (i, j, k)))
    return pieces
