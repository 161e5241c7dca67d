"""How closely a scenario's failures are correlated, against what its kernel asks."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.errors import SCENARIO, InputError, Note, Problem, assumed, key_problem
from resim.core.needs import Situation
from resim.core.text import counted
from resim.core.validation import idle_key_notes
from resim.damage.event import REACH, Pairs, anchor_count, assets_at_risk, nearby_pairs
from resim.damage.sources import StormDamage
from resim.network.model import Network
from resim.output.provenance import note_records, study_folder
from resim.output.tables import write_csv
from resim.scenario.load import scenario_hashes
from resim.scenario.model import Scenario
from resim.simulation.checkpoint import checkpointed_study
from resim.simulation.model import Simulation
from resim.simulation.plugins import FragilityLike, HazardLike
from resim.simulation.pool import open_pool
from resim.simulation.stopping import Progress

# Matplotlib is slow to import, so only the functions that draw import it.
if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDS = 25
_TASKS = 32
# Each column of means, and the field of Pairs that it averages.
_MEAN_COLUMNS = {
    "distance_m": "distance_m",
    "asked": "asked",
    "attainable": "attainable",
    "reached": "reached",
    "share_capped": "capped",
    "latent_reached": "latent",
}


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
        storm_name: The name and dates of a real storm, or its forecast's advisory.
        inputs: The SHA-256 of each input file by key, as the study found it.
    """

    scenario: Scenario
    table: pd.DataFrame
    at_risk: int
    share_capped: float
    covariance_error: float
    notes: tuple[Note, ...]
    storm_name: str | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)

    def save(self, folder: str | Path) -> None:
        """Write ``correlation.csv``, ``correlation.png`` and the report."""
        from resim.output.figures.style import detached_axes, save_figure
        from resim.studies.correlation.report import CorrelationReport

        summary = {
            "storm_name": self.storm_name,
            "at_risk": self.at_risk,
            "pairs": self.table["pairs"].sum(),
            "share_capped": self.share_capped,
            "covariance_error": self.covariance_error,
            "notes": note_records(self.notes),
        }
        with study_folder(
            Path(folder), "correlation", self.scenario, summary, self.inputs, CorrelationReport
        ) as staging:
            write_csv(self.table, staging / "correlation.csv")
            axes = correlation_by_distance(self, detached_axes())
            save_figure(axes, staging / "correlation.png")


def diagnose_correlation(
    scenario: Scenario,
    *,
    network: Network | None = None,
    hazard: HazardLike | None = None,
    fragility: FragilityLike | None = None,
    progress: Progress | None = None,
    checkpoint: str | Path | None = None,
) -> CorrelationDiagnostics:
    """Work out the correlation of failures that a run of ``scenario`` has, without sampling.

    The other arguments are those of :func:`resim.run`. Progress is in assets, whose pairs are
    described once the correlated field has been set up.
    """
    settings = scenario.correlation
    if (scenario.hazard is None and hazard is None) or scenario.damage is not None:
        message = "Only failures drawn from a storm are correlated. Give [hazard], not [damage]."
        raise InputError(Problem(SCENARIO, "", message))
    if settings.length_m == 0:
        message = "0 makes failures independent. Enter a length scale above 0, such as 152.4."
        raise InputError(key_problem("correlation.length_m", message))
    inputs = scenario_hashes(scenario)
    simulation = Simulation(scenario, network=network, hazard=hazard, fragility=fragility)
    scenario, rerun_notes = simulation.plugins.recorded_in(scenario)
    network, damage = simulation.network, simulation.replicator.damage
    assert isinstance(damage, StormDamage)
    sampler, probability = damage.sampler, damage.under_law(damage.first).exposure.probability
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
    band_m = min(REACH * settings.length_m, max(extent_m, 1)) / _BANDS
    pairs_of = partial(nearby_pairs, settings, sampler.field, points_m, probability, at_risk)
    size = math.ceil(anchors / _TASKS)
    tasks = [range(anchors)[first : first + size] for first in range(0, anchors, size)]
    totals = []
    with (
        open_pool() as opened,
        checkpointed_study(opened, checkpoint, "correlation", scenario, inputs, network) as pool,
    ):
        for total in pool.map(partial(_band_totals, band_m), pairs_of, tasks):
            totals.append(total)
            if progress:
                progress(min(len(totals) * size, anchors), anchors)
    table, error = _by_distance(totals, band_m)
    notes = [*rerun_notes, *network.notes]
    notes += [note for note in damage.notes if note not in sampler.notes]
    situation = Situation("correlation", network, at_risk=damage.fragility.assets)
    notes += idle_key_notes(scenario, situation)
    if damage.storms.varies:
        notes.append(assumed("Each replicate has its own storm. These figures are for the first."))
    if damage.law is not None:
        notes.append(
            assumed(
                "These figures are for the observed fault law at its median error. They leave out "
                "the correlation, at every distance, that comes from all assets sharing that error."
            )
        )
    if anchors < len(at_risk):
        text = f"The pairs are those of {anchors:,} assets picked at random from {len(at_risk):,}."
        notes.append(assumed(text))
    capped = float(np.average(table["share_capped"], weights=table["pairs"]))
    return CorrelationDiagnostics(
        scenario, table, len(at_risk), capped, error, tuple(notes), simulation.storm_name, inputs
    )


class _Totals(NamedTuple):
    """What some pairs add to each band of distance, and to the covariance error."""

    counts: Ints
    sums: Floats
    gap: float
    attainable: float


def _band_totals(
    band_m: float, pairs_of: Callable[[range], Iterable[Pairs]], anchors: range
) -> _Totals:
    counts, sums = np.zeros(_BANDS, np.int64), np.zeros((len(_MEAN_COLUMNS), _BANDS))
    gap = attainable = 0.0
    for pairs in pairs_of(anchors):
        band = np.minimum(pairs.distance_m // band_m, _BANDS - 1).astype(np.int64)
        counts += np.bincount(band, minlength=_BANDS)
        sums += [np.bincount(band, getattr(pairs, name), _BANDS) for name in _MEAN_COLUMNS.values()]
        gap += float(np.sum(np.abs(pairs.reached - pairs.attainable) * pairs.sd_product))
        attainable += float(np.sum(pairs.attainable * pairs.sd_product))
    return _Totals(counts, sums, gap, attainable)


def _by_distance(totals: Iterable[_Totals], band_m: float) -> tuple[pd.DataFrame, float]:
    """Return the table of bands, and the covariance error over all of them."""
    counts, sums, gap, attainable = (np.sum(parts, axis=0) for parts in zip(*totals, strict=True))
    if not counts.any():
        message = (
            f"No two assets at risk are within {REACH} length scales, so failures are as good as "
            "independent. Enter a longer length scale."
        )
        raise InputError(key_problem("correlation.length_m", message))
    held = np.flatnonzero(counts)
    bands = {"from_m": held * band_m, "to_m": (held + 1) * band_m, "pairs": counts[held]}
    means = dict(zip(_MEAN_COLUMNS, sums[:, held] / counts[held], strict=True))
    return pd.DataFrame(bands | means), float(gap / attainable)


def correlation_by_distance(
    diagnostics: CorrelationDiagnostics, ax: "Axes | None" = None
) -> "Axes":
    """Plot event correlation as asked, attainable and reached, over the share of pairs capped."""
    from resim.output.figures.style import COLOURS, styled

    ax = styled(ax)
    table, settings = diagnostics.table, diagnostics.scenario.correlation
    distance_m = table["distance_m"]
    ax.plot(distance_m, table["asked"], ".-", color="black", label="Asked (the kernel)")
    ax.plot(distance_m, table["attainable"], ".--", color=COLOURS[1], label="Attainable")
    ax.plot(distance_m, table["reached"], "o-", color=COLOURS[0], markersize=4, label="Reached")
    if settings.kind == "latent":
        label = "Reached by the Gaussian values"
        ax.plot(distance_m, table["latent_reached"], "x", color=COLOURS[2], label=label)
    ax.bar(
        table["from_m"],
        table["share_capped"],
        table["to_m"] - table["from_m"],
        align="edge",
        color="0.88",
        edgecolor="white",
        label="Share of pairs capped",
    )
    ax.set(
        xlabel="Distance between assets (m)",
        ylabel="Correlation of failures, or share of pairs",
        xlim=(0, None),
        ylim=(0, 1.02),
        title=f"{settings.kind.capitalize()} correlation, length scale {settings.length_m:,.6g} m",
    )
    ax.legend()
    return ax
