"""Make Ctrl-C stop a command quietly, wherever it finds the program.

There are two places where it cannot be raised, and there it is tried again a moment later. Python
drops whatever is raised in a finalizer, such as that of a SimPy process. And numba, which runs
Python to hand back a kernel's arrays, turns it into a ``SystemError`` or a broken result.
"""

import _thread
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_S = 0.005
_NUMBA_HANDING_BACK = "numba.core.serialize"


@contextmanager
def stopping_on_interrupt() -> Iterator[None]:
    """Raise ``KeyboardInterrupt`` for every Ctrl-C, unless the caller deals with those itself."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    report_unraisable = sys.unraisablehook

    def on_unraisable(unraisable: "sys.UnraisableHookArgs") -> None:
        if issubclass(unraisable.exc_type, KeyboardInterrupt):
            _interrupt_again()
        else:
            report_unraisable(unraisable)

    signal.signal(signal.SIGINT, _on_interrupt)
    sys.unraisablehook = on_unraisable
    try:
        yield
    finally:
        sys.unraisablehook = report_unraisable
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _on_interrupt(number: int, frame: FrameType | None) -> None:
    modules = (each.f_globals.get("__name__") for each, _ in traceback.walk_stack(frame))
    if _NUMBA_HANDING_BACK not in modules:
        raise KeyboardInterrupt
    _interrupt_again()


def _interrupt_again() -> None:
    def soon() -> None:
        time.sleep(_RETRY_S)
        _thread.interrupt_main()

    # A threading.Timer would wait here for its thread to start, and could be interrupted by it.
    _thread.start_new_thread(soon, ())
