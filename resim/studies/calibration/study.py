"""Which span fragility and crew count would have given the outages that were observed?"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import (
    SCENARIO,
    Note,
    Problem,
    assumed,
    key_problem,
    refuse,
    warning,
)
from resim.core.limits import MOST_CREWS
from resim.core.streams import generator
from resim.damage.exposure import Exposure
from resim.damage.sources import Damage, StormDamage
from resim.fragility.spans import HARMLESS_GUST_MS, exposed_km
from resim.network.model import Network
from resim.restoration.strategies.dispatch import DispatchLike
from resim.results import statistics
from resim.results.statistics import Estimate, estimate_columns
from resim.scenario.model import Scenario
from resim.simulation.model import Simulation, key_notes
from resim.simulation.plugins import FragilityLike, HazardLike, Plugins
from resim.simulation.pool import Pool, open_pool
from resim.simulation.replicates import Replicator, map_blocks
from resim.simulation.stopping import Progress
from resim.simulation.world import Process
from resim.studies.calibration.readings import readings_to_fit
from resim.studies.calibration.result import Calibration
from resim.studies.calibration.search import FAULT_RATES_PER_KM, CurveSearch, Trial

_CURVE_TIMES = 400
_CHECK_PER_SEARCH_REPLICATES = 4
_BLOCK = 5
# The paper's rule, utility practice, and the quickest gains first: three shapes of recovery.
_STRATEGIES = ("most_customers", "backbone_first", "best_ratio")
_POOR_SHARE_OF_PEAK = 0.15  # It decides only whether to warn.


def calibrate(
    scenario: Scenario,
    *,
    network: Network | None = None,
    hazard: HazardLike | None = None,
    fragility: FragilityLike | None = None,
    dispatch: DispatchLike | None = None,
    processes: Iterable[Process] | None = (),
    workers: int = 1,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit span fragility and crew count to the curve that ``[calibrate]`` names.

    All else stays as in the scenario, with one exception: if it names no ``crews.dispatch``, the
    two are fitted under ``most_customers``, ``backbone_first`` and ``best_ratio``, and the closest
    fit is kept. The arguments are those of :func:`resim.run`.
    """
    plugins = Plugins(network, hazard, fragility, dispatch, processes)
    scenario, rerun_notes = plugins.recorded_in(scenario)
    is_open = dispatch is None and "dispatch" not in scenario.crews.model_fields_set
    strategies = _STRATEGIES if is_open else (scenario.crews.dispatch,)
    fits: list[Calibration] = []
    with open_pool(workers, scheduler) as pool:
        model, readings, time_zero, notes = prepared(scenario, plugins)
        for number, strategy in enumerate(strategies):
            # Each search starts from the last one's values, which are nearer than the defaults.
            start = fits[-1].scenario if fits else model.scenario
            start = start.with_overrides({"crews.dispatch": strategy}) if is_open else start
            part = partial(_part_done, progress, number, len(strategies)) if progress else None
            fits.append(_fit(model.variant(start), readings, time_zero, notes, pool, part))
    if not is_open:
        return replace(fits[0], notes=(*rerun_notes, *fits[0].notes))
    # The choice rests on the search's replicates, so that the fresh ones still judge it fairly.
    misfits = [fit.trials["rmse"].min() for fit in fits]
    best = fits[int(np.argmin(misfits))]
    tried = ", ".join(f"{name} {rmse:.3f}" for name, rmse in zip(strategies, misfits, strict=True))
    text = (
        f'crews.dispatch is "{best.scenario.crews.dispatch}", which fits best. The misfits in the '
        f"search were: {tried}. Set the key to keep a rule."
    )
    return replace(best, notes=(*rerun_notes, *best.notes, assumed(text)))


def check_inputs(scenario: Scenario) -> tuple[Note, ...]:
    """Raise what a calibration would of its inputs, and return what it would assume."""
    model, _, _, notes = prepared(scenario, Plugins())
    return (*model.notes, *notes)


def prepared(
    scenario: Scenario, plugins: Plugins
) -> tuple[Simulation, pd.DataFrame, datetime | None, tuple[Note, ...]]:
    """Return the model with span faults turned on, the readings, time 0, and notes on those."""
    refuse(_scenario_problems(scenario, plugins))
    model = Simulation(scenario.with_overrides({"fragility.spans": "trees"}), **vars(plugins))
    damage = model.replicator.damage
    assert isinstance(damage, StormDamage)
    assert scenario.calibrate is not None
    refuse(_model_problems(model.network, damage.first))
    readings, start, notes = readings_to_fit(scenario.calibrate, damage.first, scenario.horizon_h)
    return model, readings, start, tuple(notes)


def _part_done(progress: Progress, part: int, parts: int, done: int, total: int) -> None:
    progress(part * total + done, parts * total)


def _fit(
    model: Simulation,
    readings: pd.DataFrame,
    start: datetime | None,
    notes: Sequence[Note],
    pool: Pool,
    progress: Progress | None,
) -> Calibration:
    scenario = model.scenario
    assert scenario.calibrate is not None
    times_h, observed = readings["time_h"].to_numpy(), readings["observed"].to_numpy()

    def shares(trials: Sequence[Trial], replicates: range, at_h: Floats) -> Floats:
        models = [model.variant(_with(scenario, trial)) for trial in trials]
        return shares_out([each.replicator for each in models], replicates, at_h, pool)

    searched = range(scenario.calibrate.replicates)
    search = CurveSearch(
        lambda trials: list(shares(trials, searched, times_h).mean(axis=1)),
        observed,
        most_crews=min(MOST_CREWS, len(model.network.asset_keys)),
        progress=progress,
    )
    best = search.best_from(Trial(scenario.fragility.span_failures_per_km, scenario.crews.count))
    curve_h = np.linspace(0, times_h[-1], _CURVE_TIMES)
    fresh = range(len(searched), len(searched) * (1 + _CHECK_PER_SEARCH_REPLICATES))
    checked = shares([best], fresh, np.concatenate((times_h, curve_h)))[0]

    at_readings, on_curve = np.split(checked, [len(times_h)], axis=1)
    rmse = _rmse(at_readings, observed, scenario.seed)
    fitted = model.variant(_with(scenario, best))
    return Calibration(
        scenario=fitted.scenario,
        readings=readings.assign(simulated=at_readings.mean(axis=0)),
        curve=_curve(curve_h, on_curve),
        trials=pd.DataFrame(search.rmse.keys()).assign(rmse=search.rmse.values()),
        rmse=rmse,
        start=start,
        notes=(
            *fitted.notes,
            *key_notes("calibrate", model),
            *notes,
            *_doubts(best, rmse.value, observed.max(), search.most_crews),
        ),
    )


def shares_out(
    replicators: Sequence[Replicator], replicates: range, times_h: Floats, pool: Pool
) -> Floats:
    """Return the share without power, as [replicators, replicates, times]."""
    blocks = map_blocks(pool, partial(_block_shares, times_h), replicators, replicates, _BLOCK)
    return np.concatenate(list(blocks), axis=1)


def _block_shares(
    times_h: Floats, replicator: Replicator, replicates: range, damages: Sequence[Damage]
) -> Floats:
    shares = np.empty((len(replicates), len(times_h)))
    for replicate, damage, row in zip(replicates, damages, shares, strict=True):
        outcome = replicator.restore(damage, replicate)
        step = np.searchsorted(outcome.times_h, times_h, side="right") - 1
        out = outcome.nodes_out if replicator.basis.counts_nodes else outcome.customers_out
        row[:] = out[step] / replicator.basis.served
    return shares


def _with(scenario: Scenario, trial: Trial) -> Scenario:
    return scenario.with_overrides(
        {"fragility.span_failures_per_km": trial.span_failures_per_km, "crews.count": trial.crews}
    )


def _rmse(shares: Floats, observed: Floats, seed: int) -> Estimate:
    """Return the misfit of the mean curve, with an interval from resampling the storms."""
    return statistics.bootstrap(
        shares,
        lambda means: np.sqrt(np.mean((means - observed) ** 2, axis=1)),
        generator(seed, "calibration"),
    )


def _curve(times_h: Floats, shares: Floats) -> pd.DataFrame:
    mean = shares.mean(axis=0)
    half = statistics.half_width(len(shares), ((shares - mean) ** 2).sum(axis=0))
    p5, p95 = np.percentile(shares, (5, 95), axis=0)
    low, high = np.clip([mean - half, mean + half], 0, 1)
    columns = estimate_columns("mean", mean, low, high) | {"p5": p5, "p95": p95}
    return pd.DataFrame({"time_h": times_h, **columns})


def _doubts(best: Trial, rmse: float, peak: float, most_crews: int) -> Iterator[Note]:
    if rmse > _POOR_SHARE_OF_PEAK * peak:
        yield warning(
            f"The fit is poor: it misses by {rmse:.2g} in share out, where the peak is {peak:.2g}. "
            "Check the storm and the time zone, then crews.safe_gust_ms, crews.dispatch and "
            "crews.mutual_aid."
        )
    if best.span_failures_per_km in FAULT_RATES_PER_KM:
        yield warning(
            f"The fault rate stopped at its limit of {best.span_failures_per_km:g} per km, so "
            "spans cannot explain these outages. Check the wind and the poles' fragility."
        )
    if best.crews in (1, most_crews):
        yield warning(
            f"The crew count stopped at its limit of {best.crews:,}, so the curve does not settle "
            "it. Use a larger network, or check the repair times."
        )


def _scenario_problems(scenario: Scenario, plugins: Plugins) -> Iterator[Problem]:
    if scenario.calibrate is None:
        message = "There is no [calibrate] table. Add one with the path of the observed outages."
        yield Problem(SCENARIO, "", message)
    if scenario.hazard is None and plugins.hazard is None:
        message = "There is no [hazard] table. Add the storm in which the outages were observed."
        yield Problem(SCENARIO, "", message)
    elif plugins.hazard is None and scenario.hazard and scenario.hazard.kind == "seasons":
        message = '"seasons" is many storms. Use the one in which the outages were observed.'
        yield key_problem("hazard.kind", message)
    if "span" in scenario.fragility.curves:
        message = "This curve takes the place of the fault rate that is fitted. Remove it."
        yield key_problem("fragility.curves.span", message)


def _model_problems(network: Network, storm: Exposure) -> Iterator[Problem]:
    if storm.strongest_ms.max() <= HARMLESS_GUST_MS:
        reason = " ".join(note.text for note in storm.wind.notes if note.level == "warning")
        yield key_problem("hazard", f"There is no wind to fit to. {reason}".strip())
    if not exposed_km(network.spans).any():
        message = "No span is overhead and exposed to trees, so there is no fault rate to fit."
        yield key_problem("network", f"{message} Check underground and tree_exposure.")
