"""Installing the example plug-in for a test, as its users would."""

import contextlib
import subprocess
import sys
from pathlib import Path

from pial.analyses import registry

EXAMPLE = Path(__file__).parents[1] / "examples" / "pial-rim"


def install_example(folder):
    words = "install", "--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", folder, EXAMPLE
    subprocess.run([sys.executable, "-m", "pip", *map(str, words)], check=True, capture_output=True)
    return folder


@contextlib.contextmanager
def on_the_path(folder):
    """Let this process find the packages in a folder, and forget their analyses afterwards."""

    def forget():
        registry._plug_ins.cache_clear()
        registry.analysis_named.cache_clear()

    sys.path.append(str(folder))
    forget()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        forget()
