"""What a scenario's hours mean when time 0 is an advisory's, days before the storm."""

from collections.abc import Iterator

from resim.core.errors import Note, assumed, warning
from resim.core.text import counted
from resim.damage.sources import DamageSource, StormDamage
from resim.hazard.forecast import ForecastStorms
from resim.scenario.model import Scenario

_SURGE_LEAD_H = 12.0  # Assumed.


def advisory_time_notes(scenario: Scenario, damage: DamageSource) -> Iterator[Note]:
    """Give the date of each key in hours, and warn of those that seem to count from the storm."""
    if not isinstance(damage, StormDamage) or not isinstance(damage.storms, ForecastStorms):
        return
    clock, peak_h = damage.storms.clock, damage.storms.usual_peak_h
    if peak_h is None:
        return
    hours = _timed_keys(scenario)
    if hours:
        dates = "; ".join(f"{key} is {clock.say(each)}" for key, each in hours.items())
        yield assumed(f"Counted from the advisory, {dates}.")
    for key, each in (hours | {"horizon_h": scenario.horizon_h}).items():
        # Crews are rightly called to come early, and a surge may lead the wind by some hours.
        slack_h = _SURGE_LEAD_H if key == "flood.arrives_h" else 0.0
        if each + slack_h < peak_h and not key.endswith(".arrive_h"):
            yield warning(
                f"{key} is {each:g}, which is before the storm: its strongest gusts come about "
                f"{peak_h:.0f} h after the advisory. Count it from the advisory."
            )
    spares = scenario.spares
    if spares and spares.resupply_poles and (early := int(peak_h // spares.resupply_h)):
        yield assumed(
            "Deliveries of poles start at the advisory, so the yard gains about "
            f"{counted(early * spares.resupply_poles, 'pole')} before the storm. Leave those out "
            "of spares.poles."
        )


def _timed_keys(scenario: Scenario) -> dict[str, float]:
    """Return the hours at which the scenario has something happen, by their keys."""
    hours = {"flood.arrives_h": scenario.flood.arrives_h if scenario.flood else None}
    for name, group in scenario.crews.mutual_aid.items():
        if group.count:
            hours[f"crews.mutual_aid.{name}.arrive_h"] = group.arrive_h
            hours[f"crews.mutual_aid.{name}.leave_h"] = group.leave_h
    return {key: each for key, each in hours.items() if each is not None}
