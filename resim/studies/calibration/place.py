"""Calibration under the observed profile: what several storms say of one place."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.errors import InputError, Note, Problem, assumed, key_problem, refuse, warning
from resim.core.text import counted, listed
from resim.damage.exposure import Exposure
from resim.damage.settings import ObservedSettings
from resim.damage.sources import StormDamage
from resim.fragility.spans import OBSERVED_HARMLESS_GUST_MS
from resim.scenario.calibrate import ObservedStorm
from resim.scenario.model import Scenario
from resim.simulation.model import Simulation, key_notes
from resim.simulation.plugins import Plugins
from resim.simulation.pool import Pool
from resim.simulation.stopping import Progress
from resim.studies.calibration.departure import (
    LEAST_HOURS,
    PEAK_LIMITS,
    is_timed,
    lasting_departures,
    remaining_spread,
)
from resim.studies.calibration.readings import readings_to_fit
from resim.studies.calibration.records import (
    Record,
    StormReplicates,
    compared_readings,
    curve_record,
    record_notes,
    run_storm,
    storm_record,
    storm_row,
)
from resim.studies.calibration.result import Calibration, curve_table, rmse_of_mean

# Weighting needs more replicates than a search does, and runs them only once.
RUNS_PER_REPLICATE = 4
_WIDEST_SPREAD = 3.0  # The limit of the scenario's keys.


class Storm(NamedTuple):
    """A storm that was observed, set up to be simulated."""

    name: str
    simulation: Simulation
    record: Record


def set_up_storms(scenario: Scenario, plugins: Plugins) -> list[Storm]:
    """Return each of ``calibrate.storms``, or else the one storm of ``calibrate.path``."""
    settings = scenario.calibrate
    assert settings is not None
    refuse(_scenario_problems(scenario, plugins))
    if not settings.storms:
        simulation = simulation_with(scenario, plugins)
        wind = _wind(simulation)
        record = curve_record(readings_to_fit(settings, wind, scenario.horizon_h), wind)
        name = settings.storm or getattr(scenario.hazard, "storm", None) or "the storm"
        return [Storm(name, simulation, record)]

    storms: list[Storm] = []
    problems: list[Problem] = []
    for name, entry in settings.storms.items():
        try:
            own = scenario.with_overrides(_hazard_keys(entry))
            simulation = (
                storms[0].simulation.variant(own) if storms else simulation_with(own, plugins)
            )
            record = storm_record(name, entry, settings, _wind(simulation), scenario.horizon_h)
        except InputError as error:
            where = f"(This is for calibrate.storms.{name}.)"
            problems += [replace(p, message=f"{p.message} {where}") for p in error.problems]
        else:
            storms.append(Storm(name, simulation, record))
    refuse(problems)
    return storms


def storm_notes(storms: Sequence[Storm]) -> Iterator[Note]:
    """Yield what a calibration on these storms assumes. A note on only some names its storm."""
    notes = [(*storm.simulation.notes, *record_notes(storm.record)) for storm in storms]
    shared = [note for note in notes[0] if all(note in own for own in notes)]
    yield from shared
    for storm, own in zip(storms, notes, strict=True):
        yield from (replace(n, text=f"{storm.name}: {n.text}") for n in own if n not in shared)

    by_wind: dict[bytes, list[str]] = {}
    for storm in storms:
        by_wind.setdefault(_wind(storm.simulation).peak_gust_ms.tobytes(), []).append(storm.name)
    for names in by_wind.values():
        if len(names) > 1:
            yield warning(
                f"{listed(names)} have the same wind, but count as separate storms. Give each "
                "its own storm or hazard_path."
            )
    scenario = storms[0].simulation.scenario
    assert scenario.observed is not None
    if scenario.observed.place_factor != 1:
        yield warning(
            f"The fit starts from observed.place_factor = {scenario.observed.place_factor:g}. If "
            "that came from any of these storms, they now count twice: start from the scenario "
            "as it was before."
        )
    if scenario.crews.workforce != "typical":
        yield assumed("Your own crews are kept, so only the peaks are fitted, and not the times.")
    elif not any(is_timed(storm.record) for storm in storms):
        yield assumed("No storm has a time to restore that can be fitted, so the crews' law stays.")


def fitted_keys(
    scenario: Scenario, storms: Sequence[tuple[Record, StormReplicates]]
) -> dict[str, float]:
    """Return the ``[observed]`` keys that follow from some records, and runs of their storms."""
    law = scenario.observed
    assert law is not None
    assert scenario.calibrate is not None
    share = scenario.calibrate.lasting_share
    faults, crews = lasting_departures(law, share, storms)
    values = {
        "place_factor": law.place_factor * math.exp(faults.mean),
        "place_spread": min(remaining_spread(law.place_spread, share, faults), _WIDEST_SPREAD),
    }
    if scenario.crews.workforce == "typical" and any(is_timed(record) for record, _ in storms):
        values["faults_per_crew"] = max(law.faults_per_crew * math.exp(crews.mean), 1.0)
        values["crew_spread"] = min(remaining_spread(law.crew_spread, share, crews), _WIDEST_SPREAD)
    return {f"observed.{key}": float(f"{value:.3g}") for key, value in values.items()}


def fit_place(
    scenario: Scenario, storms: Sequence[Storm], pool: Pool, progress: Progress | None
) -> Calibration:
    """Estimate the place's departure, and simulate the storms again with it on fresh replicates."""
    assert scenario.calibrate is not None
    count = RUNS_PER_REPLICATE * scenario.calibrate.replicates
    done = 0

    def report(replicates: int) -> None:
        nonlocal done
        done += replicates
        if progress:
            progress(done, 2 * len(storms) * count)

    def run(storm: Storm, simulation: Simulation, replicates: range) -> StormReplicates:
        return run_storm(simulation.replicator, storm.record, replicates, pool, report)

    given = [run(storm, storm.simulation, range(count)) for storm in storms]
    records = [storm.record for storm in storms]
    keys = fitted_keys(scenario, list(zip(records, given, strict=True)))
    fitted = scenario.with_overrides(keys)
    fresh = []
    for storm in storms:
        simulation = storm.simulation.variant(storm.simulation.scenario.with_overrides(keys))
        fresh.append(run(storm, simulation, range(count, 2 * count)))

    readings, shares = _readings(storms, fresh)
    rmse = rmse_of_mean(shares, readings["observed"].to_numpy(), scenario.seed)
    before, _ = _readings(storms, given)
    rmse_before = math.sqrt(((before["simulated"] - before["observed"]) ** 2).mean())
    rows = [storm_row(s.name, s.record, runs) for s, runs in zip(storms, fresh, strict=True)]
    only_curve = records[0].readings if len(records) == 1 else None
    return Calibration(
        scenario=fitted,
        readings=readings,
        curve=_curves(storms, fresh),
        trials=pd.DataFrame([_trial(scenario, rmse_before), _trial(fitted, rmse.value)]),
        rmse=rmse,
        start=only_curve.start if only_curve else None,
        notes=(
            *storm_notes(storms),
            *key_notes("calibrate", storms[0].simulation),
            *_outlier_warnings(storms, given),
            assumed(
                f"Only {scenario.calibrate.lasting_share:.0%} of a place's variance is taken to "
                f"last from storm to storm (calibrate.lasting_share), so the fit to "
                f"{counted(len(storms), 'storm')} goes only part of the way to the records."
            ),
        ),
        storms=pd.DataFrame(rows),
        storm_name=storms[0].simulation.storm_name if len(storms) == 1 else None,
    )


def simulation_with(scenario: Scenario, plugins: Plugins) -> Simulation:
    """Return the simulation of a scenario with some plug-ins."""
    return Simulation(
        scenario,
        network=plugins.network,
        hazard=plugins.hazard,
        fragility=plugins.fragility,
        dispatch=plugins.dispatch,
        processes=plugins.processes,
    )


def _hazard_keys(storm: ObservedStorm) -> dict[str, object]:
    """Return the overrides that turn the scenario's hazard into one storm's."""
    keys: dict[str, object] = {}
    if storm.hazard_path is not None:
        keys["hazard.path"] = storm.hazard_path
    if storm.hazard_path is not None or storm.storm is not None:
        keys["hazard.storm"] = storm.storm
    return keys


def _wind(simulation: Simulation) -> Exposure:
    damage = simulation.replicator.damage
    assert isinstance(damage, StormDamage)
    if damage.first.strongest_ms.max() <= OBSERVED_HARMLESS_GUST_MS:
        reason = " ".join(note.text for note in damage.first.wind.notes if note.level == "warning")
        raise InputError(key_problem("hazard", f"There is no wind to fit to. {reason}".strip()))
    return damage.first


def _readings(
    storms: Sequence[Storm], runs: Sequence[StormReplicates]
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return ``Calibration.readings``, and the simulated shares as [replicate, reading]."""
    tables, shares = [], []
    for storm, own in zip(storms, runs, strict=True):
        table, at_readings = compared_readings(storm.record, own)
        tables.append(table.assign(simulated=at_readings.mean(axis=0), storm=storm.name))
        shares.append(at_readings)
    return pd.concat(tables, ignore_index=True), np.hstack(shares)


def _curves(storms: Sequence[Storm], runs: Sequence[StormReplicates]) -> pd.DataFrame:
    """Return ``Calibration.curve``, which has rows for the storms that have readings."""
    tables = []
    for storm, own in zip(storms, runs, strict=True):
        first = len(storm.record.readings.table) if storm.record.readings else 0
        table = curve_table(storm.record.times_h[first:], own.shares_out[:, first:])
        tables.append(table.assign(storm=storm.name))
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def _trial(scenario: Scenario, rmse: float) -> dict[str, float]:
    law = scenario.observed
    assert isinstance(law, ObservedSettings)
    return {"place_factor": law.place_factor, "faults_per_crew": law.faults_per_crew, "rmse": rmse}


def _outlier_warnings(storms: Sequence[Storm], runs: Sequence[StormReplicates]) -> Iterator[Note]:
    for storm, own in zip(storms, runs, strict=True):
        record, beyond = storm.record, []
        peaks = np.clip(own.peak_share_out, *PEAK_LIMITS)
        if not peaks.min() <= np.clip(record.peak_share_out, *PEAK_LIMITS) <= peaks.max():
            beyond.append(f"peak of {record.peak_share_out:.0%}")
        hours = np.maximum(own.hours_to_90, LEAST_HOURS)
        is_too_quick = record.hours_to_90 < hours.min() and not record.is_unfinished
        if is_timed(record) and (is_too_quick or record.hours_to_90 > hours.max()):
            beyond.append(f"{record.hours_to_90:,.0f} h to restore")
        if beyond:
            yield warning(
                f"None of the {len(peaks):,} replicates of {storm.name} is as extreme as its "
                f"{' or its '.join(beyond)}. Check the record, the storm and the network's "
                "place, or raise calibrate.replicates."
            )


def _scenario_problems(scenario: Scenario, plugins: Plugins) -> Iterator[Problem]:
    assert scenario.calibrate is not None
    assert scenario.observed is not None
    if scenario.observed.place_spread == 0 and scenario.observed.crew_spread == 0:
        message = "With this and observed.crew_spread at 0, no place can depart from the law."
        yield key_problem("observed.place_spread", f"{message} Remove them.")
    kind = scenario.hazard.kind if scenario.hazard and plugins.hazard is None else None
    for name, storm in scenario.calibrate.storms.items():
        if storm.storm is not None and kind != "track":
            message = 'This names a storm in a track file. Give [hazard] with kind = "track"'
            yield key_problem(f"calibrate.storms.{name}.storm", f"{message}, and no hazard=.")
        if storm.hazard_path is not None and kind not in ("track", "table"):
            message = 'This replaces hazard.path. Give [hazard] with kind = "track" or "table"'
            yield key_problem(f"calibrate.storms.{name}.hazard_path", f"{message}, and no hazard=.")
