"""Fetching series from an archive by C-GET or C-MOVE. A series is kept whole or not at all."""

from __future__ import annotations

import contextlib
import itertools
import re
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydicom import uid
from pydicom.dataset import Dataset
from pynetdicom import AllStoragePresentationContexts, build_context, build_role, evt

from pial.errors import PialError
from pial.io.dicom.slices import digest
from pial.io.dicom.values import item, text_of
from pial.io.leftovers import temporary_folder
from pial.io.pacs.connection import Archive, Connection, NotOffered, application_entity, cause_of, connect, is_pending
from pial.io.pacs.searching import SeriesEntry, StudyEntry
from pial.progress import SILENT, Progress

_MOVE, _GET = "1.2.840.10008.5.1.4.1.2.2.2", "1.2.840.10008.5.1.4.1.2.2.3"
_STORED, _NOT_AUTHORISED, _OUT_OF_RESOURCES = 0x0000, 0x0124, 0xA700
_PLAIN = [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian]
_COMPRESSED = [
    *(uid.JPEGLosslessSV1, uid.JPEGLossless, uid.JPEGLSLossless, uid.JPEG2000Lossless, uid.RLELossless),
    *(uid.DeflatedExplicitVRLittleEndian, uid.JPEG2000, uid.JPEGLSNearLossless, uid.JPEGExtended12Bit),
    uid.JPEGBaseline8Bit,
]
"""The lossless ones come first, so that an archive with a choice loses nothing."""
_IMAGES = [
    *(uid.MRImageStorage, uid.EnhancedMRImageStorage, uid.LegacyConvertedEnhancedMRImageStorage),
    *(uid.CTImageStorage, uid.EnhancedCTImageStorage, uid.LegacyConvertedEnhancedCTImageStorage),
    *(uid.PositronEmissionTomographyImageStorage, uid.SecondaryCaptureImageStorage, uid.SegmentationStorage),
]
_OTHERS = [
    *(uid.EnhancedPETImageStorage, uid.NuclearMedicineImageStorage, uid.ParametricMapStorage, uid.RawDataStorage),
    *(uid.RTStructureSetStorage, uid.EncapsulatedPDFStorage, uid.MRSpectroscopyStorage, uid.SpatialRegistrationStorage),
    *(uid.GrayscaleSoftcopyPresentationStateStorage, uid.KeyObjectSelectionDocumentStorage, uid.BasicTextSRStorage),
    *(uid.EnhancedSRStorage, uid.ComprehensiveSRStorage, uid.XRayRadiationDoseSRStorage),
]
"""A C-GET must list what it takes, in at most 128 pairs of a class and its transfer syntaxes."""


def fetch_series(
    archive: Archive, series: Sequence[SeriesEntry], folder: Path, progress: Progress = SILENT
) -> list[Path]:
    """Fetch each series into a new folder within `folder` that only this user can read, and return those folders.

    If one fails, the earlier ones stay. A series that an earlier run fetched is not fetched again if it has as many
    files as the archive lists. Nothing is ever replaced.
    """
    homes = []
    for done, entry in enumerate(series):
        # The name tells series apart, and does not name the patient.
        name = f"series-{re.sub(r'[^0-9]', '', entry.number)[:12] or 0}-{digest(entry.uid)[:8]}"
        places = (folder / (name + f"-{number}" * (number > 1)) for number in itertools.count(1))
        homes.append(home := next(place for place in places if not place.exists() or _holds_whole(place, entry)))
        if home.exists():
            continue
        part = progress.part(done / len(series), (done + 1) / len(series), f"Fetching series {entry.number}")
        with temporary_folder(folder) as draft:
            try:
                _fetch(archive, _Receiver(entry, draft), part)
            except PialError as error:
                raise PialError(f"{error}. Series {entry.number} was not fetched.") from error
            draft.rename(home)
    return homes


def _holds_whole(folder: Path, series: SeriesEntry) -> bool:
    return len(list(folder.glob("image-*.dcm"))) == series.count > 0


class _Receiver:
    """Writes the files of one series, and turns away any other."""

    def __init__(self, series: SeriesEntry, folder: Path) -> None:
        self.series, self._folder = series, folder
        self.files: dict[str, Path] = {}
        self.trouble = ""
        self._lock = threading.Lock()

    def store(self, event: Any) -> int:
        """Handle one C-STORE, and return its status."""
        dataset, study = event.dataset, self.series.study
        stated = StudyEntry.of(dataset)
        if (stated.uid, text_of(dataset, "SeriesInstanceUID")) != (study.uid, self.series.uid):
            return _NOT_AUTHORISED
        if stated.patient.id != study.patient.id:
            self.trouble = "the images have another patient ID than the archive's list"
            return _NOT_AUTHORISED
        instance = text_of(dataset, "SOPInstanceUID")
        # An archive may open several associations for one C-MOVE.
        with self._lock:
            path = self.files.get(instance, self._folder / f"image-{len(self.files) + 1:04}.dcm")
            try:
                path.touch(0o600)
                path.write_bytes(event.encoded_dataset())
            except OSError as error:
                self.trouble = f"the images cannot be written here ({error.strerror})"
                return _OUT_OF_RESOURCES
            self.files[instance] = path
        return _STORED


def _fetch(archive: Archive, receiver: _Receiver, progress: Progress) -> None:
    series = receiver.series
    if not series.uid or not series.study.uid:
        # An empty key would ask for everything.
        raise PialError(f"{archive}: gave no UID for this series")
    last = Dataset()
    with (_by_move if archive.move_port else _by_get)(archive, receiver, progress) as (connection, responses):
        for last, _ in responses:
            if is_pending(connection.status_of(last)):
                total = len(receiver.files) + (last.get("NumberOfRemainingSuboperations") or 0)
                progress.report(len(receiver.files) / max(total, series.count, 1))
    got, failed = len(receiver.files), last.get("NumberOfFailedSuboperations") or 0
    expected = max(series.count, got + failed, last.get("NumberOfCompletedSuboperations") or 0)
    if receiver.trouble:
        raise PialError(f"{archive}: {receiver.trouble}")
    if 0 < got < expected:
        raise PialError(f"{archive}: only {got} of {expected} files arrived")
    # A warning with no failure says only that the archive altered some attribute.
    if last.Status and not (got and last.Status == 0xB000):
        raise PialError(f"{archive}: refused to send: {cause_of(last)}")
    if not got:
        where = f"; it may have sent them to another {archive.calling}" if archive.move_port else ""
        raise PialError(f"{archive}: no file of this series arrived{where}")


def _request(series: SeriesEntry) -> Dataset:
    return item(QueryRetrieveLevel="SERIES", StudyInstanceUID=series.study.uid, SeriesInstanceUID=series.uid)


@contextlib.contextmanager
def _by_get(archive: Archive, receiver: _Receiver, progress: Progress) -> Iterator[tuple[Connection, Any]]:
    contexts = [build_context(_GET), *(build_context(kind, [*_PLAIN]) for kind in (*_IMAGES, *_OTHERS))]
    # An archive accepts one syntax in each context, and many cannot decompress what they hold.
    contexts += [build_context(kind, syntax) for syntax in _COMPRESSED for kind in _IMAGES]
    roles = [build_role(kind, scp_role=True) for kind in (*_IMAGES, *_OTHERS)]
    with connect(archive, contexts, progress, roles) as connection:
        association = connection.association
        if all(context.abstract_syntax != _GET for context in association.accepted_contexts):
            raise NotOffered(f"{archive}: does not offer C-GET; give Pial a port to listen on, for C-MOVE")
        association.bind(evt.EVT_C_STORE, receiver.store)
        yield connection, association.send_c_get(_request(receiver.series), _GET)


@contextlib.contextmanager
def _by_move(archive: Archive, receiver: _Receiver, progress: Progress) -> Iterator[tuple[Connection, Any]]:
    listener, tls = application_entity(archive), archive.tls_context(listening=True)
    listener.require_called_aet = True
    for context in AllStoragePresentationContexts:
        listener.add_supported_context(str(context.abstract_syntax), [*_PLAIN, *_COMPRESSED])
    with connect(archive, [build_context(_MOVE)], progress) as connection:
        # Pial listens only on the address by which the archive knows it.
        address = connection.association.requestor.address, archive.move_port
        handlers = [*connection.handlers, (evt.EVT_C_STORE, receiver.store)]
        try:
            listener.start_server(address, block=False, ssl_context=tls, evt_handlers=handlers)
        except OSError as error:
            raise PialError(f"Pial cannot listen on port {archive.move_port} ({error.strerror})") from error
        try:
            yield connection, connection.association.send_c_move(_request(receiver.series), archive.calling, _MOVE)
            connection.association.release()
        finally:
            connection.cut()
            listener.shutdown()
