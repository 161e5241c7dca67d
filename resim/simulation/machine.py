"""How many workers this machine has room for."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# A worker holds the same libraries and model as this process, and needs room to draw a block.
_WORKER_OVER_OWN_MEMORY = 1.5

_OWN_GROUPS = Path("/proc/self/cgroup")
_ALL_GROUPS = Path("/sys/fs/cgroup")


def room_for_workers() -> int:
    """Return the number of cores that this process may use, or fewer if memory is short.

    The limits of a container or a batch job count, and so does ``LOKY_MAX_CPU_COUNT``.
    """
    import loky
    import psutil

    free_bytes = min([psutil.virtual_memory().available, *_free_bytes_in_groups()])
    worker_bytes = _WORKER_OVER_OWN_MEMORY * psutil.Process().memory_info().rss
    return int(min(loky.cpu_count(), free_bytes // worker_bytes))


def _free_bytes_in_groups() -> Iterator[int]:
    """Yield what is left of the memory of each Linux control group that holds this process."""
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers:  # This is version 2 of control groups.
            root, limit_file, held = _ALL_GROUPS, "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, limit_file, held = _ALL_GROUPS / "memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (root / each for each in (group, *group.parents)):
            # A group may be hidden or have no limit. Cached files give way, so they do not count.
            with suppress(OSError, ValueError, KeyError):
                used = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield int((folder / limit_file).read_text()) - int(used[held])
