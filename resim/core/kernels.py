"""The one way that hot numeric loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile ``function`` with numba on first use, and keep the machine code on disk.

    A read-only install caches in the user's cache folder. Arithmetic stays strict, so that
    results are the same on every worker. Import another module's kernel by name to call it.
    """
    try:
        compiled = numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # No folder is writable, so each process compiles afresh.
        return cast(Function, numba.njit(error_model="numpy")(function))
    with suppress(AttributeError):  # numba's internals, which a test watches.
        _expire_with_imported_kernels(compiled)
    return cast(Function, compiled)


def _expire_with_imported_kernels(compiled: Any) -> None:
    """numba watches only a kernel's own file, and would keep stale copies of those it calls."""
    imported = [
        other._cache._cache_file._source_stamp
        for other in compiled.py_func.__globals__.values()
        if isinstance(other, type(compiled)) and other.__module__ != compiled.__module__
    ]
    if imported:
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, *imported)
