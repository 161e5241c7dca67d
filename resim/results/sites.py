"""The table of critical sites: who goes dark, for how long, and the fuel that would prevent it."""

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.text import percent
from resim.network.model import Network
from resim.restoration.backup import BACKUP_COLUMNS, DARK_H, NEEDED_KWH, OUTAGE_H
from resim.results.statistics import estimate_columns, half_width, share_interval

MOST_SITE_FIGURES = 2_000_000
"""Replicates times sites. The table is from the first replicates, as many as fit in this."""

_MOST_ROWS_SHOWN = 30


def site_table(network: Network, nodes: Ints, figures: Floats) -> pd.DataFrame:
    """Return the table of ``sites.csv``, from each replicate's ``Sites.figures``."""
    count = len(figures)
    names = ["id", "name"] if "name" in network.nodes else ["id"]
    given = network.nodes.iloc[nodes][[*names, "priority", "customers", "load_kw", *BACKUP_COLUMNS]]
    dark_h = figures[:, DARK_H]
    times_dark = (dark_h > 0).sum(axis=0).astype(np.float64)
    mean_h = dark_h.mean(axis=0)
    half_h = half_width(count, ((dark_h - mean_h) ** 2).sum(axis=0))
    # Not interpolated, so that the figure is enough in at least nine replicates of ten.
    p90 = np.percentile(figures, 90, axis=0, method="inverted_cdf")
    table = given.reset_index(drop=True).assign(
        outage_probability=(figures[:, OUTAGE_H] > 0).mean(axis=0),
        **estimate_columns(
            "dark_probability", times_dark / count, *share_interval(times_dark, count)
        ),
        **estimate_columns("mean_dark_h", mean_h, np.maximum(mean_h - half_h, 0), mean_h + half_h),
        dark_p90_h=p90[DARK_H],
        fuel_p90_h=p90[OUTAGE_H],
        fuel_p90_kwh=p90[NEEDED_KWH],
    )
    if "name" in table:
        table["name"] = table["name"].fillna("").astype(str)
    table = table.sort_values(["priority", "mean_dark_h", "id"], ascending=[False, False, True])
    return table.reset_index(drop=True).astype({"customers": np.int64})


def sites_shown(sites: pd.DataFrame) -> pd.DataFrame:
    """Return the first rows of the table as text, for people to read."""
    rows = [
        {
            "site": site_name(site),
            "backup": _backup_shown(site),
            "loses the grid": percent(site["outage_probability"]),
            "goes dark": percent(site["dark_probability"]),
            "mean hours dark": f"{site['mean_dark_h']:,.1f}",
            "hours dark, 90th": f"{site['dark_p90_h']:,.1f}",
            "fuel for 9 replicates in 10": _fuel_shown(site),
        }
        for _, site in sites.head(_MOST_ROWS_SHOWN).iterrows()
    ]
    return pd.DataFrame(rows)


def site_name(site: pd.Series) -> str:
    """Return what to call a row of the table: its name, if it has one, and its id."""
    name = site.get("name")
    return f"{name} ({site['id']})" if isinstance(name, str) and name else str(site["id"])


def _fuel_shown(site: pd.Series) -> str:
    """Return the hours of fuel that a site needs, and the energy if its load is known."""
    hours = f"{np.ceil(round(site['fuel_p90_h'], 6)):,.0f} h"
    return f"{hours}, {site['fuel_p90_kwh']:,.0f} kWh" if site["fuel_p90_kwh"] > 0 else hours


def _backup_shown(site: pd.Series) -> str:
    units = dict(zip(BACKUP_COLUMNS, ("h", "kWh", "kW"), strict=True))
    parts = [f"{site[name]:,.6g} {unit}" for name, unit in units.items() if site[name] > 0]
    return ", ".join(parts) or "none"
