"""One cell's IDA on the reduced model, against what the fibre model's cost per step implies."""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.measure import Figure, best_time_s, show
from resim.core.units import H_PER_DAY, S_PER_H
from resim.scenario.load import load_scenario
from resim.scenario.tower import TowerSettings
from resim.studies.towers import fibre_model
from resim.studies.towers.calibration import load_calibration, load_lattice
from resim.studies.towers.ida import ORIENTATIONS_DEG
from resim.studies.towers.loads import STEP_S
from resim.studies.towers.records import INTERVAL_S
from resim.studies.towers.study import tower
from resim.studies.towers.windows import worst_window

SCENARIO = Path(__file__).parents[1] / "scenarios/tower.toml"
RAMP_INTERVALS = 12


def fibre_step_s() -> float:
    """Return the cost of a step while the shipped tower is elastic, when it is cheapest."""
    settings = TowerSettings()
    lattice, model = load_lattice(settings)[0], load_calibration(settings)[0].tower
    elastic = fibre_model.elastic_properties(lattice)
    force_n = worst_window(model, 45, 30, np.random.default_rng(0)).force_n(30)
    whole_s, start_s = (
        best_time_s(lambda part=part: fibre_model.window_peak_m(lattice, elastic, part), repeats=1)
        for part in (force_n, force_n[:2])
    )
    return (whole_s - start_s) / (len(force_n) - 2)


def measure() -> Iterator[Figure]:
    if not find_spec("openseespy"):
        return
    step_s = fibre_step_s()
    scenario = load_scenario(SCENARIO)
    start = time.perf_counter()
    result = tower(scenario)
    cell_s = time.perf_counter() - start

    intervals = result.records.groupby("record").size() + RAMP_INTERVALS
    steps = intervals * INTERVAL_S / STEP_S
    # Only runs that stood are charged, as the fibre model too would stop at a collapse.
    stood = result.ida.loc[result.ida["outcome"] == "stood", "record"]
    fibre_s = steps[stood].sum() * step_s
    detail = (
        f"{cell_s:.1f} s for {len(steps)} records, {len(result.settings.levels_ms)} levels and "
        f"{len(ORIENTATIONS_DEG)} orientations; {fibre_s / S_PER_H / H_PER_DAY:,.0f} days for its "
        f"{len(stood):,} standing runs at {step_s:.3f} s a step"
    )
    name = "A tower's IDA on the fibre model, over the reduced model"
    yield Figure(name, fibre_s / cell_s, at_least=10_000, detail=detail)


if __name__ == "__main__":
    show(measure())
