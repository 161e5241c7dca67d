"""Whole commands as a user starts them: start-up, the example, and two workers against one."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.bench_replicate import REFERENCE
from benchmarks.measure import Figure, best_time_s

LONG_RUN = 60_000
PAIRS = 9
# What any run must import, with the collector as the command sets it. numba imports its own second
# half when it first loads a kernel.
LIBRARIES = """
import gc; gc.set_threshold(100_000)
import jinja2, matplotlib.figure, networkx, pandas, pydantic.types, simpy, typer
import scipy.sparse.csgraph, scipy.spatial, scipy.special
from numba.core.registry import cpu_target
cpu_target.target_context.refresh()
gc.freeze()
"""


def python_s(*arguments: object, repeats: int) -> float:
    command = [sys.executable, *map(str, arguments)]
    return best_time_s(lambda: subprocess.run(command, check=True, capture_output=True), repeats)


def elapsed_and_cpu_s(*arguments: object) -> tuple[float, float]:
    def cpu_s() -> float:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime

    before_s, cpu_before_s = time.perf_counter(), cpu_s()
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - before_s, cpu_s() - cpu_before_s


def example(pairs: int = PAIRS) -> Iterator[Figure]:
    """Time the example, and the import of its libraries alone, each beside an import of pandas."""
    with tempfile.TemporaryDirectory() as folder:
        demo = Path(folder) / "demo"
        run = ("-m", "resim", "run", demo / "scenario.toml", "--out", Path(folder) / "out")
        python_s("-m", "resim", "init", demo, repeats=1)
        python_s(*run, repeats=1)  # This compiles any kernel that is not in the cache.
        commands = (run, ("-c", "import pandas"), ("-c", LIBRARIES))
        rounds = [[elapsed_and_cpu_s(*command) for command in commands] for _ in range(pairs)]
    runs, pandas, libraries = zip(*rounds, strict=True)
    for name, timings, at_most in (
        ("The `init` example from start to report", runs, 5),
        ("Importing its libraries alone", libraries, None),
    ):
        paired = list(zip(timings, pandas, strict=True))
        elapsed, cpu = (median(own[i] / base[i] for own, base in paired) for i in (0, 1))
        own_s, base_s = (median(elapsed_s for elapsed_s, _ in each) for each in (timings, pandas))
        detail = f"{own_s:.2f} s and {base_s:.2f} s, in {pairs} pairs; {cpu:.2f} in CPU time"
        yield Figure(f"{name}, over importing pandas", elapsed, at_most=at_most, detail=detail)


def measure() -> Iterator[Figure]:
    help_s = python_s("-m", "resim", "--help", repeats=7)
    pandas_s = python_s("-c", "import pandas", repeats=7)
    detail = f"{help_s:.2f} s and {pandas_s:.2f} s"
    yield Figure(
        "`resim --help`, over importing pandas", help_s / pandas_s, at_most=1, detail=detail
    )
    yield from example()
    with tempfile.TemporaryDirectory() as folder:
        run = ("-m", "resim", "run", REFERENCE, "--out", Path(folder) / "out", "--set")
        one_s, two_s, default_s = (
            python_s(*run, f"replicates={LONG_RUN}", *workers, repeats=1)
            for workers in (("--workers", 1), ("--workers", 2), ())
        )
    detail = f"{one_s:.1f} s and {two_s:.1f} s for {LONG_RUN:,} reference replicates"
    yield Figure("One worker, over two", one_s / two_s, at_least=1.7, detail=detail)
    detail = f"{one_s:.1f} s and {default_s:.1f} s"
    yield Figure("One worker, over no `--workers`", one_s / default_s, detail=detail)
