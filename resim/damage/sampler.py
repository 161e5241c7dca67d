"""Which assets fail in each replicate, by the dichotomized Gaussian method.

An asset fails when its quantile, Φ of its value in a Gaussian field, is below its probability.
Every field is a mixture of the same white noise, keyed by seed, replicate and asset, so variants
of any kind or length scale stay paired.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from resim.core.arrays import Floats, Ints, Keys
from resim.core.errors import Note
from resim.core.kernels import kernel
from resim.core.normal import SMALLEST_PROBABILITY, normal_cdf, probit
from resim.core.streams import stream_key, uniform
from resim.damage.field import Field, Singles, white_noise
from resim.damage.settings import CorrelationSettings

_MOST_VALUES = 2**25  # Held at once, at 4 bytes each.
_MOST_COLUMNS = 64
_PROBIT_MARGIN = 1e-5
_BELOW_ONE = 1 - 2.0**-53

Failing = Callable[[Floats], tuple[Ints, Floats]]
"""From probabilities to one replicate's failed assets, in rising order, and their quantiles."""


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws failures. A replicate's draw is the same however replicates are grouped.

    Attributes:
        keys: Each asset's key for random draws.
        field: What correlates the assets; None if they are independent.
        notes: How far event correlation falls short of what was asked.
    """

    keys: Keys
    field: Field | None = None
    notes: tuple[Note, ...] = ()

    def draw(self, seed: int, replicates: range, probability: Floats) -> list[tuple[Ints, Floats]]:
        """Return each replicate's failed assets, in rising order, and their quantiles.

        Each asset fails with this ``probability``, even if the sampler was built with another.
        """
        probability = self._checked(probability)
        if self.field is None:
            return [failing(probability) for failing in self.each(seed, replicates)]
        draws = []
        for values in self._fields(self.field, seed, replicates):
            assets, quantile, starts, stops = _dichotomize(values, self.field.order, probability)
            draws += [(assets[a:b], quantile[a:b]) for a, b in zip(starts, stops, strict=True)]
        return draws

    def each(self, seed: int, replicates: range) -> Iterator[Failing]:
        """Yield each replicate's :meth:`draw`, as a function of probabilities of its own."""
        if self.field is None:
            for stream in _streams(seed, replicates):
                yield partial(self._independent, stream)
            return
        # A field costs several times less when many are made together.
        for values in self._fields(self.field, seed, replicates):
            for column in range(values.shape[1]):
                yield partial(
                    self._correlated, self.field.order, values[:, column : column + 1].copy()
                )

    def _fields(self, field: Field, seed: int, replicates: range) -> Iterator[Singles]:
        keys, streams = self.keys[field.order], _streams(seed, replicates)
        width = int(np.clip(_MOST_VALUES // len(keys), 1, _MOST_COLUMNS))
        for start in range(0, len(streams), width):
            values = white_noise(keys, streams[start : start + width])
            field.correlate(values)
            yield values

    def _independent(self, stream: np.uint64, probability: Floats) -> tuple[Ints, Floats]:
        return _fail_independently(stream, self.keys, self._checked(probability))

    def _correlated(self, order: Ints, values: Singles, probability: Floats) -> tuple[Ints, Floats]:
        assets, quantile, _, (stop,) = _dichotomize(values, order, self._checked(probability))
        return assets[:stop], quantile[:stop]

    def _checked(self, probability: Floats) -> Floats:
        if len(probability) != len(self.keys):  # Compiled loops check no bounds.
            raise ValueError(f"{len(probability)} probabilities for {len(self.keys)} assets")
        return np.ascontiguousarray(probability, np.float64)


def _streams(seed: int, replicates: range) -> Keys:
    return np.array([stream_key(seed, each, "failure") for each in replicates], np.uint64)


def build_sampler(
    settings: CorrelationSettings, x_m: Floats, y_m: Floats, keys: Keys, probability: Floats
) -> Sampler:
    """Return the sampler for assets at these positions.

    Only event correlation depends on ``probability``, and only it can raise ``InputError``.
    """
    keys = np.ascontiguousarray(keys, np.uint64)
    if settings.length_m == 0 or len(keys) < 2:
        return Sampler(keys)
    x_m, y_m, probability = (np.asarray(array, np.float64) for array in (x_m, y_m, probability))
    # The fields are imported here because they need SciPy, which an independent run does not.
    if settings.kind == "latent":
        from resim.damage.latent import latent_field

        smoothness = settings.matern_smoothness
        return Sampler(keys, latent_field(x_m, y_m, keys, settings.length_m, smoothness))

    from resim.damage.event import assets_at_risk, event_field, shortfall_note

    at_risk = assets_at_risk(probability, keys)
    if len(at_risk) < 2:
        return Sampler(keys)
    field = event_field(settings, x_m, y_m, probability, at_risk)
    note = shortfall_note(settings, field, np.column_stack((x_m, y_m)), probability)
    return Sampler(keys, field, (note,))


@kernel
def _fail_independently(stream: np.uint64, keys: Keys, probability: Floats) -> tuple[Ints, Floats]:
    failed = np.empty(len(keys), np.bool_)
    for asset in range(len(keys)):
        failed[asset] = uniform(stream, keys[asset]) < probability[asset]
    assets = np.nonzero(failed)[0]
    quantile = np.empty(len(assets))
    for index in range(len(assets)):
        quantile[index] = uniform(stream, keys[assets[index]])
    return assets, quantile


@kernel
def _dichotomize(
    values: Singles, order: Ints, probability: Floats
) -> tuple[Ints, Floats, Ints, Ints]:
    """Return the failed assets and their quantiles, and where each column's start and stop."""
    # A generous threshold picks out the few values whose quantile is worth working out.
    columns = values.shape[1]
    rows = np.empty(len(order), np.int64)
    threshold = np.empty(len(rows), np.float32)
    candidates = np.zeros(columns, np.int64)
    for row in range(len(order)):
        asset = order[row]
        rows[asset] = row
        threshold[asset] = limit = np.float32(probit(probability[asset]) + _PROBIT_MARGIN)
        for column in range(columns):
            if values[row, column] < limit:
                candidates[column] += 1
    starts = np.cumsum(candidates) - candidates
    stops = starts.copy()
    assets, quantile = np.empty(candidates.sum(), np.int64), np.empty(candidates.sum())
    for asset in range(len(rows)):
        row, limit = rows[asset], threshold[asset]
        for column in range(columns):
            if values[row, column] < limit:
                drawn = normal_cdf(np.float64(values[row, column]))
                # A quantile is never 0 or 1, so that probabilities of 0 and 1 are certain.
                drawn = min(max(drawn, SMALLEST_PROBABILITY), _BELOW_ONE)
                if drawn < probability[asset]:
                    assets[stops[column]], quantile[stops[column]] = asset, drawn
                    stops[column] += 1
    return assets, quantile, starts, stops
