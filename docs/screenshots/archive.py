"""The picture in docs/archive.md: the sample, under a made-up record, in dcmtk's archive on the loopback address."""

import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from PyQt5.QtCore import QSettings, Qt  # noqa: E402
from PyQt5.QtTest import QTest  # noqa: E402

from archives import dcmtk_archive  # noqa: E402
from dialog_driver import answer_next_dialog  # noqa: E402
from dicom_series import classic_slices, save  # noqa: E402
from displays import start_application  # noqa: E402
from driver import Driver, wait_until  # noqa: E402
from pial.io import read_scan  # noqa: E402
from pial.io.pacs.sending import gather_files, send_files  # noqa: E402
from pial_app.jobs.archive_dialogs import SearchDialog  # noqa: E402
from pial_resources import SAMPLE_SCAN  # noqa: E402

RECORD = {"PatientName": "Sample^Head", "PatientID": "0001", "PatientBirthDate": "", "StudyDescription": "MRI head"}


def fill(folder: Path) -> Path:
    scan = read_scan(SAMPLE_SCAN)
    for study, day in enumerate(("20240312", "20240918"), 1):
        visit = {"StudyInstanceUID": f"2.25.{study}", "StudyDate": day, "AccessionNumber": f"A{study}"}
        for number in (2, 3):
            slices = classic_slices(
                scan.data[..., 80:84].astype("u2"), scan.affine, **RECORD, **visit, SeriesNumber=number
            )
            save(folder / f"{study}-{number}", slices)
    return folder


def search(dialog: SearchDialog) -> None:
    QTest.keyClicks(dialog.name, "Sample")
    dialog.search_button.click()
    wait_until(dialog.studies.rowCount)
    dialog.studies.selectRow(0)
    wait_until(dialog.series.count)
    dialog.series.item(1).setCheckState(Qt.Checked)
    dialog.grab().save(str(ROOT / "docs" / "images" / "archive-search.png"))
    dialog.reject()


def main() -> None:
    _application = start_application()
    driver = Driver()
    with tempfile.TemporaryDirectory() as scratch, dcmtk_archive(Path(scratch)) as (archive, _):
        send_files(archive, gather_files([fill(Path(scratch, "scans"))]))
        QSettings().setValue("archive", json.dumps(asdict(archive)))
        answer_next_dialog(search)
        driver.trigger("Open from the archive…")
    driver.close()


if __name__ == "__main__":
    main()
