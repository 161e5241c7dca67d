"""``resim import``: any supported network to ``nodes.csv`` and ``spans.csv``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from resim.cli.console import print_notes
from resim.cli.options import Out
from resim.errors import InputError, Problem

_ANY, _MODEL, _GIS, _TABLE, _INVENTORY = (
    "Any source", "OpenDSS and pandapower", "GIS", "Tables and attributes", "Inventory"
)  # fmt: skip
_MAPS = ("columns", "span_columns", "inventory_columns")
_Texts = list[str] | None


def _flag(name: str, metavar: str, panel: str, text: str) -> Any:
    return typer.Option(
        name, metavar=metavar or None, help=text, rich_help_panel=panel, show_default=False
    )


def command(
    context: typer.Context,
    path: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE",
            help="Tables, a pole list, OpenDSS, GIS, OpenStreetMap or pandapower.",
        ),
    ],
    out: Out,
    sources: Annotated[
        _Texts, _flag("--source", "LON,LAT|ID", _ANY, "A substation. May be repeated.")
    ] = None,
    customers: Annotated[
        int | None, _flag("--customers", "N", _ANY, "The customers in all.")
    ] = None,
    open_loops: Annotated[
        bool, _flag("--open-loops", "", _ANY, "Open each loop with a tie.")
    ] = False,
    drop_islands: Annotated[
        bool, _flag("--drop-islands", "", _ANY, "Leave out what no source feeds.")
    ] = False,
    drop_lumped_loads: Annotated[
        bool,
        _flag("--drop-lumped-loads", "", _ANY, "Leave out loads that stand for other feeders."),
    ] = False,
    lateral_fuses: Annotated[
        bool | None,
        _flag(
            "--lateral-fuses/--no-lateral-fuses", "", _ANY, "Fuse every lateral, or add no fuses."
        ),
    ] = None,
    crs: Annotated[
        str | None, _flag("--crs", "CODE", _ANY, "The coordinate system, if the file names none.")
    ] = None,
    also: Annotated[
        list[Path] | None,
        _flag("--also", "FILE", _ANY, "Another script or layer. May be repeated."),
    ] = None,
    span_m: Annotated[
        float | None, _flag("--span-m", "M", _MODEL, "The spacing of placed poles (46).")
    ] = None,
    underground: Annotated[
        _Texts,
        _flag("--underground", "NAME", _MODEL, "Lines or codes that are cable; * is any text."),
    ] = None,
    overhead: Annotated[
        _Texts, _flag("--overhead", "NAME", _MODEL, "Lines or codes that are overhead.")
    ] = None,
    line_units: Annotated[
        str | None,
        _flag("--line-units", "UNIT", _MODEL, "m, km, ft, kft or mi, for lengths with none."),
    ] = None,
    coordinates: Annotated[
        Path | None, _flag("--coordinates", "FILE", _MODEL, "A file of bus coordinates.")
    ] = None,
    layers: Annotated[
        _Texts, _flag("--layers", "NAME", _GIS, "A layer to read. May be repeated.")
    ] = None,
    snap_m: Annotated[
        float | None, _flag("--snap-m", "M", _GIS, "The widest gap that joins lines (1).")
    ] = None,
    attach_m: Annotated[
        float | None, _flag("--attach-m", "M", _GIS, "From a pole or device to its line (10).")
    ] = None,
    service_m: Annotated[
        float | None, _flag("--service-m", "M", _GIS, "From a customer to a line (150).")
    ] = None,
    columns: Annotated[
        _Texts, _flag("--column", "NAME=HEADER", _TABLE, "The header of a column of nodes.")
    ] = None,
    span_columns: Annotated[
        _Texts, _flag("--span-column", "NAME=HEADER", _TABLE, "The header of a column of spans.")
    ] = None,
    sheet: Annotated[
        str | None, _flag("--sheet", "NAME", _TABLE, "The sheet that lists the poles.")
    ] = None,
    reference_year: Annotated[
        int | None, _flag("--reference-year", "YEAR", _TABLE, "The year in which ages are counted.")
    ] = None,
    pole_length_units: Annotated[
        str | None, _flag("--pole-length-units", "UNIT", _TABLE, "m or ft.")
    ] = None,
    xy_units: Annotated[str | None, _flag("--xy-units", "UNIT", _TABLE, "m, ft or deg.")] = None,
    inventory: Annotated[
        Path | None, _flag("--inventory", "FILE", _INVENTORY, "A table of poles to join.")
    ] = None,
    inventory_match: Annotated[
        str | None, _flag("--inventory-match", "HOW", _INVENTORY, "auto, id or position.")
    ] = None,
    inventory_within_m: Annotated[
        float | None,
        _flag("--inventory-within-m", "M", _INVENTORY, "From a row to its pole (half a span)."),
    ] = None,
    inventory_columns: Annotated[
        _Texts,
        _flag("--inventory-column", "NAME=HEADER", _INVENTORY, "The header of one of its columns."),
    ] = None,
) -> None:
    """Turn any supported network into nodes.csv and spans.csv, saying what was assumed."""
    from resim.output.folder import check_writable, claimed, whole_folder
    from resim.output.network import write_network_tables
    from resim.readers.networks import load_network

    # Each parameter is named for its key in a scenario's [network] table.
    options = {
        key: column_map(value) if key in _MAPS else value
        for key, value in context.params.items()
        if key not in ("path", "out") and value not in (None, (), [])
    }
    others = [file for file in (coordinates, inventory, *(also or ())) if file]
    with claimed(out):
        check_writable(out, "import", [path, *others])
        network = load_network(path, **options)
        summary = {
            "source": str(path),
            "options": {
                key: _plain(value)
                for key, value in options.items()
                if value is not False or key == "lateral_fuses"
            },
            "network": repr(network),
            "notes": [{"level": note.level, "text": note.text} for note in network.notes],
        }
        with whole_folder(out, "import", summary) as folder:
            write_network_tables(network, folder)
    print_notes(network.notes)
    print(f"{network!r}.\nWrote nodes.csv and spans.csv in {out}.")


def column_map(assignments: list[str]) -> dict[str, str]:
    """Return the header for each name, from flags such as ``--column id=Tag``."""
    if wrong := [text for text in assignments if "=" not in text]:
        message = "names no header. Write it as NAME=HEADER, such as length_ft=HT."
        raise InputError(*(Problem("the options", "", f'"{text}" {message}') for text in wrong))
    return {name.strip(): header for name, header in (text.split("=", 1) for text in assignments)}


def _plain(value: object) -> object:
    if isinstance(value, list | tuple):
        return list(map(str, value))
    return str(value) if isinstance(value, Path) else value
