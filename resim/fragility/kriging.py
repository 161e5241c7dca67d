"""A Kriging metamodel of the mechanics, which runs from plain data without scikit-learn."""

import json
import math
from dataclasses import asdict, dataclass
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats
from resim.core.errors import Note
from resim.fragility.dimensions import LONGEST_M, SHORTEST_M, clamp_notes, class_load_n
from resim.fragility.mechanics import with_lengths
from resim.fragility.settings import OLDEST_YEARS
from resim.fragility.surface import AngledCurves
from resim.fragility.wires import Poles

CLASSES = ("1", "2", "3", "4", "5", "6", "7")
RANGES = {
    "length_m": (SHORTEST_M, LONGEST_M),
    "age_years": (0.0, OLDEST_YEARS),
    "conductor_area_m2": (0.0, 8.0),
}
# These are Chebyshev points of θ / 90°. A polynomial through them gives the model at any angle.
_ANGLES = (1 - np.cos(np.linspace(0, math.pi, 9))) / 2
_POLES_AT_ONCE = 500


def features(frame: pd.DataFrame) -> Floats:
    """Return poles' class, length, age and area on scales along which fragility is smooth."""
    loads_n = frame["pole_class"].map({name: class_load_n(name) for name in CLASSES})
    length_m, age_years, area_m2 = (frame[name].clip(*ends) for name, ends in RANGES.items())
    strength = np.log(loads_n.to_numpy(np.float64) / class_load_n("4"))
    return np.column_stack((strength, np.log(length_m / 15), age_years / 50, np.log(area_m2 + 0.5)))


@dataclass(frozen=True)
class GaussianProcess:
    """A Gaussian process's mean: ``offset`` + Σ weight × exp(-½ |(x - design) / scales|²)."""

    offset: float
    scales: list[float]
    weights: list[float]

    def polynomials(self, designs: Floats, poles: Floats) -> Floats:
        """Return its value for each pole as a polynomial in θ / 90°, the designs' last column."""
        from scipy.spatial.distance import cdist

        # The kernel is a product, so its factor in θ is worked out once for all poles.
        scales = np.array(self.scales)
        by_angle = np.exp(-0.5 * ((designs[:, -1:] - _ANGLES) / scales[-1]) ** 2)
        by_angle *= np.array(self.weights)[:, None]
        values = np.empty((len(poles), len(_ANGLES)))
        for start in range(0, len(poles), _POLES_AT_ONCE):
            rows = slice(start, start + _POLES_AT_ONCE)
            squared = cdist(poles[rows], designs[:, :-1], "sqeuclidean", w=scales[:-1] ** -2)
            values[rows] = self.offset + np.exp(-0.5 * squared) @ by_angle
        return np.asarray(np.linalg.solve(np.vander(_ANGLES, increasing=True), values.T).T)


@dataclass(frozen=True)
class Kriging:
    """Processes for μ and σ of ln(failure gust in m/s), over :func:`features` and θ / 90°."""

    designs: list[list[float]]
    mu: GaussianProcess
    sigma: GaussianProcess

    def covers(self, poles: Poles) -> Bools:
        """Return which poles are of a class that it was trained on."""
        return np.asarray(poles.frame["pole_class"].isin(CLASSES))

    def curves(self, poles: Poles) -> tuple[AngledCurves, list[Note]]:
        """Return the curves of poles that it covers."""
        poles, notes = with_lengths(poles)
        for name, (low, high) in RANGES.items():
            notes += clamp_notes(name, poles[name], low, high, "the Kriging model")
        designs, points = np.array(self.designs), features(poles.frame)
        both = [process.polynomials(designs, points) for process in (self.mu, self.sigma)]
        return AngledCurves(poles.wires, poles.nodes, np.stack(both, axis=1).copy()), notes

    def to_json(self) -> str:
        """Return the model as text."""
        return json.dumps(asdict(self), separators=(",", ":")) + "\n"


@cache
def shipped_kriging() -> Kriging:
    """Return the model that ``python -m resim.fragility.train_kriging`` made."""
    data = json.loads(files("resim.fragility").joinpath("data/kriging.json").read_bytes())
    return Kriging(data["designs"], GaussianProcess(**data["mu"]), GaussianProcess(**data["sigma"]))
