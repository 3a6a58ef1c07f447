"""`pial pacs`: test the connection to a DICOM archive, search it, fetch series from it, and send to it."""

import argparse
import contextlib
import json
import sys
from dataclasses import asdict
from pathlib import Path

from pial.errors import PialError
from pial.io.leftovers import private_folder
from pial.io.pacs.connection import OWN_TITLE, Archive, echo
from pial.io.pacs.fetching import fetch_series
from pial.io.pacs.searching import Query, SeriesEntry, find_series, find_studies
from pial.io.pacs.sending import describe_destination, gather_files, send_files
from pial_app.cli.terminal import terminal_progress, warn

_ACTIONS = {
    "echo": "test the connection",
    "find": "list the matching studies and their series",
    "get": "fetch the matching series of one patient",
    "send": "send DICOM files and folders, or a study's results",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the actions and their flags."""
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    parsers = {name: actions.add_parser(name, help=text, allow_abbrev=False) for name, text in _ACTIONS.items()}
    for action in parsers.values():
        _add_address(action.add_argument_group("the archive"))
    for name in ("find", "get"):
        _add_query(parsers[name].add_argument_group("what to match"))
    find, get, send = parsers["find"], parsers["get"], parsers["send"]
    find.add_argument("--json", action="store_true", help="print the series as a list of JSON objects")
    get.add_argument("-o", "--output", metavar="DIR", type=Path, required=True, help="each series gets a folder in it")
    get.add_argument("--move", metavar="PORT", type=int, default=0, help="use C-MOVE, and listen here (default: C-GET)")
    send.add_argument("paths", metavar="PATH", nargs="+", type=Path, help="a DICOM file, a folder or a .pial study")
    send.add_argument("--yes", action="store_true", help="on a terminal, do not ask before sending")


def _add_address(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--host", required=True, help="its name or address")
    group.add_argument("--port", type=int, required=True)
    group.add_argument("--called", metavar="TITLE", required=True, help="its AE title")
    group.add_argument("--calling", metavar="TITLE", default=OWN_TITLE, help="Pial's AE title (default %(default)s)")
    group.add_argument("--timeout", metavar="SECONDS", type=float, default=30.0, help="of silence (default 30)")
    group.add_argument("--tls", action="store_true", help="encrypt, and check the archive's certificate")
    group.add_argument("--ca", metavar="PEM", default="", help="the certificates to trust (default: the system's)")
    group.add_argument("--certificate", metavar="PEM", default="", help="Pial's own certificate")
    group.add_argument("--key", metavar="PEM", default="", help="its key, if that is a file of its own")


def _add_query(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--patient-name", metavar="NAME", default="", help='its beginning, or "Doe, Jane"')
    group.add_argument("--patient-id", metavar="ID", default="")
    group.add_argument("--date", default="", help="2020-01-31, or a range: 2020-01-01..2020-06-30")
    group.add_argument("--accession", metavar="NUMBER", default="")
    group.add_argument("--study", metavar="UID", default="")
    group.add_argument("--series", metavar="KEY", action="append", help="a series' number or UID; repeatable")


def run(arguments: argparse.Namespace) -> int:
    """Do the action, and return the exit status."""
    address = arguments.host, arguments.port, arguments.called, arguments.calling
    tls = arguments.tls, arguments.ca, arguments.certificate, arguments.key
    archive = Archive(*address, arguments.timeout, getattr(arguments, "move", 0), *tls)
    {"echo": _echo, "find": _find, "get": _get, "send": _send}[arguments.action](archive, arguments)
    return 0


def _echo(archive: Archive, _arguments: argparse.Namespace) -> None:
    echo(archive)
    print(f"{archive} answers.")


def _query(arguments: argparse.Namespace) -> Query:
    return Query(arguments.patient_name, arguments.patient_id, arguments.date, arguments.accession, arguments.study)


def _matching(archive: Archive, arguments: argparse.Namespace) -> list[SeriesEntry]:
    with terminal_progress() as progress:
        studies = find_studies(archive, _query(arguments), progress)
        found = find_series(archive, studies, progress) if studies else []
    return [series for series in found if not arguments.series or {series.number, series.uid} & {*arguments.series}]


def _find(archive: Archive, arguments: argparse.Namespace) -> None:
    found = _matching(archive, arguments)
    if arguments.json:
        print(json.dumps([asdict(series) for series in found], indent=2))
        return
    for study in dict.fromkeys(series.study for series in found):
        print(f"{study} · UID {study.uid}")
        for series in (series for series in found if series.study == study):
            print(f"    {series} · UID {series.uid}")
    if not found:
        print("Nothing matches.", file=sys.stderr)


def _get(archive: Archive, arguments: argparse.Namespace) -> None:
    if _query(arguments) == Query() and not arguments.series:
        raise PialError("say what to fetch, with --patient-id, --patient-name, --date, --accession or --study")
    found = _matching(archive, arguments)
    keys = {key for series in found for key in (series.number, series.uid)}
    if not found or (absent := set(arguments.series or ()) - keys):
        raise PialError(f"{archive}: has no series that matches{' ' + ', '.join(sorted(absent)) if found else ''}")
    patients = {series.study.patient for series in found}
    if any(one.differs_from(other) for one in patients for other in patients):
        raise PialError(f"{archive}: several patients match; see them with `pial pacs find`, and give --patient-id")
    arguments.output.mkdir(mode=0o700, parents=True, exist_ok=True)
    with terminal_progress() as progress:
        folders = fetch_series(archive, found, arguments.output, progress)
    for series, folder in zip(found, folders, strict=True):
        print(f"{folder}\t{series}")


def _send(archive: Archive, arguments: argparse.Namespace) -> None:
    with contextlib.ExitStack() as stack:
        paths = [
            _results_of(path, stack.enter_context(private_folder())) if path.suffix.lower() == ".pial" else path
            for path in arguments.paths
        ]
        files = gather_files(paths)
        print("\n".join(describe_destination(archive, files)), flush=True)
        if sys.stdin.isatty() and not arguments.yes and input(f"Send to {archive}? [y/N] ").lower() not in ("y", "yes"):
            raise PialError("nothing was sent")
        with terminal_progress() as progress:
            warnings = send_files(archive, files, progress)
    warn(warnings)
    print(f"{archive} stored {len(files)} file{'s' * (len(files) > 1)}.")


def _results_of(study: Path, folder: Path) -> Path:
    """Write a study's results as DICOM into the folder, and return the folder."""
    from pial.export.for_archive import write_for_archive
    from pial.study.storage.archive import load_study

    state = load_study(study)
    try:
        with terminal_progress() as progress:
            warnings = write_for_archive(folder, state, progress=progress)
    except PialError as error:
        raise PialError(f"{study}: {error}") from error
    warn(warnings)
    return folder
