"""Latent correlation: the Gaussian values behind the failures are correlated as the kernel says.

Vecchia's approximation draws such a field in linear time and memory. In maximin order, each point
is a weighted sum of a few predecessors plus noise of its own.

The usual choice of predecessors, the nearest, is poor for poles: they all lie along the point's
own street, and the next street is missed. So they are chosen one at a time from a wider pool, each
the one that explains most of the variance left.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from resim.core.arrays import Bools, Floats, Ints, Keys
from resim.core.kernels import kernel
from resim.damage.field import Singles, matern

Neighbours = NDArray[np.int32]

# Points nearer than this are at one place. The value is not round, so that no distance on a
# regular layout lies at the edge of a band.
_SAME_PLACE_M = 1.0137e-3
_BAND_RATIO = 2**0.25
_MOST_QUERIED = 2**21

_NEAREST = 48
_POOL = 80  # The nearest, and then those that they chose, which reach farther.
_POOLED_FROM = 6
_MOST_CHOSEN = 28  # A multiple of 4, which is how many _add_neighbours takes at a time.
_LEAST_GAIN = 1e-3**2  # Of variance explained, for a predecessor to be worth choosing.
# Variance that no neighbour explains. It keeps weights small where points are almost alike.
_NUGGET = 1e-9


@dataclass(frozen=True, eq=False)
class LatentField:
    """A :class:`~resim.damage.field.Field` whose correlation is the kernel.

    Attributes:
        order: The asset in each row.
        neighbours: The rows that each row depends on, padded with -1.
        weights: The regression weight of each of those neighbours.
        own_sd: The weight of each row's own noise.
    """

    order: Ints
    neighbours: Neighbours
    weights: Singles
    own_sd: Singles

    def correlate(self, noise: Singles) -> None:
        """Turn each column of white noise into a field, in place."""
        _add_neighbours(self.neighbours, self.weights, self.own_sd, noise)

    def covariance(self, rows: Ints) -> Floats:
        """Return the covariance that the field really has between every row and ``rows``."""
        columns = np.zeros((len(self.order), len(rows)))
        columns[rows, np.arange(len(rows))] = 1
        _trace_to_noise(self.neighbours, self.weights, self.own_sd, columns)
        _add_neighbours(self.neighbours, self.weights, self.own_sd, columns)
        return columns


def latent_field(
    x_m: Floats, y_m: Floats, keys: Keys, length_m: float, smoothness: float
) -> LatentField:
    """Return the field with a Matérn kernel, of a length above 0, over one or more points."""
    order, places = maximin_order(x_m, y_m, keys)
    points_m = np.column_stack((x_m[order], y_m[order]))
    neighbours = np.full((len(order), _MOST_CHOSEN), -1, np.int32)
    weights = np.zeros(neighbours.shape, np.float32)
    own_sd = np.zeros(len(order), np.float32)
    for start, nearest in nearest_predecessors(points_m[:places], _NEAREST):
        _regress(points_m, start, nearest, length_m, smoothness, neighbours, weights, own_sd)
    if places < len(order):  # The rest copy the first point at their place.
        neighbours[places:, 0] = KDTree(points_m[:places]).query(points_m[places:])[1]
        weights[places:, 0] = 1
    return LatentField(order, neighbours, weights, own_sd)


def maximin_order(x_m: Floats, y_m: Floats, keys: Keys) -> tuple[Ints, int]:
    """Return an order in which each point is about the farthest from all before it.

    Distances within one band, 19% wide, are ties, and ties go by key. The order is therefore the
    same for any order of rows, and almost always after a slight change of positions.

    Returns:
        The order, and the number of distinct places. Points after that many repeat a place.
    """
    count = len(keys)
    # Strips of equal population, each sorted by y, find the points near a place at any density.
    width = 4 * math.isqrt(count) + 1
    by_x = np.argsort(x_m)
    layout = by_x[np.lexsort((y_m[by_x], np.arange(count) // width))]
    strip_ends_m = x_m[by_x[np.minimum(np.arange(width, count + width, width), count) - 1]]
    by_key = np.argsort(keys[layout], kind="stable")
    widest = int(math.log(1 + math.hypot(np.ptp(x_m), np.ptp(y_m)) / _SAME_PLACE_M, _BAND_RATIO))
    firsts, repeats = _pick_by_band(x_m[layout], y_m[layout], by_key, widest, strip_ends_m, width)
    return layout[np.concatenate((firsts, repeats))], len(firsts)


def nearest_predecessors(points_m: Floats, most: int) -> Iterator[tuple[int, Neighbours]]:
    """Yield, for successive runs of points, the first's number and each one's predecessors.

    Each point has up to ``most``, nearest first, padded with -1.
    """
    start = 0
    while start < len(points_m):
        stop = min(len(points_m), start + max(start // 4, most))
        nearest = np.full((stop - start, most), -1, np.int32)
        tree = KDTree(points_m[:stop], balanced_tree=False)
        # Taken in the tree's own order, one query finds most of what it needs in the cache.
        wanting, asked = tree.indices[tree.indices >= max(start, 1)], most + most // 2
        while len(wanting):
            asked = min(asked, stop)
            for rows in np.array_split(wanting, 1 + len(wanting) * asked // _MOST_QUERIED):
                _keep_earlier(rows, tree.query(points_m[rows], asked)[1], start, nearest)
            wanting = wanting[nearest[wanting - start, np.minimum(wanting, most) - 1] < 0]
            asked *= 2
        yield start, nearest
        start = stop


@kernel
def _pick_by_band(
    x_m: Floats, y_m: Floats, waiting: Ints, widest: int, strip_ends_m: Floats, width: int
) -> tuple[Ints, Ints]:
    """Pick points from the widest band of gaps down. Return them, and those left at one place."""
    order = np.empty(len(waiting), np.int64)
    gap_m2 = np.full(len(waiting), np.inf)  # Squared distance to the nearest point picked.
    picked = 0
    for band in range(widest, -1, -1):
        least_m = _SAME_PLACE_M * _BAND_RATIO**band
        kept = 0
        for point in waiting:
            if gap_m2[point] < least_m**2:
                waiting[kept] = point
                kept += 1
                continue
            order[picked] = point
            picked += 1
            # No gap is wider than the top of this band, so none farther off can close.
            _close_gaps(x_m, y_m, point, least_m * _BAND_RATIO, strip_ends_m, width, gap_m2)
        waiting = waiting[:kept]
    return order[:picked], waiting


@kernel
def _close_gaps(
    x_m: Floats,
    y_m: Floats,
    point: int,
    radius_m: float,
    strip_ends_m: Floats,
    width: int,
    gap_m2: Floats,
) -> None:
    """Lower the gaps of the points within a radius of one that has just been picked."""
    x, y = x_m[point], y_m[point]
    for strip in range(np.searchsorted(strip_ends_m, x - radius_m), len(strip_ends_m)):
        start, stop = strip * width, min((strip + 1) * width, len(x_m))
        for other in range(start + np.searchsorted(y_m[start:stop], y - radius_m), stop):
            if y_m[other] > y + radius_m:
                break
            gap_m2[other] = min(gap_m2[other], (x_m[other] - x) ** 2 + (y_m[other] - y) ** 2)
        if strip_ends_m[strip] > x + radius_m:
            break


@kernel
def _keep_earlier(rows: Ints, found: Ints, start: int, nearest: Neighbours) -> None:
    """Write to ``nearest`` those of each row's found points that come before it in the order."""
    for index, row in enumerate(rows):
        kept = 0
        for other in found[index]:
            if other < row and kept < nearest.shape[1]:
                nearest[row - start, kept] = other
                kept += 1


@kernel
def _regress(
    points_m: Floats,
    start: int,
    nearest: Neighbours,
    length_m: float,
    smoothness: float,
    neighbours: Neighbours,
    weights: Singles,
    own_sd: Singles,
) -> None:
    """Fill in the neighbours, kriging weights and deviation of the points from ``start`` on."""
    pool, pooled = np.empty(_POOL, np.int64), np.zeros(start + len(nearest), np.bool_)
    offsets_m = np.zeros((2, _POOL))
    chosen, solved = np.empty(_MOST_CHOSEN, np.int64), np.empty(_MOST_CHOSEN)
    factor = np.empty((_MOST_CHOSEN, _POOL))
    for point in range(start, start + len(nearest)):
        size = _fill_pool(nearest[point - start], neighbours, pool, pooled)
        for slot in range(size):
            for axis in range(2):
                offsets_m[axis, slot] = points_m[pool[slot], axis] - points_m[point, axis]
        used, variance = _choose(offsets_m, size, length_m, smoothness, chosen, solved, factor)
        own_sd[point] = math.sqrt(max(variance, 0.0))
        for i in range(used - 1, -1, -1):
            for j in range(i + 1, used):
                solved[i] -= factor[i, chosen[j]] * solved[j]
            solved[i] /= factor[i, chosen[i]]
            neighbours[point, i], weights[point, i] = pool[chosen[i]], solved[i]


@kernel
def _fill_pool(nearest: Neighbours, neighbours: Neighbours, pool: Ints, pooled: Bools) -> int:
    """Pool the nearest points and then their neighbours, each once, and return how many."""
    size = 0
    for other in nearest:
        if other >= 0:
            pool[size], pooled[other] = other, True
            size += 1
    for slot in range(min(size, _POOLED_FROM)):
        for k in range(_MOST_CHOSEN):
            other = neighbours[pool[slot], k]
            if other >= 0 and size < _POOL and not pooled[other]:
                pool[size], pooled[other] = other, True
                size += 1
    for slot in range(size):
        pooled[pool[slot]] = False
    return size


@kernel
def _choose(
    offsets_m: Floats,
    size: int,
    length_m: float,
    smoothness: float,
    chosen: Ints,
    loading: Floats,
    factor: Floats,
) -> tuple[int, float]:
    """Run a pivoted Cholesky factorisation of the pool, pivoting on variance explained.

    Writes the pivots to ``chosen``, the factor's columns to the rows of ``factor`` and the point's
    own entries in them to ``loading``. Returns the number of pivots and the variance left.
    """
    covariance, gain, column = np.empty(_POOL), np.empty(_POOL), np.empty(_POOL)
    variance = np.full(_POOL, 1 + _NUGGET)
    _correlate_with(offsets_m, 0.0, 0.0, length_m, smoothness, gain, covariance)
    left = 1 + _NUGGET
    for used in range(_MOST_CHOSEN):
        for slot in range(_POOL):
            gain[slot] = covariance[slot] ** 2 / max(variance[slot], _NUGGET)
        best, most = -1, _LEAST_GAIN
        for slot in range(size):
            if gain[slot] > most:
                best, most = slot, gain[slot]
        if best < 0:
            return used, left
        x_m, y_m = offsets_m[0, best], offsets_m[1, best]
        _correlate_with(offsets_m, x_m, y_m, length_m, smoothness, gain, column)
        column[best] += _NUGGET
        for earlier in range(used):
            shared = factor[earlier, best]
            for slot in range(_POOL):
                column[slot] -= shared * factor[earlier, slot]
        scale = 1 / math.sqrt(max(variance[best], _NUGGET))
        chosen[used] = best
        loading[used] = explained = covariance[best] * scale
        for slot in range(_POOL):
            factor[used, slot] = entry = column[slot] * scale
            variance[slot] -= entry**2
            covariance[slot] -= entry * explained
        left -= explained**2
    return _MOST_CHOSEN, left


@kernel
def _correlate_with(
    offsets_m: Floats,
    x_m: float,
    y_m: float,
    length_m: float,
    smoothness: float,
    distance_m: Floats,
    out: Floats,
) -> None:
    for slot in range(_POOL):
        distance_m[slot] = math.sqrt(
            (offsets_m[0, slot] - x_m) ** 2 + (offsets_m[1, slot] - y_m) ** 2
        )
    matern(distance_m, length_m, smoothness, out)


@kernel
def _add_neighbours(
    neighbours: Neighbours, weights: Singles, own_sd: Singles, values: Singles | Floats
) -> None:
    """Turn noise into the field in place, adding to each row its weighted neighbours."""
    # Only the loop over columns is vectorised, so a column's sums never depend on the others.
    columns = values.shape[1]
    total = np.empty(columns, values.dtype)
    for row in range(len(values)):
        for column in range(columns):
            total[column] = own_sd[row] * values[row, column]
        for k in range(0, neighbours.shape[1], 4):
            if neighbours[row, k] < 0:
                break
            # Padding points at the last row, with a weight of 0.
            a, weight_a = neighbours[row, k], weights[row, k]
            b, weight_b = neighbours[row, k + 1], weights[row, k + 1]
            c, weight_c = neighbours[row, k + 2], weights[row, k + 2]
            d, weight_d = neighbours[row, k + 3], weights[row, k + 3]
            for column in range(columns):
                first = weight_a * values[a, column] + weight_b * values[b, column]
                second = weight_c * values[c, column] + weight_d * values[d, column]
                total[column] += first + second
        for column in range(columns):
            values[row, column] = total[column]


@kernel
def _trace_to_noise(
    neighbours: Neighbours, weights: Singles, own_sd: Singles, values: Floats
) -> None:
    """Apply the transpose of :func:`_add_neighbours`."""
    own = np.empty(values.shape[1])
    for row in range(len(values) - 1, -1, -1):
        for column in range(len(own)):
            own[column] = values[row, column]
            values[row, column] *= own_sd[row]
        for k in range(neighbours.shape[1]):
            other, weight = neighbours[row, k], weights[row, k]
            for column in range(len(own)):
                values[other, column] += weight * own[column]
