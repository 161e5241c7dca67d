"""The short cuts in drawing a moving storm's damage, against working out every asset and step."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import resim
from resim.damage import exposure
from tests.scenarios import ROOT

REPLICATES = range(12)
CASES = {
    "seasons": ("seasons.toml", {}),
    "forecast": ("forecast", {}),
    "strong seasons": ("seasons.toml", {"hazard.intensity_scale": 1.6}),
    "small storms": ("forecast", {"hazard.size_scale": 0.4, "hazard.intensity_scale": 1.5}),
    "mechanics": (
        "seasons.toml",
        {"hazard.intensity_scale": 1.6, "correlation.length_m": 0, "fragility.wood": "mechanics"},
    ),
    "own fragility": ("seasons.toml", {"network.synthetic.poles": 300}),
}


def by_time_in_the_wind(poles, gust_ms, from_deg):
    """This looks at the whole storm at every step, so it must always be given all of it."""
    return (gust_ms > 30).mean(axis=1, keepdims=True) * np.linspace(0, 0.3, gust_ms.shape[1])


@cache
def drawn(case):
    """Return a case's source of damage, its replicates, and the same without any short cut."""
    name, overrides = CASES[case]
    keys = {"network.synthetic.poles": 1000, **overrides}
    simulation = resim.Simulation(
        resim.load_scenario(ROOT / "scenarios" / name, keys),
        fragility=by_time_in_the_wind if case == "own fragility" else None,
    )
    source, exact = simulation.replicator.damage, []
    for number in REPLICATES:
        wind, sizes = source.storms.wind(number), (source.nodes, len(source.first.peak_gust_ms))
        exposed = exposure.expose(wind, source.fragility, *sizes)
        every_step = replace(exposed, steps_to_peak=len(wind.times_h))
        exact += source.strike(every_step, range(number, number + 1))
    return source, list(source.draw(REPLICATES)), exact


# No pole fails in these few seasons at their own strength.
@pytest.mark.parametrize("case", [case for case in CASES if case != "seasons"])
def test_screening_gives_the_faults_and_times_of_exposing_every_asset(case):
    source, screened, exact = drawn(case)
    for found, wanted in zip(screened, exact, strict=True):
        assert found.faults.assets.tolist() == wanted.faults.assets.tolist()
        assert found.faults.time_h == pytest.approx(wanted.faults.time_h)
    assert sum((each.faults.assets < source.nodes).sum() for each in exact) > 3


@pytest.mark.parametrize("case", CASES)
def test_screening_changes_expected_failures_by_under_half_a_percent(case):
    source, *ways = drawn(case)
    screened, exact = (sum(each.exposure.expected_faults for each in way) for way in ways)
    is_pole = source.fragility.assets < source.nodes
    for kind in (is_pole, ~is_pole):
        assert screened[kind].sum() == pytest.approx(exact[kind].sum(), rel=0.005)


def test_a_screened_storm_keeps_the_strongest_gust_by_which_crews_stand_down():
    _, *ways = drawn("small storms")
    screened_ms, exact_ms = ([each.exposure.strongest_ms.max() for each in way] for way in ways)
    assert screened_ms == pytest.approx(exact_ms, rel=0.01)  # So little do gusts vary in a patch.


def test_a_network_that_is_screened_in_many_chunks_has_the_same_faults(monkeypatch):
    source, _, exact = drawn("small storms")
    monkeypatch.setattr(exposure, "_CELLS_PER_CHUNK", 2000)
    for found, wanted in zip(source.draw(range(3)), exact[:3], strict=True):
        assert found.faults.assets.tolist() == wanted.faults.assets.tolist()
        assert found.faults.time_h == pytest.approx(wanted.faults.time_h)
        expected = wanted.exposure.expected_faults.sum()
        assert found.exposure.expected_faults.sum() == pytest.approx(expected, rel=0.005)
