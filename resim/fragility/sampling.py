"""Darestani and Shafieezadeh's Monte Carlo of a pole, and response surfaces derived from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special
from scipy.stats import qmc

from resim.core.arrays import Floats
from resim.core.errors import InputError, Note, Problem
from resim.core.streams import generator
from resim.core.units import MS_PER_MPH
from resim.fragility.curves import LognormalCurve
from resim.fragility.dimensions import LONGEST_M, SHORTEST_M, clamp_notes, class_stock
from resim.fragility.poles import Pole, check_materials
from resim.fragility.settings import OLDEST_YEARS, FragilitySettings
from resim.fragility.statics import LOAD_COVS, lognormal_parameters, pole_statics
from resim.fragility.surface import KNOWN, TERMS, Surface, term_values

PAPER_SAMPLES = 20_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 100, 10_000_000

_DECAY_STARTS_YEARS = 25.0
_FEWEST_DESIGNS, _MOST_DESIGNS = 30, 100_000


@dataclass(frozen=True, eq=False)
class SampledCurve:
    """A fragility curve as the sorted gusts at which samples of a pole fail."""

    failure_gusts_ms: Floats
    notes: tuple[Note, ...] = ()

    def probability(self, gust_ms: ArrayLike) -> Floats:
        """Return the share of samples that fail at each gust."""
        failed = np.searchsorted(self.failure_gusts_ms, np.asarray(gust_ms))
        return np.asarray(failed / len(self.failure_gusts_ms))

    def ci95(self, gust_ms: ArrayLike) -> tuple[Floats, Floats]:
        """Return Wilson's interval at each gust. It is cautious, as it ignores stratification."""
        share, slack = self.probability(gust_ms), 1.96**2 / len(self.failure_gusts_ms)
        half = np.sqrt(slack * share * (1 - share) + slack**2 / 4)
        return (share + slack / 2 - half) / (1 + slack), (share + slack / 2 + half) / (1 + slack)

    def lognormal(self) -> LognormalCurve:
        """Return the least-squares lognormal fit at 50 gusts across the curve.

        The paper's gusts are always 5 to 250 mph, at which the strongest designs never fail.
        """
        low, median, high = np.quantile(self.failure_gusts_ms, [0.001, 0.5, 0.999])
        gusts_ms = np.linspace(low, high, 50)
        logs, shares = np.log(gusts_ms), self.probability(gusts_ms)
        (mu, beta), _ = optimize.leastsq(
            lambda fit: special.ndtr((logs - fit[0]) / fit[1]) - shares,
            [np.log(median), np.log(high / low) / 6],
        )
        return LognormalCurve(float(np.exp(mu)), float(beta))


def sample_pole(
    pole: Pole,
    settings: FragilitySettings | None = None,
    *,
    samples: int = PAPER_SAMPLES,
    seed: int = 0,
    length_stock_m: tuple[float, float] | None = None,
) -> SampledCurve:
    """Sample a pole's mechanics: Darestani and Shafieezadeh (2019), Eqs. 1-17.

    Args:
        pole: The pole. If its length is None, that is sampled too.
        settings: The exposure, P-delta and materials.
        samples: How many to draw.
        seed: Poles sampled with one seed meet the same draws.
        length_stock_m: The mean and deviation of a lognormal unknown length, instead of Table 3's.
    """
    settings = settings or FragilitySettings()
    check_materials([pole], settings)
    if not _FEWEST_SAMPLES <= samples <= _MOST_SAMPLES:
        message = f"{samples} is out of range. Enter {_FEWEST_SAMPLES} to {_MOST_SAMPLES:,}."
        raise InputError(Problem("the arguments", "samples", message))
    load_factor, strength_z, length_z, oversize = _hypercube_draws(samples, seed)
    notes = clamp_notes("age_years", np.array([pole.age_years]), 0, OLDEST_YEARS, "the decay model")
    if pole.length_m is None:
        stock = class_stock(pole.pole_class)
        mean_m, sd_m = length_stock_m or (stock.mean_length_m, stock.sd_length_m)
        log_median, log_sd = lognormal_parameters(mean_m, sd_m / mean_m)
        length_m = np.exp(log_median + log_sd * length_z)
    else:
        length_m = np.array([pole.length_m])
        notes += clamp_notes("length_m", length_m, SHORTEST_M, LONGEST_M, "ANSI O5.1")

    statics = pole_statics(
        settings,
        pole.material,
        pole.pole_class,
        length_m=length_m.clip(SHORTEST_M, LONGEST_M),
        oversize=oversize,
        age_years=min(pole.age_years, OLDEST_YEARS),
        remaining_strength=np.nan if pole.remaining_strength is None else pole.remaining_strength,
        attachment_area_m2=pole.attachment_area_m2,
    )
    sine, cosine = np.abs(np.sin(np.radians(pole.angle_deg))), np.cos(np.radians(pole.angle_deg))
    on_wires = statics.wire_moment * pole.conductor_area_m2 * sine**2
    moment = np.hypot(statics.pole_moment * cosine, statics.pole_moment * sine + on_wires)  # Eq. 6.
    capacity_nm = np.exp(statics.log_capacity + statics.zeta * strength_z)
    return SampledCurve(np.sort(np.sqrt(capacity_nm / (load_factor * moment))), tuple(notes))


def derive_surface(
    classes: Sequence[str | int] = ("1", "2", "3", "4", "5", "6", "7"),
    settings: FragilitySettings | None = None,
    *,
    length_m: tuple[float, float] = (6.1, 38.1),
    conductor_area_m2: tuple[float, float] = (0.0, 8.0),
    length_stock_m: Mapping[str, tuple[float, float]] | None = None,
    designs: int = 1000,
    samples: int = PAPER_SAMPLES,
    seed: int = 0,
) -> Surface:
    """Fit surfaces of known and of uncertain height to Monte Carlo curves at Halton designs.

    Save the result with ``surface.table.to_csv(path, index=False)``, and name that file as a
    scenario's ``fragility.surface``. Beside each coefficient the table has its p-value (``mu_p``,
    ``sigma_p``) and its surface's R² (``mu_r2``, ``sigma_r2``).

    Args:
        classes: The ANSI O5.1 classes to fit.
        settings: The exposure, P-delta and strength of the wood.
        length_m: The range of lengths. A narrower range fits more closely.
        conductor_area_m2: The range of conductor areas.
        length_stock_m: By class, the mean and deviation of unknown lengths, instead of Table 3's.
        designs: Designs for each surface.
        samples: Samples at each design.
        seed: For both.
    """
    if not (
        len(classes) > 0
        and SHORTEST_M <= length_m[0] < length_m[1] <= LONGEST_M
        and 0 <= conductor_area_m2[0] < conductor_area_m2[1]
        and _FEWEST_DESIGNS <= designs <= _MOST_DESIGNS
    ):
        message = (
            "Give one or more classes, rising lengths within 6.1 to 38.1 m, rising areas of 0 or "
            f"more, and {_FEWEST_DESIGNS} to {_MOST_DESIGNS:,} designs."
        )
        raise InputError(Problem("the arguments", "", message))
    ranges = {"theta": (0.0, 90.0), "area": conductor_area_m2, "age": (0.0, OLDEST_YEARS)}
    ranges["height"] = length_m
    points = halton_designs(ranges, designs, seed)
    # The paper's surfaces treat every younger pole as being of the age at which decay starts.
    variables = dict(points.assign(age=points["age"].clip(lower=_DECAY_STARTS_YEARS)).items())
    ranges["age"] = (_DECAY_STARTS_YEARS, OLDEST_YEARS)
    stock_m = {str(name).upper(): stock for name, stock in (length_stock_m or {}).items()}

    tables = []
    for model, terms in TERMS.items():
        matrix = np.column_stack([term_values(term, variables) for term in terms])
        low, high = np.transpose([ranges.get(term, (np.nan, np.nan)) for term in terms])
        for name in dict.fromkeys(str(name).upper() for name in classes):
            curves = [
                sample_pole(
                    pole, settings, samples=samples, seed=seed, length_stock_m=stock_m.get(name)
                ).lognormal()
                for pole in _poles_at(points, name, known_length=model == KNOWN)
            ]
            columns = {"model": model, "pole_class": name, "term": terms}
            mu = np.log([curve.median_ms / MS_PER_MPH for curve in curves])
            fits = regress(matrix, mu, "mu")
            fits |= regress(matrix, np.array([curve.beta for curve in curves]), "sigma")
            tables.append(pd.DataFrame(columns | fits | {"minimum": low, "maximum": high}))
    return Surface(pd.concat(tables, ignore_index=True))


def halton_designs(
    ranges: Mapping[str, tuple[float, float]], count: int, seed: int
) -> pd.DataFrame:
    """Return ``count`` points that cover the named ranges evenly."""
    points = qmc.Halton(len(ranges), seed=generator(seed, "pole designs")).random(count)
    return pd.DataFrame(
        qmc.scale(points, *zip(*ranges.values(), strict=True)), columns=list(ranges)
    )


def regress(matrix: Floats, values: Floats, name: str) -> dict[str, Floats]:
    """Return least-squares coefficients, their two-sided p-values and R², as named columns."""
    inverse = np.linalg.pinv(matrix)
    coefficients = inverse @ values
    residual = np.sum((values - matrix @ coefficients) ** 2)
    freedom = matrix.shape[0] - matrix.shape[1]
    errors = np.sqrt(residual / freedom * np.sum(inverse**2, axis=1))
    return {
        name: coefficients,
        f"{name}_p": 2 * special.stdtr(freedom, -np.abs(coefficients / errors)),
        f"{name}_r2": np.full(len(coefficients), 1 - residual / (len(values) * values.var())),
    }


class _Draws(NamedTuple):
    """The random values of each sample of a pole.

    Attributes:
        load_factor: The product of the load's random factors.
        strength_z: A standard normal value for the strength.
        length_z: A standard normal value for the length, where that is unknown.
        oversize: The pole's place within its class, from 0 to 1.
    """

    load_factor: Floats
    strength_z: Floats
    length_z: Floats
    oversize: Floats


@lru_cache(maxsize=1)
def _hypercube_draws(samples: int, seed: int) -> _Draws:
    """Return a Latin hypercube sample. It is cached, as every design of a surface shares it."""
    hypercube = qmc.LatinHypercube(len(LOAD_COVS) + 3, seed=generator(seed, "pole mechanics"))
    *uniforms, oversize = hypercube.random(samples).T
    *load_z, strength_z, length_z = special.ndtri(uniforms)
    factors = np.maximum(1 + np.array(LOAD_COVS)[:, None] * load_z, 1e-9)
    return _Draws(factors.prod(axis=0), strength_z, length_z, np.ascontiguousarray(oversize))


def _poles_at(points: pd.DataFrame, pole_class: str, known_length: bool) -> list[Pole]:
    return [
        Pole(
            pole_class=pole_class,
            length_m=point.height if known_length else None,
            age_years=point.age,
            conductor_area_m2=point.area,
            angle_deg=point.theta,
        )
        for point in points.itertuples()
    ]
