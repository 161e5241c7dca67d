"""Check a scenario for calibration, and put its readings on the storm's clock."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import pandas as pd

from resim.core.errors import (
    SCENARIO,
    InputError,
    Note,
    Problem,
    assumed,
    key_problem,
    refuse,
    unreadable,
    warning,
)
from resim.core.text import counted
from resim.damage.exposure import Exposure
from resim.damage.sources import StormDamage
from resim.fragility.spans import HARMLESS_GUST_MS, exposed_km
from resim.network.model import Network
from resim.scenario.calibrate import CalibrateSettings
from resim.scenario.model import Scenario
from resim.simulation.model import Simulation
from resim.simulation.plugins import Plugins
from resim.studies.calibration.outages import Outages, read_outages

_FEWEST_READINGS = 3
_MOST_READINGS = 2000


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
    readings, start, notes = _readings(scenario.calibrate, damage.first, scenario.horizon_h)
    return model, readings, start, tuple(notes)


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


def _readings(
    settings: CalibrateSettings, storm: Exposure, horizon_h: float
) -> tuple[pd.DataFrame, datetime | None, list[Note]]:
    """Return the readings within the horizon in the storm's own hours, time 0, and notes."""
    if storm.wind.start and settings.start_utc:
        message = "The hazard has dates of its own. Remove this key."
        raise InputError(key_problem("calibrate.start_utc", message))
    start = storm.wind.start or settings.start_utc
    outages = read_outages(
        settings.path, settings.storm, settings.county, settings.customers_served, near=start
    )
    readings, notes = outages.readings.rename(columns={"share_out": "observed"}), [*outages.notes]
    if "time_utc" in readings and len(readings):
        if start is None:
            strongest_h = float(storm.wind.times_h[storm.strongest_ms.argmax()])
            peak = readings["time_utc"].iat[readings["observed"].argmax()].to_pydatetime()
            start = peak - timedelta(hours=strongest_h)
            text = f"Time 0 is {start:%Y-%m-%d %H:%M} UTC, to put the strongest wind at the peak."
            notes.append(assumed(f"{text} Set calibrate.start_utc if you know better."))
        readings.insert(0, "time_h", (readings.pop("time_utc") - start) / pd.Timedelta(hours=1))
    within = readings[readings["time_h"].between(0, horizon_h)] if len(readings) else readings
    if len(within) < _FEWEST_READINGS or not within["observed"].any():
        raise unreadable(outages.source, _why_unusable(outages, len(within), start, horizon_h))
    if outside := len(readings) - len(within):
        text = f"The fit leaves out {counted(outside, 'reading')} before time 0 or after horizon_h."
        notes.append(assumed(text))
    if within["observed"].iat[0] > 0.95 * within["observed"].max() and within["time_h"].iat[0] > 0:
        text = "The readings start near or after their peak, so the fit cannot check the onset."
        notes.append(warning(text))
    every = -(-len(within) // _MOST_READINGS)
    if every > 1:
        notes.append(assumed(f"One reading in {every} is enough for the fit."))
    return within.iloc[::every].reset_index(drop=True), start, notes


def _why_unusable(outages: Outages, within: int, start: datetime | None, horizon_h: float) -> str:
    times = outages.readings.iloc[:, 0]
    if within >= _FEWEST_READINGS:
        return "Nobody is without power in any reading. Check the storm and the county."
    span = f" They run from {times.min()} to {times.max()}." if len(times) else ""
    zero = f" ({start:%Y-%m-%d %H:%M} UTC)" if start else ""
    return (
        f"A fit needs {_FEWEST_READINGS} readings in the {horizon_h:g} h after time 0{zero}, and "
        f"has {within}.{span} Check that they are of the hazard's storm."
    )
