"""Train the Kriging model on Monte Carlo curves. Run as a module, it rewrites the shipped one."""

from pathlib import Path

import numpy as np

from resim.core.arrays import Floats
from resim.core.errors import import_extra
from resim.fragility.kriging import CLASSES, RANGES, GaussianProcess, Kriging, features
from resim.fragility.poles import Pole
from resim.fragility.sampling import PAPER_SAMPLES, halton_designs, sample_pole

_NUGGET = 1e-5
"""The variance of the Monte Carlo fits' noise, as a share of their whole variance."""


def train_kriging(designs: int = 1000, samples: int = PAPER_SAMPLES, seed: int = 0) -> Kriging:
    """Return the model for Southern pine in exposure C, from a Halton design."""
    ranges = {"pole_class": (0, len(CLASSES)), **RANGES, "angle_deg": (0, 90)}
    frame = halton_designs(ranges, designs, seed)
    frame["pole_class"] = np.array(CLASSES)[frame["pole_class"].astype(int)]
    curves = [
        sample_pole(Pole(**row), samples=samples, seed=seed).lognormal()
        for row in frame.to_dict("records")
    ]
    points = np.column_stack((features(frame), frame["angle_deg"] / 90)).round(6)
    mu = _fit(points, np.log([curve.median_ms for curve in curves]))
    return Kriging(points.tolist(), mu, _fit(points, np.array([curve.beta for curve in curves])))


def _fit(points: Floats, values: Floats) -> GaussianProcess:
    learn = import_extra("sklearn.gaussian_process", "scikit-learn", "Training the Kriging model")
    kernel = learn.kernels.ConstantKernel() * learn.kernels.RBF(np.ones(points.shape[1]))
    fitted = learn.GaussianProcessRegressor(kernel, alpha=_NUGGET, normalize_y=True)
    fitted.fit(points, values)
    weights = fitted.alpha_ * fitted.kernel_.k1.constant_value * values.std()
    return GaussianProcess(
        float(values.mean()), fitted.kernel_.k2.length_scale.tolist(), weights.tolist()
    )


if __name__ == "__main__":
    (Path(__file__).parent / "data" / "kriging.json").write_text(train_kriging().to_json())
