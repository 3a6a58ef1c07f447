"""Files that ship with Pial: the atlas, the sample scan, the theme, templates and credits."""

from pathlib import Path

FOLDER = Path(__file__).resolve().parent
SAMPLE_SCAN = FOLDER / "sample" / "ch2.nii.gz"

# A wheel carries the manual here; a checkout has it at its root.
MANUAL = FOLDER / "docs" if (FOLDER / "docs").is_dir() else FOLDER.parents[1] / "docs"
