"""The mechanics of any pole, by quadrature instead of sampling.

A pole's probability of failure is E[Φ((margin + ln W) / ζ)]. W is the product of the load's random
factors, margin is the logarithm of mean load over median capacity, and ζ is the deviation of
ln(capacity). That depends on two numbers only, so quadrature tabulates it once. The table holds
normal scores, which are nearly linear, so that interpolation keeps small probabilities accurate in
relative terms.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from resim.core.arrays import Floats, Ints
from resim.core.errors import Note, assumed
from resim.core.kernels import kernel
from resim.core.normal import normal_cdf
from resim.core.text import counted
from resim.fragility.dimensions import LONGEST_M, SHORTEST_M, clamp_notes, class_stock
from resim.fragility.settings import OLDEST_YEARS, FragilitySettings
from resim.fragility.statics import LOAD_COVS, lognormal_parameters, pole_statics
from resim.fragility.wires import Poles, Wires, loaded_area_m2

_LOG_STEP = 0.01
_ZETA_STEP, _ZETAS = 0.04, 39
_SCORE_STEP, _FARTHEST_SCORE = 0.25, 8.0

# Gauss-Legendre points for a pole's size, which is uniform within its class. Three would miss the
# tail of class 10, whose strength doubles from end to end.
_POINTS, _DOUBLE_WEIGHTS = np.polynomial.legendre.leggauss(4)
_OVERSIZES, _WEIGHTS = (_POINTS + 1) / 2, _DOUBLE_WEIGHTS / 2


class ExceedanceTable(NamedTuple):
    """True normal scores by ζ and by the score that a lognormal W would give."""

    scores: Floats
    log_mean: float
    log_variance: float


@dataclass(frozen=True, eq=False)
class Mechanics:
    """Poles that fail when the vector sum of wind moments exceeds their capacity.

    Attributes:
        ratios: [poles, sizes, 2]: the moment on the pole, and that on each m² of wire, per (m/s)²
            of gust and over the median capacity.
        zeta: Each pole's deviation of ln(capacity).
    """

    wires: Wires
    nodes: Ints
    ratios: Floats
    zeta: Floats
    table: ExceedanceTable

    def probability(self, members: Ints, gust_ms: Floats, from_deg: Floats) -> Floats:
        nodes, ratios, zeta = self.nodes[members], self.ratios[members], self.zeta[members]
        return _probability(self.table, self.wires, nodes, ratios, zeta, gust_ms, from_deg)


def mechanics(poles: Poles, settings: FragilitySettings) -> tuple[Mechanics, list[Note]]:
    """Return the mechanics of poles of any class, in wood or an engineered material."""
    poles, notes = with_lengths(poles)
    length_m, age_years, remaining, attached_m2 = (
        poles[name][:, None]
        for name in ("length_m", "age_years", "remaining_strength", "attachment_area_m2")
    )
    ageing = np.isnan(remaining[:, 0]) & (poles.frame["material"] == "wood").to_numpy()
    notes += clamp_notes("age_years", age_years[ageing], 0, OLDEST_YEARS, "the decay model")

    ratios, zeta = np.empty((len(poles), len(_OVERSIZES), 2)), np.empty((len(poles), 1))
    groups = poles.frame.groupby(["material", "pole_class"]).indices
    for (material, pole_class), rows in groups.items():
        statics = pole_statics(
            settings,
            material,
            pole_class,
            length_m=length_m[rows],
            oversize=_OVERSIZES,
            age_years=np.minimum(age_years[rows], OLDEST_YEARS),
            remaining_strength=remaining[rows],
            attachment_area_m2=np.nan_to_num(attached_m2[rows]),
        )
        median_nm = np.exp(statics.log_capacity)
        ratios[rows, :, 0] = statics.pole_moment / median_nm
        ratios[rows, :, 1] = statics.wire_moment / median_nm
        zeta[rows] = statics.zeta
    return Mechanics(poles.wires, poles.nodes, ratios, zeta[:, 0], exceedance_table()), notes


def with_lengths(poles: Poles) -> tuple[Poles, list[Note]]:
    """Return poles whose blank lengths are their class's mean, and all within ANSI O5.1's range."""
    length_m = poles["length_m"].copy()
    notes = clamp_notes("length_m", length_m, SHORTEST_M, LONGEST_M, "ANSI O5.1")
    if (blank := np.isnan(length_m)).any():
        classes = poles.frame["pole_class"][blank]
        means_m = {name: class_stock(name).mean_length_m for name in sorted(classes.unique())}
        length_m[blank] = classes.map(means_m)
        shown = ", ".join(f"{mean_m:g} m for class {name}" for name, mean_m in means_m.items())
        count = counted(int(blank.sum()), "pole")
        notes.append(assumed(f"length_m is typical of its class for {count} left blank: {shown}."))
    return poles.with_values(length_m=length_m.clip(SHORTEST_M, LONGEST_M)), notes


def failure_probability(
    load: ArrayLike,
    capacity: ArrayLike,
    capacity_cov: ArrayLike,
    load_covs: tuple[float, ...] = LOAD_COVS,
) -> Floats:
    """Return the probability that load exceeds capacity. The three arrays broadcast.

    Args:
        load: The mean load, which independent normal factors of mean 1 multiply.
        capacity: The mean of a lognormal capacity, in the same unit.
        capacity_cov: Its coefficient of variation.
        load_covs: Those of the load's factors, each from 0.01 to 0.2.
    """
    with np.errstate(divide="ignore", invalid="ignore"):  # No load, or no strength.
        log_median, zeta = lognormal_parameters(capacity, capacity_cov)
        margin, zeta = np.broadcast_arrays(np.log(load) - log_median, zeta)
    flat = _exceedances(exceedance_table(load_covs), margin.flatten(), zeta.flatten())
    return flat.reshape(margin.shape)


@cache
def exceedance_table(load_covs: tuple[float, ...] = LOAD_COVS) -> ExceedanceTable:
    """Tabulate for independent normal factors of mean 1, with scatters from 0.01 to 0.2."""
    from scipy.special import ndtr, ndtri

    reach = round(2.5 / _LOG_STEP)
    logs = np.arange(-reach, reach + 1) * _LOG_STEP
    mass = (logs == 0).astype(np.float64)
    for cov in load_covs:
        density = np.exp(logs - (np.expm1(logs) / cov) ** 2 / 2)
        mass = np.convolve(mass, density / density.sum(), "same")
    logs, mass = logs[mass > 1e-25], mass[mass > 1e-25] / mass.sum()
    mean = float(mass @ logs)
    variance = float(mass @ (logs - mean) ** 2)

    plain = np.arange(-_FARTHEST_SCORE, _FARTHEST_SCORE + _SCORE_STEP / 2, _SCORE_STEP)
    scores = np.empty((_ZETAS, len(plain)))
    for row in range(_ZETAS):
        zeta = max(row * _ZETA_STEP, _LOG_STEP)  # The grid cannot resolve a sharper step.
        margin = plain * math.sqrt(variance + zeta**2) - mean
        probability = ndtr((margin[:, None] + logs) / zeta) @ mass
        scores[row] = ndtri(probability.clip(1e-300, 1 - 1e-15))
    return ExceedanceTable(np.maximum.accumulate(scores, axis=1), mean, variance)


@kernel
def _probability(
    table: ExceedanceTable,
    wires: Wires,
    nodes: Ints,
    ratios: Floats,
    zeta: Floats,
    gust_ms: Floats,
    from_deg: Floats,
) -> Floats:
    probability = np.zeros(gust_ms.shape)
    for row, node in enumerate(nodes):
        area_m2 = wires.area_m2[wires.start[node] : wires.start[node + 1]].sum()
        worst = ratios[row, :, 0].max() + ratios[row, :, 1].max() * area_m2
        harmless_ms = math.sqrt(math.exp(_harmless_margin(table, zeta[row])) / worst)
        for step in range(gust_ms.shape[1]):
            if gust_ms[row, step] <= harmless_ms:
                continue
            wind = math.radians(from_deg[row, step])
            along, across = loaded_area_m2(wires, node, math.sin(wind), math.cos(wind))
            for size in range(len(_WEIGHTS)):
                on_pole, on_wires = ratios[row, size, 0], ratios[row, size, 1]
                squared = (on_pole + on_wires * along) ** 2 + (on_wires * across) ** 2  # Eq. 6.
                margin = math.log(squared * gust_ms[row, step] ** 4) / 2
                probability[row, step] += _WEIGHTS[size] * _exceedance(table, margin, zeta[row])
            probability[row, step] = min(probability[row, step], 1.0)
    return probability


@kernel
def _harmless_margin(table: ExceedanceTable, zeta: float) -> float:
    """Return the margin below which :func:`_exceedance` is 0."""
    return -_FARTHEST_SCORE * math.sqrt(table.log_variance + zeta * zeta) - table.log_mean


@kernel
def _exceedance(table: ExceedanceTable, margin: float, zeta: float) -> float:
    """Return the probability of failure at one margin."""
    plain = (margin + table.log_mean) / math.sqrt(table.log_variance + zeta * zeta)
    if not abs(plain) < _FARTHEST_SCORE:
        return 1.0 if plain > 0 else 0.0
    across = (plain + _FARTHEST_SCORE) / _SCORE_STEP
    down = min(zeta / _ZETA_STEP, _ZETAS - 1.0)
    column, row = min(int(across), table.scores.shape[1] - 2), min(int(down), _ZETAS - 2)
    across, down = across - column, down - row
    upper = table.scores[row, column] * (1 - across) + table.scores[row, column + 1] * across
    lower = (
        table.scores[row + 1, column] * (1 - across) + table.scores[row + 1, column + 1] * across
    )
    return normal_cdf(upper * (1 - down) + lower * down)


@kernel
def _exceedances(table: ExceedanceTable, margin: Floats, zeta: Floats) -> Floats:
    probability = np.empty(len(margin))
    for index in range(len(margin)):
        probability[index] = _exceedance(table, margin[index], zeta[index])
    return probability
