"""The ``[calibrate]`` table."""

from datetime import UTC, datetime
from typing import Self

from pydantic import field_validator, model_validator

from resim.core.needs import Need, Situation, equals, left_out
from resim.core.settings import InputTable, Settings, setting
from resim.core.text import listed

# Fitted to US counties' peaks by `python -m benchmarks.county_calibration lasting`.
LASTING_SHARE = 0.09


def _has_curve(situation: Situation) -> bool:
    storms = situation.value("calibrate.storms")
    return not storms or any(storm.peak_share_out is None for storm in storms.values())


def _reads_shared_table(situation: Situation) -> bool:
    storms = situation.value("calibrate.storms")
    return not storms or any(not storm.has_record for storm in storms.values())


_HAS_CURVE = Need("a storm whose record is a curve", _has_curve)
_ONE_STORM = left_out("calibrate.storms")


class ObservedStorm(Settings):
    """One of several storms, with its record: a curve, or a peak and a time to restore."""

    alternatives = (("path", "peak_share_out"), ("hours_to_90", "unfinished_after_h"))

    storm: str | None = setting(None, "Its id, or its name and year, in place of hazard.storm.")
    hazard_path: InputTable | None = setting(
        None, "Its own track file or table of gusts, in place of hazard.path."
    )
    path: InputTable | None = setting(None, "Its own table of outages, in place of calibrate.path.")
    peak_share_out: float | None = setting(
        None, "The largest share without power, instead of a table of outages.", ge=0, le=1
    )
    hours_to_90: float | None = setting(
        None, "The time from that peak until a tenth of it was left.", unit="h", gt=0, le=10_000
    )
    unfinished_after_h: float | None = setting(
        None,
        "Instead of hours_to_90, how long after the peak the record ends with more still out.",
        unit="h",
        gt=0,
        le=10_000,
    )

    @property
    def has_record(self) -> bool:
        """Whether it has a record of its own, and so needs no rows of ``calibrate.path``."""
        return self.path is not None or self.peak_share_out is not None

    @model_validator(mode="after")
    def _has_one_record(self) -> Self:
        if self.path is not None and self.peak_share_out is not None:
            raise ValueError('"path" and "peak_share_out" both give the record. Keep one.')
        if self.hours_to_90 and self.unfinished_after_h:
            raise ValueError('"hours_to_90" and "unfinished_after_h" contradict. Keep one.')
        if (self.hours_to_90 or self.unfinished_after_h) and self.peak_share_out is None:
            raise ValueError('The hours count from a peak. Give "peak_share_out" too.')
        return self


class CalibrateSettings(Settings):
    """The observed outages that ``resim calibrate`` fits a scenario to."""

    path: InputTable | None = setting(
        None,
        "A table of time_utc (or time_h) and customers_out with customers_served (or share_out).",
        needs=Need("a storm with no record of its own", _reads_shared_table),
    )
    storm: str | None = setting(
        None,
        "The storm_id or storm_name of the rows to use. If left out, the storm's dates decide.",
        needs=_ONE_STORM,
    )
    county: str | None = setting(
        None, "The county of the rows to use, if the table has several.", needs=_HAS_CURVE
    )
    customers_served: float | None = setting(
        None,
        "The customers in the observed area, instead of the table's column.",
        gt=0,
        needs=_HAS_CURVE,
    )
    start_utc: datetime | None = setting(
        None,
        "When time 0 was, for a hazard with no date. If left out, the strongest wind is put at the "
        "observed peak.",
        needs=_ONE_STORM,
    )
    replicates: int = setting(
        40,
        "The replicates simulated for each trial. The observed profile runs four times as many of "
        "each storm.",
        ge=2,
        le=1000,
    )
    storms: dict[str, ObservedStorm] = setting(
        {},
        'Several storms to fit at once, each under a name of your own. For profile = "observed".',
    )
    lasting_share: float = setting(
        LASTING_SHARE,
        "The share of the variance in observed.place_spread and observed.crew_spread that lasts "
        "from storm to storm (fitted to counties' peaks). A larger share lets a fit move further.",
        gt=0,
        le=0.9,
        needs=Need(
            'profile = "observed", with its own fault law',
            equals("fragility.spans", "observed").is_met,
        ),
    )

    @model_validator(mode="after")
    def _has_records(self) -> Self:
        if self.path is None and not self.storms:
            raise ValueError('There is no record. Give "path", or [calibrate.storms.NAME] tables.')
        bare = [name for name, storm in self.storms.items() if not storm.has_record]
        if self.path is None and bare:
            raise ValueError(
                f'There is no record of {listed(bare)}. Give each a "path" or a '
                '"peak_share_out", or give calibrate.path.'
            )
        return self

    @field_validator("start_utc")
    @classmethod
    def _in_utc(cls, time: datetime | None) -> datetime | None:
        if time is not None and not 1800 <= time.year <= 2200:
            raise ValueError(f"{time} is out of range. Write it like 2017-09-10T18:00:00Z.")
        return time.astimezone(UTC).replace(tzinfo=None) if time and time.tzinfo else time
