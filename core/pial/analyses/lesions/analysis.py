"""The lesions, as an analysis."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

from pial.analyses.analysis import Analysis, Files, FoundSegment, Inputs, Measures, NoSettings, Outputs
from pial.analyses.brain.checks.reading import check_reading
from pial.analyses.lesions.finding import Contrasts, FoundLesions, Label, find_lesions
from pial.analyses.lesions.listing import PLACES_MAP, Lesion, list_lesions, places_of
from pial.analyses.lesions.places import ZONES, map_places, place_of
from pial.analyses.measures import label_map, verdict_json, volume_rows
from pial.analyses.needs import Need, PlacedImage, layer_with_role, placed
from pial.analyses.registry import LESIONS as NAME
from pial.findings import CUT, SCAN, TISSUES, Finding
from pial.io import write_volume
from pial.io.atomic import refuse_to_replace
from pial.priors.atlas import maps, space
from pial.priors.atlas.model import CONVINCING_SCORE
from pial.progress import Progress
from pial.spatial.resampling import resample
from pial.study import kinds
from pial.study.edits.segments import look_inside
from pial.study.results import Map, Result, Table
from pial.study.roles import CONTRAST_T1, FLAIR, ROLES, T1, T2
from pial.study.state import Segment, State
from pial.study.voxels import EMPTY, Block
from pial.volume import Array, Volume

LABELS_FILE, TABLE_FILE, FILLED_FILE, SUMMARY_FILE = "lesions.nii.gz", "lesions.csv", "filled.nii.gz", "lesions.json"
LABELS = {
    kinds.WHITE_MATTER_LESION: Label.WHITE_MATTER_LESION,
    kinds.OEDEMA: Label.OEDEMA,
    kinds.TUMOUR_CORE: Label.CORE,
    kinds.INFARCT: Label.INFARCT,
}
OTHER_LESION = 5
"""The label of a lesion that the user drew and gave none of those kinds."""

_LOOKS = {
    kinds.WHITE_MATTER_LESION: ("White-matter lesions", "#ffd23f"),
    kinds.OEDEMA: ("Oedema or non-enhancing tumour", "#c08bff"),
    kinds.TUMOUR_CORE: ("Tumour core", "#ff4f5e"),
    kinds.INFARCT: ("Infarct or cavity", "#4cc9f0"),
}
_THICKEST_MM = 3.5
_MOST_UNSEEN = 0.03


def _image_or_doubt(role: str) -> Need[PlacedImage | None]:
    """Return the need of an image that gives it even if it may not line up, since the others can be searched."""

    def sources(state: State) -> object:
        return (layer := layer_with_role(state, role)) and (placed(layer), layer.doubt)

    def read(state: State, _progress: Progress) -> PlacedImage | None:
        return PlacedImage(layer, state.scan) if (layer := layer_with_role(state, role)) else None

    return Need(f"the {ROLES[role]} image", sources, read, roles=(role,))


IMAGES = {role: _image_or_doubt(role) for role in (T1, CONTRAST_T1, T2, FLAIR)}


def found_segment(kind: str, voxels: Block = EMPTY) -> FoundSegment:
    """Return the segment that holds all the found lesions of one of the kinds in LABELS."""
    name, colour = _LOOKS[kind]
    looks = {"in_3d": True, "opacity_3d": 0.4 if kind == kinds.OEDEMA else 1.0}
    return FoundSegment(f"lesions:{LABELS[kind]:d}", name, voxels, kind, colour, looks)


def _run(inputs: Inputs, _settings: NoSettings, progress: Progress) -> Outputs:
    given = {role: image for role, need in IMAGES.items() if (image := inputs[need]) is not None}
    findings = [
        Finding(f"The {ROLES[role]} was not used. {image.layer.doubt}", kind="alignment", subject=SCAN)
        for role, image in given.items()
        if image.layer.doubt
    ]
    given = {role: image for role, image in given.items() if not image.layer.doubt}
    # The network takes one T1-weighted and one T2-weighted image, so the weaker of a pair is not used.
    for weaker, stronger in ((T1, CONTRAST_T1), (T2, FLAIR)):
        if stronger in given:
            given.pop(weaker, None)
    scan = inputs.scan
    images = {role: scan.with_data(image.on_grid(progress.part(0, 0))) for role, image in given.items()}
    found = find_lesions(Contrasts(**images), progress.part(0.05, 0.9))
    blocks = {kind: Block.of(found.labels == label) for kind, label in LABELS.items()}
    places = map_places(found.prediction, found.pose, scan.affine)
    findings += [*_doubts_about_images(given, found.pose), *_doubted_patches(found, scan, places)]
    if found.score < CONVINCING_SCORE and not any(
        blocks[kind].values.size for kind in LABELS.keys() - {kinds.WHITE_MATTER_LESION}
    ):
        message = "The atlas fits only loosely, and no large lesion explains that. Lesions may be missed or invented."
        findings.append(Finding(message, kind="unrecognised", subject=SCAN))
    return Outputs(
        tuple(found_segment(kind, block) for kind, block in blocks.items() if block.values.size),
        (Map(PLACES_MAP, "Places", places, is_shown=False),),
        findings=tuple(findings),
        data={"roles": list(given)},
        change=look_inside,
    )


def _doubts_about_images(given: dict[str, PlacedImage], pose: Array) -> Iterator[Finding]:
    brain = space.transform(pose, space.node_points(maps.load_atlas().near_brain(6.0, 0.0)))
    for role, image in given.items():
        volume, voxels = image.layer.volume, space.transform(np.linalg.inv(image.layer.affine), brain).T
        if (unseen := ((voxels < -0.5) | (voxels > np.subtract(volume.shape, 0.5))).any(axis=1).mean()) > _MOST_UNSEEN:
            message = f"The {ROLES[role]} leaves out about {unseen:.0%} of the brain, so lesions there are missed."
            yield Finding(message, kind=CUT, subject=SCAN)
        if (thickness := max(volume.spacing)) > _THICKEST_MM:
            message = f"The {ROLES[role]} has slices {thickness:.1f} mm apart, so small lesions are missed."
            yield Finding(message, kind="thick-slices", subject=SCAN)


def _doubted_patches(found: FoundLesions, scan: Volume, places: Volume) -> Iterator[Finding]:
    for voxel, ml in found.doubted:
        x, y, z = np.clip(voxel, 0, np.subtract(scan.shape, 1)).tolist()
        site = place_of(places, scan.to_world([(x, y, z)])).site or "brain"
        message = (
            f"About {ml:.0f} ml in the {site} may be a tumour or an infarct, but is too unclear to name. Look there."
        )
        yield Finding(message, 2, (z,), (x, y, z), "unclear", round(ml, 1), TISSUES)


def _unseen(result: Result) -> str:
    """Return which images were searched, and what those cannot show."""
    roles = result.data["roles"]
    sentences = [f"Searched in the {' and the '.join(ROLES[role] for role in roles)}."]
    if CONTRAST_T1 not in roles:
        sentences.append("Without contrast T1, enhancement cannot be seen, and a tumour's core counts as oedema.")
    if FLAIR not in roles and T2 not in roles:
        sentences.append("Without FLAIR or T2, most white-matter lesions and much oedema cannot be seen.")
    elif FLAIR not in roles:
        sentences.append("Without FLAIR, lesions beside the ventricles and the cortex are hard to tell from CSF.")
    return " ".join(sentences)


def _measure(state: State, result: Result) -> Measures:
    lesions = list_lesions(state)

    def of_kind(kind: str) -> list[Lesion]:
        return [lesion for lesion in lesions if lesion.segment.kind == kind]

    def total_ml(kind: str) -> float:
        # Two segments of one kind may overlap.
        alike = [segment.id for segment in state.segments if segment.kind == kind]
        if len(alike) > 1:
            return np.count_nonzero(label_map(state, dict.fromkeys(alike, 1))) * state.scan.voxel_ml
        return sum(map(state.volume_ml, alike))

    white = of_kind(kinds.WHITE_MATTER_LESION)
    figures: dict[str, float | None] = {f"{name} (ml)": total_ml(kind) for kind, (name, _) in _LOOKS.items()}
    if CONTRAST_T1 not in result.data["roles"] and not of_kind(kinds.TUMOUR_CORE):
        figures["Tumour core (ml)"] = None
    figures["White-matter lesions (count)"] = len(white)
    figures |= {f"{zone.capitalize()} lesions (count)": sum(one.zone == zone for one in white) for zone in ZONES}
    if not white and not {FLAIR, T2} & set(result.data["roles"]):
        # A T1 hides most of them, so a count of none would mislead.
        figures |= {name: None for name in figures if name.startswith("White-matter") or name.endswith("(count)")}
    rows = tuple(
        (f"{number}. {one.segment.name}", one.where, f"{one.piece.size.volume_ml:.2f}", one.piece.size.diameters)
        for number, one in enumerate(lesions, 1)
    )
    table = Table(NAME, "Each lesion", ("Lesion", "Where", "ml", "Axial diameters"), rows)
    segments = [state.segment(one) for one in state.excluded if not state.is_empty(one)]
    layers = filter(None, (layer_with_role(state, role) for role in result.data["roles"]))
    read = [finding for layer in layers for finding in check_reading(layer.volume)]
    findings = (*read, *result.findings, *_overlaps(state, segments))
    return Measures(findings, volume_rows(state, segments), figures, (table,), (_unseen(result),))


def _overlaps(state: State, segments: list[Segment]) -> Iterator[Finding]:
    for one, other in combinations(segments, 2):
        box = state.block(other.id).box
        if (ml := np.count_nonzero(state.mask(one.id, box) & state.mask(other.id, box)) * state.scan.voxel_ml) >= 0.01:
            message = f"“{one.name}” and “{other.name}” share {ml:.2f} ml, which is listed twice."
            yield Finding(f"{message} Reject one if they are the same lesion.", kind="overlap", subject=TISSUES)


def _files(state: State, _result: Result, measures: Measures) -> Files:
    values = {one: int(LABELS.get(state.segment(one).kind, OTHER_LESION)) for one in state.excluded}
    files: Files = {LABELS_FILE: state.scan.with_data(label_map(state, values)), TABLE_FILE: _table(state)}
    has_white = any(value == Label.WHITE_MATTER_LESION and not state.is_empty(one) for one, value in values.items())
    filled = {FILLED_FILE: partial(write_filled, state=state)} if has_white else {}
    summary = verdict_json(state.scan, measures, figures=dict(measures.figures), limits=ANALYSIS.limits)
    return {**files, **filled, SUMMARY_FILE: summary}


def _table(state: State) -> Table:
    header = "number name kind volume_ml longest_mm perpendicular_mm side lobe zone r_mm a_mm s_mm"
    rows = []
    for number, lesion in enumerate(list_lesions(state), 1):
        size, place = lesion.piece.size, lesion.piece.place
        sizes = f"{size.volume_ml:.3f}", f"{size.longest_mm:.1f}", f"{size.perpendicular_mm:.1f}"
        centre = (f"{mm:.1f}" for mm in state.scan.to_world(lesion.piece.centre))
        names = str(number), lesion.segment.name, lesion.segment.kind
        rows.append((*names, *sizes, place.side, place.lobe, lesion.zone, *centre))
    return Table(NAME, "Each lesion", tuple(header.split()), tuple(rows))


def write_filled(path: Path, state: State) -> None:
    """Write the T1, or else the reference image, on its own grid with the white-matter lesions filled."""
    from pial.analyses.lesions.filling import fill_lesions

    refuse_to_replace(path, *(layer.volume.source.path for layer in state.layers))
    layer, places = layer_with_role(state, T1) or state.layers[0], places_of(state)
    assert places is not None
    white = [segment.id for segment in state.segments if segment.kind == kinds.WHITE_MATTER_LESION]
    lesions = label_map(state, dict.fromkeys(white, 1))
    if not layer.is_on_grid_of(state.scan):
        lesions = resample(lesions, np.linalg.solve(state.scan.affine, layer.affine), layer.volume.shape, outside=0)
    filled = fill_lesions(replace(layer.volume, affine=layer.affine), lesions > 0.3, places)
    write_volume(path, layer.volume.with_data(filled))


ANALYSIS = Analysis(
    NAME,
    "Lesions",
    1,
    tuple(IMAGES.values()),
    NoSettings,
    _run,
    action="Find lesions",
    limits=(
        "These are proposals to check on the images, not a diagnosis, and finding none does not mean that the scan is "
        "normal. Bleeding, fresh infarcts and small lesions are often missed, so the count is likely too low."
    ),
    measure=_measure,
    files=_files,
)
