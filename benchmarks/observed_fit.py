"""Fit the constants of ``[observed]`` to county records.

A fit tries thousands of values on thousands of records, which is too many to simulate. So the
simulator is first run on one network at every density of faults, and the fit looks its outcomes up.
The fitted constants are then judged by the whole simulator, in ``benchmarks.observed``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import map_coordinates
from scipy.optimize import minimize
from scipy.stats import norm, qmc

import resim
from benchmarks.observed_records import LEAST_TIMED_PEAK
from resim.damage.observed import levelling, site_factor, storm_factor, unlevelled_faults_per_km
from resim.damage.settings import ObservedSettings
from resim.restoration.typical import faults_per_crew
from resim.scenario.profiles import OBSERVED_DEFAULTS

NETWORK = {"synthetic": {"poles": 7051}}
# Errors correlate at 0.53 within 50 km and at 0.18 from 100 to 200 km. This lies between.
_REGIONS_SHARE_OF_VARIANCE = 0.35
_LOG_RATES = np.linspace(np.log(0.001), np.log(20), 23)
_REPLICATES_AT_EACH_RATE = 120
_FAULTS_PER_CREW_IN_TABLE = 10.0
# The table's storm strikes at once. In a real one that is weak enough for crews to work, they mend
# some faults before the peak. These gusts and the shares then left are measured on the simulator.
_LEFT_AT_PEAK = ((25.0, 36.0), (0.87, 1.0))
_GUSTS_MS = np.linspace(0, 100, 41)
_LOG_STRETCHES = np.linspace(-9, 6, 31)
# The fit aims at the middle, and at the ends of the 10-to-90% range.
_QUANTILES = np.array([0.1, 0.4, 0.5, 0.6, 0.9])
# A storm's records share its error, so a storm with this many counts each of them about half.
_RECORDS_AT_HALF_WEIGHT = 200
# Every record takes the same even sample of the errors of storm, place and crews, and of luck.
_DRAWS = qmc.Sobol(5, seed=1).random(64)
_STORM, _PLACE, _CREWS = norm.ppf(_DRAWS[:, :3]).T
_PEAK_LUCK, _TIME_LUCK = _DRAWS[:, 3:].T

# Each constant's first guess and its scale. Both are round figures, the same for every fit.
_FAULT_KEYS = {
    "faults_per_km": (0.3, 0.3),
    "gust_exponent": (4.0, 2.0),
    "weakening_coefficient": (1.0, 2.0),
    "canopy_coefficient": (0.0, 3.0),
    "density_exponent": (0.0, 0.3),
    "hardened_factor": (1.0, 1.0),
    "spread": (1.0, 1.0),
}
_CREW_KEYS = {
    "faults_per_crew": (60.0, 60.0),
    "exponent": (0.3, 0.3),
    "crew_spread": (0.5, 0.5),
}


class Draws(NamedTuple):
    """What may happen in some counties, as [records, draws]."""

    faults_per_km: np.ndarray
    region_faults_per_km: np.ndarray
    peak_share: np.ndarray


@dataclass(frozen=True)
class Table:
    """The simulator's outcomes on ``NETWORK``, for a storm that strikes at once.

    Attributes:
        peak_share: Sorted replicates, at each of the rates.
        work_h_to_90: Likewise, the working hours until 90% are restored, for each fault per crew.
        mean_work_h: Likewise, those for which the mean customer who lost power is without it.
        poles_per_km: The failed poles, by gust and by the factor on their hazard.
    """

    overhead_km: float
    peak_share: np.ndarray
    work_h_to_90: np.ndarray
    mean_work_h: np.ndarray
    poles_per_km: np.ndarray

    @classmethod
    def simulated(cls) -> "Table":
        crews = {"workforce": "typical", "dispatch": OBSERVED_DEFAULTS["crews.dispatch"]}
        steady = dict.fromkeys(("damage_exponent", "region_exponent", "crew_spread"), 0)
        steady["most_faults_per_crew"] = 1e20
        scenario = resim.load_scenario(
            {
                "replicates": _REPLICATES_AT_EACH_RATE,
                "network": NETWORK,
                "hazard": {"gust_ms": 40},
                "fragility": {"spans": "trees"},
                "crews": crews,
                "observed": {"faults_per_crew": _FAULTS_PER_CREW_IN_TABLE, **steady},
            }
        )
        with_poles = resim.Simulation(scenario)
        overhead_km = with_poles.replicator.typical.overhead_km
        spans_only = resim.Simulation(scenario, fragility=lambda poles, gust_ms, from_deg: 0)
        peaks, to_90, means = [], [], []
        for rate in np.exp(_LOG_RATES):
            count = int(np.clip(_REPLICATES_AT_EACH_RATE / rate, 20, 4 * _REPLICATES_AT_EACH_RATE))
            keys = {"fragility.span_failures_per_km": rate, "replicates": count}
            rows = spans_only.variant(scenario.with_overrides(keys)).run().replicates
            hit = rows[rows["peak_share_out"] > 0]
            peaks.append(_quantiles(rows["peak_share_out"]))
            to_90.append(_quantiles(hit["restored_90_h"]) / _FAULTS_PER_CREW_IN_TABLE)
            means.append(_quantiles(hit["caidi_h"]) / _FAULTS_PER_CREW_IN_TABLE)
        poles = _failed_poles(with_poles) / overhead_km
        return cls(overhead_km, np.array(peaks), np.array(to_90), np.array(means), poles)

    def draws(self, law: ObservedSettings, records: pd.DataFrame, region: bool = True) -> Draws:
        """Return the faults and the peak of each record under a law."""
        site = site_factor(
            law, *(records[key].to_numpy() for key in ("canopy", "homes_per_km2", "hardened"))
        )
        median = site * storm_factor(law, records["weakening"].to_numpy())
        in_region = median[:, None] * np.exp(law.storm_spread * _STORM)
        factor = in_region * np.exp(law.place_spread * _PLACE)
        gust_ms = records["gust_ms"].to_numpy()[:, None]
        rate = unlevelled_faults_per_km(law, gust_ms)
        stretch = factor * levelling(law, factor * rate)
        pole_stretch = np.log(stretch / levelling(law, rate))
        places = _place(gust_ms, _GUSTS_MS), _place(pole_stretch, _LOG_STRETCHES)
        per_km = rate * stretch + np.exp(_look_up(np.log(self.poles_per_km + 1e-12), *places))
        around = per_km
        if region:
            rates = unlevelled_faults_per_km(law, np.stack(records["region_gust_ms"]))
            rates = rates[:, None] * in_region[..., None]
            around = (rates * levelling(law, rates)).mean(axis=2)
        at_peak = per_km * _left_at_peak(records)
        return Draws(per_km, around, self._at(self.peak_share, at_peak, _PEAK_LUCK))

    def hours(
        self, law: ObservedSettings, records: pd.DataFrame, draws: Draws
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the hours from the peak to 90% restored, and the mean hours of an outage."""
        per_km = np.maximum(draws.faults_per_km, 1 / self.overhead_km)
        each = faults_per_crew(law, per_km, draws.region_faults_per_km, _CREWS)
        each = each * _left_at_peak(records)
        shift_h, hold_h = OBSERVED_DEFAULTS["crews.shift_h"], records[["hold_h"]].to_numpy()
        return tuple(
            hold_h + each * self._at(work_h, draws.faults_per_km, _TIME_LUCK) * 24 / shift_h
            for work_h in (self.work_h_to_90, self.mean_work_h)
        )

    def _at(self, table: np.ndarray, faults_per_km: np.ndarray, luck: np.ndarray) -> np.ndarray:
        return _look_up(
            table, _place(np.log(faults_per_km), _LOG_RATES), luck * (table.shape[1] - 1)
        )


def fit(table: Table, records: pd.DataFrame) -> ObservedSettings:
    """Return the constants whose quantiles best match the records: faults first, and then crews."""
    in_storm = records.groupby("storm_id")["storm_id"].transform("size")
    records = records.assign(weight=1 / (1 + in_storm / _RECORDS_AT_HALF_WEIGHT))
    peaks = records["peak_share"].to_numpy()

    def peak_loss(law: ObservedSettings) -> float:
        losses = _quantile_losses(table.draws(law, records, region=False).peak_share, peaks)
        return np.average(losses, weights=records["weight"])

    law = _best(ObservedSettings(), _FAULT_KEYS, peak_loss)
    large = records[records["peak_share"] >= LEAST_TIMED_PEAK]
    draws = table.draws(law, large)
    # A record that ends before 90% are restored says only that it took longer than that.
    unfinished = large["hours_to_90"].isna() & large["censored_after_h"].notna()
    to_90_h = large["hours_to_90"].fillna(large["censored_after_h"]).to_numpy()
    # PNNL's spells break at every gap in the feed, so their hours are not those of a restoration.
    whole = large["source"] != "eaglei_pnnl"
    mean_h = (large["hours_per_customer"] / large["peak_share"]).where(whole).to_numpy()

    def time_loss(law: ObservedSettings) -> float:
        losses = []
        for hours, observed in zip(table.hours(law, large, draws), (to_90_h, mean_h), strict=True):
            known = observed > 0
            logs = np.log(hours[known]), np.log(observed[known])
            each = _quantile_losses(*logs, unfinished.to_numpy()[known])
            losses.append(np.average(each, weights=large["weight"][known]))
        return sum(losses)

    return _best(law, _CREW_KEYS, time_loss)


def _best(law: ObservedSettings, keys: dict, loss) -> ObservedSettings:
    guess, scale = np.transpose(list(keys.values()))

    def changed(steps: np.ndarray) -> ObservedSettings:
        values = dict(zip(keys, (guess + scale * steps).tolist(), strict=True))
        if (spread := values.pop("spread", None)) is not None:
            values["storm_spread"] = spread * _REGIONS_SHARE_OF_VARIANCE**0.5
            values["place_spread"] = spread * (1 - _REGIONS_SHARE_OF_VARIANCE) ** 0.5
        if (exponent := values.pop("exponent", None)) is not None:
            # A county's damage follows its region's too closely for the records to part the two.
            values["damage_exponent"] = values["region_exponent"] = exponent
        return law.model_copy(update=values)

    may_be_negative = ("weakening_coefficient", "canopy_coefficient", "density_exponent")
    least = [-3 if key in may_be_negative else -0.99 * at / by for key, (at, by) in keys.items()]
    found = minimize(
        lambda steps: 100 * loss(changed(steps)),
        np.zeros(len(keys)),
        method="L-BFGS-B",
        bounds=[(each, 3) for each in least],
        options={"eps": 1e-3, "ftol": 1e-6},
    )
    return changed(found.x)


def _quantile_losses(
    draws: np.ndarray, observed: np.ndarray, at_least: np.ndarray | bool = False
) -> np.ndarray:
    """Return each record's pinball loss, which is least when each quantile is right."""
    ranks = (_QUANTILES * draws.shape[1]).astype(int)
    miss = observed[:, None] - np.sort(draws, axis=1)[:, ranks]
    miss = np.where(np.reshape(at_least, (-1, 1)), np.maximum(miss, 0), miss)
    return np.maximum(_QUANTILES * miss, (_QUANTILES - 1) * miss).mean(axis=1)


def _left_at_peak(records: pd.DataFrame) -> np.ndarray:
    return np.interp(records[["gust_ms"]].to_numpy(), *_LEFT_AT_PEAK)


def _failed_poles(simulation: resim.Simulation) -> np.ndarray:
    fragility = simulation.replicator.damage.fragility
    poles = fragility.assets[fragility.assets < len(simulation.network.nodes)]
    gust_ms = np.tile(_GUSTS_MS, (len(poles), 1))
    standing = 1 - fragility.probability(poles, gust_ms, np.zeros(gust_ms.shape))
    return np.transpose([(1 - standing**stretch).sum(axis=0) for stretch in np.exp(_LOG_STRETCHES)])


def _quantiles(values: pd.Series) -> np.ndarray:
    return np.quantile(values, np.linspace(0.01, 0.99, 25))


def _place(values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    return (values - grid[0]) / (grid[1] - grid[0])


def _look_up(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return map_coordinates(table, np.broadcast_arrays(rows, columns), order=1, mode="nearest")
