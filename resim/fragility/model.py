"""The fragility of a whole network, as groups of assets that share a model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints
from resim.core.errors import Note, ResimError
from resim.core.text import name_of
from resim.fragility.curves import Curve, lognormal_rows
from resim.fragility.spans import FaultRate


class FailureModel(Protocol):
    """Probabilities of failure for a group's members, which it numbers from 0."""

    def probability(self, members: Ints, gust_ms: Floats, from_deg: Floats, /) -> Floats: ...


FragilityFunction = Callable[[pd.DataFrame, Floats, Floats], Any]
"""A user's ``f(poles, gust_ms, from_deg)``, which returns probabilities in the arrays' shape."""

Group = tuple[Ints, FailureModel]
"""Some assets, and the model whose members they are, in that order."""


@dataclass(frozen=True, eq=False)
class Fragility:
    """Each asset's probability of failure under any wind.

    Attributes:
        assets: The assets that can fail, in rising order.
        notes: What was assumed or clamped.
        models: One for each group.
        model_of: Each asset's model, or -1 if it cannot fail.
        member_of: Each asset's number within its model.
    """

    assets: Ints
    notes: tuple[Note, ...]
    models: tuple[FailureModel, ...]
    model_of: Ints
    member_of: Ints

    @classmethod
    def of(cls, count: int, groups: Iterable[Group], notes: Iterable[Note] = ()) -> "Fragility":
        """Join groups that share no asset, among ``count`` assets in all."""
        model_of, member_of = np.full(count, -1), np.zeros(count, np.int64)
        models: list[FailureModel] = []
        for assets, model in groups:
            if len(assets):
                model_of[assets], member_of[assets] = len(models), np.arange(len(assets))
                models.append(model)
        can_fail = np.flatnonzero(model_of >= 0)
        return cls(can_fail, tuple(dict.fromkeys(notes)), tuple(models), model_of, member_of)

    def probability(self, assets: Ints, gust_ms: Floats, from_deg: Floats) -> Floats:
        """Return the probability that each asset's strength is below each step's wind.

        An asset's probability for a storm is the greatest over its steps, never their compound.

        Args:
            assets: Any assets, in any order.
            gust_ms: 3-second gusts at 10 m through the whole storm, [len(assets), steps].
            from_deg: Where each blows from, clockwise from north, in the same shape.
        """
        if np.shape(from_deg) != np.shape(gust_ms):
            from_deg = np.broadcast_to(from_deg, np.shape(gust_ms))
        # One layout of array means one compilation of each kernel.
        gust_ms, from_deg = (np.require(x, np.float64, ("C", "W")) for x in (gust_ms, from_deg))
        model_of, members = self.model_of[assets], self.member_of[assets]
        probability = np.zeros(gust_ms.shape)
        for number, model in enumerate(self.models):
            rows = np.flatnonzero(model_of == number)
            if len(rows) == len(members):
                return model.probability(members, gust_ms, from_deg)
            if len(rows):
                probability[rows] = model.probability(members[rows], gust_ms[rows], from_deg[rows])
        return probability

    def takes_several_faults(self, assets: Ints) -> Bools:
        """Return whether each asset is a span with a rate of faults. All others fail only once."""
        has_rate = [isinstance(model, FaultRate) for model in self.models]
        has_rate.append(False)  # An asset that cannot fail has the model -1, and so reads this.
        return np.array(has_rate)[self.model_of[assets]]

    def expected_faults(self, assets: Ints, peak_gust_ms: Floats, probability: Floats) -> Floats:
        """Return each asset's mean faults in a storm: its probability, unless it takes several."""
        expected, several = probability.copy(), self.takes_several_faults(assets)
        at_peak = self.expected_span_faults(assets[several], peak_gust_ms[several, None])
        expected[several] = at_peak[:, 0]
        return expected

    def expected_span_faults(self, assets: Ints, gust_ms: Floats) -> Floats:
        """Return the mean number of faults at each gust, for assets that take several."""
        model_of, members = self.model_of[assets], self.member_of[assets]
        expected = np.zeros(gust_ms.shape)
        for number, model in enumerate(self.models):
            if isinstance(model, FaultRate):
                rows = np.flatnonzero(model_of == number)
                expected[rows] = model.expected_faults(members[rows], gust_ms[rows])
        return expected


@dataclass(frozen=True, eq=False)
class GivenProbabilities:
    """Probabilities that the user gave, which strike at each asset's peak gust."""

    probabilities: Floats

    def probability(self, members: Ints, gust_ms: Floats, from_deg: Floats) -> Floats:
        at_peak = gust_ms == gust_ms.max(axis=1, keepdims=True)
        return np.where(at_peak, self.probabilities[members, None], 0.0)


@dataclass(frozen=True, eq=False)
class SharedCurve:
    """One curve for all members, whatever the wind's direction."""

    curve: Curve

    def probability(self, members: Ints, gust_ms: Floats, from_deg: Floats) -> Floats:
        return self.curve.probability(gust_ms)


@dataclass(frozen=True, eq=False)
class LognormalCurves:
    """A lognormal curve for each member, whatever the wind's direction."""

    median_ms: Floats
    beta: Floats

    def probability(self, members: Ints, gust_ms: Floats, from_deg: Floats) -> Floats:
        return lognormal_rows(self.median_ms[members], self.beta[members], gust_ms)


@dataclass(frozen=True, eq=False)
class UserFunction:
    """A user's function of the members, which are the rows of ``poles``. Its answer is checked."""

    function: FragilityFunction
    name: str
    poles: pd.DataFrame

    @classmethod
    def of(cls, given: Curve | FragilityFunction, poles: pd.DataFrame) -> "UserFunction":
        """Return the model of some poles under a curve or a function passed from Python."""
        function = partial(_curve_at, given) if isinstance(given, Curve) else given
        return cls(function, name_of(given), poles)

    def probability(self, members: Ints, gust_ms: Floats, from_deg: Floats) -> Floats:
        if not len(members):
            return np.zeros(gust_ms.shape)
        poles = self.poles.iloc[members].copy()
        try:
            # A calm is an ordinary gust, and its logarithm an ordinary thing to take.
            with np.errstate(divide="ignore"):
                answer = self.function(poles, gust_ms.copy(), from_deg.copy())
            return self._checked(answer, members, gust_ms)
        except Exception as error:
            raise ResimError(
                f'The fragility "{self.name}" failed when it was called with {len(members):,} '
                f"poles and gusts of shape {gust_ms.shape}. {type(error).__name__}: {error}"
            ) from error

    def _checked(self, answer: Any, members: Ints, gust_ms: Floats) -> Floats:
        if answer is None:
            raise ValueError("It gave None. Check that it ends with return.")
        probability = np.asarray(answer, np.float64)
        if probability.ndim and probability.shape != gust_ms.shape:
            raise ValueError(
                f"It gave probabilities of shape {probability.shape}. Return the shape of gust_ms, "
                'and turn a column to fit it, as in poles[["age_years"]].to_numpy().'
            )
        probability = np.broadcast_to(probability, gust_ms.shape).copy()
        if len(wrong := np.argwhere(~((probability >= 0) & (probability <= 1)))):
            row, step = wrong[0]
            raise ValueError(
                f'It gave {probability[row, step]:g} for "{self.poles["id"].iat[members[row]]}" at '
                f"{gust_ms[row, step]:.4g} m/s. Return probabilities from 0 to 1."
            )
        return probability


@dataclass(frozen=True, eq=False)
class AveragedModel:
    """The mean over equally likely models and turns of the wind: Darestani's Eq. 20."""

    models: tuple[FailureModel, ...]
    turns_deg: tuple[float, ...] = (0.0,)

    def probability(self, members: Ints, gust_ms: Floats, from_deg: Floats) -> Floats:
        total = np.zeros(gust_ms.shape)
        for turn_deg in self.turns_deg:
            for model in self.models:
                total += model.probability(members, gust_ms, from_deg + turn_deg)
        return total / (len(self.models) * len(self.turns_deg))


def _curve_at(curve: Curve, poles: pd.DataFrame, gust_ms: Floats, from_deg: Floats) -> Floats:
    return curve.probability(gust_ms)
