"""How closely a scenario's failures are correlated, against what its kernel asks."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from resim.damage.diagnostics import REACH, Pairs, anchor_count, nearby_pairs
from resim.damage.event import assets_at_risk
from resim.errors import SCENARIO, InputError, Note, Problem, assumed, key_problem
from resim.idle_keys import idle_key_notes
from resim.needs import Situation
from resim.network.model import Network
from resim.scenario.model import Scenario
from resim.studies.exposure import StormDamage
from resim.studies.from_python import record_arguments
from resim.studies.model import Preparer
from resim.text import counted

_BANDS = 25
_MEANS = {
    "distance_m": "distance_m", "asked": "asked", "attainable": "attainable",
    "reached": "reached", "share_capped": "capped", "latent_reached": "latent",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class CorrelationDiagnostics:
    """Event correlation against distance, among the assets at risk within five length scales.

    Attributes:
        table: A row for each band of distance that holds any pairs: ``from_m``, ``to_m``,
            ``pairs``, and their mean ``distance_m``; the mean correlation of their failures as
            ``asked``, ``attainable`` and ``reached``; ``share_capped``; and ``latent_reached``,
            the mean correlation of their Gaussian values.
        at_risk: The number of assets at risk.
        share_capped: Of all the pairs, the share that ask for more than is attainable.
        covariance_error: The summed absolute gap between the reached and attainable covariances of
            failures, as a share of the attainable. Only the kind ``event`` aims to close it.
    """

    scenario: Scenario
    table: pd.DataFrame
    at_risk: int
    share_capped: float
    covariance_error: float
    notes: tuple[Note, ...]


def diagnose_correlation(
    scenario: Scenario, *, network: Network | None = None
) -> CorrelationDiagnostics:
    """Work out the correlation of failures that a run of ``scenario`` has, without sampling."""
    scenario, rerun_notes = record_arguments(scenario, network=network)
    settings = scenario.correlation
    if scenario.hazard is None or scenario.damage is not None:
        message = "Only failures drawn from a storm are correlated. Give [hazard], not [damage]."
        raise InputError(Problem(SCENARIO, "", message))
    if settings.length_m == 0:
        message = "0 makes failures independent. Enter a length scale above 0, such as 152.4."
        raise InputError(key_problem("correlation.length_m", message))
    preparer = Preparer()
    network = network or preparer.network(scenario)
    damage, storm_notes = preparer.damage(scenario, network)
    assert isinstance(damage, StormDamage)
    sampler, probability = damage.sampler, damage.first.probability
    at_risk = assets_at_risk(probability, sampler.keys)
    if sampler.field is None or len(at_risk) < 2:
        message = (
            f"This storm leaves {counted(len(at_risk), 'asset')} that may either stand or fail, "
            "so nothing is correlated. Choose another storm."
        )
        raise InputError(key_problem("hazard", message))

    positions = [network.asset_positions(axis) for axis in ("x_m", "y_m")]
    points_m = np.column_stack(positions)[damage.fragility.assets]
    anchors = anchor_count(len(at_risk), len(points_m))
    extent_m = float(np.hypot(*np.ptp(points_m[at_risk], axis=0)))
    table, error = _by_distance(
        nearby_pairs(settings, sampler.field, points_m, probability, at_risk, anchors),
        band_m=min(REACH * settings.length_m, max(extent_m, 1)) / _BANDS,
    )
    notes = [*rerun_notes, *network.notes]
    notes += [note for note in storm_notes if note not in sampler.notes]
    situation = Situation("correlation", network, at_risk=damage.fragility.assets)
    notes += idle_key_notes(scenario, situation)
    if damage.storms.varies:
        notes.append(assumed("Each replicate has its own storm. These figures are for the first."))
    if anchors < len(at_risk):
        text = f"The pairs are those of {anchors:,} assets picked at random from {len(at_risk):,}."
        notes.append(assumed(text))
    capped = float(np.average(table["share_capped"], weights=table["pairs"]))
    return CorrelationDiagnostics(scenario, table, len(at_risk), capped, error, tuple(notes))


def _by_distance(batches: Iterable[Pairs], band_m: float) -> tuple[pd.DataFrame, float]:
    """Return the table of bands, and the covariance error over all of them."""
    counts, sums = np.zeros(_BANDS, np.int64), np.zeros((len(_MEANS), _BANDS))
    gap = attainable = 0.0
    for pairs in batches:
        band = np.minimum(pairs.distance_m // band_m, _BANDS - 1).astype(np.int64)
        counts += np.bincount(band, minlength=_BANDS)
        sums += [np.bincount(band, getattr(pairs, name), _BANDS) for name in _MEANS.values()]
        gap += float(np.sum(np.abs(pairs.reached - pairs.attainable) * pairs.sd_product))
        attainable += float(np.sum(pairs.attainable * pairs.sd_product))
    if not counts.any():
        message = (
            f"No two assets at risk are within {REACH} length scales, so failures are as good as "
            "independent. Enter a longer length scale."
        )
        raise InputError(key_problem("correlation.length_m", message))
    held = np.flatnonzero(counts)
    bands = {"from_m": held * band_m, "to_m": (held + 1) * band_m, "pairs": counts[held]}
    means = dict(zip(_MEANS, sums[:, held] / counts[held], strict=True))
    return pd.DataFrame(bands | means), gap / attainable
