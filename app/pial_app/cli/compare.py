"""`pial compare`: overlap and edge distances for each label."""

import argparse
import dataclasses
import json

import numpy as np

from pial.errors import PialError
from pial.io import read_labels
from pial.io.label_tables import read_label_table
from pial.io.labels import refuse_scan
from pial.measure.overlap import compare_labels, edge_table, overlap_table
from pial.volume import Array
from pial_app.cli.terminal import terminal_progress, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("result", metavar="RESULT", help="the label map to judge")
    parser.add_argument("reference", metavar="REFERENCE", help="the label map taken as true; its grid is used")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")
    parser.add_argument("--label", metavar="ID", type=int, action="append", help="only this label (repeatable)")
    parser.add_argument("--binary", action="store_true", help="join the labels of each map into one mask, label 1")
    parser.add_argument("--names", metavar="TABLE", help="a label table of ITK-SNAP, 3D Slicer or FreeSurfer")


def run(arguments: argparse.Namespace) -> int:
    """Print the comparison, and return the exit status."""
    table = read_label_table(arguments.names) if arguments.names else {}
    names = {label: name for label, (name, _) in table.items()}
    reference = read_labels(arguments.reference)
    result = read_labels(arguments.result, like=reference)
    if not (arguments.label or arguments.binary):
        refuse_scan(arguments.reference, reference.data)
        refuse_scan(arguments.result, result.data)
    with terminal_progress() as progress:
        maps = _selected(result.data, arguments), _selected(reference.data, arguments)
        comparisons = compare_labels(*maps, reference.spacing, progress=progress)
    if not comparisons:
        wanted = "the wanted labels" if arguments.label else "any label"
        raise PialError(f"neither {arguments.result} nor {arguments.reference} holds {wanted}")
    warn([*reference.warnings, *result.warnings])
    if arguments.json:
        labels = [dataclasses.asdict(comparison) | {"name": names.get(comparison.label)} for comparison in comparisons]
        print(json.dumps({"labels": labels}, indent=2))
    else:
        print(_aligned(*overlap_table(comparisons, names)), _aligned(*edge_table(comparisons, names)), sep="\n\n")
    return 0


def _selected(labels: Array, arguments: argparse.Namespace) -> Array:
    if arguments.label:
        labels = labels * np.isin(labels, arguments.label)
    return labels != 0 if arguments.binary else labels


def _aligned(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in (header, *rows)
    )
