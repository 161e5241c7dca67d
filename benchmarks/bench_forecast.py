"""A forecast of 1,000 members on 100,000 poles on two workers, from command to report."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.bench_scale import SCENARIOS
from benchmarks.measure import Figure

POLES, MEMBERS, WORKERS = 100_000, 1000, 2
SAMPLE_S = 0.1


def resident_mb(process: psutil.Process) -> float:
    """Return the resident memory of a process and all that it started, added up.

    The libraries that they share are counted once for each of them, so this errs on the high side.
    """
    total = 0
    with suppress(psutil.NoSuchProcess):  # A worker may end while it is being looked at.
        for each in (process, *process.children(recursive=True)):
            total += each.memory_info().rss
    return total / 2**20


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "resim", "run", SCENARIOS / "forecast"]
        command += ["--set", f"network.synthetic.poles={POLES}", "--set", f"replicates={MEMBERS}"]
        command += ["--workers", str(WORKERS), "--out", Path(folder, "out")]
        start, peak_mb = time.perf_counter(), 0.0
        with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                peak_mb = max(peak_mb, resident_mb(process))
                time.sleep(SAMPLE_S)
        whole_s = time.perf_counter() - start
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    name = f"A forecast of {MEMBERS:,} members on {POLES:,} poles, on {WORKERS} workers"
    yield Figure(f"{name}, s", whole_s)
    detail = f"the sum over all its processes, sampled every {SAMPLE_S:g} s"
    yield Figure(f"{name}, MB", peak_mb, at_most=2000, detail=detail)
