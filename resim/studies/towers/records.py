"""Wind records at one place, and the choice of a few to stand for many."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.cluster import vq

from resim.core.arrays import Floats, Ints
from resim.core.errors import import_extra

INTERVAL_S = 600.0
_RAMP_INTERVALS = 6

_ENCODER = (128, 64, 32, 5)
_EPOCHS = 200


@dataclass(frozen=True, eq=False)
class Record:
    """One storm at one place.

    Attributes:
        speed_ms: The mean speed at 10 m in each 10 minutes.
        from_deg: Where the wind blows from, clockwise from north.
    """

    name: str
    speed_ms: Floats
    from_deg: Floats

    def trimmed(self, share: float) -> "Record":
        """Return the part from the first to the last wind that is ``share`` of the peak."""
        strong = np.flatnonzero(
            (self.speed_ms >= share * self.speed_ms.max()) & (self.speed_ms > 0)
        )
        kept = np.arange(strong[0], strong[-1] + 1)
        return Record(self.name, self.speed_ms[kept], self.from_deg[kept])

    def ramped(self) -> "Record":
        """Return the record with an hour's rise from calm and fall to it, to avoid a jolt."""
        rise = np.arange(_RAMP_INTERVALS) / _RAMP_INTERVALS
        speed_ms = np.r_[rise * self.speed_ms[0], self.speed_ms, rise[::-1] * self.speed_ms[-1]]
        return Record(self.name, speed_ms, np.pad(self.from_deg, _RAMP_INTERVALS, "edge"))

    def scaled(self, peak_ms: float) -> "Record":
        """Return the record scaled to a peak mean speed."""
        return replace(self, speed_ms=self.speed_ms * (peak_ms / self.speed_ms.max()))


@dataclass(frozen=True, eq=False)
class CellRecords:
    """The records of one grid cell, whose ``lon`` and ``lat`` are NaN if it has no place."""

    name: str
    lon: float
    lat: float
    records: tuple[Record, ...]


def select_records(
    records: Sequence[Record],
    count: int,
    clusters: int,
    method: Literal["autoencoder", "components"],
    rng: np.random.Generator,
) -> Ints:
    """Return the positions of ``count`` records, which must be fewer than there are.

    Each cluster gives its fair share, spread from its most typical record to its least, so the
    chosen records need no weights.
    """
    velocities = _velocities(records)
    features = _encoded(velocities, rng) if method == "autoencoder" else _components(velocities)
    centres, _ = vq.kmeans(features, min(clusters, count), seed=rng)
    cluster, distance = vq.vq(features, centres)
    evenly = ((np.arange(count) + 0.5) * len(records) / count).astype(int)
    return np.sort(np.lexsort((distance, cluster))[evenly])


def _velocities(records: Sequence[Record]) -> Floats:
    """Return a row of north and east velocities for each record, with their midpoints aligned.

    Each is over its own peak, since an IDA rescales it and only its shape is left to matter.
    """
    longest = max(len(record.speed_ms) for record in records)
    rows = np.zeros((len(records), longest), np.complex128)
    for row, record in zip(rows, records, strict=True):
        start = (longest - len(record.speed_ms)) // 2
        velocity = record.scaled(1.0).speed_ms * np.exp(1j * np.radians(record.from_deg))
        row[start : start + len(velocity)] = velocity
    return np.hstack((rows.real, rows.imag))


def _components(velocities: Floats) -> Floats:
    left, sizes, _ = np.linalg.svd(velocities - velocities.mean(axis=0), full_matrices=False)
    return np.asarray((left * sizes)[:, : _ENCODER[-1]])


def _encoded(velocities: Floats, rng: np.random.Generator) -> Floats:
    """Return the middle layer of a tanh network that is trained to repeat its input."""
    networks = import_extra("sklearn.neural_network", "scikit-learn", "Selection by autoencoder")
    network = networks.MLPRegressor(
        hidden_layer_sizes=_ENCODER + _ENCODER[-2::-1],
        activation="tanh",
        max_iter=_EPOCHS,
        tol=1e-6,
        random_state=int(rng.integers(2**31)),
    )
    with warnings.catch_warnings():  # Stopping after so many epochs is the intent.
        warnings.filterwarnings("ignore", "Stochastic Optimizer")
        network.fit(*[velocities.astype(np.float32)] * 2)
    features = velocities
    for layer in range(len(_ENCODER)):
        features = np.tanh(features @ network.coefs_[layer] + network.intercepts_[layer])
    return features
