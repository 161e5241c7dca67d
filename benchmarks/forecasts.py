"""Check the forecast hazard against archived advisories, best tracks and counties' outages.

RESIM_DATA=DATA python -m benchmarks.forecasts [PART ...]

The parts are reading, spreads, land, gusts, tails, outages and times. By default all are run.
"""

import os
import sys
from pathlib import Path

import pandas as pd

from benchmarks import forecast_gusts as gusts
from benchmarks import forecast_outages as outages
from benchmarks.forecast_records import advisory_files, agreement, tabled_forecasts
from benchmarks.forecast_spreads import (
    late_wind_errors,
    member_errors,
    real_errors,
    size_errors,
    spreads,
)
from resim.readers.storms.forecasts import read_forecast

COUNTY_RECORDS = 45
TIMED_RECORDS = 28
_TRIAL_MEMBERS = 29


def show(title: str, table: pd.DataFrame | pd.Series, decimals: int) -> None:
    print(f"{title}\n{table.round(decimals).to_string()}\n", flush=True)


def check_reading(data: Path) -> None:
    show("Forecasts as read, against official_forecasts.csv.gz", agreement(data), 0)


def check_spreads(data: Path) -> None:
    errors = member_errors(data, tabled_forecasts(data))
    show("Members' errors, by lead in hours", spreads(data, errors, "all"), 2)
    hurricanes = errors[errors["hurricane"]]
    show("The same, for hurricanes at issue", spreads(data, hurricanes, "hurricane_at_issue"), 2)
    radii, rmax = size_errors(data)
    show("Logarithm of the best track's radii over the forecast's", radii, 2)
    show("Radius of maximum wind over the usual one, against the forecast's 34-kt radius", rmax, 2)


def check_land(data: Path) -> None:
    table = late_wind_errors(data, tabled_forecasts(data))
    show("Hurricanes' errors in wind at 96 and 120 h, kt, by the land that was met", table, 1)


def check_gusts(data: Path) -> None:
    landing = gusts.before_landfall(data, map(read_forecast, advisory_files(data)))
    cases = gusts.site_cases(data, landing)
    title = f"Gusts at the coast, m/s, from {len(landing)} advisories before a hurricane's landfall"
    show(title, gusts.scores_by_lead(cases), 1)
    threatening = gusts.by_forecast_alone(data, tabled_forecasts(data))
    unselected = gusts.site_cases(data, threatening)
    title = f"The same from {len(threatening)} advisories that were chosen by the forecast alone"
    show(title, gusts.scores_by_lead(unselected), 1)
    samples = {"before a landfall": landing, "chosen by the forecast": threatening}
    errors = pd.DataFrame({name: real_errors(data, own) for name, own in samples.items()})
    show("These forecasts' own errors, over the members' deviations", errors, 2)


def check_tails(data: Path) -> None:
    landing = gusts.before_landfall(data, map(read_forecast, advisory_files(data)))
    trials = {
        "straight winds, decay ashore, official radii": gusts.with_straight_winds,
        "no weakening at sea": gusts.with_official_radii,
        "and sizes that follow the wind and the radii": gusts.without_size_errors,
        "and errors in size": gusts.whole_member,
    }
    rows = {
        name: gusts.scores(gusts.site_cases(data, landing, member, _TRIAL_MEMBERS))
        for name, member in trials.items()
    }
    show("What makes the misses one-sided", pd.DataFrame(rows).T, 1)


def advisories_by_lead(data: Path) -> dict[str, dict[int, Path]]:
    paths = {read_forecast(path): path for path in advisory_files(data)}
    advisories: dict[str, dict[int, Path]] = {}
    for lead_h, forecast in gusts.before_landfall(data, paths):
        advisories.setdefault(forecast.track.id, {})[lead_h] = paths[forecast]
    return advisories


def check_outages(data: Path) -> None:
    rows = pd.DataFrame(outages.chain(data, advisories_by_lead(data), COUNTY_RECORDS))
    table = pd.DataFrame({name: outages.peak_scores(own) for name, own in rows.groupby("from")})
    show("From the advisory to a county's outage", table, 2)


def check_times(data: Path) -> None:
    rows = pd.DataFrame(
        outages.chain(data, advisories_by_lead(data), TIMED_RECORDS, only_timed=True)
    )
    table = pd.DataFrame({name: outages.time_scores(own) for name, own in rows.groupby("from")})
    show("From the advisory to a county's hours from the peak to 90% restored", table, 2)


PARTS = {
    "reading": check_reading,
    "spreads": check_spreads,
    "land": check_land,
    "gusts": check_gusts,
    "tails": check_tails,
    "outages": check_outages,
    "times": check_times,
}

if __name__ == "__main__":
    if "RESIM_DATA" not in os.environ or set(sys.argv[1:]) - set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[1:] or PARTS:
        PARTS[part](Path(os.environ["RESIM_DATA"]))
