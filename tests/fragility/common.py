"""What the fragility tests share."""

import numpy as np

import resim
from resim.fragility import FragilitySettings, pole_curve
from resim.network.build import build_network
from resim.simulation.fragility import build_fragility
from tests.networks import tables_of

PAPER_GUST_MS = 150 * 0.44704
KNOWN_HEIGHT = [0.15, 0.24, 0.35, 0.48, 0.62, 0.75, 0.82]
"""Darestani and Shafieezadeh, section 3.3: classes 1 to 7, 15.24 m, 50 years, 2 m², 150 mph."""


def star(*bearings_deg, span=None, **hub):
    """Return a node "hub" (asset 0) with 50 m spans of 1 m² a half, the first to a source."""
    nodes = [{"id": "hub", "kind": "pole", "x_m": 0.0, "y_m": 0.0, "customers": 1} | hub]
    spans = []
    for number, bearing in enumerate(np.radians(bearings_deg)):
        place = {"x_m": 50 * np.sin(bearing), "y_m": 50 * np.cos(bearing)}
        support = {"kind": "pole", "failure_probability": 0} if number else {"kind": "source"}
        nodes.append({"id": f"n{number}"} | support | place)
        wires = {"conductors": 4, "conductor_diameter_mm": 10}
        spans.append({"from": "hub", "to": f"n{number}"} | wires | (span or {}))
    return build_network(tables_of(nodes, spans))


def fragility_of(network, **keys):
    """Return a network's fragility under the keys of a [fragility] table."""
    tables = {"network": {"synthetic": {"poles": 10}}, "hazard": {"gust_ms": 50}}
    return build_fragility(resim.load_scenario(tables | {"fragility": keys}), network)


def chance(fragility, gust_ms, from_deg=90.0, asset=0):
    """Return one asset's probability in one wind."""
    winds = np.array([[gust_ms]], float), np.array([[from_deg]], float)
    return fragility.probability(np.array([asset]), *winds).item()


def each_probability(poles, wood, gusts_ms):
    """Return each pole's curve, as [poles, gusts]."""
    curve = pole_curve(poles, FragilitySettings(wood=wood))
    gusts_ms = np.tile(gusts_ms, (len(poles), 1))
    return curve.fragility.probability(np.arange(len(poles)), gusts_ms, curve.angles_deg[:, None])


def said(fragility):
    """Return all notes as one text."""
    return "\n".join(map(str, fragility.notes))
