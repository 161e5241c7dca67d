"""Decide which model each asset of a network follows.

The first that applies wins: its ``failure_probability``, a fragility of poles that was passed from
Python, a curve for its material, a curve for its kind, and then the built-in models.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from resim.core.arrays import Bools
from resim.core.columns import Table
from resim.core.errors import Note, Problem, assumed, refuse, warning
from resim.core.text import counted, listed
from resim.fragility.curves import Curve
from resim.fragility.materials import plain_name
from resim.fragility.model import (
    FailureModel,
    Fragility,
    FragilityFunction,
    GivenProbabilities,
    Group,
    SharedCurve,
    UserFunction,
)
from resim.fragility.poles import pole_groups, pole_materials
from resim.fragility.settings import FragilitySettings
from resim.fragility.spans import OBSERVED_HARMLESS_GUST_MS, KilometreCurve, TreeFalls, exposed_km
from resim.fragility.surface import Surface
from resim.fragility.towers import tower_groups
from resim.fragility.wires import Wires, network_poles
from resim.network.runs import find_runs

_KINDS = ("pole", "source", "junction", "tower", "span")


@dataclass(frozen=True, eq=False)
class UserModels:
    """The models that a user gives, once any files have been read.

    Attributes:
        curves: Those of ``fragility.curves``, by the :func:`plain_name` of a material or kind.
        poles: A curve or a function for all poles, passed from Python.
        observed_law: The rate at 40 m/s and the exponent that ``spans = "observed"`` stands for.
    """

    curves: Mapping[str, Curve] = field(default_factory=dict)
    surface: Surface | None = None
    tower_curves: pd.DataFrame | None = None
    poles: Curve | FragilityFunction | None = None
    observed_law: tuple[float, float] | None = None


def network_fragility(
    nodes: pd.DataFrame,
    spans: pd.DataFrame,
    node_table: Table,
    settings: FragilitySettings,
    user: UserModels,
) -> Fragility:
    """Return the fragility of a network's assets, which are its nodes and then its spans.

    Args:
        nodes: The network's nodes, with defaults filled.
        spans: The network's spans, with defaults filled.
        node_table: The nodes as given, for locating problems and seeing what was blank.
        settings: The ``[fragility]`` table.
        user: The user's own models, read from the files that the table names.

    Raises:
        InputError: If a pole's material has no model, or towers cannot be given a cell.
    """
    as_given = nodes  # A user's function sees materials as the user spelled them.
    codes, names = pd.factorize(nodes["material"])
    nodes = nodes.assign(material=np.array([plain_name(name) for name in names], object)[codes])
    given = np.concatenate([frame["failure_probability"] for frame in (nodes, spans)])
    overridden = np.flatnonzero(given > 0)
    groups: list[Group] = [(overridden, GivenProbabilities(given[overridden]))]
    # Each step below takes some of the nodes that are still without a model.
    modelled, modelled_spans = np.split(np.isnan(given), [len(nodes)])

    is_pole = (nodes["kind"] == "pole").to_numpy()
    own_poles = modelled & is_pole & (user.poles is not None)
    modelled &= ~own_poles
    curve_groups = _curve_groups(nodes, modelled, settings, user)
    for assets, _ in curve_groups:
        modelled[assets] = False
    poles, towers = (modelled & (nodes["kind"] == kind).to_numpy() for kind in ("pole", "tower"))
    refuse(_unknown_materials(nodes, poles, node_table, settings, user))

    reads_columns = poles if isinstance(user.poles, Curve) else poles | own_poles
    notes = list(_unused_columns(nodes, ~reads_columns))
    if "source" in user.curves and (nodes["kind"] == "tower").any():
        notes += _substations_without_curve(nodes, spans, modelled)
    if settings.unknown_ages_years:
        nodes["age_years"] = np.asarray(node_table.frame.get("age_years", np.nan), np.float64)
    all_poles = network_poles(nodes, spans)
    if (poles | own_poles).any():
        notes += all_poles.notes
    if user.poles is not None:
        model = _own_model(user.poles, as_given, own_poles, all_poles.wires)
        groups.append((np.flatnonzero(own_poles), model))
        if kept := int((is_pole & ~own_poles).sum()):
            text = f"fragility= does not apply to {counted(kept, 'pole')}"
            notes.append(warning(f"{text} with a failure_probability."))
    for more_groups, more_notes in (
        pole_groups(all_poles.where(poles[all_poles.nodes]), settings, user.surface),
        tower_groups(nodes, towers, all_poles.wires, user.tower_curves, settings.tower_cell),
        _span_groups(spans, modelled_spans, len(nodes), settings, user),
    ):
        groups += more_groups
        notes += more_notes
    return Fragility.of(len(given), groups + curve_groups, notes)


def _own_model(
    given: Curve | FragilityFunction, nodes: pd.DataFrame, chosen: Bools, wires: Wires
) -> FailureModel:
    """Return the model of the chosen poles under a curve or function passed from Python."""
    poles = nodes.assign(
        conductor_area_m2=wires.at_nodes(wires.area_m2), line_bearing_deg=wires.line_bearing_deg()
    )
    return UserFunction.of(given, poles[chosen])


def _curve_groups(
    nodes: pd.DataFrame, modelled: Bools, settings: FragilitySettings, user: UserModels
) -> list[Group]:
    if not user.curves:
        return []
    material = nodes["material"]
    # A curve for steel poles is not meant for steel towers.
    by_material = material.isin(list(user.curves)) & (
        (nodes["kind"] == "pole") | ~material.isin(pole_materials(settings))
    )
    curve_of = material.where(by_material, nodes["kind"]).where(modelled, "")
    return [
        (np.flatnonzero(curve_of == name), SharedCurve(curve))
        for name, curve in user.curves.items()
    ]


def _unused_columns(nodes: pd.DataFrame, without_mechanics: Bools) -> Iterator[Note]:
    for name, matters in (
        ("remaining_strength", nodes["remaining_strength"] < 1),
        ("attachment_area_m2", nodes["attachment_area_m2"] > 0),
    ):
        if count := int((matters & without_mechanics).sum()):
            yield warning(
                f"{name} has no effect on {counted(count, 'node')}: it applies only to poles "
                "without a curve or a failure_probability."
            )


def _substations_without_curve(
    nodes: pd.DataFrame, spans: pd.DataFrame, without_curve: Bools
) -> Iterator[Note]:
    is_junction = (nodes["kind"] == "junction").to_numpy()
    if (missed := find_runs(nodes, spans).is_support & is_junction & without_curve).any():
        yield warning(
            "The curve for substations applies only to sources, so those that tower lines feed "
            f"cannot fail: {listed(nodes['id'][missed].tolist(), most=4)}. They are junctions: "
            "give them a failure_probability, or a material that has a curve."
        )


def _unknown_materials(
    nodes: pd.DataFrame, poles: Bools, table: Table, settings: FragilitySettings, user: UserModels
) -> Iterator[Problem]:
    known = list(dict.fromkeys([*pole_materials(settings), *user.curves]))
    choices = listed([name for name in known if name not in _KINDS], "or")
    for row in np.flatnonzero(poles & ~nodes["material"].isin(known)):
        message = (
            f'"{table.frame["material"].iat[row]}" is unknown. Use {choices}, or describe it under '
            "fragility.materials or fragility.curves."
        )
        yield table.problem(int(row), "material", message)


def _span_groups(
    spans: pd.DataFrame,
    modelled: Bools,
    first_asset: int,
    settings: FragilitySettings,
    user: UserModels,
) -> tuple[list[Group], list[Note]]:
    if settings.spans == "none" and "span" not in user.curves:
        if (spans["tree_exposure"] > 0).any():
            return [], [assumed('tree_exposure is unused, as fragility.spans is "none".')]
        return [], []
    length_km = exposed_km(spans)
    rows = np.flatnonzero(modelled & (length_km > 0))
    notes = []
    if blank := int(spans["tree_exposure"].isna().to_numpy()[rows].sum()):
        notes.append(assumed(f"tree_exposure is 1 for {counted(blank, 'span')} left blank."))
    if "span" in user.curves:
        notes.append(assumed("fragility.curves.span is the chance of a fault in each kilometre."))
        return [(first_asset + rows, KilometreCurve(length_km[rows], user.curves["span"]))], notes

    level, exponent = settings.span_failures_per_km, settings.span_exponent
    if settings.spans == "observed":
        assert user.observed_law is not None
        law = TreeFalls(length_km[rows], *user.observed_law, OBSERVED_HARMLESS_GUST_MS)
        return [(first_asset + rows, law)], notes
    if not settings.changed("span_failures_per_km"):
        notes.append(
            assumed(
                "Span faults follow a rough default, fitted to Florida counties in two storms. "
                'profile = "observed" has a law from many more, and resim calibrate fits your own.'
            )
        )
    return [(first_asset + rows, TreeFalls(length_km[rows], level, exponent))], notes
