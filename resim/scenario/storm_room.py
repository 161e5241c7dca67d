"""The scenario's ``now`` and ``time_zone``, and its table ``[promises]``."""

import re
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import field_validator

from resim.core.clock import Clock, utc_readings
from resim.core.needs import Need
from resim.core.settings import InputPath, Settings, setting
from resim.core.text import did_you_mean, listed
from resim.readers.tables.times import read_moment

# People write these for a zone's clocks all year, but to a computer "EST" has no daylight time.
_US_ZONES = {
    "est edt et eastern": ("America/New_York",),
    "cst cdt ct central": ("America/Chicago",),
    "mst mdt mt mountain arizona": ("America/Denver", "America/Phoenix"),
    "pst pdt pt pacific": ("America/Los_Angeles",),
    "akst akdt akt alaska alaskan": ("America/Anchorage",),
    "hast hadt hdt ht hawaii hawaiian": ("Pacific/Honolulu", "America/Adak"),
    "ast adt atlantic puerto_rico": ("America/Puerto_Rico", "America/Halifax"),
    "chst chamorro guam": ("Pacific/Guam",),
    "sst samoa": ("Pacific/Pago_Pago",),
}


class PromiseSettings(Settings):
    """The times of restoration that are handed out after a storm."""

    areas: tuple[str, ...] = setting(
        (),
        "Columns of the network's node table, such as a town or a postcode. Each value in them "
        "gets a time of restoration, as each zone and feeder does.",
    )
    earlier: InputPath | None = setting(
        None,
        "The result folder of an earlier estimate, to list what has slipped since.",
        needs=Need("now", lambda situation: bool(situation.value("now"))),
    )

    @field_validator("areas", mode="before")
    @classmethod
    def _one_column_needs_no_list(cls, value: Any) -> Any:
        return (value,) if isinstance(value, str) else value


def checked_time_zone(name: str | None) -> str | None:
    """Return a time zone's IANA name, however it was capitalised or spaced."""
    if name is None or name == "UTC":
        return name
    key = name.strip().lower().replace(" ", "_")
    region = re.sub(r"(_standard|_daylight)?_time$", "", key)
    for short_names, places in _US_ZONES.items():
        if region in short_names.split():
            raise ValueError(
                f'"{name}" does not say when the clocks change. Name a place, such as '
                f"{listed(places, 'or')}."
            )
    zones = {zone.lower(): zone for zone in sorted(available_timezones())}
    if key not in zones:
        hint = did_you_mean(name, zones.values()) or 'Use an IANA name, such as "America/Chicago".'
        raise ValueError(f'"{name}" is not a time zone. {hint}')
    return zones[key]


def checked_now(value: Any) -> str | None:
    """Return a date and time as text in one form, whether TOML gave it as text or as a date."""
    if value is None:
        return None
    moment = read_moment(value)
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")


def clock_from(now: str, time_zone: str | None) -> Clock:
    """Return the clock whose time 0 is ``now``, which is local unless it has an offset."""
    if time_zone is None:
        raise ValueError('now needs a time zone. Add one, such as time_zone = "America/New_York".')
    moment = datetime.fromisoformat(now)
    if moment.tzinfo:
        return Clock(moment.astimezone(UTC).replace(tzinfo=None), time_zone)
    readings = utc_readings(moment, time_zone)
    if not readings:
        raise ValueError(
            f'now = "{now}" never comes in {time_zone}, as the clocks go forward. Correct it.'
        )
    if len(readings) > 1:
        local = [each.replace(tzinfo=UTC).astimezone(ZoneInfo(time_zone)) for each in readings]
        choices = listed([each.isoformat(" ", "minutes") for each in local], "or")
        raise ValueError(
            f'now = "{now}" comes twice in {time_zone}, as the clocks go back. Write {choices}.'
        )
    return Clock(readings[0], time_zone)
