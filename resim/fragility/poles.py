"""The fragility curve of a single pole, and the choice of model for each pole of a network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import field_validator

from resim.core.arrays import Bools, Floats
from resim.core.errors import InputError, Note, Problem, assumed, warning
from resim.core.needs import Situation
from resim.core.pole_stock import POLE_CLASSES
from resim.core.settings import setting
from resim.core.text import counted, listed
from resim.core.validation import PublicSettings, idle_key_notes
from resim.fragility.kriging import shipped_kriging
from resim.fragility.materials import ENGINEERED_MATERIALS, plain_name
from resim.fragility.mechanics import mechanics
from resim.fragility.model import AveragedModel, FailureModel, Fragility, Group
from resim.fragility.settings import FragilitySettings
from resim.fragility.statics import describe_material
from resim.fragility.surface import Surface, published_surface
from resim.fragility.wires import Poles, Wires

_TURNS_DEG = tuple(range(0, 180, 10))  # Half a turn is enough: opposite winds load a pole alike.
_Builder = Callable[[Poles], tuple[FailureModel, list[Note]]]


class Pole(PublicSettings):
    """A pole on a straight line, and the wind's angle to that line.

    Raises:
        InputError: With every value that cannot be used. It is a ``ValueError`` too.
    """

    pole_class: str = setting("5", "The ANSI O5.1 class.")
    length_m: float | None = setting(None, "The whole length, if known.", unit="m", gt=0)
    age_years: float = setting(30.0, "Years since installation.", unit="years", ge=0)
    conductor_area_m2: float = setting(
        2.0, "Conductors × diameter × half of each adjoining span.", unit="m²", ge=0
    )
    angle_deg: float = setting(90.0, "0 along the wires, and 90 across them.", unit="degrees")
    material: str = setting(
        "wood", "wood, frp, steel, concrete, or one of the settings' materials."
    )
    remaining_strength: float | None = setting(
        None, "The measured share of new strength, which replaces the age model.", ge=0, le=1
    )
    attachment_area_m2: float = setting(0.0, "The wind area of equipment.", unit="m²", ge=0)

    @field_validator("pole_class")
    @classmethod
    def _known_class(cls, name: str) -> str:
        if name.upper() not in POLE_CLASSES:
            raise ValueError(f'"{name}" is unknown. Use {listed(POLE_CLASSES, "or", most=20)}.')
        return name.upper()

    @field_validator("material")
    @classmethod
    def _plain_material(cls, name: str) -> str:
        return plain_name(name)


@dataclass(frozen=True, eq=False)
class PoleCurve:
    """The weighted mean of some poles' fragility curves."""

    fragility: Fragility
    angles_deg: Floats
    weights: Floats

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was assumed or clamped."""
        return self.fragility.notes

    def probability(self, gust_ms: ArrayLike) -> Floats:
        """Return the probability of failure at each 3-second gust at 10 m."""
        gusts = np.tile(np.ravel(gust_ms), (len(self.weights), 1))
        each = self.fragility.probability(self.fragility.assets, gusts, self.angles_deg[:, None])
        return np.average(each, axis=0, weights=self.weights).reshape(np.shape(gust_ms))


def pole_curve(
    poles: Pole | Sequence[Pole],
    settings: FragilitySettings | None = None,
    *,
    weights: Sequence[float] | None = None,
    surface: Surface | None = None,
) -> PoleCurve:
    """Return a pole's fragility curve, by the model that a run with these settings would use.

    Args:
        poles: One pole, or all that it might be where its age, angle, area or length is unknown.
        settings: The model and its keys; the published surface unless given.
        weights: How likely each of ``poles`` is; equally unless given.
        surface: A derived surface, instead of the published one.
    """
    settings = settings or FragilitySettings()
    poles = [poles] if isinstance(poles, Pole) else list(poles)
    shares = np.ones(len(poles)) if weights is None else np.asarray(weights, np.float64)
    if shares.shape != (len(poles),) or (shares < 0).any() or not shares.sum() > 0:
        message = "Give one or more poles, and for each a weight of 0 or more, not all 0."
        raise InputError(Problem("the poles", "", message))
    if settings.curves or (settings.surface and surface is None):
        message = "Curves and files apply only in a run. Remove them, or pass surface= here."
        raise InputError(Problem("the settings", "", message))
    check_materials(poles, settings)

    frame = pd.DataFrame([dict(pole) for pole in poles])
    frame = frame.astype({"length_m": np.float64, "remaining_strength": np.float64})
    wires = Wires.northward(frame["conductor_area_m2"].to_numpy(np.float64))
    groups, notes = pole_groups(Poles(frame, wires), settings, surface)
    notes += idle_key_notes(settings, Situation(), name="fragility")
    if surface is not None and settings.wood != "surface":
        notes.append(warning(f'The surface is not used, as wood is "{settings.wood}".'))
    if settings.unknown_ages_years:
        text = "unknown_ages_years applies only in a run. Give one pole of each age here instead."
        notes.append(warning(text))
    return PoleCurve(Fragility.of(len(poles), groups, notes), frame["angle_deg"].to_numpy(), shares)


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


def pole_materials(settings: FragilitySettings) -> list[str]:
    """Return the materials that have a model."""
    return ["wood", *ENGINEERED_MATERIALS, *map(plain_name, settings.materials)]


def check_materials(poles: Sequence[Pole], settings: FragilitySettings) -> None:
    """Refuse poles of a material that has no model."""
    known = pole_materials(settings)
    if unknown := sorted({pole.material for pole in poles} - set(known)):
        message = f"The material {listed(unknown)} is unknown. Use {listed(known, 'or')}."
        raise InputError(Problem("the poles", "", message))


def _averaged(models: list[FailureModel], settings: FragilitySettings) -> FailureModel:
    if settings.average_direction:
        return AveragedModel(tuple(models), _TURNS_DEG)
    return AveragedModel(tuple(models)) if len(models) > 1 else models[0]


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
