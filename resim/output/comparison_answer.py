"""What a comparison found. It ranks decisions, and only describes the weather and assumptions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from resim.core.text import counted, joined, percent, usd
from resim.output.answer import Answer, Headline
from resim.output.run_answer import given_from_python
from resim.output.subject import run_subject
from resim.results.comparison import Comparison, Variant, contrast, peer_groups, variants_of
from resim.results.metrics import METRICS, Metric
from resim.results.outlook import SAMPLING_ONLY
from resim.results.ranking import Ranking, rankings, tails_differ
from resim.results.statistics import FEWEST_FOR_A_TAIL

_MOST_HEADLINES = 8
_MOST_NAMED = 4
# These are the keys, beside those of the hazard, that a run's subject speaks of.
_NAMED_IN_SUBJECT = {"damage", "damage.path", "damage.found_share", "flood", "flood.path"}
# These keys move or scale a storm, and leave its name as it is.
_ALTERATIONS = ("shift_east_km", "shift_north_km", "intensity_scale", "size_scale")


def comparison_answer(comparison: Comparison) -> Answer:
    """Return the answer that opens a comparison's output and its report."""
    words, ranked = _Wording(comparison), list(rankings(comparison))
    choices, conditions = joined(comparison.decisions), joined(words.condition_keys)
    details: list[str] = []
    if not ranked:
        question = f"What difference does {joined(comparison.keys, 'or')} make?"
        sentences = list(words.unranked())
    elif len(peer_groups(comparison)) == 1:
        question = f"Which choice of {choices} does best?"
        sentences = [words.leader(ranked[0]), *words.tail(ranked[0]), *words.cost(ranked[0])]
    else:
        question = f"Which choice of {choices} does best, for each {conditions}?"
        sentences = list(words.across_conditions(ranked))
        details = [
            f"With {each.best.conditions}: {' '.join((words.leader(each), *words.tail(each)))}"
            for each in ranked
        ]
    shown = _leading_variants(words.variants, ranked)
    return Answer(
        question,
        _subject(comparison),
        tuple(sentences),
        tuple(map(words.headline, shown)),
        " ".join(words.basis(len(shown))),
        tuple(details),
    )


def comparison_caption(comparison: Comparison) -> str:
    """Return the note that goes under ``Comparison.shown_table``."""
    text = (
        "The 5th, 90th and 95th are percentiles of the replicates. "
        '"Worst 5%" is the mean of the worst replicates, or CVaR.'
    )
    groups = peer_groups(comparison)
    if all(len(group) == 1 for group in groups):
        return text
    among = f" among those with the same {joined(_Wording(comparison).condition_keys)}"
    return (
        f'{text} "Best in" is the share of replicates in which the variant does best'
        f"{among if len(groups) > 1 else ''}, with ties split."
    )


def _subject(comparison: Comparison) -> str:
    """Return what was varied, after the storm if that is the same in every variant."""
    variants = f"{counted(len(comparison.table), 'variant')} of {joined(comparison.keys)}"
    baseline = comparison.baseline
    varied = [
        key for key in comparison.keys if key.split(".")[0] == "hazard" or key in _NAMED_IN_SUBJECT
    ]
    altered = {key.removeprefix("hazard.") for key in varied}
    if not altered <= {*_ALTERATIONS, "model", "time_step_scale"} | set(comparison.decisions):
        return variants
    if "hazard" in baseline.scenario:
        hazard = baseline.scenario["hazard"]
        shared = {key: value for key, value in hazard.items() if key not in altered}
        baseline = replace(baseline, scenario={**baseline.scenario, "hazard": shared})
    return f"{run_subject(baseline)}: {variants}"


def _leading_variants(variants: Sequence[Variant], ranked: Sequence[Ranking]) -> list[Variant]:
    """Return every variant or, of a large grid, the first, the best choices and the extremes."""
    if len(variants) <= _MOST_HEADLINES:
        return list(variants)
    by_mean = sorted(variants, key=lambda variant: variant.mean)
    best = (each for ranking in ranked for each in (ranking.best, ranking.best_in_tail) if each)
    wanted = chain([variants[0]], best, [by_mean[0], by_mean[-1]])
    labels = list(dict.fromkeys(variant.label for variant in wanted))[:_MOST_HEADLINES]
    return [variant for variant in variants if variant.label in labels]


@dataclass(frozen=True, eq=False)
class _Wording:
    """Sentences on one comparison, with its figures all rounded alike."""

    comparison: Comparison

    @property
    def metric(self) -> Metric:
        return METRICS[self.comparison.metric]

    @property
    def noun(self) -> str:
        """The metric's label as it stands within a sentence. SAIDI and its like keep their case."""
        label = self.metric.label
        return label if label[1].isupper() else label[0].lower() + label[1:]

    @property
    def condition_keys(self) -> list[str]:
        return [key for key in self.comparison.keys if key not in self.comparison.decisions]

    @cached_property
    def variants(self) -> list[Variant]:
        return variants_of(self.comparison)

    @cached_property
    def _figures(self) -> int:
        means = (variant.mean for variant in self.variants)
        return self.metric.figures_to_tell_apart(means, most=4)

    def show(self, value: float) -> str:
        return self.metric.show(value, self._figures)

    def headline(self, variant: Variant) -> Headline:
        tail = "" if np.isnan(variant.tail) else f"worst 5%: {self.show(variant.tail)}"
        return Headline(variant.label, self.show(variant.mean), tail, self.metric.meaning)

    def basis(self, shown: int) -> Iterator[str]:
        counts = self.comparison.table["replicates"]
        replicates = counted(counts.max(), "replicate")
        if counts.min() < counts.max():
            replicates = f"{counts.min():,} to {replicates}"
        text = f"Each figure is the mean of {self.noun} over {replicates}"
        if counts.max() >= FEWEST_FOR_A_TAIL:
            yield f"{text}, with the mean of the worst 5% of them."
        else:
            yield f"{text}. It takes {FEWEST_FOR_A_TAIL} or more to see the worst 5%."
        if "seed" not in self.comparison.keys:
            yield "The variants share their random draws, so their differences are paired."
        if shown < len(self.variants):
            yield f"These are {shown} of the {len(self.variants):,} variants."
        if self.comparison.baseline.outlook:
            yield SAMPLING_ONLY
        yield from given_from_python(self.comparison.variants)

    def leader(self, ranking: Ranking) -> str:
        """Return which choice has the best mean, and by how much."""
        best, mean = ranking.best, self.show(ranking.best.mean)
        others = [variant for variant in ranking.variants if variant not in ranking.leaders]
        if not others:
            if len(best.replicates) == 1:
                return f"One replicate is too few to tell the choices apart on {self.noun}."
            return f"No choice can be told apart from the others on {self.noun}: about {mean}."
        first = ranking.variants[0]
        rival = first if first in others else min(others, key=lambda v: abs(v.mean - best.mean))
        change = contrast(self.metric.name, best, rival)
        gap = f"{self._gap(change.difference.value, rival.mean)} {change.verdict}"
        figures = f"{mean} on average, which is {gap} than with {rival.choice}"
        if len(ranking.leaders) == 1:
            return f"{best.choice} does best on {self.noun}: {figures}."
        level = joined([variant.choice for variant in ranking.leaders], most=_MOST_NAMED)
        return f"{level} do best on {self.noun}, and cannot be told apart: about {figures}."

    def _gap(self, difference: float, base: float) -> str:
        if self.metric.is_share or base == 0:
            return self.metric.show_difference(abs(difference))
        return percent(abs(difference / base))

    def tail(self, ranking: Ranking) -> Iterator[str]:
        """Yield whether the worst replicates favour the same choice as the mean does."""
        best, rival = ranking.best, ranking.best_in_tail
        if np.isnan(best.tail):
            return
        if rival is None:
            if len(ranking.leaders) < len(ranking.variants):
                yield (
                    f"In the worst 5% of replicates no choice does better than {best.choice}, "
                    f"with {self.show(best.tail)}."
                )
            return
        figures = (
            f"{rival.choice} does better in the worst 5% of replicates, with "
            f"{self.show(rival.tail)} against {self.show(best.tail)} for {best.choice}"
        )
        if ranking.is_tail_clear:
            yield f"The mean and the tail disagree: {figures}."
        else:
            yield f"The tail may disagree: {figures}, but that may be noise."

    def cost(self, ranking: Ranking) -> Iterator[str]:
        """Yield what the best choice adds to the cost of restoration, or takes off it."""
        best, first = ranking.best, ranking.variants[0]
        change = contrast("cost_usd", best, first)
        if self.metric.name != "cost_usd" and change.is_clear:
            yield (
                f"With {best.choice}, restoration costs {usd(abs(change.difference.value))} "
                f"{'more' if change.verdict == 'higher' else 'less'} than with {first.choice}."
            )

    def across_conditions(self, ranked: Sequence[Ranking]) -> Iterator[str]:
        """Yield the answer for a grid of both decisions and weather or assumptions."""
        conditions = joined(self.condition_keys)
        leaders = [{variant.choice for variant in ranking.leaders} for ranking in ranked]
        choices = [variant.choice for variant in ranked[0].variants]
        always = [choice for choice in choices if all(choice in each for each in leaders)]
        if len(always) == len(choices):
            yield f"No choice can be told apart from the others on {self.noun}."
        elif always:
            is_tied = any(len(each) > 1 for each in leaders)
            yield (
                f"{joined(always, most=_MOST_NAMED)} {'does' if len(always) == 1 else 'do'} best "
                f"on {self.noun}{', or as well as any,' if is_tied else ''} for every {conditions}."
            )
        else:
            winners = [
                f"{each.best.choice} with {each.best.conditions}"
                for each in ranked
                if len(each.leaders) < len(each.variants)
            ]
            yield (
                f"Which choice does best on {self.noun} depends on {conditions}: "
                f"{joined(winners, most=_MOST_NAMED)}."
            )
        disputed = [ranking for ranking in ranked if ranking.best_in_tail]
        if disputed:
            clearest = max(disputed, key=lambda ranking: ranking.is_tail_clear)
            for text in self.tail(clearest):
                yield f"With {clearest.best.conditions}, {text[0].lower()}{text[1:]}"
        elif len(always) < len(choices) and not np.isnan(ranked[0].best.tail):
            yield "In the worst 5% of replicates, no other choice does better."
        choice = always[0] if always else choices[0]
        alike = [variant for variant in self.variants if variant.choice == choice]
        if len(alike) > 1:
            yield f"With {choice}, the mean {self._spread(alike)}."

    def unranked(self) -> Iterator[str]:
        """Yield how much the variants differ, and why none of them is called the best."""
        variants = self.variants
        if blank := [variant.label for variant in variants if np.isnan(variant.mean)]:
            yield f"{self.metric.label} has no value with {joined(blank, most=_MOST_NAMED)}."
            return
        if len(variants) == 1:
            yield f"The mean of {self.noun} is {self.show(variants[0].mean)}."
            yield "There is only one variant. List more values to compare it with."
            return
        yield f"The mean of {self.noun} {self._spread(variants)}."
        yield from self._tail_spread()
        if any(key.split(".")[0] == "network" for key in self.condition_keys):
            yield "They are not ranked. Networks are ranked only as designs for the same customers."
        else:
            yield "They are not ranked, because they differ in the weather or an assumption."

    def _spread(self, variants: Sequence[Variant]) -> str:
        """Return the end of a sentence on how far the means of some variants lie apart."""
        low, *_, high = sorted(variants, key=lambda variant: variant.mean)
        change = contrast(self.metric.name, high, low)
        if change.verdict == "identical" or low.mean == high.mean:
            return f"is {self.show(low.mean)} for every {joined(self.condition_keys)}"
        text = (
            f"runs from {self.show(low.mean)} with {low.conditions} "
            f"to {self.show(high.mean)} with {high.conditions}"
        )
        return text if change.is_clear else f"{text}, which is within noise"

    def _tail_spread(self) -> Iterator[str]:
        if any(np.isnan(variant.tail) for variant in self.variants):
            return
        low, *_, high = sorted(self.variants, key=lambda variant: variant.tail)
        if self.show(low.tail) == self.show(high.tail):
            yield f"In the worst 5% of replicates it is {self.show(low.tail)} with each."
            return
        text = (
            f"the worst 5% of replicates it runs from {self.show(low.tail)} with "
            f"{low.conditions} to {self.show(high.tail)} with {high.conditions}"
        )
        if min(len(low.replicates), len(high.replicates)) < 2 * FEWEST_FOR_A_TAIL:
            yield f"In {text}, but so few replicates give only a rough idea of the worst."
        elif not tails_differ(self.metric.name, low, high):
            yield f"In {text}, which may be noise."
        elif contrast(self.metric.name, high, low).verdict == "higher":
            yield f"In {text}."
        else:
            yield f"The mean and the tail disagree: in {text}."
