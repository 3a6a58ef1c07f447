"""Sending DICOM files to an archive by C-STORE, after finding out whose study they would join."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pydicom import uid
from pynetdicom import build_context
from pynetdicom.status import code_to_category

from pial.errors import PialError
from pial.io.checks import is_dicom, start_of
from pial.io.dicom.files import DicomFile, parsing
from pial.io.dicom.values import text_of
from pial.io.folders import files_under
from pial.io.pacs.connection import Archive, Connection, NotOffered, cause_of, connect
from pial.io.pacs.searching import Query, StudyEntry, find_studies
from pial.progress import SILENT, Progress

_PLAIN = (uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian)
_MOST_CONTEXTS = 128


@dataclass(frozen=True)
class Outgoing:
    """A file to send, and what its header says."""

    path: Path
    study: StudyEntry
    modality: str
    sop_class: str
    syntax: str


class NotAllStored(PialError):
    """Some files did not reach the archive. Sending the `rest` again completes the same series."""

    def __init__(self, cause: str, rest: Sequence[Outgoing], total: int) -> None:
        super().__init__(f"{cause}. {total - len(rest)} of {total} files were stored; not stored: {counted(rest)}.")
        self.rest = list(rest)


def gather_files(paths: Sequence[Path], progress: Progress = SILENT) -> list[Outgoing]:
    """Return the DICOM files among these files and under these folders. A file that is named must be DICOM."""
    found: dict[Path, Outgoing] = {}
    for path in paths:
        files = files_under(path, progress) if path.is_dir() else [path]
        chosen = [outgoing for file in files if (outgoing := _read(file, is_named=file == path)) is not None]
        if not chosen:
            raise PialError(f"{path}: {'holds no DICOM files' if path.is_dir() else 'not a DICOM image or object'}")
        found |= {outgoing.path.resolve(): outgoing for outgoing in chosen}
    return list(found.values())


def describe_destination(archive: Archive, files: Sequence[Outgoing], progress: Progress = SILENT) -> list[str]:
    """Return a line for each study among the files: whose it is, what goes there, and whether the archive has it.

    Raises `PialError` if the archive files one of the studies under another patient.
    """
    lines = []
    for study in {(file.study.uid, file.study.patient): file.study for file in files}.values():
        own = [file for file in files if (file.study.uid, file.study.patient) == (study.uid, study.patient)]
        try:
            there = find_studies(archive, Query(study_uid=study.uid), progress)
            fate = "joins this study in the archive" if there else "begins a new study in the archive"
        except NotOffered:
            there, fate = [], "the archive cannot be asked whether it has this study"
        for entry in there:
            if entry.patient.differs_from(study.patient):
                raise PialError(
                    f"{archive}: has this study under another patient ({entry}), not {study}; nothing was sent"
                )
        lines.append(f"{study}: {counted(own)}; {fate}.")
    return lines


def send_files(archive: Archive, files: Sequence[Outgoing], progress: Progress = SILENT) -> list[str]:
    """Store the files in the archive, and return its warnings. Raises `NotAllStored` if any is left over."""
    kinds = dict.fromkeys((file.sop_class, syntax) for file in files for syntax in _syntaxes(file))
    if len(kinds) > _MOST_CONTEXTS:
        raise PialError("these files are of too many kinds for one connection; send them in parts")
    stored, warnings, refusals = set[Path](), Counter[str](), list[str]()
    try:
        with connect(archive, [build_context(*kind) for kind in kinds], progress) as connection:
            for done, file in enumerate(files):
                progress.report(done / len(files), "Sending")
                is_stored, remark = _store(connection, file)
                if not is_stored:
                    refusals.append(f"{archive}: refused {file.path.name}: {remark}")
                    continue
                stored.add(file.path)
                warnings.update([remark] if remark else [])
    except PialError as error:
        refusals.insert(0, str(error))
    if rest := [file for file in files if file.path not in stored]:
        raise NotAllStored(refusals[0], rest, len(files))
    return [f"{archive} stored {count} of the files with a warning: {remark}." for remark, count in warnings.items()]


def counted(files: Sequence[Outgoing]) -> str:
    """Return the number of files of each modality, as in "176 MR, 1 SEG"."""
    return ", ".join(f"{count} {modality}" for modality, count in Counter(file.modality for file in files).items())


def _read(path: Path, is_named: bool) -> Outgoing | None:
    if (not is_named and not (path.is_file() and path.stat().st_size)) or not is_dicom(start_of(path)):
        return None
    with parsing(path):
        header = DicomFile.on_disk(path).dataset(pixels=False)
        if header.file_meta.get("MediaStorageSOPClassUID") == uid.MediaStorageDirectoryStorage:
            return None
        if not all(text_of(header, key) for key in ("SOPClassUID", "SOPInstanceUID", "StudyInstanceUID")):
            raise PialError(f"{path}: lacks the UIDs by which an archive files it")
        kind = text_of(header, "SOPClassUID"), str(header.file_meta.TransferSyntaxUID)
        return Outgoing(path, StudyEntry.of(header), text_of(header, "Modality") or "other", *kind)


def _syntaxes(file: Outgoing) -> tuple[str, ...]:
    """Return the file's own syntax and, for a plain one, the other that it can be converted to without loss."""
    return _PLAIN if file.syntax in _PLAIN else (file.syntax,)


def _store(connection: Connection, file: Outgoing) -> tuple[bool, str]:
    """Return whether the archive took the file, and its remark if it had one."""
    accepted = {
        (context.abstract_syntax, context.transfer_syntax[0]) for context in connection.association.accepted_contexts
    }
    if accepted.isdisjoint((file.sop_class, syntax) for syntax in _syntaxes(file)):
        return False, f"it does not take {uid.UID(file.sop_class).name} as {uid.UID(file.syntax).name}"
    with parsing(file.path):
        dataset = DicomFile.on_disk(file.path).dataset(pixels=True)
        pixels = dataset.get_item("PixelData", keep_deferred=True)
        # pydicom reads a file that ends early without complaint, and the archive would keep it so.
        if pixels is not None and len(pixels.value or b"") < getattr(pixels, "length", 0) < 0xFFFFFFFF:
            raise EOFError
        try:
            response = connection.association.send_c_store(dataset)
        except RuntimeError as error:
            raise connection.silence() from error
    if not (status := connection.status_of(response)):
        return True, ""
    return code_to_category(status) == "Warning", cause_of(response)
