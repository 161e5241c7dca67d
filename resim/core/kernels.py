"""The one way that hot numeric loops are compiled and cached.

numba drops a cached kernel when the kernel's own file changes, but not when a kernel that it calls
in another file does. Such a caller is therefore cached in a folder that is named after the content
of those other files, so that a change in any of them leads to a new, empty folder.
"""

import hashlib
import inspect
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., object])


class _CompilingNotice(event.Listener):  # type: ignore[misc]
    """Logs the first compilation in a process. Loading a kernel from the cache is not one."""

    is_given = False

    def on_start(self, compiling: Any) -> None:
        if not self.is_given and compiling.data["dispatcher"].py_func in _KERNELS:
            self.is_given = True
            logging.getLogger(__name__).info(
                "Compiling resim's numeric loops. Only their first use has this wait."
            )

    def on_end(self, compiling: Any) -> None:
        pass


_KERNELS: set[Callable[..., object]] = set()
event.register("numba:compile", _CompilingNotice())


@contextmanager
def timing_compiler() -> Iterator[list[float]]:
    """Yield a list that ends up with the seconds that the block spent compiling or loading."""
    seconds: list[float] = []
    with event.install_timer("numba:compiler_lock", seconds.append):
        yield seconds


def kernel(function: Function) -> Function:
    """Compile ``function`` with numba on first use, and keep the machine code on disk.

    A read-only install caches in the user's cache folder. Arithmetic stays strict, so that
    results are the same on every worker. Import another module's kernel by name to call it.
    """
    _KERNELS.add(function)
    configured = numba.config.CACHE_DIR  # This is the setting NUMBA_CACHE_DIR.
    try:
        if imported := _imported_kernel_files(function):
            numba.config.CACHE_DIR = str(_cache_folder(function, imported))
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except (OSError, RuntimeError):  # No folder is writable, so each process compiles afresh.
        return cast(Function, numba.njit(error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = configured


def _imported_kernel_files(function: Any) -> list[Path]:
    """Return the files of the kernels that a function's module imports, and that those import."""
    files = {inspect.getfile(function)}
    waiting = [function]
    while waiting:
        for other in filter(is_jitted, list(waiting.pop().__globals__.values())):
            file = inspect.getfile(other.py_func)
            if file not in files:
                files.add(file)
                waiting.append(other.py_func)
    return sorted(map(Path, files - {inspect.getfile(function)}))


def _cache_folder(function: Any, imported: list[Path]) -> Path:
    """Make and return a folder that belongs to the present content of the imported files.

    Raises:
        OSError: If there is nowhere to write.
    """
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in imported)).hexdigest()
    places = [
        Path(inspect.getfile(function)).parent / "__pycache__",
        Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "numba"),
    ]
    if numba.config.CACHE_DIR:
        places.insert(0, Path(numba.config.CACHE_DIR))
    for place in places:
        with suppress(OSError):
            folder = place.expanduser() / digest[:16]
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK | os.X_OK):
                return folder
    raise OSError("No cache folder is writable.")
