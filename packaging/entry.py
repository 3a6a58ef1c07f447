"""What the bundle's program runs."""

import multiprocessing
import os
import sys

import platformdirs

from pial import __version__
from pial_app.cli import main

if __name__ == "__main__":
    # numba would cache its kernels inside the bundle, which may be read-only or signed.
    os.environ.setdefault("NUMBA_CACHE_DIR", platformdirs.user_cache_dir("pial", appauthor=False, version=__version__))
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # Windows gives a program without a console neither
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115
    # The 3D view's process and a batch's workers are this same program, and leave from here.
    multiprocessing.freeze_support()
    sys.exit(main())
