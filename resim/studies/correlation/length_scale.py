"""The latent length scale that a survey of failed and standing poles points to.

The estimate maximises the pairwise likelihood of neighbouring poles.
Pairs share poles and one storm, so that likelihood's curvature says little of the uncertainty.
The interval instead holds every length that passes a score test, whose reference distribution is
simulated at that very length, on the same poles, with the same number of failures.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special
from scipy.spatial import KDTree

from resim.core.arrays import Bools, Floats, Ints
from resim.core.errors import InputError, Note, Problem, assumed, warning
from resim.core.kernels import kernel
from resim.core.streams import name_keys, stream_key
from resim.core.text import counted
from resim.damage.event import event_covariances
from resim.damage.field import Singles, kernel_correlation, white_noise
from resim.damage.latent import latent_field
from resim.damage.settings import CorrelationSettings
from resim.studies.correlation.survey import load_survey

MOST_POLES = 200_000
_FEWEST_OF_EACH = 10  # A survey needs this many failed poles, and this many standing ones.
_PARTNERS = 8  # Each pole is paired with this many of its nearest neighbours.
_SAME_PLACE_M = 0.5  # Poles this near could never differ at any length, so they are not paired.
# It is assumed that at most this share of poles stand this near to another. A larger share suggests
# that structures are listed twice.
_TWIN_M, _USUAL_TWIN_SHARE = 5.0, 0.05
_SIMULATIONS, _SIMULATIONS_AT_ONCE = 199, 64
# A length is ruled out if at most this many simulated surveys are as extreme as the real one.
# Counting the real one, that is 5 in 200, or 2.5% in each tail.
_MOST_AS_EXTREME = 4
# The likelihood of a pair's outcome is kept above this, because less would be lost in rounding.
_LEAST_LIKELIHOOD = 1e-12
# The score is the change in log-likelihood between lengths this factor longer and shorter.
_SCORE_STEP = 1.05
_END_PRECISION = 1.03  # Each end of the interval is found to within this factor.
_EXPONENTIAL_SMOOTHNESS = 0.5  # The Matérn kernel of this smoothness is the exponential one.


@dataclass(frozen=True)
class LengthScale:
    """An estimate of ``correlation.length_m`` for the kind ``latent`` and the exponential kernel.

    Attributes:
        length_m: The estimate; 0 if neighbours fail together no more than by chance.
        low_m: The lower end of its 95% interval; 0 if independence is not ruled out.
        high_m: The upper end; infinite if the survey is too small to set one.
        poles: The number of poles used.
        failed: How many of them failed.
    """

    length_m: float
    low_m: float
    high_m: float
    poles: int
    failed: int
    notes: tuple[Note, ...]


def estimate_length_scale(
    survey: str | Path | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    crs: str | None = None,
    xy_units: str | None = None,
    seed: int = 1,
) -> LengthScale:
    """Estimate ``correlation.length_m`` for the kind ``latent``, with a 95% interval.

    Args:
        survey: A table with a row for every pole in an area: ``x_m`` and ``y_m`` or ``lon`` and
            ``lat``; ``failed``; and, optionally, each pole's ``failure_probability`` in the storm.
        columns: The table's own header for any of these, such as ``{"failed": "DOWN"}``.
        crs: The coordinate system of projected positions, such as "EPSG:2236".
        xy_units: "m", "ft" or "deg", for ``x`` and ``y`` whose headers name no unit.
        seed: For the simulations behind the interval. The estimate does not depend on it.

    Raises:
        InputError: If the table is faulty, or cannot tell one length from another.
    """
    poles = load_survey(survey, columns, crs, xy_units)
    fit = fit_length_scale(poles.points_m, poles.failed, poles.probability, seed, poles.source)
    return replace(fit, notes=(*poles.notes, *fit.notes))


def fit_length_scale(
    points_m: Floats, failed: Bools, probability: Floats | None, seed: int, source: str
) -> LengthScale:
    """Estimate the length scale from one storm's survey.

    Args:
        points_m: The poles' positions, [poles, 2].
        failed: Whether each failed.
        probability: Each one's chance of failing in that storm; None if all are alike. Only their
            differences matter: all are shifted, in probit, to expect the failures seen.
        seed: For the simulations behind the interval.
        source: What to call the survey in an error.

    Raises:
        InputError: If the survey cannot tell one length from another.
    """
    notes = []
    if probability is None:
        probability = np.full(len(failed), 0.5)
        text = (
            "Every pole was equally likely to fail. Clusters of old or exposed poles then count as "
            "correlation; a failure_probability column would tell the two apart."
        )
        notes.append(assumed(text))
    used = np.flatnonzero((probability > 0) & (probability < 1))
    if certain := len(failed) - len(used):
        text = f"Left out {counted(certain, 'pole')} with a failure_probability of 0 or 1."
        notes.append(warning(text))
    # The poles are sorted, so that the order of the rows changes nothing.
    used = used[np.lexsort((failed[used], probability[used], *points_m[used].T))]
    survey = _PairwiseLikelihood(points_m[used], failed[used], probability[used], seed, source)

    twins = len(np.unique(survey.pairs[survey.distance_m < _TWIN_M]))
    if twins > _USUAL_TWIN_SHARE * len(used):
        text = (
            f"{twins:,} poles are within {_TWIN_M:g} m of another. If they are one structure "
            "listed twice, their agreement passes for correlation. Keep one row for each structure."
        )
        notes.append(warning(text))

    best_m = survey.likeliest_m()
    low_m = _end_m(best_m, survey.shortest_m, survey.is_too_short)
    high_m = _end_m(best_m, survey.longest_m, survey.is_too_long)
    if best_m == survey.longest_m or (low_m is None and high_m is None):
        raise _unidentified(
            source,
            "Its failures fit no one length scale better than all longer ones.",
            "Survey an area many times wider than the patches of damage.",
        )
    if high_m is None:
        text = "The survey is too small to rule out any longer length scale. Survey a wider area."
        notes.append(warning(text))
    return LengthScale(
        length_m=0.0 if best_m == survey.shortest_m else best_m,
        low_m=low_m or 0.0,
        high_m=high_m or math.inf,
        poles=len(used),
        failed=int(survey.failed.sum()),
        notes=tuple(notes),
    )


class _PairwiseLikelihood:
    """The likelihood of a survey's pairs of neighbouring poles, as a function of length scale."""

    def __init__(
        self, points_m: Floats, failed: Bools, probability: Floats, seed: int, source: str
    ) -> None:
        _check_counts(failed, source)
        self.points_m, self.failed = points_m, failed
        self.threshold = _thresholds(probability, failed.mean())
        self.pairs, self.distance_m = _neighbouring_pairs(points_m)
        if len(self.pairs) < len(failed) / 2:
            raise _unidentified(
                source,
                "Most of its poles share their position with many others.",
                "Give each pole's own position, to a few metres.",
            )
        self.shortest_m = float(np.quantile(self.distance_m, 0.1)) / 8
        self.longest_m = float(np.hypot(*np.ptp(points_m, axis=0))) * 4
        self.keys = name_keys(map(str, range(len(failed))))
        streams = [stream_key(seed, each, "survey") for each in range(_SIMULATIONS)]
        self.streams = np.array(streams, np.uint64)

    def likeliest_m(self) -> float:
        """Return the length of greatest pairwise likelihood, from a scan and then a search."""
        first, second = self.failed[self.pairs.T]
        # These are each pair's row, and the column of its outcome, in the log-likelihoods.
        seen = np.arange(len(first)), 2 * first + second

        def misfit(length_m: float) -> float:
            return -float(self._log_likelihoods(length_m)[seen].sum())

        scan_m = np.geomspace(self.shortest_m, self.longest_m, 12)
        best = int(np.argmin([misfit(length_m) for length_m in scan_m]))
        bounds = scan_m[max(best - 1, 0)], scan_m[min(best + 1, len(scan_m) - 1)]
        found = optimize.minimize_scalar(
            misfit, bounds=bounds, method="bounded", options={"xatol": scan_m[best] / 1000}
        )
        return float(found.x if found.fun < misfit(scan_m[best]) else scan_m[best])

    def is_too_short(self, length_m: float) -> bool:
        """Return whether the failures are more clustered than this length could explain."""
        return self._rules_out(length_m, side=1)

    def is_too_long(self, length_m: float) -> bool:
        """Return whether the failures are more scattered than this length could explain."""
        return self._rules_out(length_m, side=-1)

    def _rules_out(self, length_m: float, side: int) -> bool:
        """Return whether the survey's score lies in a tail of the scores simulated at a length.

        Args:
            side: 1 for the upper tail, and -1 for the lower.
        """
        score = self._log_likelihoods(length_m * _SCORE_STEP)
        score -= self._log_likelihoods(length_m / _SCORE_STEP)
        seen = _total_scores(score, self.pairs, self.failed[None, :])[0]
        x_m, y_m = self.points_m.T
        field = latent_field(x_m, y_m, self.keys, length_m, _EXPONENTIAL_SMOOTHNESS)
        rows, as_extreme = np.argsort(field.order), 0
        for start in range(0, _SIMULATIONS, _SIMULATIONS_AT_ONCE):
            streams = self.streams[start : start + _SIMULATIONS_AT_ONCE]
            values = white_noise(self.keys[field.order], streams)
            field.correlate(values)
            simulated = _total_scores(score, self.pairs, self._weakest(values[rows]))
            as_extreme += int(np.sum(side * simulated >= side * seen))
            if as_extreme > _MOST_AS_EXTREME:
                return False
        return True

    def _weakest(self, values: Singles) -> Bools:
        """Return which poles fail, [fields, poles], if each storm fells as many as the survey's."""
        margin = np.ascontiguousarray(values.T) - self.threshold
        last = self.failed.sum() - 1
        return np.asarray(margin <= np.partition(margin, last, axis=1)[:, last, None])

    def _log_likelihoods(self, length_m: float) -> Floats:
        """Return the log-likelihood of each pair's four outcomes, as [pairs, 4].

        The outcomes are that neither pole fails, only the second, only the first, and both.
        """
        # The two poles fail with chances p and q, when their Gaussian values are below h and k.
        h, k = self.threshold[self.pairs.T]
        latent = kernel_correlation(self.distance_m, CorrelationSettings(length_m=length_m))
        p, q = special.ndtr(self.threshold)[self.pairs.T]
        joint = np.column_stack(((1 - p) * (1 - q), (1 - p) * q, p * (1 - q), p * q))
        joint += np.outer(event_covariances(h, k, latent), (1, -1, -1, 1))
        return np.asarray(np.log(np.maximum(joint, _LEAST_LIKELIHOOD)))


def _end_m(start_m: float, limit_m: float, ruled_out: Callable[[float], bool]) -> float | None:
    """Return one end of the interval, or None if no length up to ``limit_m`` is ruled out.

    The search steps from the estimate towards the limit until a length is ruled out, and then
    bisects the last step.
    """
    inside_m, factor = start_m, 1.5
    while inside_m != limit_m:
        outside_m = float(np.clip(limit_m, inside_m / factor, inside_m * factor))
        if ruled_out(outside_m):
            while max(outside_m / inside_m, inside_m / outside_m) > _END_PRECISION:
                middle_m = math.sqrt(inside_m * outside_m)
                if ruled_out(middle_m):
                    outside_m = middle_m
                else:
                    inside_m = middle_m
            return math.sqrt(inside_m * outside_m)
        inside_m, factor = outside_m, 2.0
    return None


def _thresholds(probability: Floats, share_failed: float) -> Floats:
    """Return the probits of the probabilities, shifted so that they expect the share seen."""
    given = special.ndtri(probability)
    shift = optimize.brentq(lambda by: special.ndtr(given + by).mean() - share_failed, -50, 50)
    return np.asarray(given + shift)


def _neighbouring_pairs(points_m: Floats) -> tuple[Ints, Floats]:
    """Return each pair of a pole and one of its nearest, once, and their distances."""
    _, nearest = KDTree(points_m).query(points_m, _PARTNERS + 1)
    own = np.repeat(np.arange(len(points_m)), _PARTNERS + 1)
    pairs = np.unique(np.sort(np.column_stack((own, nearest.ravel()))), axis=0)
    distance_m = np.hypot(*(points_m[pairs[:, 0]] - points_m[pairs[:, 1]]).T)
    apart = distance_m > _SAME_PLACE_M
    return pairs[apart], distance_m[apart]


def _check_counts(failed: Bools, source: str) -> None:
    if len(failed) > MOST_POLES:
        message = f"{len(failed):,} poles are more than {MOST_POLES:,}. Give one district's."
        raise InputError(Problem(source, "", message))
    if min(failed.sum(), (~failed).sum()) < _FEWEST_OF_EACH:
        raise _unidentified(
            source,
            f"It has {failed.sum():,} failed and {(~failed).sum():,} standing poles.",
            f"List at least {_FEWEST_OF_EACH} of each, and every pole in the area surveyed.",
        )


def _unidentified(source: str, cause: str, remedy: str) -> InputError:
    message = f"This survey cannot identify a length scale. {cause} {remedy}"
    return InputError(Problem(source, "", message))


@kernel
def _total_scores(score: Floats, pairs: Ints, failed: Bools) -> Floats:
    """Return the sum of the pairs' scores for each survey in ``failed``, [surveys, poles]."""
    totals = np.zeros(len(failed))
    for survey, down in enumerate(failed):
        total = 0.0
        for pair in range(len(pairs)):
            total += score[pair, 2 * down[pairs[pair, 0]] + down[pairs[pair, 1]]]
        totals[survey] = total
    return totals
