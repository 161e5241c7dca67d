"""Ctrl-C stops a command quietly, also inside compiled code and finalizers."""

import ctypes
import signal
import sys
import time

import numba
import numpy as np
import pytest

from resim.cli.interrupts import stopping_on_interrupt


@pytest.fixture(autouse=True)
def listening_for_interrupts():
    """Undo the deafness to Ctrl-C of a test run that was started in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def carry_on():
    """Go on working, as a run would, until the interrupt arrives."""
    for _ in range(3000):
        time.sleep(0.01)


@pytest.mark.skipif(sys.platform == "win32", reason="The C library is loaded in another way.")
def test_an_interrupt_during_a_kernel_is_raised_as_an_interrupt():
    send = ctypes.CDLL(None)["raise"]
    send.argtypes, send.restype = [ctypes.c_int], ctypes.c_int

    @numba.njit
    def interrupted(number, values):
        send(number)
        return values[1:], values[2:]

    def work():
        interrupted(int(signal.SIGINT), np.zeros(3))
        carry_on()

    # numba mishandles it in one way on a kernel's first call, and in another way after that.
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt), stopping_on_interrupt():
            work()


def test_an_interrupt_during_a_finalizer_is_not_lost():
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    def work():
        Interrupted()
        carry_on()

    with pytest.raises(KeyboardInterrupt), stopping_on_interrupt():
        work()
