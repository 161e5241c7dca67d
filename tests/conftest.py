"""Fixtures that every test may use."""

import gc
import math
import os
from pathlib import Path
from types import SimpleNamespace

import hypothesis
import matplotlib
import pytest

from resim.cli import console
from resim.cli.app import main
from tests.browser import browser, check_report  # noqa: F401  These are fixtures.

gc.set_threshold(100_000)  # As the command line does.
# However slow the machine, no command starts workers of its own accord or prints its progress.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"
console._FIRST_LINE_S = math.inf
matplotlib.use("Agg")
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")

# Resolved now, because tests change the working directory.
DATA = Path(os.environ["RESIM_DATA"]).resolve() if os.environ.get("RESIM_DATA") else None


@pytest.fixture(scope="session")
def data():
    """The folder of real feeders, storms and outages, which is not part of the project."""
    if DATA is None:
        pytest.skip("RESIM_DATA does not name the folder of outside data")
    return DATA


@pytest.fixture
def cli(capsys):
    """Run a resim command in this process, and return its exit code and what it printed."""

    def invoke(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=printed.out, err=printed.err)

    return invoke


def pytest_make_parametrize_id(val, argname):
    """Leave a file's bytes out of a test's name, on which all of pytest's workers must agree.

    An archive holds the time at which it was made, which differs from worker to worker.
    """
    return argname if isinstance(val, bytes) else None
