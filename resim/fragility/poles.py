"""Choose each pole's model. What a fitted model cannot represent goes to the mechanics."""

from collections.abc import Callable
from functools import partial

import numpy as np

from resim.arrays import Bools
from resim.errors import Note, assumed, warning
from resim.fragility.kriging import shipped_kriging
from resim.fragility.mechanics import mechanics
from resim.fragility.model import Average, Group, Model
from resim.fragility.settings import ENGINEERED_MATERIALS, FragilitySettings, plain_name
from resim.fragility.statics import describe_material
from resim.fragility.surface import Surface, published_surface
from resim.fragility.wires import Poles
from resim.text import counted

_TURNS_DEG = tuple(range(0, 180, 10))  # Half a turn is enough: opposite winds load a pole alike.
_Builder = Callable[[Poles], tuple[Model, list[Note]]]


def pole_materials(settings: FragilitySettings) -> list[str]:
    """Return the materials that have a model."""
    return ["wood", *ENGINEERED_MATERIALS, *map(plain_name, settings.materials)]


def pole_groups(
    poles: Poles, settings: FragilitySettings, surface: Surface | None = None
) -> tuple[list[Group], list[Note]]:
    """Return models for poles of known materials, keyed by node.

    A wood pole whose age is NaN is averaged over ``settings.unknown_ages_years``.
    """
    material = poles.frame["material"]
    wood = (material == "wood").to_numpy(bool)
    notes = [
        assumed(describe_material(name, count, settings))
        for name, count in material[~wood].value_counts().sort_index().items()
    ]
    builders: list[tuple[Bools, _Builder]] = []
    fitted = np.zeros(len(poles), bool)
    if settings.wood != "mechanics":
        model = shipped_kriging() if settings.wood == "kriging" else surface or published_surface()
        fitted, fitted_notes = _representable(poles, wood, model.covers(poles), settings)
        builders.append((fitted, model.curves))
        notes += fitted_notes
    builders.append((~fitted, partial(mechanics, settings=settings)))

    ageless = wood & np.isnan(poles["age_years"]) & np.isnan(poles["remaining_strength"])
    if ageless.any():
        count = counted(int(ageless.sum()), "pole")
        notes.append(assumed(f"fragility.unknown_ages_years replaces the default age of {count}."))
    groups: list[Group] = []
    for chosen, build in builders:
        for rows, ages in (
            (chosen & ~ageless, ()),
            (chosen & ageless, settings.unknown_ages_years),
        ):
            if rows.any():
                some = poles.where(rows)
                variants = [some.with_values(age_years=age) for age in ages] or [some]
                built = [build(variant) for variant in variants]
                groups.append((some.nodes, _averaged([model for model, _ in built], settings)))
                notes += [note for _, more in built for note in more]
    return groups, notes


def _averaged(models: list[Model], settings: FragilitySettings) -> Model:
    if settings.average_direction:
        return Average(tuple(models), _TURNS_DEG)
    return Average(tuple(models)) if len(models) > 1 else models[0]


def _representable(
    poles: Poles, wood: Bools, covered: Bools, settings: FragilitySettings
) -> tuple[Bools, list[Note]]:
    """Return which poles the surface or Kriging can take, and why it cannot take the others."""
    name = "the surface" if settings.wood == "surface" else "the Kriging model"
    beyond = {
        "a class": wood & ~covered,
        "a remaining_strength": wood & ~np.isnan(poles["remaining_strength"]),
        "an attachment_area_m2": wood & (poles["attachment_area_m2"] > 0),
    }
    notes = [
        warning(
            f"The mechanics is used for {counted(int(rows.sum()), 'wood pole')} with {what}, which "
            f'{name} does not cover. Set fragility.wood = "mechanics" to treat all poles alike.'
        )
        for what, rows in beyond.items()
        if rows.any()
    ]
    fitted = wood & ~np.logical_or.reduce(list(beyond.values()))
    return fitted, notes
