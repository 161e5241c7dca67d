"""The ``[tower]`` table: which tower, which wind records, and how its IDA is run and fitted."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from resim.core.needs import any_of, left_out, study
from resim.core.settings import InputPath, InputTable, Settings, setting
from resim.hazard.settings import ClimatologySettings

_MOST_CELLS = 2_000
_MOST_LEVELS = 100
_FITS_CURVES = study("tower")
_RUNS_IDA = (_FITS_CURVES, left_out("tower.ida"))
_DRAWS_STORMS = (*_RUNS_IDA, left_out("tower.records"))
_ANALYSES_TOWER = any_of(left_out("tower.ida"), study("tower --calibrate", "tower --validate"))

Yaws = Annotated[tuple[float, ...], Field(min_length=1, max_length=50)]


class Cell(Settings):
    """A grid cell, whose wind records come from the synthetic catalogue."""

    name: str = setting(..., "The cell's name in curves.csv.")
    lon: float = setting(..., "Longitude of its centre.", unit="°", ge=-180, le=180)
    lat: float = setting(..., "Latitude of its centre.", unit="°", ge=-90, le=90)


class LatticeFiles(Settings):
    """The tables that describe a lattice tower of steel angles."""

    joints: InputTable = setting(..., "Joints: position, support, weight and share of wind load.")
    members: InputTable = setting(..., "Members: their two joints and their section.")
    sections: InputTable = setting(..., "Angle sections: legs, thickness and yield stress.")
    loads: InputTable = setting(..., "Load groups: each panel's areas, and each wire's size.")


class TurbulenceSettings(Settings):
    """The boundary layer and its gusts."""

    roughness_m: float = setting(0.03, "Roughness length of the ground.", unit="m", ge=1e-4, le=1)
    spectrum: Literal["kaimal_200", "kaimal_102"] = setting(
        "kaimal_200", "Constants of Kaimal's spectrum: 200 and 50, or 102 and 33."
    )
    coherence_decay: float = setting(
        10.0, "Davenport's decay coefficient between heights.", ge=0, le=100
    )


class SelectionSettings(Settings):
    """How a cell's records are thinned to a few that stand for them all."""

    method: Literal["auto", "autoencoder", "components"] = setting(
        "auto",
        "What k-means clusters: an autoencoder's features, as in the paper, or principal "
        'components. "auto" is the autoencoder if scikit-learn is installed.',
    )
    records: int | None = setting(
        None, "Records to keep in a cell; by default a tenth, and at least 16.", ge=3, le=1_000
    )
    clusters: int = setting(8, "Clusters to draw them from.", ge=1, le=100)


class TowerSettings(Settings):
    """Collapse fragility of a transmission tower by incremental dynamic analysis (IDA)."""

    alternatives = (("cells", "records", "ida"),)

    cells: Annotated[tuple[Cell, ...], Field(min_length=1, max_length=_MOST_CELLS)] | None = (
        setting(
            None,
            "Grid cells, each a name, lon and lat; by default one, at the climatology's site.",
            needs=_FITS_CURVES,
        )
    )
    records: InputTable | None = setting(
        None, "A table of 10-minute wind records, instead of cells.", needs=_FITS_CURVES
    )
    ida: InputTable | None = setting(
        None,
        "A table of IDA results from another solver, to fit instead of running any.",
        needs=_FITS_CURVES,
    )
    climatology: ClimatologySettings | None = setting(
        None, "The hurricanes that pass the cells; by default Miami's.", needs=_DRAWS_STORMS
    )
    storms: int = setting(300, "Synthetic storms to draw.", ge=3, le=10_000, needs=_DRAWS_STORMS)
    weakest_ms: float = setting(
        20.0,
        "A synthetic storm is one of a cell's records if its 10-minute mean wind reaches this.",
        unit="m/s",
        ge=1,
        le=100,
        needs=_DRAWS_STORMS,
    )
    trim_share: float = setting(
        0.5,
        "A record runs from the first to the last time that its wind is this share of its peak.",
        ge=0,
        le=0.9,
        needs=_RUNS_IDA,
    )
    selection: SelectionSettings = setting(
        SelectionSettings(), "Which records are analysed.", needs=_RUNS_IDA
    )
    turbulence: TurbulenceSettings = setting(
        TurbulenceSettings(), "The wind within a record.", needs=_RUNS_IDA
    )
    lattice: LatticeFiles | None = setting(
        None,
        "The tables of your own tower; by default, resim's 138 kV tower.",
        needs=_ANALYSES_TOWER,
    )
    calibration: InputPath | None = setting(
        None,
        "The calibration.json that `resim tower --calibrate` wrote for the tower.",
        needs=(study("tower", "tower --validate"), _ANALYSES_TOWER),
    )
    levels_ms: tuple[float, ...] = setting(
        tuple(10.0 * level for level in range(1, 11)),
        "Peak 10-minute mean speeds at 10 m that each record is scaled to. End them early for a "
        "truncated IDA.",
        unit="m/s",
        needs=_RUNS_IDA,
    )
    refinements: int = setting(
        3,
        "How many more runs close in on the speed of collapse, each halving the gap.",
        ge=0,
        le=10,
        needs=_RUNS_IDA,
    )
    rule: Literal["pressure", "literal"] = setting(
        "pressure",
        "Whether the 20% slope rule takes slopes in the gust's square, or in the gust as the paper "
        "does, which can fire on an elastic tower.",
        needs=_FITS_CURVES,
    )
    nonconvergence: Literal["censor", "collapse"] = setting(
        "censor",
        "Whether a run that did not converge is ignored, or counts as a collapse.",
        needs=(_FITS_CURVES, "tower.ida"),
    )
    fit: Literal["likelihood", "moments"] = setting(
        "likelihood",
        "How curves are fitted. Moments need every record to collapse.",
        needs=_FITS_CURVES,
    )
    added_beta: float = setting(
        0.0,
        "The uncertainty of the tower's own capacity, added in quadrature to each curve's beta.",
        ge=0,
        le=2,
        needs=_FITS_CURVES,
    )
    calibration_yaws_deg: Yaws = setting(
        (0.0, 45.0, 90.0),
        "For --calibrate, the yaw of each window that fixes the ductility; 0 is across the line.",
        unit="°",
        needs=study("tower --calibrate"),
    )
    validation_yaws_deg: Yaws = setting(
        (0.0, 30.0, 120.0, 90.0),
        "For --validate, the yaw of each held-out window.",
        unit="°",
        needs=study("tower --validate"),
    )

    @field_validator("levels_ms")
    @classmethod
    def _levels_rise(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        rising = all(low < high for low, high in pairwise(levels))
        if not (2 <= len(levels) <= _MOST_LEVELS and rising and 1 <= levels[0] < levels[-1] <= 200):
            raise ValueError(
                f"{list(levels)} cannot be used. List 2 to {_MOST_LEVELS} rising speeds from 1 to "
                "200 m/s."
            )
        return levels

    @field_validator("cells")
    @classmethod
    def _cells_differ(cls, cells: tuple[Cell, ...] | None) -> tuple[Cell, ...] | None:
        names = [cell.name for cell in cells or ()]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'"{repeated[0]}" names two cells. Give each its own name.')
        return cells

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [name for name in self.alternatives[0] if getattr(self, name) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} are given together. Keep one of them.")
        return self
