"""Child processes that leave Ctrl+C to their parent and never outlive it."""

import multiprocessing
import os
import signal
import threading


def follow_parent() -> None:
    """Call this first in the child. It ends with the parent, even if that is killed while the child works."""
    parent = multiprocessing.parent_process()
    assert parent is not None

    def wait() -> None:
        parent.join()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
