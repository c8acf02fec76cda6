"""Whatever is wrong with the cache of kernels costs a compilation, and is mended if it can be."""

import errno
import importlib.util
import shutil
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = "from undercount.runtime.jit import kernel\n\n@kernel\ndef doubled(x):\n    return 2 * x\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes the kernel as a new process would, with its cache in tmp_path."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loops.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("loops", tmp_path / "loops.py")
        monkeypatch.setitem(sys.modules, "loops", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.doubled

    return load


def compiles(doubled):
    assert doubled(21) == 42
    return bool(doubled.stats.cache_misses)


def flipped(content):
    start = content.index(b"\x7fELF") if b"\x7fELF" in content else len(content) // 2
    return content[:start] + bytes(64) + content[start + 64 :]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-40], flipped])
def test_a_damaged_file(fresh, tmp_path, pattern, damage):
    assert compiles(fresh())
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert compiles(fresh()) and not compiles(fresh())


def test_the_code_of_another_signature(fresh, tmp_path):
    assert (fresh()(21), fresh()(0.25)) == (42, 0.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    shutil.copy(for_floats, for_integers)
    assert compiles(fresh())


def test_a_full_disk(fresh, monkeypatch):
    def full(*details):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert compiles(fresh())


def test_a_folder_that_can_no_longer_be_written(fresh, tmp_path):
    doubled = fresh()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()  # a file in its place stops root too
    assert compiles(doubled)
