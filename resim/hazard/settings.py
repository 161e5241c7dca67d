"""The ``[hazard]`` table: a class for each kind of hazard."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Tag, model_validator

from resim.core.needs import Need, Situation, any_of, as_need, equals, left_out, study, to_affect
from resim.core.settings import InputTable, Settings, setting
from resim.core.text import listed
from resim.core.units import MS_PER_KT, MS_PER_MPH
from resim.core.validation import PublicSettings

WindModel = Literal["holland", "salman"]

STRONGEST_GUST_MS = 150.0
ONSET_GUST_MS = 15.0
# How fast a storm weakens over land: Kaplan and DeMaria (1995).
DECAY_PER_H = 0.095
HURRICANE_WIND_KT = 64.0
# The strongest wind of any Atlantic storm in HURDAT2, which is Allen's in 1980.
RECORD_WIND_KT = 165.0
# A radius of maximum wind that is drawn at random is kept between these.
RMAX_LIMITS_KM = (8.0, 150.0)

_MS_PER_UNIT = {"ms": 1.0, "mph": MS_PER_MPH, "kt": MS_PER_KT}


def _unless_replaced(need: Need) -> Need:
    """Return a need that draws no warning when ``hazard=`` takes the place of the whole table.

    The warning would advise a change that could not make the key count.
    """

    def is_met(situation: Situation) -> bool:
        is_replaced = situation.key.startswith("hazard.") and situation.value("from_python.hazard")
        return bool(is_replaced) or need.is_met(situation)

    return replace(need, is_met=is_met)


def _poles_feel_direction(situation: Situation) -> bool:
    has_own_fragility = bool(situation.value("from_python.fragility"))
    return has_own_fragility or not situation.value("fragility.average_direction")


_POLES_FEEL_DIRECTION = _unless_replaced(
    Need("fragility.average_direction = false", _poles_feel_direction)
)
# The model "salman" takes its winds from the pressure, and the peak wind only shapes their decay.
_WIND_SETS_STRENGTH = _unless_replaced(
    to_affect(
        "the storm's strength at landfall",
        any_of(equals("hazard.model", "holland"), left_out("hazard.pressure_hpa")),
    )
)


def _speed_ms(settings: Settings, keys: tuple[str, ...]) -> float:
    """Return the one speed given among keys that end in their unit."""
    given = [key for key in keys if getattr(settings, key) is not None]
    if not given:
        raise ValueError(f"There is no wind speed. Give {listed(keys, 'or')}.")
    if len(given) > 1:
        raise ValueError(f"{listed(given)} say the same thing. Keep one.")
    (key,) = given
    unit = key.split("_")[-1]
    return float(getattr(settings, key)) * _MS_PER_UNIT[unit]


class UniformSettings(Settings):
    """One gust that strikes every asset at time 0."""

    alternatives: ClassVar = (("gust_mph", "gust_ms"),)

    kind: Literal["uniform"] = setting("uniform", "The kind of hazard.")
    gust_mph: float | None = setting(
        None, "The 3-second gust at 10 m in open terrain.", unit="mph", ge=0, le=335
    )
    gust_ms: float | None = setting(
        None, "The same gust, instead of gust_mph.", unit="m/s", ge=0, le=STRONGEST_GUST_MS
    )
    from_deg: float = setting(
        0.0,
        "Where the wind blows from, clockwise from north.",
        unit="°",
        ge=-360,
        le=360,
        needs=_POLES_FEEL_DIRECTION,
    )

    @property
    def speed_ms(self) -> float:
        """The gust in m/s, whichever key gave it."""
        return _speed_ms(self, self.alternatives[0])

    @model_validator(mode="after")
    def _has_one_speed(self) -> Self:
        _speed_ms(self, self.alternatives[0])
        return self


class WindFieldSettings(Settings):
    """How a storm's track becomes gusts."""

    model: WindModel = setting(
        "holland",
        'The wind field: "holland" follows the peak wind, radii and forward motion; "salman" is '
        "the symmetric field of Salman et al. (2020), from pressure alone.",
    )
    intensity_scale: float = setting(1.0, "A factor on every wind speed.", gt=0, le=2)
    size_scale: float = setting(1.0, "A factor on every radius of the storm.", ge=0.25, le=4)
    onset_gust_ms: float = setting(
        ONSET_GUST_MS,
        "Time 0 is when gusts first reach 15 m/s, whatever this is. The key is kept so that older "
        "scenarios open.",
        unit="m/s",
        ge=1,
        le=40,
        needs=_unless_replaced(
            Need(
                "",
                lambda situation: False,
                on=f"any result, as the clock starts at {ONSET_GUST_MS:g} m/s",
            )
        ),
    )
    time_step_scale: float = setting(
        1.0, "A factor on the length of time steps, for checking convergence.", ge=0.1, le=4
    )


class MovableSettings(WindFieldSettings):
    """One storm, whose track can be moved."""

    shift_east_km: float = setting(
        0.0, "How far to move the track east; negative for west.", unit="km", ge=-5000, le=5000
    )
    shift_north_km: float = setting(
        0.0, "How far to move the track north; negative for south.", unit="km", ge=-5000, le=5000
    )


class TrackSettings(MovableSettings):
    """A storm from a best-track file."""

    kind: Literal["track"] = setting("track", "The kind of hazard.")
    path: InputTable = setting(..., "A HURDAT2, IBTrACS CSV or ATCF b-deck file, plain or gzip.")
    storm: str | None = setting(
        None,
        'An id such as "AL142018", or a name and year such as "Michael 2018". Not needed if the '
        "file holds one storm.",
    )


class ForecastSettings(MovableSettings):
    """An official forecast, with another storm that could come of it in each replicate."""

    kind: Literal["forecast"] = setting("forecast", "The kind of hazard.")
    path: InputTable = setting(
        ...,
        "A forecast/advisory of the National Hurricane Center, as text or as the page or feed "
        "that holds it; or an ATCF a-deck. Plain or gzip.",
    )
    storm: str | None = setting(
        None, 'An id such as "AL142024", or a name. Not needed if the file holds one storm.'
    )
    cycle: int | None = setting(
        None,
        "Which of the file's forecasts to use, by its synoptic time in UTC as YYYYMMDDHH. The "
        "last if left out.",
        ge=1900_01_01_00,
        le=2199_12_31_23,
    )


class ParametricSettings(MovableSettings):
    """A storm that crosses the coast in a straight line, and then weakens."""

    alternatives: ClassVar = (("wind_kt", "wind_mph", "wind_ms"),)

    kind: Literal["parametric"] = setting("parametric", "The kind of hazard.")
    landfall_lon: float = setting(
        ..., "Where the centre makes landfall, east of Greenwich.", unit="°", ge=-180, le=360
    )
    landfall_lat: float = setting(
        ..., "Where the centre makes landfall, north of the equator.", unit="°", ge=-70, le=70
    )
    heading_deg: float = setting(
        ..., "Where the storm moves towards, clockwise from north.", unit="°", ge=-360, le=360
    )
    forward_speed_ms: float = setting(5.5, "How fast the centre moves.", unit="m/s", ge=0.5, le=40)
    wind_kt: float | None = setting(
        None,
        "The peak 1-minute wind over water at landfall, as in an advisory; not a gust.",
        unit="kt",
        ge=20,
        le=200,
        needs=_WIND_SETS_STRENGTH,
    )
    wind_mph: float | None = setting(
        None,
        "The same wind, instead of wind_kt.",
        unit="mph",
        ge=23,
        le=230,
        needs=_WIND_SETS_STRENGTH,
    )
    wind_ms: float | None = setting(
        None,
        "The same wind, instead of wind_kt.",
        unit="m/s",
        ge=10,
        le=103,
        needs=_WIND_SETS_STRENGTH,
    )
    pressure_hpa: float | None = setting(
        None,
        "The central pressure at landfall. Estimated if left out.",
        unit="hPa",
        ge=850,
        le=1010,
    )
    rmax_km: float | None = setting(
        None, "The radius of maximum wind. Estimated if left out.", unit="km", ge=4, le=300
    )
    gale_radius_km: float | None = setting(
        None,
        "How far 34-kt winds reach at landfall. If left out, Holland's profile decides.",
        unit="km",
        ge=20,
        le=1000,
    )
    decay_per_h: float = setting(
        DECAY_PER_H,
        "How fast the wind weakens after landfall; 0 for not at all.",
        unit="1/h",
        ge=0,
        le=1,
    )

    @property
    def speed_ms(self) -> float:
        """The peak wind in m/s, whichever key gave it."""
        return _speed_ms(self, self.alternatives[0])

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _speed_ms(self, self.alternatives[0])
        if self.model == "salman" and (self.rmax_km or self.gale_radius_km):
            raise ValueError(
                'The model "salman" works out its own radii. Remove rmax_km and gale_radius_km, '
                'or use the model "holland".'
            )
        return self


class TableSettings(Settings):
    """Gusts from another wind model. Each asset takes those of the nearest site."""

    kind: Literal["table"] = setting("table", "The kind of hazard.")
    path: InputTable = setting(
        ...,
        "A table of gust_ms (or gust_mph, gust_kt) by id, by lon and lat, or by x_m and y_m; "
        "optionally with from_deg, and with time_h or time_utc.",
    )
    from_deg: float | None = setting(
        None,
        "Where the wind blows from, for rows that do not say. North if left out.",
        unit="°",
        ge=-360,
        le=360,
        needs=_POLES_FEEL_DIRECTION,
    )
    intensity_scale: float = setting(1.0, "A factor on every wind speed.", gt=0, le=2)


class ClimatologySettings(PublicSettings):
    """The hurricanes that pass a site: a preset, a fit to a track file, or figures given here.

    Figures given here take the place of those of the preset or the fit.
    """

    alternatives: ClassVar = (("preset", "path"),)
    figures: ClassVar = (
        "rate_per_year",
        "wind_mean_kt",
        "wind_sd_kt",
        "forward_speed_median_ms",
        "forward_speed_log_sd",
        "heading_mean_deg",
        "heading_sd_deg",
    )

    preset: Literal["miami", "new_york"] | None = setting(
        None, "A site whose figures are built in, from HURDAT2 for 1900 to 2024."
    )
    path: InputTable | None = setting(None, "A HURDAT2 or IBTrACS file to fit the figures to.")
    first_year: int = setting(
        1900,
        "The first season of the file to fit to.",
        ge=1800,
        le=2200,
        needs=_unless_replaced(as_need(".path")),
    )
    lon: float | None = setting(
        None, "The site. In a run, the network's centre if left out.", unit="°", ge=-180, le=360
    )
    lat: float | None = setting(
        None, "The site. In a run, the network's centre if left out.", unit="°", ge=-70, le=70
    )
    radius_km: float = setting(
        250.0, "Hurricanes count if their centre comes this near.", unit="km", ge=50, le=1000
    )
    rate_per_year: float | None = setting(
        None,
        "The mean number of hurricanes within the radius.",
        unit="1/year",
        gt=0,
        le=20,
        needs=_unless_replaced(study("run", "compare", "harden", "lifecycle")),
    )
    wind_mean_kt: float | None = setting(
        None, "Their mean peak wind when nearest.", unit="kt", ge=HURRICANE_WIND_KT + 1, le=150
    )
    wind_sd_kt: float | None = setting(
        None, "The standard deviation of that wind.", unit="kt", ge=1, le=50
    )
    forward_speed_median_ms: float | None = setting(
        None, "Their median forward speed.", unit="m/s", ge=1, le=30
    )
    forward_speed_log_sd: float | None = setting(
        None, "The standard deviation of the logarithm of that speed.", ge=0, le=2
    )
    heading_mean_deg: float | None = setting(
        None, "Their mean heading, clockwise from north.", unit="°", ge=-360, le=360
    )
    heading_sd_deg: float | None = setting(
        None, "The standard deviation of that heading.", unit="°", ge=0, le=180
    )
    inland_km: float = setting(
        0.0,
        "How far storms travel over land before they are nearest the site. Leave it at 0 if the "
        "figures are for the site itself, since they then include that weakening.",
        unit="km",
        ge=0,
        le=1000,
    )

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.preset and self.path:
            raise ValueError('"preset" and "path" both supply the figures. Keep one.')
        if (self.lon is None) != (self.lat is None):
            raise ValueError('Only one of "lon" and "lat" is given. Give both.')
        missing = [key for key in self.figures if getattr(self, key) is None]
        if missing and not (self.preset or self.path):
            raise ValueError(
                'Give a "preset" ("miami" or "new_york"), the "path" of a track file to fit to, '
                f"or else {listed(missing)}."
            )
        return self


class SeasonsSettings(WindFieldSettings, ClimatologySettings):
    """Synthetic hurricanes at the network, a different one in each replicate."""

    kind: Literal["seasons"] = setting("seasons", "The kind of hazard.")
    frequency_scale: float = setting(
        1.0,
        "A factor on the yearly number of storms.",
        gt=0,
        le=10,
        needs=_unless_replaced(study("run", "compare", "harden")),
    )


def _kind_of(table: Any) -> str:
    if isinstance(table, dict):
        return str(table.get("kind", "uniform"))
    return str(getattr(table, "kind", "uniform"))


HazardSettings = Annotated[
    Annotated[UniformSettings, Tag("uniform")]
    | Annotated[TrackSettings, Tag("track")]
    | Annotated[ForecastSettings, Tag("forecast")]
    | Annotated[ParametricSettings, Tag("parametric")]
    | Annotated[TableSettings, Tag("table")]
    | Annotated[SeasonsSettings, Tag("seasons")],
    Discriminator(_kind_of),
]
