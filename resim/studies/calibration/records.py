"""What was observed in one storm, and the same figures from replicates of that storm."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import Note, assumed
from resim.damage.exposure import Exposure
from resim.damage.sources import Damage
from resim.restoration.typical import error_score
from resim.results.readings import LEFT_AT_90, recovery
from resim.scenario.calibrate import CalibrateSettings, ObservedStorm
from resim.simulation.pool import Pool
from resim.simulation.replicates import Replicator, map_blocks
from resim.studies.calibration.readings import Readings, readings_to_fit

# Below this peak, everyday outages and single repairs decide the time to restore.
LEAST_TIMED_PEAK = 0.1

_PEAK_AFTER_WIND_H = 72.0  # A peak later than this after the wind belongs to another event.
_CURVE_TIMES = 400
_REPLICATES_PER_BLOCK = 20


@dataclass(frozen=True, eq=False)
class Record:
    """One storm's outages, reduced to their depth and their length.

    Attributes:
        hours_to_90: From the peak until a tenth of it is left, or NaN if that is not known.
        is_unfinished: Whether the record ends first, so that those hours are a lower bound.
        readings: The curve behind the two figures, if there is one.
        peak_times_h: The times of the readings among which the peak was looked for.
        peak_h: The time of the highest of them.
    """

    peak_share_out: float
    hours_to_90: float = math.nan
    is_unfinished: bool = False
    readings: Readings | None = None
    peak_times_h: Floats | None = None
    peak_h: float = math.nan

    @property
    def times_h(self) -> Floats:
        """The times of the readings, followed by even times for drawing a curve."""
        if self.readings is None:
            return np.empty(0)
        times_h = self.readings.table["time_h"].to_numpy()
        return np.concatenate((times_h, np.linspace(0, times_h[-1], _CURVE_TIMES)))


class StormReplicates(NamedTuple):
    """Replicates of one storm, measured as its record was. Each array has a row for each.

    Attributes:
        fault_error: The logarithm of the factor on the fault law that the replicate drew.
        crew_error: The same for its faults per crew; 0 with the user's own crews.
        shares_out: The share without power at the record's ``times_h``.
    """

    peak_share_out: Floats
    hours_to_90: Floats
    faults: Floats
    fault_error: Floats
    crew_error: Floats
    shares_out: Floats


def storm_record(
    name: str, storm: ObservedStorm, settings: CalibrateSettings, wind: Exposure, horizon_h: float
) -> Record:
    """Return the record of one of ``calibrate.storms``."""
    if storm.peak_share_out is not None:
        hours = storm.hours_to_90 or storm.unfinished_after_h or math.nan
        return Record(storm.peak_share_out, hours, storm.unfinished_after_h is not None)
    own = {"path": storm.path or settings.path, "storm": None, "start_utc": None}
    readings = readings_to_fit(settings.model_copy(update=own), wind, horizon_h, name)
    return curve_record(readings, wind)


def curve_record(readings: Readings, wind: Exposure) -> Record:
    """Return the peak of some readings, and the time from it until a tenth of it is left."""
    times_h, observed = readings.table["time_h"].to_numpy(), readings.table["observed"].to_numpy()
    last_peak_h = max(wind.wind.times_h[-1], times_h[0]) + _PEAK_AFTER_WIND_H
    early = times_h <= last_peak_h
    peak = int(observed[early].argmax())
    hours_to_90, is_unfinished = recovery(times_h, observed, peak)
    return Record(
        peak_share_out=float(observed[peak]),
        hours_to_90=hours_to_90,
        is_unfinished=is_unfinished,
        readings=readings,
        peak_times_h=times_h[early],
        peak_h=float(times_h[peak]),
    )


def record_notes(record: Record) -> list[Note]:
    """Return what is assumed in reading a record."""
    notes = list(record.readings.notes) if record.readings else []
    if math.isnan(record.hours_to_90):
        return notes
    if record.peak_share_out < LEAST_TIMED_PEAK:
        text = f"With a peak under {LEAST_TIMED_PEAK:.0%}, the time to restore is not fitted."
        notes.append(assumed(text))
    elif record.is_unfinished and record.readings:
        text = f"The readings end {record.hours_to_90:.0f} h after their peak, before 90% are back"
        notes.append(assumed(f"{text}, so that time counts as a lower bound."))
    return notes


def run_storm(
    replicator: Replicator,
    record: Record,
    replicates: range,
    pool: Pool,
    report: Callable[[int], None] | None = None,
) -> StormReplicates:
    """Simulate some replicates of a storm, and measure each as its record was measured.

    Args:
        report: Told the number of replicates in each block, as it is finished.
    """
    summarise = partial(_measure_block, record)
    blocks = []
    for (block,) in map_blocks(pool, summarise, [replicator], replicates, _REPLICATES_PER_BLOCK):
        blocks.append(block)
        if report:
            report(len(block))
    table = np.concatenate(blocks)
    peak, hours, faults, fault_error, crew_error = table[:, :5].T
    return StormReplicates(peak, hours, faults, fault_error, crew_error, table[:, 5:])


def storm_row(name: str, record: Record, runs: StormReplicates) -> dict[str, object]:
    """Return a row of ``Calibration.storms``: a record beside the percentiles of some runs."""
    row: dict[str, object] = {"storm": name}
    for figure in ("peak_share_out", "hours_to_90"):
        row[figure] = getattr(record, figure)
        for percent in (10, 50, 90):
            row[f"{figure}_p{percent}"] = np.percentile(getattr(runs, figure), percent)
    return row | {"unfinished": record.is_unfinished}


def compared_readings(record: Record, runs: StormReplicates) -> tuple[pd.DataFrame, Floats]:
    """Return a record's readings, and the replicates' shares then. A lone peak has no time."""
    if record.readings is None:
        table = pd.DataFrame({"time_h": [math.nan], "observed": [record.peak_share_out]})
        return table, runs.peak_share_out[:, np.newaxis]
    return record.readings.table, runs.shares_out[:, : len(record.readings.table)]


def _measure_block(
    record: Record, replicator: Replicator, replicates: range, damages: Iterable[Damage]
) -> Floats:
    rows, basis, times_h = [], replicator.basis, record.times_h
    for replicate, damage in zip(replicates, damages, strict=True):
        outcome = replicator.restore(damage, replicate)
        out = outcome.nodes_out if basis.counts_nodes else outcome.customers_out
        steps_h, shares = outcome.times_h, out / basis.served
        faults, crew_error = len(damage.faults.assets), 0.0
        if replicator.typical is not None:
            score = error_score(replicator.seed, replicate)
            crew_error = replicator.typical.law.crew_spread * score
        peak, hours = _peak_and_hours(steps_h, shares, record)
        fault_error = math.log(damage.faults.model_error)
        curve = shares_at(times_h, steps_h, shares)
        rows.append(np.concatenate(([peak, hours, faults, fault_error, crew_error], curve)))
    return np.array(rows)


def _peak_and_hours(steps_h: Floats, shares: Floats, record: Record) -> tuple[float, float]:
    """Return a replicate's peak, and the hours from the peak until a tenth of it is left.

    Against a curve, the peak is looked for at the readings' own times and the hours count from the
    observed peak, so that a late start or a gap affects both sides alike.
    """
    if record.peak_times_h is None:
        lasting = shares_at(steps_h, steps_h, shares)
        peak, peak_h = lasting.max(), steps_h[lasting.argmax()]
    else:
        peak, peak_h = shares_at(record.peak_times_h, steps_h, shares).max(), record.peak_h
    above = np.flatnonzero(shares[:-1] > LEFT_AT_90 * peak)
    end_h = steps_h[above[-1] + 1] if len(above) else peak_h
    return float(peak), max(float(end_h - peak_h), 0.0)


def shares_at(times_h: Floats, steps_h: Floats, shares: Floats) -> Floats:
    """Return the values at some times of a step function that changes at ``steps_h``."""
    return shares[np.searchsorted(steps_h, times_h, side="right") - 1]
