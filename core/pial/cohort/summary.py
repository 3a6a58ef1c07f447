"""What is derived from the records and reviews: the table, the page of thumbnails and the BIDS derivatives."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import quote

import jinja2

from pial import __version__
from pial.cohort import bids
from pial.cohort.folder import INDEX, SUMMARY, THUMBNAIL, write_text
from pial.cohort.model import ACCEPTED, MENDED, REJECTED
from pial.cohort.rows import OUTDATED, STATUSES, CaseRow, tally, worst_first
from pial.io.csv_table import write_csv
from pial.tissue.model import ADULT_CLASSES
from pial_resources import FOLDER

DECISIONS = (ACCEPTED, MENDED, REJECTED, OUTDATED)
_VOLUMES = ("Brain", *(each.name for each in ADULT_CLASSES))


def write_summary(batch: Path, rows: Sequence[CaseRow], changed: Iterable[CaseRow]) -> None:
    """`changed` are the rows whose derivatives may be out of date."""
    for row in changed:
        if row.folder.case.bids:
            bids.write_derivatives(row)
    _write_index(batch, rows)
    _write_table(batch, rows)


def _write_table(batch: Path, rows: Sequence[CaseRow]) -> None:
    further = sorted({name for row in rows for name in row.volumes_ml} - set(_VOLUMES))
    header = [
        *("case", "input", "status", "review"),
        *(re.sub(r"\W+", "_", name.lower()) + "_ml" for name in _VOLUMES),
        *("automatic_brain_ml", "results", "messages", "review_time", "review_note"),
        *(f"{name} (ml)" for name in further),
    ]
    write_csv(batch / SUMMARY, header, [_cells(row, further) for row in rows])


def _cells(row: CaseRow, further: Sequence[str]) -> list[str]:
    return [
        *(row.name, row.folder.case.source, row.status, row.decision),
        *(_number(row.volumes_ml.get(name)) for name in _VOLUMES),
        _number(row.automatic.volumes_ml.get("Brain") if row.automatic else None),
        _results_place(row) if row.result else "",
        " | ".join(row.messages),
        *((row.review.time, row.review.note) if row.review else ("", "")),
        *(_number(row.volumes_ml.get(name)) for name in further),
    ]


def _write_index(batch: Path, rows: Sequence[CaseRow]) -> None:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string((FOLDER / "cohort.html").read_text(encoding="utf-8")).render(
        title=batch.name,
        version=__version__,
        rows=worst_first(rows),
        statuses=tally((row.status for row in rows), STATUSES),
        decisions=tally((row.decision for row in rows), DECISIONS),
        picture=lambda row: quote(f"{_results_place(row)}/{THUMBNAIL}"),
    )
    write_text(batch / INDEX, page)


def _results_place(row: CaseRow) -> str:
    return row.result_folder.relative_to(row.folder.batch).as_posix()


def _number(ml: float | None) -> str:
    return "" if ml is None else f"{ml:.3f}"
