"""Synthetic seasons at Miami: how they scale, and their gusts against the building code's."""

import time

from benchmarks.measure import Figure, in_new_process
from resim.core.units import MS_PER_MPH
from resim.hazard.climate import PRESETS
from resim.hazard.seasons import annual_maxima_ms, return_gusts

SEASONS = 200_000
CODE_GUSTS_MPH = {300: 165, 700: 175}


def simulate(seasons):
    annual_maxima_ms(PRESETS["miami"], 100, seed=1)
    start = time.process_time()
    maxima_ms = annual_maxima_ms(PRESETS["miami"], seasons, seed=1)
    return maxima_ms, time.process_time() - start


def measure():
    _, few_s = simulate(SEASONS // 4)
    (maxima_ms, many_s), memory_mb = in_new_process(simulate, SEASONS)
    yield Figure(
        "Time per season, 200,000 seasons over 50,000",
        many_s / few_s / 4,
        at_most=1.3,
        detail=f"{many_s:.1f} s and {few_s:.1f} s",
    )
    yield Figure("200,000 seasons: MB", memory_mb, at_most=1000)
    for years, code_mph in CODE_GUSTS_MPH.items():
        gust, low, high = return_gusts(maxima_ms, [years]).iloc[0, 1:] / MS_PER_MPH
        yield Figure(
            f"Miami's {years}-year gust: difference from the code's {code_mph} mph, %",
            100 * abs(gust / code_mph - 1),
            at_most=15,
            detail=f"{gust:.0f} mph (95% interval {low:.0f} to {high:.0f})",
        )
