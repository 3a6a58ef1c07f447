"""How many spoiled results the quality check finds, and how many good ones it flags.

python benchmarks/quality.py SCAN...
"""

import sys
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from pial.brain.pipeline import segment_head
from pial.brain.settings import BrainSettings
from pial.io import read_scan
from pial.quality.checks import check_quality
from pial.quality.findings import OK
from pial.tissue.model import TissueInput
from spoils import spoiled_masks


def main() -> None:
    flagged = defaultdict(list)
    for path in sys.argv[1:] or sys.exit(__doc__):
        scan = read_scan(path)
        good = segment_head(TissueInput(scan), BrainSettings())
        flagged["unspoiled"].append(good.quality.status != OK)
        for name, mask, _ in spoiled_masks(good.mask, good.head.atlas_fit):
            # Only a finding that the good result lacks counts.
            is_found = bool({*check_quality(scan, mask, good.head).findings} - {*good.quality.findings})
            flagged[name].append(is_found)
            flagged["all spoiled"].append(is_found)
    for name, verdicts in sorted(flagged.items()):
        print(f"{name:28}{sum(verdicts):4} of {len(verdicts)} flagged")


if __name__ == "__main__":
    main()
