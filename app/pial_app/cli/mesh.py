"""`pial mesh`: closed surfaces of a label map, in world millimetres."""

import argparse
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io import read_labels
from pial.io.label_tables import read_label_table
from pial.io.labels import refuse_scan
from pial.surface.export import SPACES, check_mesh_path, mask_mesh, write_surfaces
from pial.surface.formats import Surface
from pial_app.cli.terminal import terminal_progress, warn

_MAX_LABELS = 2000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("labels", metavar="LABELS", help="a mask or label map")
    parser.add_argument("-o", "--output", metavar="FILE", required=True, help=".stl, .ply, .obj, .vtp or .gii")
    parser.add_argument("--space", choices=SPACES, default="ras", help="the axes, which the file records (default ras)")
    parser.add_argument("--label", metavar="ID", type=int, action="append", help="only this label (repeatable)")
    parser.add_argument("--binary", action="store_true", help="join the labels into one surface")
    parser.add_argument("--split", action="store_true", help="a file for each label: FILE with -ID before its suffix")
    parser.add_argument("--names", metavar="TABLE", help="a label table that gives names and colours")


def run(arguments: argparse.Namespace) -> int:
    """Write the surfaces, and return the exit status."""
    output = Path(arguments.output)
    check_mesh_path(output)
    table = read_label_table(arguments.names) if arguments.names else {}
    labels = read_labels(arguments.labels)
    if not (arguments.label or arguments.binary):
        refuse_scan(arguments.labels, labels.data)
    wanted = _wanted(np.unique(labels.data).tolist(), arguments)
    groups = (
        {wanted[0] if len(wanted) == 1 else 1: wanted} if arguments.binary else {label: [label] for label in wanted}
    )
    surfaces = []
    with terminal_progress() as progress:
        for done, (label, members) in enumerate(groups.items()):
            name, colour = table.get(label, ("", "")) if members == [label] else ("", "")
            name = name or f"Label {label}"
            part = progress.part(done / len(groups), (done + 1) / len(groups), name)
            mesh = mask_mesh(labels, np.isin(labels.data, members), part)
            surfaces.append(Surface(label, name, mesh, colour or Surface.colour))
    if arguments.split:
        for surface in surfaces:
            write_surfaces(output.with_stem(f"{output.stem}-{surface.label}"), [surface], arguments.space)
    else:
        write_surfaces(output, surfaces, arguments.space)
    warn(labels.warnings)
    return 0


def _wanted(values: list[int], arguments: argparse.Namespace) -> list[int]:
    present = [value for value in values if value]
    if missing := sorted(set(arguments.label or ()) - set(present)):
        raise PialError(f"{arguments.labels}: has no label {missing[0]}")
    if not present:
        raise PialError(f"{arguments.labels}: holds no label, so there is no surface")
    if len(present) > _MAX_LABELS and not (arguments.label or arguments.binary):
        raise PialError(f"{arguments.labels}: has {len(present)} different values, so it is a scan and no label map")
    return sorted(set(arguments.label or present))
