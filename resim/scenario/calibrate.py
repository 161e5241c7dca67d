"""The ``[calibrate]`` table."""

from datetime import UTC, datetime

from pydantic import field_validator

from resim.core.settings import InputTable, Settings, setting


class CalibrateSettings(Settings):
    """The observed outages that ``resim calibrate`` fits a scenario to."""

    path: InputTable = setting(
        ...,
        "A table of time_utc (or time_h) and customers_out with customers_served (or share_out).",
    )
    storm: str | None = setting(
        None,
        "The storm_id or storm_name of the rows to use. If left out, the storm's dates decide.",
    )
    county: str | None = setting(None, "The county of the rows to use, if the table has several.")
    customers_served: float | None = setting(
        None, "The customers in the observed area, instead of the table's column.", gt=0
    )
    start_utc: datetime | None = setting(
        None,
        "When time 0 was, for a hazard with no date. If left out, the strongest wind is put at the "
        "observed peak.",
    )
    replicates: int = setting(40, "The replicates simulated for each trial.", ge=2, le=1000)

    @field_validator("start_utc")
    @classmethod
    def _in_utc(cls, time: datetime | None) -> datetime | None:
        if time is not None and not 1800 <= time.year <= 2200:
            raise ValueError(f"{time} is out of range. Write it like 2017-09-10T18:00:00Z.")
        return time.astimezone(UTC).replace(tzinfo=None) if time and time.tzinfo else time
