"""The cores and memory available to this job: the tightest limit of the machine, a scheduler, cgroups and ulimit."""

import ctypes
import errno
import math
import os
import re
import sys
from contextlib import suppress

import psutil

from undercount.errors import TooLargeError, as_whole
from undercount.runtime import cgroups

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # a full disk, a quota, and `ulimit -f`
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8  # options of glibc's malloc
UNCHECKED_BYTES = 2**20  # smaller requests, in bytes, skip the check, since readers make one for every vector
WORTH_A_TRIM = 2**27  # bytes asked for. Pages that are given back cost time to take again
THREAD_BYTES = 2**26  # a thread's stack and buffers of BLAS. They are mostly never touched, but `ulimit` counts them.
THREADS_SHARE = 0.1  # of what `ulimit` leaves, for those; the rest is for the work
# The cores granted by Grid Engine, PBS Pro, Torque and LSF, and by the user through OpenMP. The first and the fourth
# count the slots on all of a job's hosts, so they are only an upper bound on those here.
CORE_SETTINGS = ("NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC", "OMP_NUM_THREADS")


def thread_count(threads: int | None) -> int:
    """The number asked for, or as many as the job was given."""
    if threads is not None:
        return as_whole("threads", threads, 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    affordable = THREADS_SHARE * min(_left_by_ulimit().values()) / THREAD_BYTES
    given = min(cores, cgroups.cores(), _slurm_cores(), *map(_setting, CORE_SETTINGS), affordable)
    return max(math.ceil(given), 1)


def require_memory(needed: int, what: str, way_out: str, reserved: int = 0) -> None:
    """Refuse work that needs more bytes than the job has left, before any are allocated.

    `reserved` are further bytes that it maps but does not fill.
    """
    if needed < UNCHECKED_BYTES:
        return
    if needed > WORTH_A_TRIM:
        give_back_freed()
    held = in_use("RssAnon")
    demands = [(needed, limit - held, name) for name, limit in _memory_limits().items()]
    demands += [(needed + reserved, left, name) for name, left in _left_by_ulimit().items()]
    taken, left, name = max(demands, key=lambda demand: demand[0] - demand[1])
    if taken > left:
        raise TooLargeError(
            f"{what} is too large for memory: it takes {in_units(taken)}, "
            f"and {name} has {in_units(max(left, 0))} left. {way_out}"
        )


def give_back_freed() -> None:
    """glibc keeps freed pages for small requests, where no large array can use them."""
    _in_glibc("malloc_trim", 0)


def memory_left() -> float:
    """For this process and its children together. `ulimit` binds each alone."""
    return min(_memory_limits().values()) - in_use("RssAnon")


def keep_within_limits() -> None:
    """Adapt the command's own process to its limits. Call it before loading NumPy or starting a thread."""
    # OpenBLAS starts a thread for each of the machine's cores as it loads, long before it can be told otherwise.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", str(thread_count(None)))
    # Idle ones would spin for a tenth of a second after each product, on the cores that our own threads want next.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")  # log2 of the cycles
    # Python would keep a .pyc that the limit cut short, and then fail on it in every run.
    sys.dont_write_bytecode |= ulimit("RLIMIT_FSIZE") < math.inf
    # Else each thread has a heap of its own, which reserves 64 MB of addresses and keeps what no other can reuse.
    _in_glibc("mallopt", M_ARENA_MAX, 1)
    # Else the arrays of each block of samples are given back, and the next block waits for new pages.
    _in_glibc("mallopt", M_MMAP_THRESHOLD, 2**25)  # the most that it allows
    _in_glibc("mallopt", M_TRIM_THRESHOLD, WORTH_A_TRIM)


def in_units(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def ulimit(name: str) -> float:
    """A limit such as RLIMIT_AS. Infinite if there is none."""
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    soft, _ = resource.getrlimit(getattr(resource, name))
    return math.inf if soft == resource.RLIM_INFINITY else soft


def _in_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(AttributeError):  # another C library
            getattr(ctypes.CDLL(None), function)(*arguments)


def _memory_limits() -> dict[str, float]:
    installed = psutil.virtual_memory().total
    cores = _setting("SLURM_CPUS_ON_NODE", otherwise=_setting("SLURM_CPUS_PER_TASK", otherwise=1))
    megabytes = _setting("SLURM_MEM_PER_NODE", otherwise=cores * _setting("SLURM_MEM_PER_CPU"))
    return {"this machine": installed, "the Slurm job": megabytes * 2**20, "the job's cgroup": cgroups.memory()}


def _left_by_ulimit() -> dict[str, float]:
    return {
        "the job's ulimit -v": ulimit("RLIMIT_AS") - in_use("VmSize"),
        "the job's ulimit -d": ulimit("RLIMIT_DATA") - in_use("VmData"),
    }


def _slurm_cores() -> float:
    return _setting("SLURM_CPUS_PER_TASK", otherwise=_setting("SLURM_CPUS_ON_NODE"))


def _setting(name: str, otherwise: float = math.inf) -> float:
    """A positive number in the environment. OpenMP's may be a list, whose first is the outermost level."""
    first = os.environ.get(name, "").partition(",")[0].strip()
    return int(first) if first.isdecimal() and int(first) else otherwise


def in_use(measure: str) -> int:
    """The bytes that this process has already, by Linux's name for them. Other systems tell the resident ones."""
    if sys.platform != "linux" and measure == "RssAnon":
        return int(psutil.Process().memory_info().rss)
    with suppress(OSError):
        if found := re.search(rf"{measure}:\s*(\d+) kB", (cgroups.PROCESS / "status").read_text(errors="replace")):
            return 1024 * int(found[1])
    return 0
