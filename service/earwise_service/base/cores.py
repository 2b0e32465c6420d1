"""How many cores this process can keep busy."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def usable_cores(root: Path = Path("/")) -> int:
    """A container sees all the host's cores, even if its CPU quota pays for only a few."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([visible or 1, *_quotas(root)])


def _quotas(root: Path) -> Iterator[int]:
    """In cores, rounded up. A control group is also bound by the quotas of those above it."""
    mount = root / "sys/fs/cgroup"
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        group = PurePosixPath(name.lstrip("/"))
        for folder in (group, *group.parents):
            if not controllers:  # cgroup v2
                files = [mount / folder / "cpu.max"]
            elif "cpu" in controllers.split(","):
                files = [mount / "cpu" / folder / f"cpu.cfs_{n}_us" for n in ("quota", "period")]
            else:
                break
            match " ".join(map(_text, files)).split():
                case [quota, period] if quota.isdigit():  # no limit is "max" or -1
                    yield math.ceil(int(quota) / int(period))


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
