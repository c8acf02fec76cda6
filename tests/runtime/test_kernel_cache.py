"""A cache of kernels that cannot be read or written costs a compilation, and is mended if it can be."""

import errno
import importlib.util
import os
import shutil
import subprocess
import sys

import numba
import pytest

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


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-40], lambda content: content[::-1]])
def test_a_damaged_file(fresh, tmp_path, pattern, damage):
    assert compiles(fresh())
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert compiles(fresh()) and not compiles(fresh())


def test_the_code_of_another_signature(fresh, tmp_path):
    assert fresh()(21) == 42
    (for_integers,) = tmp_path.rglob("*.nbc")
    assert fresh()(0.25) == 0.5
    (for_floats,) = set(tmp_path.rglob("*.nbc")) - {for_integers}
    shutil.copy(for_floats, for_integers)
    assert compiles(fresh())


def test_a_full_disk(fresh, monkeypatch):
    def full(*details):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as disk:
        disk.setattr(os, "replace", full)
        assert compiles(fresh()) and compiles(fresh())
    assert compiles(fresh()) and not compiles(fresh())


def test_a_folder_that_has_gone(fresh, tmp_path):
    doubled = fresh()
    assert doubled(0.25) == 0.5
    shutil.rmtree(tmp_path / "cache")
    assert compiles(doubled)


def test_no_folder_can_be_made(fresh, monkeypatch):
    def read_only(*details, **more):
        raise OSError(errno.EROFS, "Read-only file system")

    doubled = fresh()
    with monkeypatch.context() as disk:
        disk.setattr(os, "makedirs", read_only)
        assert compiles(doubled) and compiles(fresh())


def test_an_edit_to_a_module_beside_the_kernel_s_own(tmp_path):
    """Each run is a new process. One that loads the kernel must not import what numba needs to compile."""
    (tmp_path / "loops.py").write_text(SOURCE.replace("2 *", "FACTOR *") + "from numbers_used import FACTOR\n")
    code = "import sys, loops; print(loops.doubled(21), 'numba.cpython.charseq' in sys.modules)"
    code = f"import sys; sys.path.append({str(tmp_path)!r}); {code}"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for factor, printed in (2, "42 True"), (2, "42 False"), (10, "210 True"):
        (tmp_path / "numbers_used.py").write_text(f"FACTOR = {factor}\n")
        assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).strip() == printed


def test_a_kernel_cannot_allocate(fresh, tmp_path):
    (tmp_path / "loops.py").write_text("import numpy\n" + SOURCE.replace("2 * x", "numpy.ones(x).sum()"))
    with pytest.raises(numba.NumbaError, match="Only accept returning of array passed"):
        fresh()(21)
