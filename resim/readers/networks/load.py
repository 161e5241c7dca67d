"""Load a network from any supported source: read it, mend it and check it.

Readers and optional steps are imported where they are used, so that a run from plain tables does
not wait for Shapely, pyproj and the like.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from resim.core.columns import Table
from resim.core.errors import InputError, Note
from resim.core.frames import TableSource
from resim.core.geometry import LocalMap
from resim.core.needs import Situation
from resim.core.validation import idle_key_notes, validated
from resim.network.build import build_network
from resim.network.model import Network
from resim.network.plausibility import implausibilities
from resim.network.positions import is_placed, position_columns, with_sources_on_map
from resim.network.protection import fuse_laterals, with_usual_fuses
from resim.network.settings import NetworkSettings
from resim.network.tables import NetworkTables
from resim.readers.networks.formats import identify
from resim.readers.networks.tables import read_network_tables, read_poles

_ALWAYS_MENDED = ("opendss", "cyme", "pandapower", "gis", "osm")
_FUSED_BY_DEFAULT = ("opendss", "cyme", "pandapower", "osm")
_MENDING_KEYS = ("sources", "customers", "open_loops", "drop_islands", "drop_lumped_loads")


def load_network(
    path: str | Path | pd.DataFrame | NetworkSettings | None = None, **options: Any
) -> Network:
    """Read a network from a folder or file of any supported kind.

    Args:
        path: Tables, a pole list, an OpenDSS master file, a CYME ASCII export, GIS layers, an
            OpenStreetMap extract or pandapower JSON. It may also be a DataFrame of poles, or
            ``scenario.network``.
        options: Keys of a scenario's ``[network]`` table, such as ``open_loops=True``, or
            ``synthetic={"poles": 500}`` in place of a path.

    Raises:
        InputError: With every problem found.
    """
    given = dict(path) if isinstance(path, NetworkSettings) else {"path": path}
    return read_network(validated(NetworkSettings, given | options, "the options"))


def read_network(settings: NetworkSettings, usual_fuses: bool = False) -> Network:
    """Return the network that a scenario's ``[network]`` table describes.

    Args:
        usual_fuses: Whether a network of any format gets fuses on its laterals if it has none,
            unless ``lateral_fuses`` is false.
    """
    kind = "synthetic" if settings.path is None else identify(settings.path, settings)
    tables, is_laid_out = _read(kind, settings), False
    if kind == "tables":
        # The ends of branches that stand alone are buses, with poles still to be put between.
        stand_alone = tables.nodes.source == tables.spans.source
        if stand_alone or not is_placed(tables.nodes.frame).any():
            from resim.network.branch_layout import can_be_laid_out, laid_out

            if is_laid_out := can_be_laid_out(tables):
                tables = laid_out(tables, settings)
    # With the usual fuses, lateral_fuses has an effect whatever the format.
    judged = settings.model_copy(update={"lateral_fuses": None}) if usual_fuses else settings
    if is_laid_out:
        spacing_m = NetworkSettings.model_fields["span_m"].default
        judged = judged.model_copy(update={"span_m": spacing_m})
    idle = idle_key_notes(judged, Situation(network_format=kind), name="network")
    tables = replace(tables, notes=(*tables.notes, *idle))
    if (
        is_laid_out
        or kind in _ALWAYS_MENDED
        or any(getattr(settings, key) for key in _MENDING_KEYS)
    ):
        from resim.network.mending import mend

        placed, notes = _sources_on_map(settings, tables.nodes)
        if kind not in ("gis", "poles"):  # Their readers have done so.
            tables = replace(tables, notes=(*tables.notes, *notes))
        tables = mend(tables, placed, kind)
    if settings.inventory is not None:
        from resim.network.inventory import join_inventory

        tables = join_inventory(
            tables,
            _read_inventory(settings.inventory, settings),
            match=settings.inventory_match,
            within_m=settings.inventory_within_m or settings.span_m / 2,
        )
    if settings.transmission is not None:
        from resim.network.transmission import with_transmission

        tables = with_transmission(tables, settings.transmission)
    network = _built(tables, settings, kind, usual_fuses)
    if kind == "synthetic":
        return network
    return replace(network, notes=(*network.notes, *implausibilities(network)))


def _sources_on_map(settings: NetworkSettings, nodes: Table) -> tuple[NetworkSettings, list[Note]]:
    pair, notes = position_columns(nodes.frame), list[Note]()
    points = nodes.frame.reindex(columns=pair).to_numpy(float)
    return with_sources_on_map(settings, points, pair[0] == "lon", (), notes), notes


def _read_inventory(path: TableSource, settings: NetworkSettings) -> Table:
    try:
        return read_poles(path, settings.model_copy(update={"columns": settings.inventory_columns}))
    except InputError as error:
        # The inventory has a column map of its own, which its remedies must name.
        own = [p.message.replace("--column ", "--inventory-column ") for p in error.problems]
        problems = [replace(p, message=text) for p, text in zip(error.problems, own, strict=True)]
        raise InputError(*problems) from None


def _built(
    tables: NetworkTables, settings: NetworkSettings, kind: str, usual_fuses: bool
) -> Network:
    """Return the network of finished tables, with any fuses that it is to be given."""
    centre = None
    if settings.centre_lon is not None and settings.centre_lat is not None:
        centre = LocalMap(settings.centre_lon, settings.centre_lat)
    network = build_network(tables, centre)
    asked = settings.lateral_fuses
    wants_fuses = asked or (asked is None and kind in _FUSED_BY_DEFAULT)
    if wants_fuses and (fused := fuse_laterals(network, even_if_protected=bool(asked))):
        return build_network(fused, centre)
    if usual_fuses and asked is None:
        return with_usual_fuses(network)
    return network


def _read(kind: str, settings: NetworkSettings) -> NetworkTables:
    if settings.synthetic is not None:
        from resim.network.synthetic import synthetic_tables

        return synthetic_tables(**settings.synthetic.model_dump())
    assert settings.path is not None
    if kind == "poles":
        from resim.network.infer import infer_from_poles

        poles = read_poles(settings.path, settings)
        placed, notes = _sources_on_map(settings, poles)
        return infer_from_poles(replace(poles, notes=(*poles.notes, *notes)), placed.sources)
    assert isinstance(settings.path, Path)  # A DataFrame is always a list of poles.
    if kind == "tables":
        ids = [source for source in settings.sources if isinstance(source, str)]
        return read_network_tables(settings.path, settings, ids)
    if kind == "opendss":
        from resim.readers.networks.opendss.reader import read_opendss

        return read_opendss(settings.path, settings)
    if kind == "cyme":
        from resim.readers.networks.cyme.reader import read_cyme

        return read_cyme(settings.path, settings)
    if kind == "pandapower":
        from resim.readers.networks.pandapower import read_pandapower

        return read_pandapower(settings.path, settings)
    if kind == "osm":
        from resim.readers.networks.osm import read_osm

        return read_osm(settings.path, settings)
    from resim.readers.networks.gis import read_gis

    return read_gis(settings.path, settings)
