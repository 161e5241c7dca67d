"""For each key, a change that must alter a result, and changes that must draw a warning instead."""

from dataclasses import dataclass

from tests.scenario.keys import flood
from tests.scenario.keys import setups as s
from tests.scenario.keys.setups import Setup, network

FIGURES = {
    "radius_km": 150,
    "rate_per_year": 0.8,
    "wind_mean_kt": 120,
    "wind_sd_kt": 10,
    "forward_speed_median_ms": 9,
    "forward_speed_log_sd": 0.1,
    "heading_mean_deg": 60,
    "heading_sd_deg": 5,
    "inland_km": 60,
}
WIND_FIELD = {"model": "salman", "intensity_scale": 1.1, "size_scale": 1.5, "time_step_scale": 3}
UNFOUND = {"reports": "calls.csv", "patrolled": "damage.csv", "severity_spread": 0}
SHIFTS = {"shift_east_km": 10, "shift_north_km": 10}
DURATION = {"mean": 9, "sd": 0.5}
AGE_BAND = {"from_years": 10, "to_years": 40, "share": 0.5}
OLD_BAND = {"from_years": 50, "to_years": 60, "share": 0.5}
CELL = {"name": "north", "lon": -80.2, "lat": 25.8}
STORM = "calibrate.storms.NAME"
PRICES = {"crew_usd_per_h": 9, "pole_usd": 9, "span_usd": 9, "substation_usd": 9}
FAULT_LAW = {
    "faults_per_km": 0.9,
    "gust_exponent": 2,
    "most_faults_per_km": 77,
    "canopy_coefficient": 7,
    "density_exponent": 1,
    "place_factor": 3,
    "storm_spread": 2.5,
    "place_spread": 2.5,
}
WORKFORCE = {
    "faults_per_crew": 7,
    "most_faults_per_crew": 5,
    "damage_exponent": 0.95,
    "region_exponent": 0.95,
    "crew_spread": 2.5,
}


@dataclass(frozen=True)
class Acts:
    """Changing ``key`` by ``change`` alters the figures of ``setup``."""

    key: str
    setup: Setup
    change: dict


@dataclass(frozen=True)
class Idle:
    """Every key of ``change`` draws a warning that holds ``words``.

    Attributes:
        partly: Whether the warning is only of part of the key's effect, so that figures may move.
    """

    setup: Setup
    change: dict
    words: str
    partly: bool = False


def within(table, **values):
    return {f"{table}.{key}".removeprefix("."): value for key, value in values.items()}


def acts(setup, table, **values):
    return [Acts(key, setup, {key: value}) for key, value in within(table, **values).items()]


def climatology(setup, table, **figures):
    """Return the cases of a climatology's keys, in a setup that has the preset of Miami."""
    placed = setup | within(table, lon=-80.1, lat=25.7)
    fitted = placed | within(table, preset=None, path="seasons.txt")
    return [
        *acts(setup, table, preset="new_york", **figures),
        *acts(placed, table, lon=-80.5, lat=26.5),
        *acts(fitted, table, path="sparse_seasons.txt", first_year=2005),
    ]


def age_band(key, **first):
    """Return the case of a key of the first band of ages."""
    bands = [AGE_BAND | first, OLD_BAND | {"share": 1 - (AGE_BAND | first)["share"]}]
    setup = s.FLEET | {"lifecycle.fleet.ages": [AGE_BAND, OLD_BAND]}
    return Acts(f"lifecycle.fleet.ages.{key}", setup, {"lifecycle.fleet.ages": bands})


def cell(key, value):
    setup = s.DRAWN | {"tower.cells": [CELL]}
    return Acts(f"tower.cells.{key}", setup, {"tower.cells": [CELL | {key: value}]})


def other_kind(setup, **keys):
    """Return the case of changing to the hazard of ``setup``."""
    hazard = {key: value for key, value in setup.keys.items() if key.startswith("hazard.")}
    before = s.ON_MAP | (within("hazard", **keys) or {"hazard.gust_ms": 50})
    return Acts(
        "hazard.kind", before, dict.fromkeys(before.keys.keys() - s.ON_MAP.keys.keys()) | hazard
    )


NETWORK_ACTS = [
    *acts(network("line"), "network", path="feeder", customers=99, inventory="inventory.csv"),
    *acts(network("bare"), "network", columns={"age_years": "Years up"}, reference_year=2010),
    *acts(network("bare", pole_length_units="ft"), "network", pole_length_units="m"),
    *acts(network("bare"), "network", span_columns={"device": "Box"}, xy_units="ft"),
    *acts(network("projected", xy_units=None, crs="EPSG:2236"), "network", crs="EPSG:2237"),
    *acts(network("poles.xlsx", sheet="east", sources="0,0"), "network", sheet="west"),
    *acts(network("sourceless", sources="S"), "network", sources="b"),
    *acts(network("loop"), "network", open_loops=True),
    *acts(network("island"), "network", drop_islands=True),
    *acts(network("lumped"), "network", drop_lumped_loads=True),
    *acts(network("forked"), "network", lateral_fuses=True),
    *acts(s.SYNTHETIC, "network.synthetic", poles=50, sources=2, devices=9, seed=1),
    *acts(s.TOWERS.under("network"), "network.transmission", length_km=2, from_deg=9, span_m=99),
    *acts(s.ON_MAP.under("network"), "network", centre_lon=-81, centre_lat=26),
    *acts(s.OPENDSS, "network", line_units="ft", coordinates="buses.csv", also="more.dss"),
    *acts(s.GIS, "network", span_m=30, underground="lines", layers=["lines", "substations"]),
    *acts(s.GIS | {"network.drop_islands": True}, "network", attach_m=2, service_m=50),
    *acts(s.GIS | {"network.underground": "*"}, "network", overhead="lines"),
    *acts(network("gis", drop_islands=True), "network", snap_m=3),
    *acts(s.INVENTORY, "network", inventory_match="id", inventory_within_m=15, span_m=30),
    *acts(s.INVENTORY, "network", inventory_columns={"age_years": "Years up"}),
]
HAZARD_ACTS = [
    *map(other_kind, (s.GUST_TABLE, s.TRACK, s.FORECAST, s.PARAMETRIC, s.SEASONS)),
    other_kind(s.GUST, kind="table", path="stronger_gusts.csv"),
    *acts(s.GUST, "hazard", gust_ms=60, from_deg=45),
    *acts(s.FEEDER | {"hazard.gust_mph": 150}, "hazard", gust_mph=140),
    *acts(s.GUST_TABLE, "hazard", path="stronger_gusts.csv", from_deg=45, intensity_scale=1.1),
    *acts(s.TRACK, "hazard", **WIND_FIELD, **SHIFTS),
    *acts(s.TRACK, "hazard", path="other_track.txt"),
    *acts(
        s.TRACK | within("hazard", path="tracks.txt", storm="AL072019"), "hazard", storm="AL072020"
    ),
    *acts(s.FORECAST, "hazard", **WIND_FIELD, **SHIFTS, path="a_deck.dat"),
    *acts(s.FORECAST | {"hazard.path": "a_deck.dat"}, "hazard", cycle=2020083012),
    *acts(s.FORECAST | within("hazard", path="feed.xml", storm="Tess"), "hazard", storm="Ursa"),
    *acts(s.PARAMETRIC, "hazard", **WIND_FIELD, **SHIFTS, landfall_lon=-80.3, landfall_lat=25.2),
    *acts(s.PARAMETRIC, "hazard", heading_deg=20, forward_speed_ms=9, wind_kt=110, decay_per_h=0),
    *acts(s.PARAMETRIC, "hazard", pressure_hpa=960, rmax_km=40, gale_radius_km=400),
    *acts(s.PARAMETRIC | within("hazard", wind_kt=None, wind_mph=140), "hazard", wind_mph=130),
    *acts(s.PARAMETRIC | within("hazard", wind_kt=None, wind_ms=60), "hazard", wind_ms=55),
    *acts(s.PARAMETRIC | {"hazard.model": "salman"}, "hazard", wind_kt=110),
    *acts(s.SEASONS, "hazard", **WIND_FIELD, frequency_scale=2),
    *climatology(s.SEASONS, "hazard", **FIGURES),
    *acts(s.KNOWN, "damage", path="one_fault.csv"),
    *acts(s.DATED, "", now="2024-10-11 06:00", time_zone="America/Chicago"),
    *acts(s.DATED, "promises", areas=["material"], earlier="earlier"),
    *acts(s.KNOWN, "crews", path="crews.csv"),
    *acts(s.PARTIAL, "damage", **UNFOUND, found_share=0.2),
    *acts(s.PARTIAL, "correlation", length_m=100),
    *acts(s.PARTIAL | {"damage.reports": "calls.csv"}, "damage", meters="meters.csv"),
]
FRAGILITY_ACTS = [
    *acts(s.GUST, "fragility", wood="kriging", surface="surface.csv", spans="trees"),
    *acts(s.GUST, "fragility", average_direction=True, unknown_ages_years=[5, 90]),
    *acts(s.MECHANICS, "fragility", exposure="B", p_delta=True, wood_strength_factor=0.8),
    *acts(s.TREES, "fragility", span_failures_per_km=1, span_exponent=3),
    *acts(s.GUST, "fragility.materials.frp", strength_cov=0.3, rating_factor=0.5),
    *acts(s.SECTION, "fragility", axial_load_kn=20),
    *acts(s.SECTION, "fragility.materials.frp", diameter_mm=220, wall_mm=30, strength_mpa=50),
    *acts(s.SECTION, "fragility.materials.frp", top_diameter_mm=200, modulus_gpa=5),
    *acts(s.LOGNORMAL, "fragility.curves.wood", median_ms=60),
    *acts(s.LOGNORMAL | {"hazard.gust_ms": 60}, "fragility.curves.wood", beta=0.4),
    *acts(
        s.LOGNORMAL | within("fragility.curves.wood", median_ms=None, median_mph=150),
        "fragility.curves.wood",
        median_mph=99,
    ),
    *acts(s.TABULATED, "fragility.curves.wood", gust_ms=[0, 90], probability=[0.2, 1]),
    *acts(s.GUST, "fragility.curves.wood", path="curve.csv"),
    *acts(s.GUST, "fragility.curves.source", published="lopez_substation"),
    *acts(s.TOWER_CURVES, "fragility", tower_curves="weaker_tower_curves.csv", tower_cell="inland"),
    *acts(s.CORRELATED, "correlation", kind="event", length_m=50, kernel="matern"),
    *acts(s.CORRELATED | {"correlation.kernel": "matern"}, "correlation", smoothness=2.5),
]
RESTORATION_ACTS = [
    *acts(s.KNOWN, "", seed=1, replicates=4, horizon_h=20, quality="nodes"),
    *acts(s.KNOWN, "crews", count=2, dispatch="random", speed_kmh=1, shift_h=8),
    *acts(s.KNOWN, "crews.pole_repair_h", **DURATION),
    *acts(s.KNOWN, "crews.span_repair_h", **DURATION),
    *acts(s.KNOWN, "crews.substation_repair_h", **DURATION),
    *acts(s.TOWERS, "crews.tower_repair_h", mean=99, sd=5),
    *acts(s.TOWERS, "crews", tower_crews=1),
    *acts(s.TOWERS, "crews.costs", tower_usd=9),
    *acts(s.PARAMETRIC, "crews", safe_gust_ms=30),
    *acts(s.DRIVING, "crews", route="lines", detour=2, depots="d"),
    *acts(s.DRIVING, "crews.costs", **PRICES, travel_usd_per_km=9),
    *acts(s.KNOWN | {"crews.shift_h": 8}, "crews", rest_h=2),
    *acts(s.AID, "crews.mutual_aid.NAME", count=2, arrive_h=2, leave_h=3, crew_usd_per_h=9),
    *acts(s.AID, "crews.mutual_aid.NAME", travel_h=1),
    *acts(s.AID, "crews.costs", aid_mobilisation_usd=9, aid_travel_h=1, aid_minimum_h=99),
    *acts(s.AID | s.CLEARING.keys, "crews.mutual_aid.NAME", trade="tree"),
    *acts(s.CLEARING, "crews", tree_share=0.3, tree_crews=2),
    *acts(s.CLEARING, "crews.tree_clearing_h", **DURATION),
    *acts(s.PATROLS, "assessment", patrols=1, speed_kmh=1),
    *acts(s.PATROLS, "crews.costs", patrol_usd_per_h=9),
    *acts(s.SWITCHING, "switching", delay_h=0.1, limit_kw=1),
    *acts(s.BACKED_UP, "switching", line_limits=False, min_voltage_pu=0.8),
    *acts(s.BACKED_UP, "backup", start_failure_probability=1, refuel_h=1),
    *acts(s.SPARES, "spares", poles=9, resupply_poles=3, resupply_h=50),
    *acts(s.PRECISION, "precision", metric="customer_hours", width=1e-9, least_replicates=35),
]
PROFILE_ACTS = [
    *acts(s.TOWN, "", profile="observed"),
    *acts(s.TOWN, "fragility", spans="observed"),
    *acts(s.TOWN, "crews", workforce="typical"),
    *acts(s.OBSERVED, "site", canopy=0.1, homes_per_km2=5, hardened=True),
    *acts(s.OBSERVED, "observed", **FAULT_LAW, **WORKFORCE),
    *acts(s.PARAMETRIC | {"profile": "observed"}, "observed", weakening_coefficient=-2),
    *acts(s.OBSERVED | {"site.hardened": True}, "observed", hardened_factor=0.1),
]
STUDY_ACTS = [
    *acts(s.GUST, "interruptions", business_share=0.5, prices="prices.csv"),
    *acts(s.FLEET_NETWORK, "interruptions", business_share=0.5),
    *acts(s.CALIBRATE, "calibrate", path="other_outages.csv", storm="B", county="Bay"),
    *acts(s.CALIBRATE, "calibrate", customers_served=200, replicates=3),
    *acts(s.CALIBRATE, "calibrate", start_utc="2020-09-01T00:00:00Z"),
    *acts(s.PLACE, "calibrate", lasting_share=0.8),
    *acts(s.PLACE, STORM, peak_share_out=0.9, hours_to_90=50, unfinished_after_h=50),
    *acts(s.PLACE_CURVE, STORM, path="other_curve.csv"),
    *acts(s.PLACE_TRACK, STORM, storm="AL072020", hazard_path="track.txt"),
    *acts(s.HARDEN, "harden", replace_usd=2000, upgrade_usd=99, frp_usd=99, budget_steps=2),
    *acts(s.HARDEN, "harden", given_probability_factor=0.9),
    *acts(s.HARDEN | {"harden.upgrade_usd": 3000}, "harden", upgrade_classes=1),
    *acts(s.HARDEN | {"harden.upgrade_usd": 8000}, "harden", replace=False),
    *acts(s.HARDEN_TREES, "harden", trim_usd_per_km=99, underground_usd_per_km=99),
    *acts(s.HARDEN_TREES | {"harden.trim_usd_per_km": 99}, "harden", trim_factor=0.1),
    *acts(s.HARDEN_TREES | {"harden.underground_usd_per_km": 99}, "harden", underground_spans=1),
    *acts(s.HARDEN_SEASONS, "harden", design_storms=3),
    *acts(s.HARDEN, "harden", most_projects=1),
    *acts(
        s.HARDEN_TRIMS | {"fragility.span_failures_per_km": 0.001}, "harden", objective="dollars"
    ),
    *acts(s.HARDEN_TOWN, "harden", fuse_usd=9, recloser_usd=999),
    *acts(s.HARDEN_TOWN | {"harden.fuse_usd": 9}, "harden", most_fuses_in_series=1),
    *acts(s.HARDEN_SEASONS, "harden", life_years=5, discount_rate=0.05),
    *acts(s.HARDEN_TRIMS, "harden", trim_cycle_years=2, regrowth_years=2),
    *acts(s.FLEET, "lifecycle", first_year=2011, last_year=2029, climates=["none"]),
    *acts(s.FLEET, "lifecycle", series="climate.csv"),
    *acts(s.FLEET, "lifecycle.fleet", poles=99, ground_diameter_mm=250, top_diameter_mm=120),
    *acts(s.FLEET, "lifecycle.fleet", height_m=9, wire_diameters_mm=[20], span_m=60),
    age_band("from_years", from_years=20),
    age_band("to_years", to_years=30),
    age_band("share", share=0.25),
    *acts(s.FLEET, "lifecycle.decay", rainfall_mm=900, temperature_c=15, dry_months=3),
    *acts(s.FLEET, "lifecycle.decay", wood_factor=0.5, rate_mm_per_year=1, rcp85_rise=1),
    *acts(s.FLEET, "lifecycle.decay", section="one_sided"),
    *acts(
        s.FLEET | {"lifecycle.decay.rate_mm_per_year": 1, "lifecycle.series": "climate.csv"},
        "lifecycle.decay",
        temperature_c=15,
    ),
    *acts(
        s.FLEET | within("lifecycle.wind", shape=2, scale_ms=30),
        "lifecycle.wind",
        shape=3,
        scale_ms=35,
    ),
    *acts(s.FLEET_STORMS, "lifecycle.wind", seasons=1200),
    *climatology(s.FLEET_STORMS, "lifecycle.wind.climatology", **FIGURES),
    *acts(s.FLEET, "lifecycle.inspection", cycle_years=5, replace_below=0.8, failed_below=0.5),
    *acts(s.FLEET, "lifecycle.inspection", gamma_rate_per_mm=1, longest_cycle_years=4),
    *acts(
        s.FLEET | {"lifecycle.inspection.longest_cycle_years": 30},
        "lifecycle.inspection",
        method="eq12",
    ),
    *acts(s.FLEET, "lifecycle.costs", pole_usd=9, preventive_usd=9, corrective_usd=9),
    *acts(s.FLEET, "lifecycle.costs", inspection_usd=9, discount_rate=0.1),
    *acts(s.FLEET_NETWORK, "lifecycle.costs", outage_usd_per_customer_h=9),
]
TOWER_ACTS = [
    *acts(s.OWN_IDA, "tower", ida="other_ida.csv", rule="literal", nonconvergence="collapse"),
    *acts(s.OWN_IDA, "tower", fit="moments", added_beta=0.2),
    *acts(s.RECORDS, "tower", records="other_records.csv", trim_share=0.9),
    *acts(s.ANALYSED, "tower", refinements=1, levels_ms=[20, 110], calibration="calibration.json"),
    *acts(s.RECORDS, "tower.selection", method="autoencoder", records=4, clusters=1),
    *acts(s.ANALYSED, "tower.turbulence", roughness_m=0.1, spectrum="kaimal_102"),
    *acts(s.ANALYSED, "tower.turbulence", coherence_decay=2),
    *acts(s.DRAWN, "tower", storms=20, weakest_ms=15),
    cell("name", "south"),
    cell("lon", -80.0),
    cell("lat", 26.0),
    *climatology(
        s.DRAWN | {"tower.climatology.preset": "miami"},
        "tower.climatology",
        **{key: value for key, value in FIGURES.items() if key != "rate_per_year"},
    ),
    *acts(s.FIBRE, "tower.lattice", **{name: f"other_{name}.csv" for name in s.MAST}),
    *acts(s.FIBRE, "tower", calibration_yaws_deg=[30]),
    *acts(
        s.FIBRE.under("tower --validate") | {"tower.validation_yaws_deg": [0]},
        "tower",
        validation_yaws_deg=[30],
    ),
]
FLOOD_ACTS = [
    *acts(flood.TABLE, "flood", path="placed_depths.csv", arrives_h=5, recedes_h=9),
    *acts(flood.TABLE, "flood", substation_depth_m=3, equipment_depth_m=3, work_depth_m=3),
    *acts(flood.TABLE, "flood", fails_at_m={"S": 3}),
    *acts(flood.TABLE | {"flood.path": "blank_depths.csv"}, "flood", gaps="dry"),
    *acts(flood.TABLE | {"flood.path": "placed_depths.csv"}, "flood", within_m=200),
    *acts(flood.LEVELS | {"flood.ground_m": 2}, "flood", ground_m=1, datum_offset_m=1),
    *acts(flood.GROUND, "flood", ground_path="low_ground.csv", ground_units="ft"),
    *acts(flood.RASTER, "flood", units="ft", recedes_path="water.tif"),
    *acts(flood.RASTER | {"flood.gaps": "dry"}, "flood", no_data=[2]),
    *acts(flood.CLASSES, "flood", values="depth", classes={"2": 3}),
]
ACTS = [
    *FLOOD_ACTS,
    *NETWORK_ACTS,
    *HAZARD_ACTS,
    *FRAGILITY_ACTS,
    *RESTORATION_ACTS,
    *PROFILE_ACTS,
    *STUDY_ACTS,
    *TOWER_ACTS,
]

NEVER_ACT = {
    "from_python": "It records what a stored run was given, and only ever draws a warning.",
    "hazard.onset_gust_ms": "The clock starts at a fixed gust. Stored scenarios hold the key.",
    "tower.climatology.rate_per_year": "A tower's curves are for one storm, however rare it is.",
}

INVENTORY_KEYS = within(
    "network", inventory_match="id", inventory_within_m=9, inventory_columns={"id": "Tag"}
)
MECHANICS_KEYS = within("fragility", exposure="B", p_delta=True, wood_strength_factor=0.8)
SPAN_KEYS = within("fragility", span_failures_per_km=1, span_exponent=3)
RUN_KEYS = {
    "replicates": 7,
    "horizon_h": 20,
    "quality": "nodes",
    "crews.count": 2,
    "assessment.patrols": 1,
    "switching.delay_h": 2,
    "backup.start_failure_probability": 0.5,
    "spares.poles": 1,
    "precision.width": 1,
}
DRAW_KEYS = within("tower", storms=20, weakest_ms=15) | {"tower.climatology.preset": "new_york"}
IDA_KEYS = within("tower", trim_share=0.4, refinements=2, levels_ms=[20, 110]) | {
    "tower.selection.records": 4,
    "tower.turbulence.roughness_m": 0.1,
}
MEASURED_DECAY = s.FLEET | {"lifecycle.decay.rate_mm_per_year": 1}
ONE_FAULT = s.FEEDER | {"damage.path": "one_fault.csv"}
SALMAN = s.PARAMETRIC | within("hazard", model="salman", pressure_hpa=940, decay_per_h=0)
SPAN_CURVE = s.GUST | {"fragility.curves.span.path": "curve.csv"}

IDLE = [
    Idle(s.KNOWN, within("damage", **UNFOUND, meters="meters.csv"), "found_share below 1"),
    Idle(s.GUST, {"now": "2024-10-10 06:00", "time_zone": "America/Chicago"}, "need"),
    Idle(s.GUST, {"promises.areas": ["material"]}, "damage"),
    Idle(s.KNOWN, {"promises.earlier": "earlier"}, "now"),
    Idle(s.PARTIAL, {"damage.meters": "meters.csv"}, "reports"),
    Idle(s.PARTIAL | {"fragility.spans": "observed"}, {"damage.severity_spread": 2}, "own spread"),
    Idle(s.FLEET, {"flood.path": "depths.csv"}, "resim run"),
    Idle(flood.TABLE, within("flood", values="depth", no_data=[9]), "a raster"),
    Idle(flood.TABLE, within("flood", ground_m=1, datum_offset_m=1), "levels"),
    Idle(flood.TABLE, {"flood.units": "m"}, "a header with no unit"),
    Idle(flood.TABLE, {"flood.within_m": 9}, "by position"),
    Idle(flood.RASTER, {"flood.ground_path": "ground.csv"}, "level"),
    Idle(flood.RASTER, {"flood.classes": {"2": 0}}, '"classes"'),
    Idle(flood.RASTER, {"flood.ground_units": "ft"}, "flood.ground_path"),
    Idle(network("line"), within("network", line_units="m", coordinates="buses.csv"), "OpenDSS"),
    Idle(network("line"), within("network", underground="a", overhead="b", span_m=30), "GIS"),
    Idle(network("line"), within("network", layers="a", snap_m=3, service_m=9), "GIS"),
    Idle(network("line"), within("network", also="more.dss", attach_m=2), "GIS"),
    Idle(network("line"), INVENTORY_KEYS, "network.inventory"),
    Idle(
        network("line", inventory="inventory.csv", inventory_match="id"),
        {"network.inventory_within_m": 9},
        '"position"',
    ),
    Idle(network("projected", crs="EPSG:2236"), {"network.xy_units": "m"}, "network.crs left out"),
    Idle(s.SYNTHETIC, within("network", open_loops=True, drop_islands=True), "network.path"),
    Idle(s.SYNTHETIC, within("network", columns={"id": "A"}, span_columns={"id": "A"}), "tables"),
    Idle(s.SYNTHETIC, within("network", reference_year=2000, crs="EPSG:2236"), "tables"),
    Idle(s.SYNTHETIC, within("network", pole_length_units="m", xy_units="m"), "tables"),
    Idle(network("line"), {"network.sheet": "A"}, "a workbook"),
    Idle(network("forked"), {"network.lateral_fuses": False}, "OpenDSS"),
    Idle(s.GUST, {"network.snap_m": 3}, "GIS"),
    # The hazard.
    Idle(
        s.GUST | {"fragility.average_direction": True},
        {"hazard.from_deg": 90},
        "average",
        partly=True,
    ),
    Idle(
        s.GUST_TABLE | {"fragility.average_direction": True},
        {"hazard.from_deg": 90},
        "average",
        partly=True,
    ),
    Idle(s.PARAMETRIC, {"hazard.onset_gust_ms": 25}, "the clock starts at 15 m/s"),
    Idle(s.TRACK, {"hazard.onset_gust_ms": 5}, "the clock starts at 15 m/s"),
    Idle(s.FORECAST, {"hazard.onset_gust_ms": 5}, "the clock starts at 15 m/s"),
    Idle(s.SEASONS, {"hazard.onset_gust_ms": 25}, "the clock starts at 15 m/s"),
    Idle(SALMAN, {"hazard.wind_kt": 70}, "hazard.pressure_hpa left out"),
    Idle(
        SALMAN | {"hazard.wind_kt": None, "hazard.wind_mph": 99}, {"hazard.wind_mph": 80}, "holland"
    ),
    Idle(
        SALMAN | {"hazard.wind_kt": None, "hazard.wind_ms": 50}, {"hazard.wind_ms": 40}, "holland"
    ),
    Idle(s.SEASONS, {"hazard.first_year": 1990}, "needs path"),
    Idle(
        s.SEASONS.under("correlation")
        | {"correlation.length_m": 150, "fragility.curves.pole.path": "curve.csv"},
        within("hazard", rate_per_year=1, frequency_scale=2),
        "resim run",
    ),
    # Fragility and correlation.
    Idle(s.KNOWN, {"fragility.spans": "trees", "correlation.length_m": 500}, "[hazard]"),
    Idle(s.TOWN, MECHANICS_KEYS, 'fragility.wood = "mechanics"'),
    Idle(s.MECHANICS, {"fragility.axial_load_kn": 500}, "fragility.p_delta = true"),
    Idle(
        s.SECTION | {"fragility.p_delta": False},
        {"fragility.materials.frp.modulus_gpa": 5},
        "p_delta",
    ),
    Idle(s.LOGNORMAL, within("fragility", wood="kriging", unknown_ages_years=[5]), "a wood pole"),
    Idle(s.LOGNORMAL, {"fragility.surface": "surface.csv"}, "a wood pole"),
    Idle(
        s.GUST | {"fragility.curves.pole.path": "curve.csv"},
        within("fragility", average_direction=True, exposure="B")
        | {"fragility.materials.frp.strength_cov": 0.3},
        "no curve",
    ),
    Idle(s.GUST | {"network.path": "aged"}, {"fragility.unknown_ages_years": [5]}, "no age_years"),
    Idle(s.GUST, SPAN_KEYS, 'fragility.spans = "trees"'),
    Idle(SPAN_CURVE, SPAN_KEYS | {"fragility.spans": "trees"}, "fragility.curves.span left out"),
    Idle(s.GUST, {"fragility.materials.steel.strength_cov": 0.3}, "a pole of that material"),
    Idle(s.GUST, {"fragility.curves.sourse.path": "curve.csv"}, 'Did you mean "source"?'),
    Idle(s.GUST, within("fragility", tower_curves="tower_curves.csv", tower_cell="coast"), "tower"),
    Idle(s.TOWN, within("correlation", kind="event", kernel="matern"), "correlation.length_m"),
    Idle(s.CORRELATED, {"correlation.smoothness": 2.5}, 'correlation.kernel = "matern"'),
    # Restoration.
    Idle(s.GUST, {"crews.safe_gust_ms": 5}, "wind changes with time"),
    Idle(s.GUST, {"crews.span_repair_h.mean": 9, "crews.costs.span_usd": 9}, "span or junction"),
    Idle(s.GUST, {"crews.substation_repair_h.sd": 1, "crews.costs.substation_usd": 9}, "a source"),
    Idle(s.KNOWN, within("crews", tower_crews=9) | {"crews.tower_repair_h.sd": 1}, "a tower"),
    Idle(s.KNOWN, {"crews.costs.tower_usd": 9}, "a tower"),
    Idle(
        s.FEEDER | {"damage.path": "junction_damage.csv"},
        {"crews.pole_repair_h.mean": 9, "crews.costs.pole_usd": 9, "spares.poles": 0},
        "a pole that can fail",
    ),
    Idle(s.FEEDER | {"damage.path": "timed_damage.csv"}, {"crews.pole_repair_h.sd": 1}, "repair_h"),
    Idle(s.KNOWN, within("crews", route="lines", detour=3), "crews.speed_kmh"),
    Idle(s.KNOWN, {"crews.costs.travel_usd_per_km": 9}, "crews.speed_kmh"),
    Idle(s.KNOWN, {"crews.depots": "d"}, "crews.speed_kmh", partly=True),
    Idle(s.DRIVING | {"crews.route": "lines"}, {"crews.detour": 3}, 'crews.route = "straight"'),
    Idle(s.KNOWN, {"crews.rest_h": 8}, "crews.shift_h"),
    Idle(s.KNOWN, {"crews.tree_clearing_h.mean": 50}, "crews.tree_share"),
    Idle(s.KNOWN, {"crews.tree_crews": 2}, "crews.tree_share", partly=True),
    Idle(
        s.KNOWN, within("crews.mutual_aid.NAME", count=2, trade="tree"), "tree_share", partly=True
    ),
    Idle(s.KNOWN, within("crews.mutual_aid.NAME", count=2, trade="tower"), "a tower", partly=True),
    Idle(
        s.KNOWN,
        within("crews.costs", aid_mobilisation_usd=9, aid_travel_h=1, aid_minimum_h=99),
        "[crews.mutual_aid]",
    ),
    Idle(s.KNOWN, {"crews.costs.patrol_usd_per_h": 9}, "[assessment]"),
    Idle(ONE_FAULT | {"network.path": "line"}, {"switching": {}}, "a switch or a tie", partly=True),
    Idle(s.SWITCHING | {"network.path": "tieless"}, {"switching.limit_kw": 1}, "a tie that has"),
    Idle(s.SWITCHING, {"switching.line_limits": False}, "rating_kw"),
    Idle(s.SWITCHING, {"switching.min_voltage_pu": 0.8}, "drop_pct_per_mw"),
    Idle(s.KNOWN, within("backup", start_failure_probability=1, refuel_h=1), "backup_h"),
    Idle(s.KNOWN | {"spares.poles": 9}, {"spares.resupply_h": 5}, "spares.resupply_poles"),
    # The observed profile.
    Idle(s.GUST, within("site", canopy=0.1, homes_per_km2=5, hardened=True), '"observed"'),
    Idle(s.GUST, within("observed", **FAULT_LAW), 'fragility.spans = "observed"'),
    Idle(s.GUST, within("observed", **WORKFORCE), 'crews.workforce = "typical"'),
    Idle(s.OBSERVED, {"observed.weakening_coefficient": -2}, "a storm with a track"),
    Idle(s.OBSERVED, {"observed.hardened_factor": 0.1}, "site.hardened"),
    Idle(s.OBSERVED | {"crews.workforce": "typical"}, {"crews.count": 3}, '"fixed"'),
    Idle(s.OBSERVED | {"crews.count": 3}, within("observed", **WORKFORCE), '"typical"'),
    Idle(s.OBSERVED | {"fragility.span_exponent": 3}, {"site.canopy": 0.1}, "its own fault law"),
    Idle(
        SPAN_CURVE | {"fragility.spans": "observed"},
        within("observed", **FAULT_LAW),
        "fragility.curves.span left out",
    ),
    Idle(SPAN_CURVE | {"fragility.spans": "observed"}, {"site.canopy": 0.1}, "its own fault law"),
    Idle(
        s.KNOWN | {"profile": "observed"},
        within("observed", **FAULT_LAW) | {"site.canopy": 0.1},
        "[hazard]",
    ),
    Idle(
        (s.OBSERVED | {"correlation.length_m": 150}).under("correlation"),
        within("observed", **WORKFORCE),
        "resim run",
    ),
    Idle(
        s.FLEET_NETWORK | {"profile": "observed", "hazard.gust_ms": 50},
        within("observed", **FAULT_LAW) | {"site.canopy": 0.1},
        "resim run",
    ),
    Idle(s.FLEET, {"profile": "observed", "observed.faults_per_crew": 7}, "resim run"),
    # Each study, with the keys of others.
    Idle(s.GUST, {"harden.replace_usd": 5}, "resim harden"),
    Idle(s.GUST, {"calibrate.path": "outages.csv"}, "resim calibrate"),
    Idle(s.GUST, {"lifecycle.last_year": 2020}, "resim lifecycle"),
    Idle(s.GUST, {"tower.storms": 9}, "resim tower"),
    Idle(s.KNOWN.under("compare"), {"crews.detour": 3}, "crews.speed_kmh"),
    Idle(s.CORRELATED.under("correlation"), RUN_KEYS, "resim run"),
    Idle(s.CORRELATED.under("correlation"), {"seed": 1}, "at random"),
    Idle(s.CALIBRATE, {"replicates": 7, "precision.width": 1, "crews.costs.pole_usd": 9}, "run"),
    Idle(s.CALIBRATE, {"calibrate.lasting_share": 0.5}, 'profile = "observed"'),
    Idle(s.PLACE, {"calibrate.path": "outages.csv"}, "no record of its own"),
    Idle(s.PLACE, within("calibrate", county="Lee", customers_served=9), "is a curve"),
    Idle(s.PLACE, within("calibrate", storm="A", start_utc="2020-09-01T00:00Z"), "storms left out"),
    Idle(s.HARDEN, {"horizon_h": 20, "quality": "nodes"}, "resim run"),
    Idle(s.GUST | {"network.path": "shops"}, {"interruptions.business_share": 0.5}, "no business"),
    Idle(
        s.FLEET_NETWORK | {"lifecycle.costs.outage_usd_per_customer_h": 9},
        within("interruptions", business_share=0.5, prices="prices.csv"),
        "resim run",
    ),
    Idle(s.CALIBRATE, {"crews.costs.pole_usd": 9}, "resim run"),
    Idle(
        s.CALIBRATE | {"crews.mutual_aid.NAME.count": 1},
        within("crews.mutual_aid.NAME", crew_usd_per_h=9, travel_h=1),
        "resim run",
    ),
    Idle(s.HARDEN, {"harden.upgrade_classes": 1}, "harden.upgrade_usd"),
    Idle(s.HARDEN, {"harden.most_fuses_in_series": 1}, "harden.fuse_usd"),
    Idle(s.HARDEN, {"harden.trim_factor": 0.1}, "harden.trim_usd_per_km"),
    Idle(s.HARDEN, {"harden.trim_usd_per_km": 99}, "a span that can fail"),
    Idle(s.HARDEN, {"harden.underground_spans": 1}, "harden.underground_usd_per_km"),
    Idle(s.HARDEN, within("harden", design_storms=9, life_years=9, discount_rate=0), '"seasons"'),
    Idle(s.HARDEN_SEASONS, within("harden", trim_cycle_years=2, regrowth_years=2), "trim_usd_per"),
    Idle(
        s.HARDEN | within("harden", replace=False, frp_usd=99),
        {"harden.replace_usd": 9},
        "harden.replace = true",
    ),
    Idle(s.HARDEN | {"network.path": "line"}, {"harden.given_probability_factor": 0.5}, "a node"),
    Idle(
        s.HARDEN_TREES | {"network.path": "poleless"},
        within("harden", upgrade_usd=9, frp_usd=9),
        "a pole that can fail",
    ),
    Idle(s.FLEET, RUN_KEYS | {"correlation.length_m": 99}, "resim run"),
    Idle(s.FLEET, {"seed": 1}, "at random"),
    Idle(s.FLEET_NETWORK, {"hazard.gust_ms": 50, "fragility.spans": "trees"}, "resim run"),
    Idle(s.FLEET_NETWORK, {"damage.path": "one_fault.csv", "horizon_h": 20}, "resim run"),
    Idle(s.FLEET_NETWORK | {"correlation.length_m": 99}, {"correlation.kind": "event"}, "run"),
    Idle(s.FLEET, {"lifecycle.costs.outage_usd_per_customer_h": 9}, "[network]"),
    Idle(s.FLEET, {"lifecycle.wind.seasons": 1000}, "lifecycle.wind.climatology"),
    Idle(s.FLEET_STORMS, {"lifecycle.wind.climatology.first_year": 1990}, "needs path"),
    Idle(s.FLEET | {"lifecycle.climates": ["none"]}, {"lifecycle.decay.rcp85_rise": 1}, "rcp8.5"),
    Idle(
        MEASURED_DECAY,
        within("lifecycle.decay", rainfall_mm=900, temperature_c=15, dry_months=3, wood_factor=1),
        "rate_mm_per_year left out",
    ),
    Idle(s.OWN_IDA, RUN_KEYS | {"hazard.gust_ms": 50}, "resim run"),
    Idle(s.OWN_IDA, {"network": {"path": "line"}}, "resim run"),
    Idle(s.OWN_IDA, DRAW_KEYS | IDA_KEYS, "tower.ida left out"),
    Idle(s.OWN_IDA, s.MAST_TABLES | {"tower.calibration": "calibration.json"}, "ida left out"),
    Idle(s.OWN_IDA, {"tower.calibration_yaws_deg": [9]}, "--calibrate"),
    Idle(s.OWN_IDA, {"tower.validation_yaws_deg": [9]}, "--validate"),
    Idle(s.RECORDS, DRAW_KEYS, "tower.records left out"),
    Idle(s.ANALYSED, {"tower.nonconvergence": "collapse"}, "needs tower.ida"),
    Idle(
        s.DRAWN | {"tower.climatology.preset": "miami"},
        within("tower.climatology", rate_per_year=1, first_year=1990),
        "needs",
    ),
    Idle(
        s.FIBRE,
        within("tower", cells=[CELL], rule="literal", fit="moments", added_beta=0.1),
        "resim tower.",
    ),
    Idle(s.KNOWN, {"tower.records": "records.csv"}, "resim tower"),
    Idle(s.KNOWN, {"tower.ida": "ida.csv"}, "resim tower"),
]
