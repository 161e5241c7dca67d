"""Points, draws and surveys for the tests of damage."""

from functools import cache

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from resim.core.streams import name_keys
from resim.damage.sampler import build_sampler
from resim.damage.settings import CorrelationSettings
from resim.network.build import build_network
from resim.network.synthetic import synthetic_tables


@cache
def reference_poles():
    """Return the positions of the reference network's poles."""
    nodes = build_network(synthetic_tables(7051, 3, 115)).nodes
    return nodes.loc[nodes["kind"] == "pole", ["x_m", "y_m"]].to_numpy()


def district(poles):
    """Return the positions of the poles nearest to the middle of the reference network."""
    points_m = reference_poles()
    return points_m[np.argsort(np.hypot(*(points_m - points_m.mean(axis=0)).T))[:poles]]


def keys_of(count):
    return name_keys(f"pole {number}" for number in range(count))


def sampler_of(points_m, probability, keys=None, **settings):
    keys = keys_of(len(points_m)) if keys is None else keys
    x_m, y_m = np.asarray(points_m, float).reshape(-1, 2).T
    return build_sampler(CorrelationSettings(**settings), x_m, y_m, keys, probability)


def failures(sampler, probability, replicates, seed=1):
    """Return whether each asset fails in each replicate, [replicates, assets]."""
    failed = np.zeros((replicates, len(probability)), bool)
    for row, (assets, _) in enumerate(sampler.draw(seed, range(replicates), probability)):
        failed[row, assets] = True
    return failed


def simulated_surveys(points_m, probability, length_m, count, seed=0):
    """Return failures, [surveys, poles], drawn by dense Cholesky rather than by resim."""
    lower = np.linalg.cholesky(np.exp(-cdist(points_m, points_m) / length_m))
    noise = np.random.default_rng(seed).standard_normal((count, len(points_m)))
    return noise @ lower.T < special.ndtri(probability)
