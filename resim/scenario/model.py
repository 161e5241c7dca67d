"""The scenario: every choice that a study makes, validated."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import PrivateAttr, field_validator, model_validator

from resim.core.clock import Clock
from resim.core.errors import SCENARIO
from resim.core.limits import MOST_REPLICATES
from resim.core.needs import (
    DRAWS_DAMAGE,
    DRAWS_SEASONS,
    HAS_HAZARD,
    HAS_NETWORK,
    MEASURES_EVERY_METRIC,
    SIMULATES_OUTAGES,
    Need,
    Situation,
    all_of,
    any_of,
    can_fail,
    equals,
    left_out,
    network_has,
    study,
    to_affect,
)
from resim.core.settings import Settings, dotted, setting
from resim.core.validation import validated
from resim.damage.flood_settings import MEETS_ONE_FLOOD, FloodSettings
from resim.damage.settings import (
    CorrelationSettings,
    DamageSettings,
    ObservedSettings,
    SiteSettings,
)
from resim.fragility.settings import FragilitySettings
from resim.hazard.settings import HazardSettings
from resim.network.settings import NetworkSettings
from resim.restoration.options import (
    AssessmentSettings,
    BackupSettings,
    SparesSettings,
    SwitchingSettings,
)
from resim.restoration.settings import CALL_OUT_KEYS, CrewSettings
from resim.results.metrics import check_metric_name
from resim.scenario.calibrate import CalibrateSettings
from resim.scenario.harden import HardenSettings
from resim.scenario.interruptions import PRICES_OUTAGES, InterruptionSettings
from resim.scenario.lifecycle import LifecycleSettings
from resim.scenario.overrides import apply_overrides
from resim.scenario.profiles import OBSERVED_DEFAULTS, profile_defaults, with_keys
from resim.scenario.storm_room import PromiseSettings, checked_now, checked_time_zone, clock_from
from resim.scenario.tower import TowerSettings


def _calibrates_or_is_fitted(situation: Situation) -> bool:
    """Return whether ``[calibrate]`` is in use, or records where a fitted scenario came from."""
    spans = situation.value("fragility.spans")
    if spans == "observed" and situation.value("observed.place_factor") != 1:
        return True
    if spans == "trees" and situation.value("fragility").changed("span_failures_per_km"):
        return True
    return study("calibrate").is_met(situation)


_CALIBRATES_OR_IS_FITTED = Need("resim calibrate", _calibrates_or_is_fitted)
_USES_HAZARD = study("run", "compare", "harden", "calibrate", "correlation")
_OBSERVED_FAULTS = Need(
    'profile = "observed", with its own fault law',
    all_of(equals("fragility.spans", "observed"), left_out("fragility.curves.span")).is_met,
)
_USES_CURVE = any_of(study("calibrate"), MEASURES_EVERY_METRIC)
_LIFECYCLE_OF_NETWORK = all_of(study("lifecycle"), HAS_NETWORK)
_CAN_SWITCH = network_has(
    "a switch or a tie, or backup_kw",
    lambda network: (
        network.spans["device"].isin(("switch", "tie")).any()
        or (network.nodes["backup_kw"] > 0).any()
    ),
)


def _draws_at_random(situation: Situation) -> bool:
    if situation.study == "correlation":
        return DRAWS_SEASONS.is_met(situation)
    if situation.study == "tower":
        return situation.value("tower.ida") is None
    if situation.study == "lifecycle" and situation.value("lifecycle.wind.climatology"):
        return True
    return SIMULATES_OUTAGES.is_met(situation)


def _has_dates(situation: Situation) -> bool:
    if situation.value("damage"):
        return bool(situation.value("now"))
    return situation.has_date is not False


class PrecisionSettings(Settings):
    """Stop before ``replicates`` once a mean, or every paired difference, is known well enough."""

    metric: str = setting("resilience", "The metric whose interval decides.")
    width: float = setting(..., "The full width of the 95% interval, in the metric's unit.", gt=0)
    least_replicates: int = setting(
        100, "The fewest replicates to run, so that a lucky start does not end the run.", ge=2
    )

    _known_metric = field_validator("metric")(check_metric_name)


class Scenario(Settings):
    """A study's inputs, as :func:`resim.load_scenario` returns them."""

    alternatives = (("hazard", "damage"),)

    profile: Literal["paper", "observed"] = setting(
        "paper",
        'Which defaults apply: the model of the papers, or "observed" for what real storms do.',
        needs=any_of(SIMULATES_OUTAGES, study("correlation")),
    )
    seed: int = setting(
        0,
        "Chooses the random draws of damage and repair times.",
        ge=0,
        needs=Need("a study that draws something at random", _draws_at_random),
    )
    replicates: int = setting(
        1000,
        "The number of Monte Carlo replicates.",
        ge=1,
        le=MOST_REPLICATES,
        needs=any_of(study("run", "compare", "harden"), _LIFECYCLE_OF_NETWORK),
    )
    horizon_h: float = setting(
        360.0,
        "The time that resilience and the curve cover.",
        unit="h",
        gt=0,
        le=1e6,
        needs=_USES_CURVE,
    )
    quality: Literal["customers", "nodes"] = setting(
        "customers",
        "What the share with power counts: customers, or nodes other than sources.",
        needs=_USES_CURVE,
    )
    now: str | None = setting(
        None,
        'The date and time of time 0, such as "2024-10-10 06:00", when the known damage and the '
        "crews are as listed. It is in time_zone unless it has an offset from UTC.",
        needs=(study("run", "compare"), "damage"),
    )
    time_zone: str | None = setting(
        None,
        'The zone of the clock times that are read and written, such as "America/New_York". '
        "Without it, the times of a storm that has dates are written in UTC.",
        needs=(study("run", "compare"), Need("now, or a storm that has dates", _has_dates)),
    )
    network: NetworkSettings | None = setting(
        None,
        "The network.",
        needs=study("run", "compare", "harden", "calibrate", "correlation", "lifecycle"),
    )
    hazard: HazardSettings | None = setting(None, "The wind.", needs=(_USES_HAZARD, DRAWS_DAMAGE))
    damage: DamageSettings | None = setting(
        None, "Known damage, alone or with the hazard that did it.", needs=study("run", "compare")
    )
    flood: FloodSettings | None = setting(
        None, "Flood or surge, alone or on top of other damage.", needs=MEETS_ONE_FLOOD
    )
    promises: PromiseSettings | None = setting(
        None,
        "More times of restoration to hand out.",
        needs=(study("run", "compare"), "damage"),
    )
    fragility: FragilitySettings = setting(
        {}, "How gusts break poles, spans and towers.", needs=(_USES_HAZARD, HAS_HAZARD)
    )
    site: SiteSettings | None = setting(
        None,
        "The place, for the observed profile.",
        needs=(_USES_HAZARD, HAS_HAZARD, _OBSERVED_FAULTS),
    )
    observed: ObservedSettings | None = setting(
        None,
        "The observed profile's fitted constants.",
        needs=any_of(_USES_HAZARD, SIMULATES_OUTAGES),
    )
    correlation: CorrelationSettings = setting(
        {},
        "How failures cluster.",
        needs=(
            any_of(_USES_HAZARD, _LIFECYCLE_OF_NETWORK),
            any_of(HAS_HAZARD, study("lifecycle")),
        ),
    )
    crews: CrewSettings = setting(
        {}, "Who repairs, how fast and in what order.", needs=SIMULATES_OUTAGES
    )
    assessment: AssessmentSettings | None = setting(
        None, "Faults must be found before repair.", needs=SIMULATES_OUTAGES
    )
    switching: SwitchingSettings | None = setting(
        None,
        "Damage is isolated and fed around.",
        needs=(
            SIMULATES_OUTAGES,
            to_affect("outages", _CAN_SWITCH),
        ),
        decision=True,
    )
    backup: BackupSettings | None = setting(
        None, "Generators may not start, and may be refuelled.", needs=SIMULATES_OUTAGES
    )
    spares: SparesSettings | None = setting(
        None, "Spare poles can run out.", needs=(SIMULATES_OUTAGES, can_fail("pole"))
    )
    interruptions: InterruptionSettings = setting(
        {}, "What outages cost customers.", needs=PRICES_OUTAGES
    )
    precision: PrecisionSettings | None = setting(
        None, "Stop early at a precision.", needs=study("run", "compare", "harden")
    )
    calibrate: CalibrateSettings | None = setting(
        None, "For resim calibrate.", needs=_CALIBRATES_OR_IS_FITTED
    )
    harden: HardenSettings | None = setting(None, "For resim harden.", needs=study("harden"))
    lifecycle: LifecycleSettings | None = setting(
        None, "For resim lifecycle.", needs=study("lifecycle")
    )
    tower: TowerSettings | None = setting(
        None, "For resim tower.", needs=study("tower", "tower --calibrate", "tower --validate")
    )
    from_python: dict[str, str] | None = setting(
        None,
        "Written by resim in a result folder: what was passed from Python in place of the "
        "scenario's own, by argument name. Running without it draws a warning.",
    )

    model_config = Settings.model_config | {"validate_default": True}
    _folder: Path = PrivateAttr(Path())
    _from_profile: tuple[str, ...] = PrivateAttr(())

    _known_time_zone = field_validator("time_zone")(checked_time_zone)
    _readable_now = field_validator("now", mode="before")(checked_now)

    @model_validator(mode="wrap")
    @classmethod
    def _with_profile(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(data, Mapping):
            return validate(data)
        defaults = profile_defaults(data)
        scenario = validate(with_keys(data, defaults))
        scenario._from_profile = tuple(defaults)
        return scenario

    @classmethod
    def joins_alternatives(cls, data: Mapping[str, Any], overrides: Mapping[str, Any]) -> bool:
        """Return whether ``[hazard]`` and ``[damage]`` both stay, because the list is partial.

        :meta private:
        """
        given = dict(dotted(data))
        changed = dict(dotted(overrides))
        if "damage.found_share" in changed:
            return changed["damage.found_share"] is not None
        # A stored scenario always has found_share filled in, so a share of 1 is no sign of that.
        has_both = bool(data.get("hazard") and data.get("damage"))
        is_partial = has_both or given.get("damage.found_share", 1) != 1
        return is_partial and "damage" not in overrides

    def other_defaults(self) -> Mapping[str, Any]:
        """Return the values, besides the keys' own defaults, that a user did not choose.

        They are the profile's defaults, and the call-out prices of 0 that a scenario stored by
        0.1.0 is given.

        :meta private:
        """
        no_call_out = {f"crews.costs.{key}": 0 for key in CALL_OUT_KEYS}
        return no_call_out | (OBSERVED_DEFAULTS if self.profile == "observed" else {})

    @model_validator(mode="after")
    def _one_cause_of_damage(self) -> Self:
        if self.hazard and self.damage and "found_share" not in self.damage.model_fields_set:
            raise ValueError(
                "It has both [hazard] and [damage]. Keep one of them or, if the list is not "
                "complete, give damage.found_share."
            )
        return self

    @model_validator(mode="after")
    def _now_is_one_moment(self) -> Self:
        if self.now is not None:
            clock_from(self.now, self.time_zone)
        return self

    def clock(self) -> Clock | None:
        """Return the clock that starts at ``now``, if the damage is known at a stated time.

        :meta private:
        """
        if self.now is None or self.damage is None:
            return None
        return clock_from(self.now, self.time_zone)

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Scenario":
        """Return a copy with dotted keys changed, as in ``{"crews.count": 20}``.

        None removes a key or a table.
        """
        given = self.model_dump(exclude_unset=True, by_alias=True)
        # The profile chooses its defaults afresh, as the overrides may change it or replace them.
        given = apply_overrides(Scenario, given, dict.fromkeys(self._from_profile), self._folder)
        return scenario_from(given, overrides, self._folder, SCENARIO)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.model_dump() == other.model_dump()


def scenario_from(
    data: Mapping[str, Any], overrides: Mapping[str, Any], folder: Path, source: str
) -> Scenario:
    """Return the scenario of ``data`` and ``overrides``, whose paths start from ``folder``."""
    scenario = validated(
        Scenario, apply_overrides(Scenario, data, overrides, folder), source, folder
    )
    scenario._folder = folder
    return scenario


def keys_from_profile(scenario: Scenario) -> tuple[str, ...]:
    """Return the dotted keys that a scenario's profile filled in, as they were not given."""
    return scenario._from_profile


def scenario_data(scenario: Scenario) -> dict[str, Any]:
    """Return a scenario as nested dicts, with every default filled in."""
    return scenario.model_dump(exclude_none=True, by_alias=True)
