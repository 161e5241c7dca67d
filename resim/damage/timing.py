"""When, in a moving storm, an asset fails."""

import numpy as np

from resim.arrays import Floats
from resim.damage.normal import probit
from resim.kernels import kernel

# A probability that has rounded to 1 says only that its probit is about this or more.
_HIGHEST_PROBIT = 8.3


def first_crossing_h(probability: Floats, times_h: Floats, quantile: Floats) -> Floats:
    """Return when each asset's probability first reaches its quantile, in hours.

    Between steps the probit of the probability is taken as linear in time, which a lognormal
    fragility nearly is, so times depend little on the step. A probability that leaves exactly 0
    does so at the step itself. A quantile at or above the maximum gives the time of the maximum.

    Args:
        probability: Of failure at each time's gust and direction, [assets, steps].
        times_h: The steps' times, rising.
        quantile: Each asset's draw.
    """
    if len(times_h) == 1:
        return np.full(len(quantile), float(times_h[0]))
    arrays = (np.ascontiguousarray(array, np.float64) for array in (probability, times_h, quantile))
    return _crossings_h(*arrays)


def fault_times_h(expected: Floats, times_h: Floats, level: Floats) -> Floats:
    """Return when the faults expected on a span so far first reach each level, in hours.

    Between steps the expected faults are taken as linear in time, so a span's length plays no part.

    Args:
        expected: The mean number of faults at each time's gust, [faults, steps].
        times_h: The steps' times, rising.
        level: Each fault's draw, at most the largest of its row.
    """
    so_far = np.maximum.accumulate(expected, axis=1)
    level = np.minimum(level, so_far[:, -1])
    rows, step = np.arange(len(level)), (so_far >= level[:, None]).argmax(axis=1)
    previous = np.maximum(step - 1, 0)
    rise = so_far[rows, step] - so_far[rows, previous]
    early = np.divide(so_far[rows, step] - level, rise, out=np.zeros(len(level)), where=rise > 0)
    return np.asarray(times_h[step] - early * (times_h[step] - times_h[previous]))


@kernel
def _crossings_h(probability: Floats, times_h: Floats, quantile: Floats) -> Floats:
    crossing_h = np.empty(len(quantile))
    for asset in range(len(quantile)):
        history, step = probability[asset], 0
        for later in range(len(times_h)):
            if history[later] > history[step]:
                step = later
            if history[step] >= quantile[asset]:
                break
        crossing_h[asset] = times_h[step]
        if step > 0 and history[step] > quantile[asset] and history[step - 1] > 0:
            before, after = probit(history[step - 1]), min(probit(history[step]), _HIGHEST_PROBIT)
            if after > before:
                early = (after - probit(quantile[asset])) / (after - before)
                crossing_h[asset] -= min(max(early, 0), 1) * (times_h[step] - times_h[step - 1])
    return crossing_h
