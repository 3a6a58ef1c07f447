"""Where things are in a batch's folder. The batch writes a case's record, and only the window writes its review."""

from __future__ import annotations

import contextlib
import csv
import json
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import msgspec

from pial import __version__
from pial.analyses.registry import SEGMENT
from pial.cohort.model import MENDED, Case, CaseResult, Companion, Record, Review
from pial.errors import PialError
from pial.export.folder import read_provenance
from pial.findings import CHECK, FAILED, OK
from pial.io.atomic import atomic_path
from pial.io.csv_table import original_text
from pial.io.result_names import BRAIN_FILES, CLASSES_FILE, EXTRAS, PROVENANCE_FILE, QUALITY_FILE, VOLUMES_FILE

FORMAT, VERSION = "pial-batch", 2
MANIFEST, SUMMARY, INDEX = "batch.json", "summary.csv", "index.html"
THUMBNAIL, STEPS = "thumbnail.jpg", "steps.zip"
REPORT = "report.html"
RESULT_FILES = (*BRAIN_FILES, THUMBNAIL, STEPS)
BIDS_CASES = "scans"
"""BIDS has no place for a case's own files, so they are kept together in here."""

Stored = TypeVar("Stored")


@dataclass(frozen=True)
class CaseFolder:
    """Where the files of one case lie in a batch's folder."""

    batch: Path
    case: Case

    @property
    def path(self) -> Path:
        """The folder of the automatic result."""
        return self.batch / BIDS_CASES / self.case.name if self.case.bids else self.batch / self.case.name

    @property
    def reviewed(self) -> Path:
        """The folder of the decision, and of the result that it was made on."""
        return self.path / "reviewed"

    @property
    def record_file(self) -> Path:
        """The file that says how the last run ended."""
        return self.path / "case.json"

    @property
    def review_file(self) -> Path:
        """The file that holds the decision."""
        return self.reviewed / "review.json"

    @property
    def scan_path(self) -> Path:
        """Where the case's own scan lies."""
        return self.place_of(self.case)

    def place_of(self, scan: Case | Companion) -> Path:
        """Return a scan's path as it was given or, if nothing is there, relative to the batch."""
        places = Path(scan.path), self.batch / (scan.relative_path or scan.path)
        return next((place for place in places if place.exists()), places[0])

    @property
    def holds_manual_work(self) -> bool:
        """Whether there is a decision or a saved study."""
        return self.review_file.exists() or any(self.path.glob("*.pial"))

    def study_file(self, record: Record) -> Path:
        """Return where mending is saved. It is named after the voxels, so a replaced scan gets another."""
        return self.path / f"study-{record.scan[:8]}.pial"

    def read_record(self) -> Record | None:
        """Return the record of the last run. A damaged one counts as none, since a new run replaces it."""
        try:
            return read_json(self.record_file, Record)
        except PialError:
            return None

    def read_review(self) -> Review | None:
        """Return the decision on this case, if there is one."""
        review = read_json(self.review_file, Review) if self.review_file.exists() else None
        if review is not None and review.decision == MENDED and review.result and not review.result.tissue_status:
            # Pial 0.1.0 stored the volume of a segment named "CSF" as the tissue's. Its table has both.
            with contextlib.suppress(OSError, ValueError, LookupError, TypeError, csv.Error):
                review = replace(review, result=replace(review.result, volumes_ml=_read_volumes(self.reviewed)))
        return review


def is_batch(path: Path) -> bool:
    """Return whether a folder holds a batch."""
    return (path / MANIFEST).is_file()


def read_cases(batch: Path) -> list[Case]:
    """Read a batch's list of cases."""
    path = batch / MANIFEST
    heading = read_json(path, _Heading)
    if heading.format != FORMAT:
        raise PialError(f"{path}: not the list of a Pial batch")
    if heading.version > VERSION:
        raise PialError(
            f"{path}: written by a newer Pial (batch format {heading.version}; this one reads up to {VERSION}). "
            "Update Pial to open it."
        )
    cases = read_json(path, _Listing).cases
    if any(not case.name or _leads_out(case.name) or _leads_out(case.bids) for case in cases):
        raise PialError(f"{path}: damaged: a case's folder is not inside the batch's")
    return cases


def write_cases(batch: Path, cases: Iterable[Case]) -> None:
    """Write a batch's list of cases."""
    heading = {"format": FORMAT, "version": VERSION, "written_by": f"Pial {__version__}"}
    write_json(batch / MANIFEST, heading | {"cases": list(cases)})


def read_result(folder: Path) -> CaseResult:
    """Read the verdicts, volumes and figures in a folder of results. Its status is the worst of any analysis's."""
    quality = json.loads((folder / QUALITY_FILE).read_text(encoding="utf-8"))
    listed = (read_provenance(folder) or {}).get("results", {})
    further = {name: about for name, about in listed.items() if name != SEGMENT and "status" in about}
    findings = [finding["message"] for finding in quality["findings"]]
    for about in further.values():
        findings += [text for text in about["findings"] if text not in findings]
    return CaseResult(
        max(quality["status"], *(about["status"] for about in further.values()), OK, key=(OK, CHECK, FAILED).index),
        tuple(findings),
        _read_volumes(folder),
        quality.get("tissues", ""),
        tuple(further),
        {f"{name}: {figure}": value for name, about in further.items() for figure, value in about["figures"].items()},
        tuple(name for name, about in listed.items() if about.get("out_of_date")),
    )


def files_of_result(folder: Path) -> list[str]:
    """Return the names of the files that a batch may have written for a case, by their list or else by their names."""
    listed = (read_provenance(folder) or {}).get("files", ())
    return list(dict.fromkeys((*RESULT_FILES, CLASSES_FILE, *EXTRAS.values(), *listed, PROVENANCE_FILE)))


def _read_volumes(folder: Path) -> dict[str, float]:
    """Return ml by name. The standard rows come first, so a later row of the same name is a user's segment."""
    volumes: dict[str, float] = {}
    with (folder / VOLUMES_FILE).open(encoding="utf-8-sig", newline="") as table:
        for row in csv.DictReader(table):
            name = original_text(row["name"])
            volumes[f"{name} (segment)" if name in volumes else name] = float(row["volume_ml"])
    return volumes


def read_json(path: Path, kind: type[Stored]) -> Stored:
    """Read a JSON file as the given dataclass."""
    try:
        return msgspec.convert(json.loads(path.read_bytes()), kind)
    except OSError as error:
        raise PialError(f"{path}: cannot be read ({error.strerror or error})") from error
    except ValueError as error:
        raise PialError(f"{path}: damaged ({error})") from error


def write_json(path: Path, value: object) -> None:
    """Write a value as JSON, as `write_text` does."""
    write_text(path, json.dumps(msgspec.to_builtins(value), indent=2) + "\n")


def write_text(path: Path, text: str) -> None:
    """Write a file atomically, unless it already holds this text."""
    content = text.encode("utf-8", "replace")
    if not path.is_file() or path.read_bytes() != content:
        with atomic_path(path) as partial:
            partial.write_bytes(content)


def copy_file(source: Path, target: Path) -> None:
    """Copy a file atomically."""
    with atomic_path(target) as partial:
        shutil.copyfile(source, partial)


@dataclass(frozen=True)
class _Heading:
    format: str = ""
    version: int = 0


@dataclass(frozen=True)
class _Listing:
    cases: list[Case]


def _leads_out(relative: str) -> bool:
    return bool(Path(relative).anchor) or ".." in Path(relative).parts
