"""Load a network from any supported source: read it, mend it and check it.

Readers and optional steps are imported where they are used, so that a run from plain tables does
not wait for Shapely, pyproj and the like.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from resim.core.geometry import LocalMap
from resim.core.needs import Situation
from resim.core.validation import idle_key_notes, validated
from resim.network.build import build_network
from resim.network.model import Network
from resim.network.protection import fuse_laterals, with_usual_fuses
from resim.network.settings import NetworkSettings
from resim.network.tables import NetworkTables
from resim.readers.networks.formats import identify
from resim.readers.networks.tables import read_network_tables, read_poles

_ALWAYS_MENDED = ("opendss", "pandapower", "gis", "osm")
_FUSED_BY_DEFAULT = ("opendss", "pandapower", "osm")
_MENDING_KEYS = ("sources", "customers", "open_loops", "drop_islands", "drop_lumped_loads")


def load_network(
    path: str | Path | pd.DataFrame | NetworkSettings | None = None, **options: Any
) -> Network:
    """Read a network from a folder or file of any supported kind.

    Args:
        path: Tables, a pole list, an OpenDSS master file, GIS layers, an OpenStreetMap extract or
            pandapower JSON. It may also be a DataFrame of poles, or ``scenario.network``.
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
    kind = "synthetic" if settings.path is None else identify(settings.path)
    tables = _read(kind, settings)
    # With the usual fuses, lateral_fuses has an effect whatever the format.
    judged = settings.model_copy(update={"lateral_fuses": None}) if usual_fuses else settings
    idle = idle_key_notes(judged, Situation(network_format=kind), name="network")
    tables = replace(tables, notes=(*tables.notes, *idle))
    if kind in _ALWAYS_MENDED or any(getattr(settings, key) for key in _MENDING_KEYS):
        from resim.network.mending import mend

        tables = mend(tables, settings, kind)
    if settings.inventory is not None:
        from resim.network.inventory import join_inventory

        options = settings.model_copy(update={"columns": settings.inventory_columns})
        tables = join_inventory(
            tables,
            read_poles(settings.inventory, options),
            match=settings.inventory_match,
            within_m=settings.inventory_within_m or settings.span_m / 2,
        )
    if settings.transmission is not None:
        from resim.network.transmission import with_transmission

        tables = with_transmission(tables, settings.transmission)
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

        return infer_from_poles(read_poles(settings.path, settings), settings.sources)
    assert isinstance(settings.path, Path)  # A DataFrame is always a list of poles.
    if kind == "tables":
        return read_network_tables(settings.path, settings)
    if kind == "opendss":
        from resim.readers.networks.opendss.reader import read_opendss

        return read_opendss(settings.path, settings)
    if kind == "pandapower":
        from resim.readers.networks.pandapower import read_pandapower

        return read_pandapower(settings.path, settings)
    if kind == "osm":
        from resim.readers.networks.osm import read_osm

        return read_osm(settings.path, settings)
    from resim.readers.networks.gis import read_gis

    return read_gis(settings.path, settings)
