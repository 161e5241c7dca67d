"""Response surfaces for wood poles: Darestani and Shafieezadeh (2019), Eqs. 17 to 19."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints
from resim.core.errors import Note, assumed
from resim.core.kernels import kernel
from resim.core.normal import NEVER_Z, normal_cdf
from resim.core.text import counted
from resim.core.units import MS_PER_MPH
from resim.fragility.dimensions import clamp_notes
from resim.fragility.wires import Poles, Wires, loaded_area_m2

_LEAST_SIGMA = 0.01

KNOWN, UNCERTAIN = "known_height", "uncertain_height"
_TERMS = (
    "1",
    "theta",
    "area",
    "age",
    "height",
    "theta^2",
    "theta*area",
    "area^2",
    "theta*age",
    "area*age",
    "age^2",
    "theta*height",
    "area*height",
    "age*height",
    "height^2",
)
TERMS = {KNOWN: _TERMS, UNCERTAIN: tuple(term for term in _TERMS if "height" not in term)}
COLUMN_OF = {"area": "conductor_area_m2", "age": "age_years", "height": "length_m"}


@dataclass(frozen=True, eq=False)
class AngledCurves:
    """Each pole's μ and σ of ln(failure gust in m/s), as polynomials in θ / 90°.

    Where spans run in several directions, θ is the angle at which a straight line with the same
    conductor area would take the same force.

    Attributes:
        coefficients: [poles, 2, degree + 1]: those of μ, then of σ, lowest power first.
    """

    wires: Wires
    nodes: Ints
    coefficients: Floats

    def probability(self, members: Ints, gust_ms: Floats, from_deg: Floats) -> Floats:
        nodes, coefficients = self.nodes[members], self.coefficients[members]
        return _probability(self.wires, nodes, coefficients, gust_ms, from_deg)


@dataclass(frozen=True, eq=False)
class Surface:
    """Quadratics for μ and σ of ln(failure gust in mph).

    Attributes:
        table: ``model``, ``pole_class``, ``term``, ``mu`` and ``sigma``, with the fitted range of
            each variable as the ``minimum`` and ``maximum`` of its linear term.
    """

    table: pd.DataFrame

    def covers(self, poles: Poles) -> Bools:
        """Return which poles' classes have a surface, for a length known or not as theirs is."""
        classes = poles.frame["pole_class"]
        known, uncertain = (
            classes.isin(self.table["pole_class"][self.table["model"] == model]) for model in TERMS
        )
        return np.asarray(np.where(np.isnan(poles["length_m"]), uncertain, known))

    def curves(self, poles: Poles) -> tuple[AngledCurves, list[Note]]:
        """Return the curves of poles that the surface covers."""
        blank = np.isnan(poles["length_m"])
        codes, classes = pd.factorize(poles.frame["pole_class"])
        given = {name: poles[column] for name, column in COLUMN_OF.items()}
        bounds = {name: np.full((2, len(poles)), np.nan) for name in COLUMN_OF}
        coefficients = np.zeros((len(poles), 2, 3))
        for (model, pole_class), rows in _rows_by_surface(self.table).items():
            if pole_class not in classes:
                continue
            members = np.flatnonzero(
                (codes == classes.get_loc(pole_class)) & (blank == (model == UNCERTAIN))
            )
            variables = {"theta": np.full(len(members), 90.0)}
            for row in (row for row in rows if row.term in COLUMN_OF):
                variables[row.term] = given[row.term][members].clip(row.minimum, row.maximum)
                bounds[row.term][:, members] = [[row.minimum], [row.maximum]]
            coefficients[members] = _polynomials(rows, variables)
        coefficients[:, 0, 0] += math.log(MS_PER_MPH)

        bounds["age"][0] = 0  # The model itself treats young poles as being of its least age.
        notes = [
            note
            for name, (low, high) in bounds.items()
            for note in clamp_notes(COLUMN_OF[name], given[name], low, high, "the surface")
        ]
        if blank.any():
            count = counted(int(blank.sum()), "pole")
            notes.append(
                assumed(f"length_m is uncertain, as for its class, for {count} left blank.")
            )
        return AngledCurves(poles.wires, poles.nodes, coefficients), notes


@cache
def published_surface() -> Surface:
    """Return the paper's surfaces for Southern pine of classes 1 to 7."""
    with files("resim.fragility").joinpath("data/surface.csv").open() as file:
        return Surface(pd.read_csv(file, comment="#", dtype={"pole_class": str, "term": str}))


def term_values(term: str, variables: Mapping[str, Floats]) -> Floats:
    """Return a term at each design. θ is in degrees, area in m², age in years and height in m."""
    ones = np.ones(len(variables["theta"]))
    return math.prod((variables[name] for name in _variables_of(term)), start=ones)


@kernel
def _probability(
    wires: Wires, nodes: Ints, coefficients: Floats, gust_ms: Floats, from_deg: Floats
) -> Floats:
    probability = np.zeros(gust_ms.shape)
    for row, node in enumerate(nodes):
        area_m2 = wires.area_m2[wires.start[node] : wires.start[node + 1]].sum()
        harmless_ms = _harmless_gust_ms(coefficients[row])
        for step in range(gust_ms.shape[1]):
            if gust_ms[row, step] <= harmless_ms:
                continue
            angle = 0.0
            if area_m2 > 0:
                wind = math.radians(from_deg[row, step])
                along, across = loaded_area_m2(wires, node, math.sin(wind), math.cos(wind))
                sine_squared = math.sqrt(along * along + across * across) / area_m2
                angle = math.asin(math.sqrt(min(sine_squared, 1.0))) * (2 / math.pi)
            mu = sigma = 0.0
            for power in range(coefficients.shape[2] - 1, -1, -1):
                mu = mu * angle + coefficients[row, 0, power]
                sigma = sigma * angle + coefficients[row, 1, power]
            z = (math.log(gust_ms[row, step]) - mu) / max(sigma, _LEAST_SIGMA)
            probability[row, step] = normal_cdf(z)
    return probability


@kernel
def _harmless_gust_ms(coefficients: Floats) -> float:
    """Return a gust below which the probability is 0 at every angle, as in most of a storm."""
    # On [0, 1] a polynomial is a weighted mean of its partial sums, so the least is a bound.
    partial = least = coefficients[0, 0] + NEVER_Z * coefficients[1, 0]
    for power in range(1, coefficients.shape[1]):
        partial += coefficients[0, power] + NEVER_Z * coefficients[1, power]
        least = min(least, partial)
    return math.exp(least + NEVER_Z * _LEAST_SIGMA)


def _rows_by_surface(table: pd.DataFrame) -> dict[tuple[str, str], list[Any]]:
    """Return a table's rows for each model and class."""
    rows = defaultdict(list)
    for row in table.itertuples():
        rows[row.model, row.pole_class].append(row)
    return rows


def _variables_of(term: str) -> list[str]:
    """Return the variables whose product a term is."""
    if term.endswith("^2"):
        return [term[:-2]] * 2
    return [] if term == "1" else term.split("*")


def _polynomials(rows: list[Any], variables: Mapping[str, Floats]) -> Floats:
    """Collect the terms of one class by their power of θ."""
    coefficients = np.zeros((3, 2, len(variables["theta"])))
    for row in rows:
        power = _variables_of(row.term).count("theta")
        coefficients[power] += np.outer((row.mu, row.sigma), term_values(row.term, variables))
    return coefficients.T
