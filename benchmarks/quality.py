"""How many spoiled results the quality check finds, how many good ones it flags, and what it costs.

python benchmarks/quality.py SCAN...
"""

import sys
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from pial.analyses.brain.checks.check import check_result
from pial.analyses.brain.pipeline import segment_head
from pial.findings import OK
from pial.io import read_scan
from pial.study.brain_settings import BrainSettings
from pial.tissue.model import TissueInput
from spoils import spoiled_masks


def main() -> None:
    """Segment each scan once, and check its mask as it is and with each fault."""
    flagged, seconds = defaultdict(list), []
    for path in sys.argv[1:] or sys.exit(__doc__):
        inputs = TissueInput(read_scan(path))
        found = segment_head(inputs, BrainSettings())
        good = found.checked(inputs)
        unspoiled = check_result(good)
        flagged["unspoiled"].append(unspoiled.status != OK)
        for name, mask, _, _ in spoiled_masks(good.mask, good.atlas_fit):
            start = time.process_time()
            quality = check_result(replace(good, mask=mask))
            seconds.append(time.process_time() - start)
            # Only a finding that the good result lacks counts.
            is_found = bool({*quality.findings} - {*unspoiled.findings})
            flagged[name].append(is_found)
            flagged["all spoiled"].append(is_found)
    for name, verdicts in sorted(flagged.items()):
        print(f"{name:28}{sum(verdicts):4} of {len(verdicts)} flagged")
    print(f"One check takes {median(seconds):.2f} s of CPU")


if __name__ == "__main__":
    main()
