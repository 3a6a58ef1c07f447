from pathlib import Path

import pial
from pial.compiled import compiled


def test_a_kernel_runs_where_no_cache_folder_is_writable(monkeypatch):
    def refuse(locator):
        raise PermissionError("read-only file system")

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)

    @compiled()
    def double(value):
        return 2 * value

    assert double(21) == 42 and double.stats.cache_path is None


def test_no_kernel_asks_numba_for_a_cache_by_itself():
    sources = Path(pial.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if "cache=True" in path.read_text(encoding="utf-8")] == ["compiled.py"]
