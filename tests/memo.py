"""Sparing the tests the repeats of a few slow steps, which many of them run on the same sample or phantom.

A result is found by all the bytes of the step's arguments, so any change upstream runs the step again. Each caller
gets a copy of its own. Results last for one run of pytest, and its workers share them.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from pathlib import Path
from unittest.mock import patch

from pial.io.atomic import atomic_path
from pial.progress import Progress


class Memo:
    """Keeps the results of functions that depend on their arguments alone."""

    def __init__(self, folder):
        self.folder, self.is_on = Path(folder), True

    def wrap(self, function):
        @functools.wraps(function)
        def memoised(*arguments, **keywords):
            if not self.is_on:
                return function(*arguments, **keywords)
            try:
                path = self.folder / f"{function.__name__}-{_digest((arguments, keywords))}"
            except RuntimeError:  # another thread has just filled a cached property of an argument
                return function(*arguments, **keywords)
            if path.exists():
                return pickle.loads(path.read_bytes())
            result = function(*arguments, **keywords)
            with atomic_path(path) as partial:
                partial.write_bytes(pickle.dumps(result))
            return result

        return memoised

    @contextlib.contextmanager
    def in_place_of(self, *functions):
        """Replace the functions in every module of Pial that has them. Later imports get the replacements."""
        modules = [module for name, module in list(sys.modules.items()) if name.startswith("pial")]
        with contextlib.ExitStack() as patches:
            for function in functions:
                for module in modules:
                    if vars(module).get(function.__name__) is function:
                        patches.enter_context(patch.object(module, function.__name__, self.wrap(function)))
            yield


def _digest(value):
    digest = hashlib.sha256()

    class Sink:
        write = digest.update

    _WithoutProgress(Sink()).dump(value)
    return digest.hexdigest()


class _WithoutProgress(pickle.Pickler):
    def persistent_id(self, value):
        if not isinstance(value, Progress):
            return None
        value.check()  # a step that was cancelled must stop, though its result is known
        return "progress"
