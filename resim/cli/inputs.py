"""The commands that turn users' files into a network, gusts, a length scale or a curve."""

import json
import math
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from resim.cli.console import Out, print_notes, print_paragraph
from resim.core.errors import InputError, Problem
from resim.core.text import amount, counted, percent

if TYPE_CHECKING:
    from resim.simulation.site_winds import SiteWinds

# The panels into which ``resim import --help`` groups its flags.
_ANY = "Any source"
_MODEL = "OpenDSS, CYME and pandapower"
_GIS = "GIS"
_TABLE = "Tables and attributes"
_INVENTORY = "Inventory"
_COLUMN_MAPS = ("columns", "span_columns", "inventory_columns")
_Texts = list[str] | None


class WindModel(StrEnum):
    """The wind fields, for typer to offer."""

    HOLLAND = "holland"
    SALMAN = "salman"


def _flag(name: str, metavar: str, panel: str, text: str) -> Any:
    return typer.Option(
        name, metavar=metavar or None, help=text, rich_help_panel=panel, show_default=False
    )


def import_command(
    context: typer.Context,
    path: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE",
            help="Tables, a pole list, OpenDSS, CYME, GIS, OpenStreetMap or pandapower.",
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
        _Texts, _flag("--layers", "NAME", _GIS, "A layer to read, or NAME=KIND. May be repeated.")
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
    from resim.output.folder import check_writable, claimed
    from resim.output.networks import save_imported
    from resim.readers.networks.load import load_network

    # Each parameter is named for its key in a scenario's [network] table.
    options = {
        key: _column_map(value) if key in _COLUMN_MAPS else value
        for key, value in context.params.items()
        if key not in ("path", "out") and value not in (None, (), [])
    }
    others = [file for file in (coordinates, inventory, *(also or ())) if file]
    with claimed(out):
        check_writable(out, "import", [path, *others])
        network = load_network(path, **options)
        save_imported(network, out, path, options)
    print_paragraph(f"{network!r}.")
    print_notes(network.notes)
    print(f"Wrote nodes.csv and spans.csv in {out}.")


def wind_command(
    *,
    track: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A HURDAT2, IBTrACS CSV or ATCF b-deck file."),
    ] = None,
    forecast: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Instead of --track, an NHC forecast/advisory or an ATCF a-deck. It adds the "
            "10th, 50th and 90th percentiles of the gust.",
        ),
    ] = None,
    sites: Annotated[Path, typer.Option(metavar="CSV", help="A table with lat and lon.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="The table to write.")],
    storm: Annotated[
        str | None,
        typer.Option(metavar="ID", help='An id such as AL142018, or a name and year: "Ian 2022".'),
    ] = None,
    cycle: Annotated[
        int | None,
        typer.Option(metavar="YYYYMMDDHH", help="Which forecast in the file; by default the last."),
    ] = None,
    model: Annotated[WindModel, typer.Option(help="The wind field.")] = WindModel.HOLLAND,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="PNG", help="Also draw the track and its gust swath, or a forecast's members."
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that resim wind did not write.")
    ] = False,
) -> None:
    """Copy a table of sites, adding each one's peak gust in a storm and its time."""
    from resim.output.wind import check_paths, save_site_winds, save_storm_map
    from resim.simulation.site_winds import forecast_site_winds, site_winds

    source = track or forecast
    if source is None or (track and forecast):
        message = "Give one of them: --track for a past storm, or --forecast for a coming one."
        raise InputError(Problem("the command", "--track and --forecast", message))
    if track and cycle is not None:
        message = "A best track has no cycles. Remove this, or use --forecast."
        raise InputError(Problem("the command", "--cycle", message))
    check_paths(out, plot, (source, sites), overwrite)
    if forecast:
        winds = forecast_site_winds(forecast, storm, cycle, sites, model.value)
    else:
        winds = site_winds(source, storm, sites, model.value)
    save_site_winds(winds, out)
    if plot:
        save_storm_map(winds, plot)
    _print_gusts(winds)
    print_notes(winds.notes)
    print(f"Every site's gusts are in {out}.")


def _print_gusts(winds: "SiteWinds") -> None:
    from resim.core.text import wind_speed

    peak_ms, storm = winds.sites["peak_gust_ms"], winds.storm.track.label
    lowest, highest = wind_speed(peak_ms.min()), wind_speed(peak_ms.max())
    speeds = highest if lowest == highest else f"between {lowest} and {highest}"
    gusts = f"peak gusts of {speeds} to {counted(len(peak_ms), 'site')}"
    if winds.ensemble is None:
        print_paragraph(f"{storm} brings {gusts}.")
        return
    worst = winds.sites.iloc[winds.sites["gust_p90_ms"].argmax()]
    print_paragraph(f"The official track of {storm} brings {gusts}.")
    print_paragraph(
        "With the forecast's errors, the most threatened site gets "
        f"{wind_speed(worst['gust_p50_ms'])} at the median, and over "
        f"{wind_speed(worst['gust_p90_ms'])} one time in ten."
    )


def length_scale_command(
    survey: Annotated[
        Path,
        typer.Argument(
            metavar="CSV",
            help="Every pole in an area: position, failed and, optionally, failure_probability.",
        ),
    ],
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="NAME=HEADER", help="The header of a column."),
    ] = None,
    crs: Annotated[
        str | None, typer.Option(metavar="CODE", help="The coordinate system of x and y.")
    ] = None,
    xy_units: Annotated[
        str | None, typer.Option(metavar="UNIT", help="m, ft or deg, for x and y.")
    ] = None,
    seed: Annotated[int, typer.Option(help="For the simulations behind the interval.")] = 1,
) -> None:
    """Estimate the length scale of correlation from a survey of failed and standing poles."""
    from resim.studies.correlation.length_scale import estimate_length_scale

    fit = estimate_length_scale(
        survey, columns=_column_map(columns or []), crs=crs, xy_units=xy_units, seed=seed
    )
    upwards = "or more" if math.isinf(fit.high_m) else f"to {amount(fit.high_m)} m"
    print(f"Length scale: {amount(fit.length_m)} m (95% interval {amount(fit.low_m)} m {upwards}).")
    print(f"{fit.failed:,} of {fit.poles:,} poles failed ({percent(fit.failed / fit.poles)}).")
    if fit.low_m == 0:
        print("The survey does not rule out independent failures.")
    print(f'\n[correlation]\nkind = "latent"\nlength_m = {fit.length_m:.0f}')
    print_notes(fit.notes)


def fit_command(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="CSV",
            help="Capacities (capacity, censored), or field observations (intensity, failed).",
        ),
    ],
    moments: Annotated[
        bool, typer.Option("--moments", help="Fit exact capacities by moments, not likelihood.")
    ] = False,
) -> None:
    """Fit a lognormal fragility curve, and print it as JSON in the table's own units."""
    from resim.simulation.fragility import fit_file

    fit, notes = fit_file(table, moments)
    print(json.dumps(asdict(fit), indent=2, allow_nan=False))
    print_notes(notes)


def _column_map(assignments: list[str]) -> dict[str, str]:
    """Return the header for each name, from flags such as ``--column id=Tag``."""
    if wrong := [text for text in assignments if "=" not in text]:
        message = "names no header. Write it as NAME=HEADER, such as length_ft=HT."
        raise InputError(*(Problem("the options", "", f'"{text}" {message}') for text in wrong))
    return {name.strip(): header for name, header in (text.split("=", 1) for text in assignments)}
