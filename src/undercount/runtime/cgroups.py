"""The limits that Linux's control groups put on this process, as containers and schedulers set them.

The libraries that read these look only at the top group, and a scheduler puts each job in one further down.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

PROCESS = Path("/proc/self")


def cores() -> float:
    """The quota of processor time, in cores. Infinite without one."""
    least = math.inf
    for group in _groups("cpu"):
        with suppress(ValueError):  # no such file, or "max"
            quota, period = map(int, _words(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"))
            least = min(least, quota / period if quota > 0 else math.inf)
    return least


def memory() -> float:
    """In bytes. Infinite without a limit."""
    # Above memory.high a job is not killed, but throttled until it hardly moves.
    limits = ("memory.max", "memory.high", "memory.limit_in_bytes")
    words = (word for group in _groups("memory") for word in _words(group, *limits))
    return min((int(word) for word in words if word.isdecimal()), default=math.inf)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, whose limits hold too."""
    own: dict[str, Path] = {}  # by controller; version 2 names none
    for line in _text(PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        own |= dict.fromkeys(controllers.split(","), Path(path))
    for line in _text(PROCESS / "mountinfo").splitlines():
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        is_version_1 = system[0] == "cgroup" and controller in system[-1].split(",")
        if group := own.get(controller) if is_version_1 else own.get("") if system[0] == "cgroup2" else None:
            # A container mounts only its own part of the tree.
            root, folder = mount[3:5]
            within = group.relative_to(root) if group.is_relative_to(root) else Path()
            yield from (folder / level for level in (within, *within.parents))


def _words(group: Path, *names: str) -> list[str]:
    return [word for name in names for word in _text(group / name).split()]


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
