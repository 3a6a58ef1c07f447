"""Finding the anatomical scans of a BIDS dataset, and writing their results as BIDS derivatives."""

from __future__ import annotations

import filecmp
import itertools
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from pial import __version__
from pial.cohort.folder import BIDS_CASES, INDEX, MANIFEST, SUMMARY, copy_file, write_json, write_text
from pial.cohort.model import Case
from pial.cohort.rows import CaseRow
from pial.errors import PialError
from pial.io.atomic import make_folder
from pial.io.folders import is_visible
from pial.io.result_names import MASK_FILE, TISSUES_FILE
from pial.io.suffixes import stem_of, suffix_of
from pial.tissue.model import ADULT_CLASSES, CSF, GREY, WHITE

DESCRIPTION = "dataset_description.json"
T1 = "*_T1w"
_GRID_ENTITIES = {"space": 1, "cohort": 2, "res": 3}
"""In a derivative's name these follow the entities of the raw data, in this order."""
_STANDARD_LABELS = {GREY: ("GM", 1), WHITE: ("WM", 2), CSF: ("CSF", 3)}
"""BIDS numbers the tissues in another order than Pial, so a table maps one to the other."""


def holds_subjects(folder: Path) -> bool:
    """Return whether a folder is a dataset, or a subject's folder or anything within one."""
    return bool(place_in_dataset(folder)) or ((folder / DESCRIPTION).is_file() and any(folder.glob("sub-*/")))


def place_in_dataset(path: Path) -> str:
    """Return the path from the dataset's root; empty for what is not a subject's folder or NIfTI file."""
    if path.is_dir() or (suffix_of(path, (".nii", ".nii.gz")) and path.name.startswith("sub-")):
        for subject in (path, *path.parents[:3]):
            if subject.name.startswith("sub-") and (subject.parent / DESCRIPTION).is_file():
                return path.relative_to(subject.parent).as_posix()
    return ""


def anatomy_in(folder: Path) -> list[Path]:
    """Return the magnitude images, including links whose content has not been fetched: those must fail by name."""
    patterns = (
        "sub-*/anat/*",
        "sub-*/ses-*/anat/*",
        "ses-*/anat/*",
        "anat/*",
        *(["*"] if folder.name == "anat" else []),
    )
    files = (file for pattern in patterns for file in folder.glob(pattern) if is_visible(file.name))
    return sorted(
        file
        for file in files
        if suffix_of(file, (".nii", ".nii.gz")) and ("_part-" not in file.name or "_part-mag" in file.name)
    )


def check_distinct(cases: Sequence[Case]) -> None:
    """Refuse cases whose derivatives would have the same name."""
    counts = Counter(_derivatives(case)[MASK_FILE] for case in cases if case.bids)
    for case in reversed(cases):
        if case.bids and counts[_derivatives(case)[MASK_FILE]] > 1:
            raise PialError(f"{case.path}: another scan has this BIDS name; give each dataset its own output folder")


def describe_dataset(batch: Path, cases: Sequence[Case]) -> None:
    """Make the batch's folder a derivative of the datasets that the cases lie in. Each link keeps its name."""
    targets = list(dict.fromkeys(_dataset_link(case) for case in cases))
    links = {name: target for name, target in _links(batch).items() if target in targets}
    names = (name for number in itertools.count(1) if (name := f"raw{number if number > 1 else ''}") not in links)
    links |= {next(names): target for target in targets if target not in links.values()}
    description = {
        "Name": "Brain masks and tissues by Pial",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "Pial", "Version": __version__}],
        "DatasetLinks": links,
    }
    write_json(batch / DESCRIPTION, description)
    write_text(batch / ".bidsignore", "".join(f"/{name}\n" for name in (BIDS_CASES, MANIFEST, SUMMARY, INDEX)))
    labels = [(tissue.value, tissue.name, *_STANDARD_LABELS[tissue.kind], tissue.colour) for tissue in ADULT_CLASSES]
    table = [("index", "name", "abbreviation", "mapping", "color"), *labels]
    write_text(batch / "dseg.tsv", "".join("\t".join(map(str, line)) + "\n" for line in table))


def write_derivatives(row: CaseRow) -> None:
    """Give the result that counts its BIDS names. A case that is rejected or has no result has no derivatives."""
    case = row.folder.case
    about = _provenance(row) | {"PialStatus": row.status, "PialReview": row.decision or "none"}
    for place in set(_derivatives(case, as_first_released=True).values()) - set(_derivatives(case).values()):
        for suffix in (".nii.gz", ".json"):
            (row.folder.batch / f"{place}{suffix}").unlink(missing_ok=True)
    for name, place in _derivatives(case).items():
        source = row.result_folder / name
        image, sidecar = (row.folder.batch / f"{place}{suffix}" for suffix in (".nii.gz", ".json"))
        if not row.volumes_ml or not source.exists():
            image.unlink(missing_ok=True)
            sidecar.unlink(missing_ok=True)
            continue
        make_folder(image.parent)
        if not image.exists() or not filecmp.cmp(source, image, shallow=False):
            copy_file(source, image)
        write_json(sidecar, about | ({"Type": "Brain"} if name == MASK_FILE else {}))


def _dataset_link(case: Case) -> str:
    root = Path(case.relative_path or case.path).parents[case.bids.count("/")]
    return root.as_uri() if root.is_absolute() else root.as_posix()


def _links(batch: Path) -> dict[str, str]:
    try:
        return dict(json.loads((batch / DESCRIPTION).read_bytes())["DatasetLinks"])
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def _provenance(row: CaseRow) -> dict[str, object]:
    """Return what a sidecar says of the source and the grid. Results lie on the source's grid, in whichever space."""
    case = row.folder.case
    link = next((name for name, target in _links(row.folder.batch).items() if target == _dataset_link(case)), "raw")
    source, keys = f"bids:{link}:{case.bids}", {_key(entity) for entity in stem_of(case.bids).split("_")}
    about: dict[str, object] = {"Sources": [source], "SpatialReference": source if "space" in keys else "orig"}
    return about | ({"Resolution": f"That of {source}"} if "res" in keys else {})


def _key(entity: str) -> str:
    return entity.partition("-")[0]


def _derivatives(case: Case, *, as_first_released: bool = False) -> dict[str, PurePosixPath]:
    """Return where each image goes, without its suffix. A contrast other than T1 is named in the description."""
    *entities, contrast = stem_of(case.bids).split("_")
    if not as_first_released and any(_key(entity) in _GRID_ENTITIES for entity in entities):
        # Beside "space-MNI_desc-preproc_T1w", other tools look for "space-MNI_desc-brain_mask".
        kept = (entity for entity in entities if entity != "desc-preproc")
        entities = sorted(kept, key=lambda entity: _GRID_ENTITIES.get(_key(entity), 0))
    described = "".join(entity.removeprefix("desc-") for entity in entities if _key(entity) == "desc")
    label = described + ("" if contrast == "T1w" else contrast)
    start = "_".join(entity for entity in entities if _key(entity) != "desc") or contrast
    folder = PurePosixPath(case.bids).parent
    return {
        MASK_FILE: folder / f"{start}_desc-brain{label}_mask",
        TISSUES_FILE: folder / (f"{start}_desc-{label}_dseg" if label else f"{start}_dseg"),
    }
