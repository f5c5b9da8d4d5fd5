"""How much more memory this process may take, and the refusal of work that needs more.

A batch system such as SLURM holds a job to far less than its machine has, by a control group or
by `ulimit`, and kills it without a word when it passes that.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

from langevin_school.core.errors import InputError

_SHARE = 0.8  # of what is available
_NEGLIGIBLE_SIZE = 1e6  # bytes: a smaller need is not checked
_PROCESS = Path("/proc/self")


class TooLargeError(InputError):
    """The work does not fit in the memory that this process may use."""


class _CgroupFiles(NamedTuple):
    """The files in which one version of Linux's control groups keeps a group's memory figures."""

    limit: str
    used: str
    prefix: str  # of the keys of memory.stat that count the groups within it too


_VERSIONS = {
    "cgroup": _CgroupFiles("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    "cgroup2": _CgroupFiles("memory.max", "memory.current", ""),
}


def _memberships(process: Path) -> dict[str, Path]:
    """The process's control group for memory, in each version of cgroups."""
    found = {}
    for line in (process / "cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            found["cgroup" if controllers else "cgroup2"] = Path(group)
    return found


@cache
def _groups(process: Path) -> list[tuple[Path, _CgroupFiles]]:
    """The folders of a process's cgroup and of its parents: SLURM limits the job, not the task."""
    found = []
    with suppress(OSError, ValueError):  # not Linux
        groups = _memberships(process)
        for line in (process / "mountinfo").read_text(errors="replace").splitlines():
            mount, _, system = line.partition(" - ")
            (root, place), version = mount.split()[3:5], system.split()[0]
            if version in groups and (version == "cgroup2" or "memory" in system):
                # In a container, the mount shows only the part of the tree below `root`.
                group = groups[version]
                inner = group.relative_to(root) if group.is_relative_to(root) else Path()
                found += [(place / each, _VERSIONS[version]) for each in (inner, *inner.parents)]
    return found


def _left_in_groups() -> Iterator[float]:
    for folder, names in _groups(_PROCESS):
        with suppress(OSError, ValueError):  # there is no such file, or the limit is "max"
            left = int((folder / names.limit).read_text())
            left -= int((folder / names.used).read_text())
            # Cached files count as used, but are given up as soon as the memory is wanted.
            cached = (names.prefix + "active_file", names.prefix + "inactive_file")
            with suppress(OSError):
                lines = map(str.split, (folder / "memory.stat").read_text().splitlines())
                left += sum(int(size) for key, size in lines if key in cached)
            yield left


def _left_under_ulimit() -> Iterator[tuple[float, str]]:
    try:
        import resource
    except ImportError:  # Windows
        return
    for kind, usage, flag in (
        (resource.RLIMIT_AS, "vms", "v"),
        (resource.RLIMIT_DATA, "data", "d"),
    ):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            used = getattr(psutil.Process().memory_info(), usage, 0)
            yield limit - used, f" under ulimit -{flag}"


def available() -> tuple[float, str]:
    """The bytes that are left under the tightest limit, and some words that name that limit."""
    in_groups = ((left, " to this job (its cgroup)") for left in _left_in_groups())
    left, where = min([(psutil.virtual_memory().available, ""), *in_groups, *_left_under_ulimit()])
    return max(left, 0), where


def _in_units(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def fits_in_memory(what: str, size: float, remedy: str) -> None:
    """Refuse work that needs `size` bytes if that is over 80% of the memory now available."""
    if size < _NEGLIGIBLE_SIZE:
        return
    left, where = available()
    if size > _SHARE * left:
        raise TooLargeError(
            f"{what} needs {_in_units(size)} of memory, and may take {_SHARE:.0%} of the "
            f"{_in_units(left)} available{where}: {remedy}"
        )
