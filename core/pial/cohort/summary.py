"""What is derived from the records and reviews: the table, the page of plots and thumbnails, and BIDS derivatives."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from urllib.parse import quote

from pial import __version__
from pial.cohort import bids, plots
from pial.cohort.folder import INDEX, SUMMARY, THUMBNAIL, write_text
from pial.cohort.model import ACCEPTED, MENDED, REJECTED
from pial.cohort.outliers import FEWEST_CASES, MAIN_VOLUMES, Proportion, proportions
from pial.cohort.rows import OUTDATED, STATUSES, CaseRow, tally, worst_first
from pial.io.csv_table import write_csv
from pial.io.result_names import INTRACRANIAL_ROW
from pial.pages.templates import render_template

DECISIONS = (ACCEPTED, MENDED, REJECTED, OUTDATED)


def write_summary(batch: Path, rows: Sequence[CaseRow], changed: Iterable[CaseRow]) -> None:
    """Write `summary.csv` and `index.html`. `changed` are the rows whose BIDS derivatives may be out of date."""
    for row in changed:
        if row.folder.case.bids:
            bids.write_derivatives(row)
    measures = proportions({row.name: row.volumes_ml for row in rows})
    outlying: dict[str, list[str]] = {row.name: [] for row in rows}
    for measure in measures:
        for case in measure.outliers:
            outlying[case].append(measure.name)
    _write_index(batch, rows, measures, outlying)
    _write_table(batch, rows, outlying)


def _write_table(batch: Path, rows: Sequence[CaseRow], outlying: dict[str, list[str]]) -> None:
    """Write the table. New columns go at the very end, since scripts may count the earlier ones."""
    further = sorted({name for row in rows for name in row.volumes_ml} - {*MAIN_VOLUMES, INTRACRANIAL_ROW})
    figures = sorted({name for row in rows for name in row.figures})
    header = [
        *("case", "input", "status", "review"),
        *(re.sub(r"\W+", "_", name.lower()) + "_ml" for name in MAIN_VOLUMES),
        *("automatic_brain_ml", "results", "messages", "review_time", "review_note"),
        *(f"{name} (ml)" for name in further),
        *("intracranial_ml", "tissue_status", "outlier", "report", "out_of_date", "rater", "grade", *figures),
    ]
    write_csv(batch / SUMMARY, header, [_cells(row, further, figures, outlying[row.name]) for row in rows])


def _cells(row: CaseRow, further: Sequence[str], figures: Sequence[str], outlying: list[str]) -> list[str]:
    return [
        *(row.name, row.folder.case.source, row.status, row.decision),
        *(_number(row.volumes_ml.get(name)) for name in MAIN_VOLUMES),
        _number(row.automatic.volumes_ml.get("Brain") if row.automatic else None),
        _place(row, row.result_folder) if row.result else "",
        " | ".join(row.messages),
        *((row.review.time, row.review.note) if row.review else ("", "")),
        *(_number(row.volumes_ml.get(name)) for name in (*further, INTRACRANIAL_ROW)),
        *(row.tissue_status, " | ".join(outlying), _place(row, row.report_file)),
        " | ".join(dict.fromkeys(row.out_of_date)),
        *((row.review.rater, row.review.grade) if row.review else ("", "")),
        *("" if (value := row.figures.get(name)) is None else f"{value:.6g}" for name in figures),
    ]


def _write_index(
    batch: Path, rows: Sequence[CaseRow], measures: list[Proportion], outlying: dict[str, list[str]]
) -> None:
    page = render_template(
        "cohort.html",
        title=batch.name,
        version=__version__,
        rows=worst_first(rows),
        statuses=tally((row.status for row in rows), STATUSES),
        decisions=tally((row.decision for row in rows), DECISIONS),
        picture=lambda row: quote(_place(row, row.result_folder / THUMBNAIL)),
        report=lambda row: quote(_place(row, row.report_file)),
        frame=plots,
        plots=[plots.Plot.of(measure) for measure in measures],
        outlying=outlying,
        fewest_cases=FEWEST_CASES,
        doubted={row.name for row in rows if row.has_doubtful_tissues},
    )
    write_text(batch / INDEX, page)


def _place(row: CaseRow, path: Path | None) -> str:
    return "" if path is None else path.relative_to(row.folder.batch).as_posix()


def _number(ml: float | None) -> str:
    return "" if ml is None else f"{ml:.3f}"
