"""Scenarios of the observed profile whose constants are round numbers, and not the fitted ones."""

import resim
from tests.networks import network_of

# With these, a km of span takes (gust / 40 m/s)² faults, less those of a harmless 10 m/s.
PLAIN_LAW = {
    "faults_per_km": 1,
    "gust_exponent": 2,
    "most_faults_per_km": 4,
    "weakening_coefficient": 0,
    "canopy_coefficient": 0,
    "density_exponent": 0,
    "place_factor": 1,
    "storm_spread": 0,
    "place_spread": 0,
}
PLAIN_WORKFORCE = {
    "faults_per_crew": 4,
    "most_faults_per_crew": 1e20,
    "damage_exponent": 0,
    "region_exponent": 0,
    "crew_spread": 0,
}
SPREAD = {"observed.storm_spread": 0.6, "observed.place_spread": 0.8, "observed.crew_spread": 0.5}
NO_HAZARD = {"hazard": None}


def observed(overrides=None):
    """Return a scenario in gusts of 40 m/s, without a network."""
    data = {
        "profile": "observed",
        "replicates": 4,
        "hazard": {"gust_ms": 40},
        "observed": PLAIN_LAW | PLAIN_WORKFORCE,
    }
    return resim.load_scenario(data, overrides)


def observed_town(overrides=None):
    """Return a scenario of 60 synthetic poles on the map, with every error of the model drawn."""
    network = {"synthetic": {"poles": 60}, "centre_lon": -80.0, "centre_lat": 25.6}
    keys = {"network": network, "observed.faults_per_km": 3} | SPREAD
    return observed(keys | (overrides or {}))


def line(spans=2, length_m=2000.0, **each_node):
    """Return a line of equal spans from S to n1, n2 and so on, with a customer at each of those.

    They are junctions, which cannot fail, unless keywords say otherwise.
    """
    names = [f"n{number + 1}" for number in range(spans)]
    nodes = dict.fromkeys(names, {"kind": "junction", "customers": 1} | each_node)
    ends = zip(["S", *names], names, strict=False)
    return network_of(*ends, spacing_m=length_m / spans, **nodes)


def texts(result, level=None):
    """Return a result's notes as one text, or only those of one level."""
    return "\n".join(note.text for note in result.notes if level in (None, note.level))
