"""Keep two runs from writing to the same place."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from resim.core.errors import InputError, Problem

# File systems allow 255, and resim keeps files under longer forms of the name beside it.
_LONGEST_NAME_BYTES = 237


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold a file or folder, which need not exist, or refuse at once if another run holds it.

    The lock is the operating system's, so it ends with the process, however that ends. A thread
    may take its own lock again. Where nothing can be written, there is nothing to hold.
    """
    target = path.resolve()
    if len(os.fsencode(target.name)) > _LONGEST_NAME_BYTES:
        raise InputError(Problem(str(path), "", "This name is too long. Choose a shorter one."))
    if not can_write_beside(target):
        yield
        return
    new_parents = [parent for parent in target.parents if not parent.exists()]
    target.parent.mkdir(parents=True, exist_ok=True)
    lock_file = target.with_name(f".{target.name}.lock")
    lock = filelock.FileLock(lock_file, is_singleton=True)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        message = "Another run of resim is using it. Wait for that to end, or choose another name."
        raise InputError(Problem(str(path), "", message)) from None
    try:
        yield
    finally:
        if lock.lock_counter == 1:
            # The file goes while it is still held, so that no other run can be holding it then.
            # Windows refuses that, and there filelock removes the file itself.
            with suppress(OSError):
                lock_file.unlink()
        lock.release()
        with suppress(OSError):  # A folder that has been written to stays.
            for parent in new_parents:
                parent.rmdir()


def can_write_beside(path: Path) -> bool:
    """Return whether files can be made in the folder that holds, or would hold, ``path``."""
    above = next((parent for parent in path.resolve().parents if parent.exists()), None)
    return above is not None and above.is_dir() and os.access(above, os.W_OK | os.X_OK)
