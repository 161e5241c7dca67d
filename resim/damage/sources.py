"""Where each replicate's faults come from: a list of known damage, or a storm and fragility."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, partial
from math import nan
from typing import NamedTuple, Protocol

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.errors import Note
from resim.core.streams import stream_key
from resim.damage.exposure import Exposure, expose, point_chunks
from resim.damage.faults import Faults, fault_times_h, first_crossing_h, span_faults
from resim.damage.observed import ModelError, ObservedLaw, ScaledExposure
from resim.damage.sampler import Failing, Sampler
from resim.damage.screening import SMOOTH_MODELS, Screen, doubtful_below
from resim.fragility.model import Fragility
from resim.hazard.wind import MovingWind, Storms

_NO_ERROR = ModelError()


class Damage(NamedTuple):
    """One replicate's faults, and the storm that caused them if that is known.

    Attributes:
        region_faults_per_km: The mean rate of faults around the network, if the law gives one.
    """

    faults: Faults
    exposure: Exposure | None = None
    region_faults_per_km: float | None = None

    def unsafe_h(self, safe_gust_ms: float) -> list[tuple[float, float]]:
        """Return the start and end of each spell when the wind is too strong to work in."""
        return self.exposure.unsafe_h(safe_gust_ms) if self.exposure else []


class DamageSource(Protocol):
    """All that a simulation asks of whatever makes its faults."""

    @property
    def is_known(self) -> bool:
        """Whether the faults have already happened, and so are the same in every replicate."""

    @property
    def varies(self) -> bool:
        """Whether the assets' probabilities differ from one replicate to the next."""

    @property
    def at_risk(self) -> Ints:
        """The assets that can fail."""

    @property
    def without_repair_h(self) -> Ints:
        """Those of them whose repair times are drawn, and not given."""

    @property
    def storm_moves(self) -> bool:
        """Whether there is a wind that changes with time."""

    @property
    def storms_per_year(self) -> float | None:
        """How often such storms come, if each replicate meets another storm of a climate."""

    @property
    def start(self) -> datetime | None:
        """The naive UTC time of time 0, if there is a date."""

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was assumed, and what looks wrong."""

    def draw(self, replicates: range) -> Iterator[Damage]:
        """Yield each replicate's damage, which does not depend on the others that are drawn."""

    def exposure_terms(self, damage: Damage) -> Floats:
        """Return what one replicate adds to the sums that :meth:`mean_exposure` takes."""

    def mean_exposure(self, sums: Floats, replicates: int) -> tuple[Floats, Floats]:
        """Return every asset's peak gust and probability of failure, averaged over replicates."""


@dataclass(frozen=True, eq=False)
class KnownDamage:
    """The same faults in every replicate, on a network of so many ``assets``.

    Attributes:
        repaired: The assets that failed too, but have been repaired.
    """

    faults: Faults
    assets: int
    notes: tuple[Note, ...] = ()
    repaired: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    is_known = True
    varies = False
    storm_moves = False
    storms_per_year = None
    start = None

    @property
    def at_risk(self) -> Ints:
        return self.faults.assets

    @property
    def without_repair_h(self) -> Ints:
        repair_h = self.faults.repair_h
        return self.at_risk if repair_h is None else self.at_risk[np.isnan(repair_h)]

    def draw(self, replicates: range) -> Iterator[Damage]:
        for _ in replicates:
            yield Damage(self.faults)

    def exposure_terms(self, damage: Damage) -> Floats:
        return np.empty(0)

    def mean_exposure(self, sums: Floats, replicates: int) -> tuple[Floats, Floats]:
        probability = np.zeros(self.assets)
        probability[self.at_risk] = 1
        return np.full(self.assets, np.nan), probability


@dataclass(frozen=True, eq=False)
class StormDamage:
    """Faults drawn from each replicate's storm and the assets' fragility.

    Attributes:
        first: The exposure to the wind of replicate 0, which is that of all unless the storms vary.
        law: The observed law, which scales that exposure in each replicate; or None.
        nodes: The number of the network's nodes. Its spans are the assets after them.
    """

    seed: int
    storms: Storms
    fragility: Fragility
    sampler: Sampler
    first: Exposure
    nodes: int
    law: ObservedLaw | None

    is_known = False

    @property
    def varies(self) -> bool:
        return self.storms.varies or self.law is not None

    @property
    def at_risk(self) -> Ints:
        return self.fragility.assets

    @property
    def without_repair_h(self) -> Ints:
        return self.fragility.assets

    @property
    def storm_moves(self) -> bool:
        return self.storms.varies or self.first.wind.moving

    @property
    def storms_per_year(self) -> float | None:
        return self.storms.rate_per_year

    @property
    def start(self) -> datetime | None:
        return self.first.wind.start

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*self.storms.notes, *self.fragility.notes, *self.sampler.notes)

    def exposure_terms(self, damage: Damage) -> Floats:
        if not self.varies:
            return np.empty(0)
        assert damage.exposure is not None
        gust_ms, probability = terms = np.zeros((2, len(self.first.peak_gust_ms)))
        gust_ms[:] = damage.exposure.peak_gust_ms
        probability[self.at_risk] = damage.exposure.probability
        return terms

    def mean_exposure(self, sums: Floats, replicates: int) -> tuple[Floats, Floats]:
        if self.varies:
            gust_ms, probability = sums / replicates
            return gust_ms, probability
        probability = np.zeros(len(self.first.peak_gust_ms))
        probability[self.at_risk] = self.first.probability
        return self.first.peak_gust_ms, probability

    def draw(self, replicates: range) -> Iterator[Damage]:
        if not self.storms.varies:
            yield from self.strike(self.first, replicates)
            return
        draws = self.sampler.each(self.seed, replicates)
        for replicate, failing in zip(replicates, draws, strict=True):
            wind = self.storms.wind(replicate)
            if isinstance(wind, MovingWind):
                yield self._screened(wind, replicate, failing)
            else:
                exposure = expose(wind, self.fragility, self.nodes, len(self.first.peak_gust_ms))
                yield self._exposed(exposure, replicate, failing)

    def under_law(self, exposure: Exposure, error: ModelError = _NO_ERROR) -> ScaledExposure:
        """Return an exposure to the wind as the observed law scales it, if there is that law."""
        if self.law is None:
            return ScaledExposure(exposure, None, None)
        return self.law.scaled(exposure, error)

    def strike(self, exposure: Exposure, replicates: range) -> Iterator[Damage]:
        """Yield the damage of some replicates that meet the same storm."""
        if self.law is None:
            unscaled = self.under_law(exposure)
            draws = self.sampler.draw(self.seed, replicates, exposure.probability)
            for replicate, (failed, quantile) in zip(replicates, draws, strict=True):
                yield self._damage(unscaled, replicate, failed, quantile, _NO_ERROR)
            return
        for replicate, failing in zip(
            replicates, self.sampler.each(self.seed, replicates), strict=True
        ):
            yield self._exposed(exposure, replicate, failing)

    @cached_property
    def _screen(self) -> Screen:
        assert self.storms.area is not None
        return Screen.of(self.fragility, self.storms.area)

    def _error(self, replicate: int) -> ModelError:
        return self.law.error(self.seed, replicate) if self.law else _NO_ERROR

    def _exposed(self, exposure: Exposure, replicate: int, failing: Failing) -> Damage:
        """Return one replicate's damage, from an exact exposure."""
        error = self._error(replicate)
        scaled = self.under_law(exposure, error)
        return self._damage(scaled, replicate, *failing(scaled.exposure.probability), error)

    def _screened(self, wind: MovingWind, replicate: int, failing: Failing) -> Damage:
        """Return one replicate's damage, having exposed exactly only the assets that may fail."""
        error, estimate = self._error(replicate), self._screen.estimate(wind, self.nodes)
        estimated = self.under_law(estimate, error).exposure.probability
        doubtful, quantile = failing(doubtful_below(estimated))
        scaled = self.under_law(self._screen.refined(estimate, doubtful), error)
        fails = quantile < scaled.exposure.probability[doubtful]
        return self._damage(scaled, replicate, doubtful[fails], quantile[fails], error)

    def _damage(
        self,
        scaled: ScaledExposure,
        replicate: int,
        failed: Ints,
        quantile: Floats,
        error: ModelError,
    ) -> Damage:
        """Return the faults, with their times, of the assets that fail by these draws."""
        assets = self.fragility.assets[failed]
        several = self.fragility.takes_several_faults(assets)
        once, reached = assets[~several], quantile[~several]
        if scaled.stretch is not None:
            # An asset fails when the wind's own probability, so stretched, reaches its draw.
            reached = -np.expm1(np.log1p(-reached) / scaled.stretch[failed[~several]])
        times_h = self._failure_times_h(scaled.exposure, once, reached)
        if several.any():
            spans, span_times_h = self._span_faults(
                scaled, replicate, failed[several], quantile[several]
            )
            assets, times_h = np.append(once, spans), np.append(times_h, span_times_h)
            by_asset = assets.argsort(kind="stable")
            assets, times_h = assets[by_asset], times_h[by_asset]
        factor = error.storm * error.place if self.law else nan
        faults = Faults(assets, times_h, model_error=factor)
        return Damage(faults, scaled.exposure, scaled.region_faults_per_km)

    def _span_faults(
        self, scaled: ScaledExposure, replicate: int, failed: Ints, quantile: Floats
    ) -> tuple[Ints, Floats]:
        """Return the asset and the time of every fault on the spans that have any."""
        wind, stream = scaled.exposure.wind, stream_key(self.seed, replicate, "further faults")
        keys, expected = self.sampler.keys[failed], scaled.exposure.expected_faults[failed]
        which, level = span_faults(stream, keys, quantile, expected)
        assets = self.fragility.assets[failed[which]]
        times_h = np.zeros(len(assets))
        if not wind.moving:
            return assets, times_h
        if scaled.stretch is not None:
            level = level / scaled.stretch[failed[which]]
        steps = scaled.exposure.steps_to_peak
        for chunk in point_chunks(len(assets), wind):
            gust_ms = wind.early_gusts_ms(assets[chunk], steps)
            expected_at = partial(self.fragility.expected_span_faults, assets[chunk])
            times_h[chunk] = fault_times_h(expected_at, gust_ms, wind.times_h[:steps], level[chunk])
        return assets, times_h

    def _failure_times_h(self, exposure: Exposure, assets: Ints, quantile: Floats) -> Floats:
        """Return when each of some assets that fail only once does so."""
        wind, fragility, times_h = exposure.wind, self.fragility, np.zeros(len(assets))
        if not wind.moving:
            return times_h
        # Most fail by the peak gust, and need no later step. Other models may read the whole storm.
        is_smooth = all(isinstance(model, SMOOTH_MODELS) for model in fragility.models)
        steps = exposure.steps_to_peak if is_smooth else len(wind.times_h)
        for chunk in point_chunks(len(assets), wind):
            some, draws = assets[chunk], quantile[chunk]
            gust_ms, from_deg = wind.history(some)
            chance = np.zeros(gust_ms.shape)
            chance[:, :steps] = fragility.probability(some, gust_ms[:, :steps], from_deg[:, :steps])
            if steps < len(wind.times_h) and (stands := chance.max(axis=1) < draws).any():
                later = np.s_[stands, steps:]
                chance[later] = fragility.probability(some[stands], gust_ms[later], from_deg[later])
            times_h[chunk] = first_crossing_h(chance, wind.times_h, draws)
        return times_h
