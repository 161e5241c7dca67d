"""Let hardened copies of a network share the work of a hazard that differs in each replicate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from resim.arrays import Ints
from resim.damage.faults import Faults
from resim.studies.exposure import Exposure, StormDamage, expose
from resim.studies.model import Model


class SharedStorms:
    """The exposures of the unhardened network, kept for the latest block of replicates."""

    def __init__(self, damage: StormDamage) -> None:
        self._damage = damage
        self._latest: tuple[range, list[Exposure]] = range(0), []

    def exposures(self, replicates: range) -> list[Exposure]:
        """Return each replicate's exposure."""
        latest, damage = self._latest, self._damage  # Read once: Dask's threads share this object.
        if latest[0] != replicates:
            sizes = damage.nodes, len(damage.first.peak_gust_ms)
            winds = map(damage.storms.wind, replicates)
            latest = replicates, [expose(wind, damage.fragility, *sizes) for wind in winds]
            self._latest = latest
        return latest[1]

    def used_by(self, model: Model, works: pd.DataFrame) -> Model:
        """Return a model that gives the same results, working out only the assets in ``works``.

        Burying a line changes the load on other poles, so such a model stays as it is.
        """
        own = model.simulation.damage
        assert isinstance(own, StormDamage)
        alike = np.array_equal(own.fragility.assets, self._damage.fragility.assets)
        if not own.storms.varies or not alike or (works["action"] == "underground").any():
            return model
        changed = np.searchsorted(own.fragility.assets, works["asset"])
        damage = _HardenedDamage(**vars(own), shared=self, changed=changed)
        return replace(model, simulation=replace(model.simulation, damage=damage))


@dataclass(frozen=True, eq=False)
class _HardenedDamage(StormDamage):
    """``changed`` holds places among the assets that can fail."""

    shared: SharedStorms
    changed: Ints

    def draw(self, replicates: range) -> Iterator[tuple[Faults, Exposure | None]]:
        few = replace(self.fragility, assets=self.fragility.assets[self.changed])
        for replicate, before in zip(replicates, self.shared.exposures(replicates), strict=True):
            hardened = expose(before.wind, few, 0, len(few.model_of))
            probability, faults = before.probability.copy(), before.expected_faults.copy()
            probability[self.changed] = hardened.probability
            faults[self.changed] = hardened.expected_faults
            after = replace(before, probability=probability, expected_faults=faults)
            yield from self._strike(after, range(replicate, replicate + 1))
