"""Observed outages on a run's clock, to lay over its curve."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from resim.core.arrays import Floats
from resim.core.clock import Clock
from resim.core.errors import unreadable
from resim.core.text import counted, duration, percent
from resim.readers.outages import read_outages
from resim.results.model import Results
from resim.results.readings import recovery

_MOST_READINGS = 2000
_MOST_APART_H = 120.0  # Peaks that are further apart than this are of two different storms.


@dataclass(frozen=True)
class Observed:
    """One area's readings, in the plain types that ``summary.json`` holds.

    Attributes:
        name: The file, after the county if one was chosen.
        time_h: Hours from the run's time 0, in order.
        remarks: Sentences on what the readings show, and on what was left out or looks wrong.
    """

    name: str
    time_h: list[float]
    share_out: list[float]
    remarks: list[str]


def read_observed(
    results: Results,
    path: Path,
    storm: str | None = None,
    county: str | None = None,
    customers_served: float | None = None,
) -> Observed:
    """Read a table of outages as ``resim calibrate`` does, and keep the readings within a run."""
    clock, horizon_h = results.clock, results.scenario["horizon_h"]
    near = clock.start_utc if clock else None
    outages = read_outages(path, storm, county, customers_served, near, by_flags=True)
    readings = outages.readings
    if "time_h" in readings:
        time_h = readings["time_h"].to_numpy(np.float64)
    elif clock:
        time_h = clock.hours(readings["time_utc"])
    else:
        message = (
            "The readings have dates, and the run has none. Give them in hours from the run's "
            'time 0, in a column "time_h" in place of the dates.'
        )
        raise unreadable(path, message)
    within = (time_h >= 0) & (time_h <= horizon_h)
    if not within.any():
        times = readings.iloc[:, 0]
        held = f" They run from {times.min()} to {times.max()}." if len(times) else ""
        zero = clock.say(0, year=True) if clock else "time 0"
        message = f"No reading is in the {horizon_h:g} h from {zero}, which the run covers.{held}"
        raise unreadable(path, f"{message} Check that they are of the run's storm.")

    remarks = [note.text for note in outages.notes]
    if outside := int((~within).sum()):
        remarks.append(
            f"The chart leaves out {counted(outside, 'reading')} outside the run's hours."
        )
    time_h, share_out = time_h[within], readings["share_out"].to_numpy()[within]
    remarks.insert(0, _finding(time_h, share_out, clock))
    remarks += _peak_remarks(results, time_h[share_out.argmax()])
    every = math.ceil(len(time_h) / _MOST_READINGS)
    if every > 1:
        remarks.append(f"One reading in {every} is shown.")
    name = f"{county}, in {path.name}" if county else path.name
    return Observed(name, time_h[::every].tolist(), share_out[::every].tolist(), remarks)


def _finding(time_h: Floats, share_out: Floats, clock: Clock | None) -> str:
    """Return the readings' peak and time to restore, which are what a run's answer opens with."""
    if not share_out.any():
        return "Nobody is out in any reading."
    peak = int(share_out.argmax())
    when = f"on {clock.say(time_h[peak])}" if clock else f"at hour {time_h[peak]:,.0f}"
    highest = f"The highest reading has {percent(share_out[peak])} of customers out, {when}"
    hours, is_unfinished = recovery(time_h, share_out, peak)
    if is_unfinished:
        return f"{highest}. The readings shown end before nine in ten of them have power again."
    return f"{highest}, and nine in ten of them have power again {duration(hours)} later."


def _peak_remarks(results: Results, observed_h: float) -> list[str]:
    curve = results.curve
    apart_h = abs(observed_h - curve["time_h"].iat[curve["mean"].argmin()])
    if results.outages.empty or apart_h <= _MOST_APART_H:
        return []
    return [f"The two peaks are {duration(apart_h)} apart. Check that they are of the same storm."]
