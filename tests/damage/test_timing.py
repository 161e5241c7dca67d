"""Failure times in a moving storm."""

import numpy as np
import pytest
from scipy import special

from resim.damage.faults import fault_times_h, first_crossing_h


def crossing_h(history, quantile):
    times_h = np.arange(len(history)) * 2.0
    return first_crossing_h(np.array([history]), times_h, np.array([quantile]))[0]


@pytest.mark.parametrize(
    ("history", "quantile", "expected_h"),
    [
        ([0.3], 0.1, 0),
        ([0.3, 0.5], 0.1, 0),
        ([0.1, 0.9], 0.5, 1),  # The probits are −1.28, 0 and 1.28.
        ([0.1, 0.9, 0.1, 0.99], 0.5, 1),
        ([0.1, 0.2, 0.1, 0.9], 0.5, 5),
        ([0, 0, 0.7, 0], 0.001, 4),
        ([0.1, 0.4, 0.4, 0.2], 0.4, 2),
        ([0.1, 0.4, 0.2], 0.4 + 1e-12, 2),
    ],
)
def test_times_worked_on_paper(history, quantile, expected_h):
    assert crossing_h(history, quantile) == pytest.approx(expected_h, abs=1e-6)


def test_a_probability_that_reaches_one_still_gives_a_time_within_the_step():
    assert 0 < crossing_h([0.5, 1.0], 0.9) < crossing_h([0.5, 1.0], 1 - 1e-16) <= 2


@pytest.mark.parametrize("step_h", [1, 0.25])
def test_times_hardly_depend_on_the_step(step_h):
    """A gust of 60 exp(−((t − 12) / 8)²) on a lognormal curve can be solved for t."""
    times_h = np.arange(0, 24, step_h)
    history = special.ndtr(np.log(60 * np.exp(-(((times_h - 12) / 8) ** 2)) / 60) / 0.2)
    quantile = np.geomspace(1e-6, 0.3, 30)
    exact_h = 12 - 8 * np.sqrt(-0.2 * special.ndtri(quantile))
    found_h = first_crossing_h(np.tile(history, (30, 1)), times_h, quantile)
    assert np.abs(found_h - exact_h).max() < 0.06 * step_h**2


def test_no_failures_give_no_times():
    assert first_crossing_h(np.empty((0, 3)), np.arange(3.0), np.empty(0)).shape == (0,)


@pytest.mark.parametrize("steps", [2, 3, 10, 50, 101])
def test_a_span_takes_each_fault_when_its_rate_so_far_reaches_the_draw(steps):
    rng = np.random.default_rng(steps)
    gust_ms, times_h = rng.uniform(5, 50, (40, steps)), np.cumsum(rng.uniform(0.1, 1, steps))
    so_far = np.maximum.accumulate(gust_ms, axis=1) ** 3
    level = np.append(so_far[0, -1], rng.uniform(0, so_far[1:, -1]))
    wanted_h = []
    for rates, draw in zip(so_far, level, strict=True):
        step = next(step for step, rate in enumerate(rates) if rate >= draw)
        around = slice(max(step - 1, 0), step + 1)
        wanted_h.append(np.interp(draw, rates[around], times_h[around]))
    assert fault_times_h(lambda gusts: gusts**3, gust_ms, times_h, level) == pytest.approx(wanted_h)
