from dataclasses import replace

import numpy as np
import pytest

from resim.scenario.tower import TurbulenceSettings
from resim.studies.towers.ida import capacity_bounds_ms, load_pattern, respond, run_ida
from resim.studies.towers.loads import STEP_S, forces_n, simulate_gusts
from resim.studies.towers.records import Record
from resim.studies.towers.reduced_model import Motion, window_peak_m
from tests.studies.towers.models import passing_storm, simple_tower

WIND = TurbulenceSettings()


def peak_m(tower, static_m):
    """Return the peak displacement from rest under static displacements [2, step]."""
    motion = Motion(tower, np.zeros((1, 2)))
    motion.advance(np.ascontiguousarray(static_m, np.float32)[None])
    return motion.peak_m[0]


def slow_tower(**strength):
    """Return a tower whose periods are long enough for the time step not to matter."""
    return replace(simple_tower(**strength), periods_s=np.array([8.0, 8.0]), damping=np.zeros(2))


def test_resonance_amplifies_by_one_over_twice_the_damping():
    tower = replace(slow_tower(strength_m=99), damping=np.array([0.02, 0.05]))
    wave_m = 0.01 * np.sin(2 * np.pi / 8 * STEP_S * np.arange(20_000))
    assert peak_m(tower, np.outer([1, 0], wave_m)) == pytest.approx(0.25, rel=0.005)
    assert peak_m(tower, np.outer([0, 1], wave_m)) == pytest.approx(0.10, rel=0.005)


@pytest.mark.parametrize("direction", [(1, 0), (0, -1), (-(0.5**0.5), 0.5**0.5)])
def test_a_sudden_load_yields_as_far_as_its_work_allows(direction):
    # In yield units, a plastic motion of p = 0.5 leaves a spring force of r = 1 - 0.2 p = 0.9, and
    # takes the work r²/2 + p - 0.1 p² = 0.88. A load of 0.88 / 1.4 does that over r + p = 1.4.
    static_m = np.outer(direction, np.full(400, 0.088 / 1.4))
    assert peak_m(slow_tower(ductility=1.55), static_m) == pytest.approx(0.14, rel=0.01)
    assert peak_m(slow_tower(ductility=1.45), static_m) == np.inf


def test_the_yield_surface_runs_straight_between_pushovers():
    strength_m = np.array([[0.1, 0], [0.08, 0.03], [0, 0.04]])
    tower = replace(simple_tower(ductility=1), strength_m=strength_m)
    for on_surface_m in ([0.09, 0.015], [-0.04, 0.035], [0, -0.04]):
        assert tower.usage(np.array(on_surface_m)) == pytest.approx(1)
        slowly_m = np.outer(on_surface_m, np.linspace(0, 1, 20_000))
        assert np.isfinite(peak_m(tower, 0.99 * slowly_m))
        assert peak_m(tower, 1.01 * slowly_m) == np.inf


def test_a_whole_record_matches_the_same_wind_applied_force_by_force():
    tower = simple_tower(strength_m=99)
    pattern = load_pattern(tower, WIND, np.random.default_rng(3))
    record = Record("one interval", np.array([52.0]), np.array([240.0]))
    gust_ms, top_m = respond(tower, record, pattern, np.array([0.0, 45.0]))

    heights_m, rng = np.array([8.0, 15.0, 10.0]), np.random.default_rng(3)
    gusts = simulate_gusts(heights_m, record.speed_ms, pattern.shape[-1], WIND, rng)
    speed_ms = 52 * gusts[0, :, :12_000].T
    # The record blends gusts made at 41 and 66 m/s, where these are made at its own speed.
    assert gust_ms == pytest.approx(np.convolve(speed_ms[:, 2], np.ones(60) / 60).max(), rel=0.003)
    direct_m = [
        window_peak_m(tower, forces_n(tower.load_groups, speed_ms[:, :2], yaw)) for yaw in (30, 75)
    ]
    assert top_m == pytest.approx(direct_m, rel=0.005)


def test_a_change_of_interval_is_no_blow():
    tower = replace(simple_tower(strength_m=99), damping=np.array([0.002, 0.002]))
    steady = np.zeros((7, 7, 40_000), np.float32)
    steady[:, 0] = 1e-4
    record = Record("jumps", np.array([10.0, 40.0, 40.0]), np.array([270.0, 270.0, 90.0]))
    top_m = respond(tower, record, steady, np.array([0.0]))[1]
    assert top_m == pytest.approx(1e-4 * 40**2, rel=0.1)  # A blow would treble it.


def test_an_elastic_tower_never_collapses_by_default_but_does_by_the_literal_rule():
    tower, levels_ms = simple_tower(strength_m=99), range(10, 101, 5)
    for seed in range(2):
        record = passing_storm(intervals=4, veer_deg=170 * seed)
        ida = run_ida(tower, record, levels_ms, 3, WIND, np.random.default_rng(seed))
        for _, runs in ida.groupby("orientation_deg"):
            assert capacity_bounds_ms(runs, "pressure", "censor") == (runs["gust_ms"].max(), np.inf)
            assert capacity_bounds_ms(runs, "literal", "censor")[1] < 50


def test_refinement_closes_in_on_collapse_and_the_line_is_weakest_across_the_wind():
    record = passing_storm(intervals=3, from_deg=135, veer_deg=0)
    ida = run_ida(simple_tower(), record, range(20, 101, 20), 4, WIND, np.random.default_rng(1))
    stands_ms = ida[ida["outcome"] == "stood"].groupby("orientation_deg")["level_ms"].max()
    falls_ms = ida[ida["outcome"] == "collapsed"].groupby("orientation_deg")["level_ms"].min()
    assert (falls_ms - stands_ms).tolist() == [20 / 16] * 8
    assert falls_ms.idxmax() == 135
    assert falls_ms[45] == falls_ms.min() < 0.8 * falls_ms[135]
