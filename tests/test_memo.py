import threading

import numpy as np
import pytest

from memo import Memo
from pial.errors import Cancelled
from pial.progress import SILENT, Progress


def test_a_result_is_reused_only_for_the_same_bytes_and_cannot_be_spoilt(tmp_path):
    calls, memo, values = [], Memo(tmp_path), np.zeros((40, 40, 40))

    @memo.wrap
    def shifted(values, _progress):
        calls.append(values)
        return values + 1

    shifted(values, SILENT)[:] = 7
    assert (shifted(values.copy(), Progress(print)) == 1).all() and len(calls) == 1
    values[20, 20, 20] = 1e-9
    assert shifted(values, SILENT).max() > 1 and len(calls) == 2
    (cancel := threading.Event()).set()
    with pytest.raises(Cancelled):
        shifted(values, Progress(cancel=cancel))
    memo.is_on = False
    shifted(values, SILENT)
    assert len(calls) == 3
