"""Which faults and crews would have given the outages that were observed?"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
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
from resim.damage.exposure import Exposure
from resim.damage.sources import Damage, StormDamage
from resim.fragility.spans import HARMLESS_GUST_MS, exposed_km
from resim.network.model import Network
from resim.restoration.strategies.dispatch import DispatchLike
from resim.scenario.load import scenario_hashes
from resim.scenario.model import Scenario
from resim.simulation.checkpoint import checkpointed_study
from resim.simulation.model import Simulation, key_notes
from resim.simulation.plugins import FragilityLike, HazardLike, Plugins
from resim.simulation.pool import Pool, open_pool
from resim.simulation.replicates import Replicator, map_blocks
from resim.simulation.stopping import Progress
from resim.simulation.world import Process
from resim.studies.calibration.place import fit_place, set_up_storms, simulation_with, storm_notes
from resim.studies.calibration.readings import Readings, readings_to_fit
from resim.studies.calibration.records import shares_at
from resim.studies.calibration.result import Calibration, curve_table, fitted_values, rmse_of_mean
from resim.studies.calibration.search import FAULT_RATES_PER_KM, CurveSearch, Trial

# The paper's rule, utility practice, and the quickest gains first: three shapes of recovery.
_STRATEGIES = ("most_customers", "backbone_first", "best_ratio")
_FRESH_PER_SEARCH_REPLICATE = 4
_REPLICATES_PER_BLOCK = 5
_CURVE_TIMES = 400
_POOR_SHARE_OF_PEAK = 0.15  # A misfit above this share of the observed peak gets a warning.
_MANY_STORMS = ("seasons", "forecast")
_OBSERVED_LAW = 'profile = "observed" with its own fault law (fragility.spans = "observed")'
_ONE_STORM_ONLY = warning(
    "This fit describes one storm and does not carry over: on another, its outages can be many "
    f"times too large or too small. To predict other storms, calibrate under {_OBSERVED_LAW}."
)


def calibrate(
    scenario: Scenario,
    *,
    network: Network | None = None,
    hazard: HazardLike | None = None,
    fragility: FragilityLike | None = None,
    dispatch: DispatchLike | None = None,
    processes: Iterable[Process] | None = (),
    workers: int | None = 1,
    scheduler: Any = None,
    progress: Progress | None = None,
    checkpoint: str | Path | None = None,
) -> Calibration:
    """Fit a scenario to the outages that ``[calibrate]`` names.

    Under the observed profile, one storm or several give the place's lasting departure from the
    laws of faults and crews. The fitted scenario has that level and the spread that remains, and
    is meant for other storms.

    Otherwise span fragility and crew count are fitted to one storm's curve, and describe only that
    storm. If the scenario names no ``crews.dispatch``, and no ``dispatch`` is passed, the two are
    fitted under ``most_customers``, ``backbone_first`` and ``best_ratio``, and the closest fit is
    kept.

    The arguments are those of :func:`resim.run`. Every trial uses the plug-ins, and the fitted
    scenario records them in ``from_python``.
    """
    plugins = Plugins(network, hazard, fragility, dispatch, processes)
    scenario, rerun_notes = plugins.recorded_in(scenario)
    strategy_is_given = dispatch is not None or "dispatch" in scenario.crews.model_fields_set
    with open_pool(workers, scheduler) as opened:  # Workers start up during the set-up.
        refuse(_scenario_problems(scenario, plugins))
        inputs = scenario_hashes(scenario)
        resuming = partial(checkpointed_study, opened, checkpoint, "calibrate", scenario, inputs)
        if scenario.fragility.spans == "observed":
            storms = set_up_storms(scenario, plugins)
            with resuming(storms[0].simulation.network) as pool:
                fit = fit_place(scenario, storms, pool, progress)
        else:
            simulation, readings = _set_up(scenario, plugins)
            # Naming the default strategy changes the search, though no key's value shows it.
            options = {"whether crews.dispatch is given": strategy_is_given}
            search = _fit if strategy_is_given else _fit_best_strategy
            with resuming(simulation.network, **options) as pool:
                fit = search(simulation, readings, pool, progress)
    given = fitted_values(scenario, is_of_place=not fit.storms.empty)
    return replace(fit, given=given, inputs=inputs, notes=(*rerun_notes, *fit.notes))


def check_inputs(scenario: Scenario) -> tuple[Note, ...]:
    """Check a scenario and its readings without fitting, and return what a fit would assume."""
    refuse(_scenario_problems(scenario, Plugins()))
    if scenario.fragility.spans == "observed":
        return tuple(storm_notes(set_up_storms(scenario, Plugins())))
    simulation, readings = _set_up(scenario, Plugins())
    return (*simulation.notes, *readings.notes)


def shares_out(
    replicators: Sequence[Replicator], replicates: range, times_h: Floats, pool: Pool
) -> Floats:
    """Return the share without power, as [replicator, replicate, time]."""
    summarise = partial(_block_shares, times_h)
    blocks = map_blocks(pool, summarise, replicators, replicates, _REPLICATES_PER_BLOCK)
    return np.concatenate(list(blocks), axis=1)


def _set_up(scenario: Scenario, plugins: Plugins) -> tuple[Simulation, Readings]:
    """Return the simulation with span faults turned on, and the readings to fit it to."""
    keys: dict[str, object] = {"fragility.spans": "trees"}
    if scenario.crews.workforce == "typical":
        # That workforce would take the place of the count that is fitted.
        keys["crews.workforce"] = "fixed"
    simulation = simulation_with(scenario.with_overrides(keys), plugins)
    damage = simulation.replicator.damage
    assert isinstance(damage, StormDamage)
    assert scenario.calibrate is not None
    refuse(_exposure_problems(simulation.network, damage.first))
    return simulation, readings_to_fit(scenario.calibrate, damage.first, scenario.horizon_h)


def _fit_best_strategy(
    simulation: Simulation, readings: Readings, pool: Pool, progress: Progress | None
) -> Calibration:
    """Fit under each of the strategies, and return the closest fit with a note of the choice."""
    fits: dict[str, Calibration] = {}
    scenario = simulation.scenario
    for number, strategy in enumerate(_STRATEGIES):
        variant = simulation.variant(scenario.with_overrides({"crews.dispatch": strategy}))
        report = partial(_report_strategy, progress, number) if progress else None
        fits[strategy] = _fit(variant, readings, pool, report)
        # The next search starts from these values, which are nearer than the defaults.
        scenario = fits[strategy].scenario

    # The choice rests on the search's replicates, so that the fresh ones still judge it fairly.
    misfits = {strategy: fit.trials["rmse"].min() for strategy, fit in fits.items()}
    best = min(misfits, key=lambda strategy: misfits[strategy])
    tried = ", ".join(f"{strategy} {rmse:.3f}" for strategy, rmse in misfits.items())
    choice = assumed(
        f'crews.dispatch is "{best}", which fits best. The misfits in the search were: {tried}. '
        "Set the key to keep a rule."
    )
    return replace(fits[best], notes=(*fits[best].notes, choice))


def _report_strategy(progress: Progress, strategies_done: int, done: int, total: int) -> None:
    """Report the progress of one strategy's search as a part of all of them."""
    progress(strategies_done * total + done, len(_STRATEGIES) * total)


def _fit(
    simulation: Simulation, readings: Readings, pool: Pool, progress: Progress | None
) -> Calibration:
    """Search on the first replicates, and judge the best trial on fresh ones."""
    scenario = simulation.scenario
    assert scenario.calibrate is not None
    times_h, observed = readings.table["time_h"].to_numpy(), readings.table["observed"].to_numpy()
    searched = range(scenario.calibrate.replicates)
    fresh = range(len(searched), len(searched) * (1 + _FRESH_PER_SEARCH_REPLICATE))

    def mean_curves(trials: Sequence[Trial]) -> list[Floats]:
        replicators = [_with_trial(simulation, trial).replicator for trial in trials]
        return list(shares_out(replicators, searched, times_h, pool).mean(axis=1))

    most_crews = min(MOST_CREWS, len(simulation.network.asset_keys))
    search = CurveSearch(mean_curves, observed, most_crews, progress)
    best = search.best_from(Trial(scenario.fragility.span_failures_per_km, scenario.crews.count))

    fitted = _with_trial(simulation, best)
    curve_times_h = np.linspace(0, times_h[-1], _CURVE_TIMES)
    all_times_h = np.concatenate((times_h, curve_times_h))
    (shares,) = shares_out([fitted.replicator], fresh, all_times_h, pool)
    at_readings, on_curve = np.split(shares, [len(times_h)], axis=1)
    rmse = rmse_of_mean(at_readings, observed, scenario.seed)
    return Calibration(
        scenario=fitted.scenario,
        readings=readings.table.assign(simulated=at_readings.mean(axis=0)),
        curve=curve_table(curve_times_h, on_curve),
        trials=pd.DataFrame(search.rmse.keys()).assign(rmse=search.rmse.values()),
        rmse=rmse,
        start=readings.start,
        storm_name=simulation.storm_name,
        notes=(
            *fitted.notes,
            *key_notes("calibrate", simulation),
            *readings.notes,
            _ONE_STORM_ONLY,
            *_fit_warnings(best, rmse.value, observed.max(), most_crews),
        ),
    )


def _with_trial(simulation: Simulation, trial: Trial) -> Simulation:
    values = {
        "fragility.span_failures_per_km": trial.span_failures_per_km,
        "crews.count": trial.crews,
    }
    return simulation.variant(simulation.scenario.with_overrides(values))


def _block_shares(
    times_h: Floats, replicator: Replicator, replicates: range, damages: Iterable[Damage]
) -> Floats:
    shares = np.empty((len(replicates), len(times_h)))
    for replicate, damage, row in zip(replicates, damages, shares, strict=True):
        outcome = replicator.restore(damage, replicate)
        out = outcome.nodes_out if replicator.basis.counts_nodes else outcome.customers_out
        row[:] = shares_at(times_h, outcome.times_h, out / replicator.basis.served)
    return shares


def _scenario_problems(scenario: Scenario, plugins: Plugins) -> Iterator[Problem]:
    if scenario.calibrate is None:
        message = "There is no [calibrate] table. Add one with the path of the observed outages."
        yield Problem(SCENARIO, "", message)
    if scenario.hazard is None and plugins.hazard is None:
        message = "There is no [hazard] table. Add the storm in which the outages were observed."
        yield Problem(SCENARIO, "", message)
    elif plugins.hazard is None and scenario.hazard and scenario.hazard.kind in _MANY_STORMS:
        kind = scenario.hazard.kind
        message = f'"{kind}" is many storms. Use the one in which the outages were observed.'
        yield key_problem("hazard.kind", message)
    if scenario.calibrate and scenario.calibrate.storms and scenario.fragility.spans != "observed":
        message = f"Several storms are fitted under {_OBSERVED_LAW}. Set that, or fit one curve."
        yield key_problem("calibrate.storms", message)
    if "span" in scenario.fragility.curves:
        message = "This curve takes the place of the fault rate that is fitted. Remove it."
        yield key_problem("fragility.curves.span", message)


def _exposure_problems(network: Network, storm: Exposure) -> Iterator[Problem]:
    if storm.strongest_ms.max() <= HARMLESS_GUST_MS:
        reason = " ".join(note.text for note in storm.wind.notes if note.level == "warning")
        yield key_problem("hazard", f"There is no wind to fit to. {reason}".strip())
    if not exposed_km(network.spans).any():
        message = "No span is overhead and exposed to trees, so there is no fault rate to fit."
        yield key_problem("network", f"{message} Check underground and tree_exposure.")


def _fit_warnings(best: Trial, rmse: float, peak: float, most_crews: int) -> Iterator[Note]:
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
