"""Makes the animation of mending.md, by using the window on the sample with a synthetic tumour and leak."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

from displays import start_application  # noqa: E402
from driver import AXIAL, Driver, pixels_of  # noqa: E402
from lesion_sample import LEAK_AT, TUMOUR_AT, faulty_sample  # noqa: E402
from pial.study.state import BRAIN  # noqa: E402

WIDTH = 1100


class Film:
    """Frames of the window, each with the milliseconds for which it is shown."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._frames: list[tuple[Image.Image, int]] = []

    def shoot(self, milliseconds: int, settled: bool = True) -> None:
        """Add what the window shows below its toolbar."""
        window = self._driver.window
        if settled:
            self._driver.settle_3d()
        QApplication.processEvents()
        picture = Image.fromarray(pixels_of(window)[window.options.mapTo(window, QPoint()).y() :].astype(np.uint8))
        picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
        self._frames.append((picture, milliseconds))

    def save(self, path: Path) -> None:
        """Write a GIF. With one palette for all frames, each stores only what has changed."""
        pictures, durations = zip(*self._frames, strict=True)
        # The commonest colours keep the greys smooth, and the most different ones keep the thin lines.
        strip, palette = Image.fromarray(np.vstack(pictures)), Image.new("P", (1, 1))
        common, rare = (strip.quantize(126, how) for how in (Image.Quantize.MEDIANCUT, Image.Quantize.MAXCOVERAGE))
        palette.putpalette(common.getpalette()[: 3 * 126] + rare.getpalette()[: 3 * 126])
        first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
        first.save(path, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


def main() -> None:
    """Outline the tumour with a stroke, then remove the leak with a click."""
    _application = start_application()
    driver = Driver()
    driver.show(faulty_sample())
    film, handle, scan = Film(driver), driver.window.windowHandle(), driver.state.scan
    driver.session.move_to(TUMOUR_AT)
    driver.key(Qt.Key_G)
    film.shoot(1200)
    centre = scan.to_voxel(TUMOUR_AT)[:2]
    stroke = [driver.pixel(AXIAL, centre + np.multiply(share, (6, 11))) for share in np.linspace(-1, 1, 5)]
    QTest.mousePress(handle, Qt.LeftButton, Qt.NoModifier, stroke[0])
    for pixel in stroke[1:]:
        QTest.mouseMove(handle, pixel)
        film.shoot(150, settled=False)
    QTest.mouseRelease(handle, Qt.LeftButton, Qt.NoModifier, stroke[-1])
    film.shoot(1800)
    driver.key(Qt.Key_Return)
    film.shoot(1200)

    driver.session.set_view(active_segment=BRAIN)
    driver.session.move_to(LEAK_AT)
    driver.key(Qt.Key_K)
    film.shoot(1400)
    driver.click(AXIAL, scan.to_voxel(LEAK_AT)[:2], Qt.RightButton)
    film.shoot(1800)
    driver.key(Qt.Key_Return)
    film.shoot(2000)
    film.save(ROOT / "docs" / "images" / "marks.gif")
    driver.close()


if __name__ == "__main__":
    main()
