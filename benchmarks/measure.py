"""What benchmarks share. Each is a module whose ``measure()`` yields figures."""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Figure:
    """A measured ratio or size, with its target and the measurements behind it."""

    name: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )

    def __str__(self) -> str:
        target = "" if self.at_least is None else f"at least {self.at_least:,g}"
        target += "" if self.at_most is None else f"at most {self.at_most:,g}"
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        verdict = "ok" if self.met else "MISSED"
        verdict = verdict if target else ""
        return f"| {self.name} | {value} | {target} | {verdict} | {self.detail} |"


def best_time_s(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of several timings, which is the least disturbed."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def in_new_process(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    """Return ``work(*arguments)`` and the peak memory in MB of the fresh process that ran it."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak_mb, work, *arguments).result()


def _with_peak_mb(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    return work(*arguments), peak_mb()


def peak_mb() -> float:
    """Return the most memory that this process has held so far."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would count the parent's peak too.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def show(figures: Iterable[Figure]) -> bool:
    """Print figures as rows of a Markdown table, and return whether all met their targets."""
    met = True
    for figure in figures:
        print(figure, flush=True)
        met &= figure.met
    return met
