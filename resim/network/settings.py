"""The ``[network]`` table. Its import options are also the flags of ``resim import``."""

import shlex
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from resim.core.columns import WORKBOOK_SUFFIXES
from resim.core.limits import MOST_ROWS
from resim.core.needs import Need, Situation, all_of, any_of, equals, left_out, read_from
from resim.core.settings import InputPath, InputTable, Settings, setting

_HAS_NODE_TABLE = read_from("tables", "poles", "gis")
_READS_POLES = any_of(_HAS_NODE_TABLE, "network.inventory")
_HAS_LINES = read_from("opendss", "cyme", "pandapower", "gis")

LengthUnit = Literal["m", "km", "ft", "kft", "mi"]


def option(key: str) -> str:
    """Return how a message names an option, for the command line and for a scenario."""
    flag = "source" if key == "sources" else key.replace("_", "-")
    return f"--{flag} (network.{key})"


GIVE_CUSTOMERS = f" To give their number, use {option('customers')}."
"""The advice that ends a note on estimated customers, until it has been taken."""


def kind_option(layer: str, kind: str) -> str:
    """Return how a message says to state what a GIS layer holds."""
    return f"--layers {shlex.quote(f'{layer}={kind}')} (network.layers)"


class TransmissionSettings(Settings):
    """Made-up lines of towers, one to each substation from a single new source."""

    length_km: float = setting(
        ...,
        "How far the new source is from the middle of the substations.",
        unit="km",
        ge=0.1,
        le=1000,
    )
    from_deg: float = setting(
        270.0, "Its direction from there, clockwise from north.", unit="°", ge=-360, le=360
    )
    span_m: float = setting(250.0, "The spacing of towers.", unit="m", ge=50, le=2000)


def _reads_workbook(situation: Situation) -> bool:
    files = [situation.value(key) for key in ("network.path", "network.inventory")]
    if situation.network_format == "tables" and files[0].is_dir():
        files += files[0].iterdir()
    return any(file.suffix.lower() in WORKBOOK_SUFFIXES for file in files if isinstance(file, Path))


class TableOptions(Settings):
    """What a table's own headers and cells may leave open."""

    columns: dict[str, str] = setting(
        {},
        "The header of each column of nodes or poles that resim does not find itself, such as "
        '{ id = "Tag", length_ft = "HT" }. An empty header leaves a column unread.',
        needs=_HAS_NODE_TABLE,
    )
    span_columns: dict[str, str] = setting(
        {}, "The same as columns, for the spans or lines.", needs=read_from("tables", "gis")
    )
    sheet: str | None = setting(
        None,
        "The sheet of a workbook that lists the poles, if several do.",
        needs=Need("a workbook as network.path or network.inventory", _reads_workbook),
    )
    reference_year: int | None = setting(
        None,
        "The year in which ages are counted from years or dates of installation. By default, "
        "this year.",
        ge=1900,
        le=2200,
        needs=_READS_POLES,
    )
    pole_length_units: Literal["m", "ft"] | None = setting(
        None,
        "The unit of poles' lengths whose header names none. By default their size tells.",
        needs=_READS_POLES,
    )
    xy_units: Literal["m", "ft", "deg"] | None = setting(
        None,
        "The unit of a table's x and y, where their headers name none and there is no crs.",
        needs=(_READS_POLES, left_out("network.crs")),
    )
    crs: str | None = setting(
        None,
        'The coordinate system of x and y, such as "EPSG:2236", where the file names none.',
        needs=any_of(
            read_from("tables", "poles", "gis", "opendss", "cyme", "pandapower"),
            "network.inventory",
        ),
    )


class SyntheticSettings(Settings):
    """A made-up system that looks like a real one."""

    poles: int = setting(..., "The number of poles.", ge=1, le=MOST_ROWS)
    sources: int | None = setting(
        None, "The number of substations. Left out, it suits the number of poles.", ge=1
    )
    devices: int | None = setting(
        None, "The number of tripping devices. Left out, every lateral has a fuse.", ge=1
    )
    seed: int = setting(0, "Chooses the network, apart from the seed of the storms.", ge=0)


class NetworkSettings(TableOptions):
    """Where the network comes from, and what its files leave unsaid."""

    alternatives = (("path", "synthetic"),)

    path: InputTable | None = setting(
        None,
        "A folder of tables or GIS layers, or any file that `resim import` takes.",
        decision=True,
    )
    synthetic: SyntheticSettings | None = setting(None, "A made-up network, instead of path.")
    transmission: TransmissionSettings | None = setting(
        None, "Made-up lines of towers that feed the substations."
    )
    centre_lon: float | None = setting(
        None, "Where to put the middle of a network given in metres.", unit="°E", ge=-180, le=180
    )
    centre_lat: float | None = setting(
        None, "Where to put the middle of a network given in metres.", unit="°N", ge=-90, le=90
    )

    sources: tuple[str, ...] = setting(
        (),
        'Substations that the file lacks, each "LON,LAT", "X,Y" in metres or in the file\'s own '
        "coordinates, or a node's id.",
    )
    customers: int | None = setting(
        None,
        "The customers in all, shared out by count or load, or else evenly among the poles.",
        ge=1,
        le=1e9,
    )
    open_loops: bool = setting(
        False, "Open each loop with a tie, at a switch if it has one.", needs="network.path"
    )
    drop_islands: bool = setting(False, "Leave out whatever no source feeds.", needs="network.path")
    drop_lumped_loads: bool = setting(False, "Leave out loads that stand for other feeders.")
    lateral_fuses: bool | None = setting(
        None,
        "Fuse each lateral where it leaves the trunk. Left out, this is done for OpenDSS, CYME, "
        "pandapower and OpenStreetMap networks that have no protection below their breakers, "
        "and under the observed profile for any network that has no fuse.",
        needs=any_of(
            read_from("opendss", "cyme", "pandapower", "osm"), equals("network.lateral_fuses", True)
        ),
    )
    span_m: float = setting(
        46.0,
        "The spacing of poles placed on lines that have none.",
        unit="m",
        ge=5,
        le=2000,
        needs=any_of(
            _HAS_LINES, all_of("network.inventory", left_out("network.inventory_within_m"))
        ),
    )
    underground: tuple[str, ...] = setting(
        (), "Names of lines or line codes that are cable. * stands for any text.", needs=_HAS_LINES
    )
    overhead: tuple[str, ...] = setting(
        (),
        "Names of lines or line codes that are overhead, even if underground matches them.",
        needs=_HAS_LINES,
    )
    line_units: LengthUnit | None = setting(
        None,
        "The unit of OpenDSS lengths that state none, or of all CYME lengths.",
        needs=read_from("opendss", "cyme"),
    )
    coordinates: InputTable | None = setting(
        None,
        "An OpenDSS bus coordinate file that the model does not load.",
        needs=read_from("opendss"),
    )
    also: tuple[InputPath, ...] = setting(
        (),
        "More files of the same network: OpenDSS scripts to run after path, CYME files from "
        "another folder, or GIS layers.",
        needs=read_from("opendss", "cyme", "gis"),
    )
    layers: tuple[str, ...] = setting(
        (),
        'The GIS layers to read. Left out, all are read. An entry such as "TR=transformer" says '
        "what a layer holds, and leaves no other out.",
        needs=read_from("gis"),
    )
    snap_m: float = setting(
        1.0,
        "The widest gap between GIS lines that still joins them.",
        unit="m",
        ge=0,
        le=1000,
        needs=read_from("gis"),
    )
    attach_m: float = setting(
        10.0,
        "The farthest that a GIS pole or device lies from its line.",
        unit="m",
        ge=0,
        le=1000,
        needs=read_from("gis", "osm"),
    )
    service_m: float = setting(
        150.0,
        "The farthest that a GIS customer lies from a line.",
        unit="m",
        ge=0,
        le=10_000,
        needs=read_from("gis"),
    )
    inventory: InputTable | None = setting(
        None, "A table of poles whose class, length, age and so on join the network's poles."
    )
    inventory_match: Literal["auto", "id", "position"] = setting(
        "auto", "How the inventory's rows find their poles.", needs="network.inventory"
    )
    inventory_within_m: float | None = setting(
        None,
        "The farthest that a row lies from its pole. Left out, half of span_m.",
        unit="m",
        gt=0,
        le=10_000,
        needs=(
            "network.inventory",
            any_of(
                equals("network.inventory_match", "auto"),
                equals("network.inventory_match", "position"),
            ),
        ),
    )
    inventory_columns: dict[str, str] = setting(
        {}, "The same as columns, for the inventory.", needs="network.inventory"
    )

    @field_validator("sources", "underground", "overhead", "also", "layers", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]

    @field_validator("sources", mode="before")
    @classmethod
    def _pairs_as_text(cls, value: Any) -> Any:
        """Take a position as [lon, lat] too."""
        if not isinstance(value, list | tuple):
            return value
        # Two whole numbers are two ids, as nodes are often numbered.
        is_pair = len(value) == 2 and all(isinstance(item, int | float) for item in value)
        if is_pair and any(isinstance(item, float) for item in value):
            value = [value]
        return [
            ",".join(map(str, item)) if isinstance(item, list | tuple) else item for item in value
        ]

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if (self.path is None) == (self.synthetic is None):
            raise ValueError(
                'Give either path, such as path = "feeder", or synthetic, such as '
                "synthetic = { poles = 1000 }, and not both."
            )
        if (self.centre_lon is None) != (self.centre_lat is None):
            raise ValueError("Give both centre_lon and centre_lat, or neither.")
        return self
