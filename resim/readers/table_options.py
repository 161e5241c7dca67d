"""Scenario keys that say how to read tables of nodes, spans and poles."""

from typing import Literal

from resim.needs import Need, Situation, any_of, left_out, read_from
from resim.readers.tabular.workbook import WORKBOOK_SUFFIXES
from resim.settings import Settings, setting

_HAS_NODE_TABLE = read_from("tables", "poles", "gis")
_READS_POLES = any_of(_HAS_NODE_TABLE, "network.inventory")


def _reads_workbook(situation: Situation) -> bool:
    files = [situation.value(key) for key in ("network.path", "network.inventory")]
    if situation.network_format == "tables" and files[0].is_dir():
        files += files[0].iterdir()
    return any(file.suffix.lower() in WORKBOOK_SUFFIXES for file in files if file is not None)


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
            read_from("tables", "poles", "gis", "opendss", "pandapower"), "network.inventory"
        ),
    )
