"""Tiny studies, each of which gives some keys what they need."""

import json
from dataclasses import dataclass, fields
from functools import cache, partial

import pandas as pd
import pytest

import resim
from resim.core.needs import Situation
from resim.core.validation import idle_key_notes
from resim.studies.towers.fibre_study import fibre_study
from resim.studies.towers.inputs import chosen_records
from resim.studies.towers.records import records_table
from tests.studies.towers.models import MAST


@dataclass(frozen=True)
class ChosenRecords:
    records: pd.DataFrame
    notes: list


def tower_records(scenario):
    """Return the ``records`` of ``resim.tower``, without the analysis that takes seconds more."""
    cells, notes = chosen_records(scenario.tower, scenario.seed)
    return ChosenRecords(records_table(cells), notes + idle_key_notes(scenario, Situation("tower")))


STUDIES = {
    "network": lambda scenario: resim.load_network(scenario.network),
    "run": resim.run,
    "compare": partial(resim.compare, vary={"seed": [1, 2]}),
    "harden": partial(resim.harden, budget_usd=9000),
    "calibrate": resim.calibrate,
    "correlation": resim.diagnose_correlation,
    "lifecycle": resim.project_lifecycle,
    "tower": resim.tower,
    "tower records": tower_records,
    "tower --calibrate": fibre_study,
    "tower --validate": partial(fibre_study, validate=True),
}


@dataclass(frozen=True, eq=False)
class Setup:
    """A study and its scenario, as dotted keys. ``setup | keys`` adds or changes some."""

    study: str
    keys: dict

    def __or__(self, keys):
        return Setup(self.study, self.keys | keys)

    def under(self, study):
        return Setup(study, self.keys)

    def scenario(self):
        return resim.load_scenario({}, self.keys)


@dataclass(frozen=True)
class Outcome:
    """The figures that a study gives, without any echo of its input, and its warnings."""

    figures: dict
    warnings: tuple


def outcome_of(setup):
    return _outcome(setup.study, json.dumps(setup.keys))


@cache
def _outcome(study, keys):
    if study.startswith("tower --"):
        pytest.importorskip("openseespy.opensees")
    if ".tif" in keys:
        pytest.importorskip("rasterio")
    if ".dss" in keys:
        pytest.importorskip("opendssdirect")
    result = STUDIES[study](Setup(study, json.loads(keys)).scenario())
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    if study.startswith("tower --"):
        values["pushovers"] = result.calibration.pushovers
        values["ductility"] = result.calibration.tower.ductility
    figures = {
        name: value.to_csv() if isinstance(value, pd.DataFrame) else repr(value)
        for name, value in values.items()
        if isinstance(value, pd.DataFrame | float)
    }
    assert figures
    return Outcome(figures, tuple(note.text for note in result.notes if note.level == "warning"))


def network(path, **keys):
    given = {"path": path, **keys}
    return Setup("network", {f"network.{key}": value for key, value in given.items()})


SYNTHETIC = Setup("network", {"network.synthetic.poles": 60})
OPENDSS = network("master.dss", line_units="m")
GIS = network("gis", snap_m=3)
INVENTORY = network("line", inventory="inventory.csv", inventory_match="position")

FEEDER = Setup("run", {"replicates": 3, "network.path": "feeder", "crews.count": 1})
GUST = FEEDER | {"hazard.gust_ms": 70}
TOWN = Setup("run", {"replicates": 3, "network.synthetic.poles": 40, "hazard.gust_ms": 80})
CORRELATED = TOWN | {"correlation.length_m": 150}
TOWERS = TOWN | {"network.transmission.length_km": 1}
TOWER_CURVES = TOWERS | {
    "fragility.tower_curves": "tower_curves.csv",
    "fragility.tower_cell": "coast",
}
TREES = GUST | {"fragility.spans": "trees"}
MECHANICS = GUST | {"fragility.wood": "mechanics"}
SECTION = MECHANICS | {
    "fragility.p_delta": True,
    "fragility.materials.frp.diameter_mm": 250,
    "fragility.materials.frp.strength_mpa": 60,
}
LOGNORMAL = GUST | {"fragility.curves.wood.median_ms": 70, "fragility.curves.wood.beta": 0.2}
TABULATED = GUST | {
    "fragility.curves.wood.gust_ms": [0, 100],
    "fragility.curves.wood.probability": [0, 1],
}

# The constants are set here, so that no case depends on their fitted values.
OBSERVED = Setup("run", {"replicates": 3, "network.synthetic.poles": 40, "hazard.gust_ms": 60}) | {
    "profile": "observed",
    "site.canopy": 0.6,
    "site.homes_per_km2": 200,
    "observed.faults_per_km": 1.5,
    "observed.faults_per_crew": 11,
    "observed.canopy_coefficient": 1.1,
    "observed.density_exponent": -0.11,
    "observed.hardened_factor": 0.55,
}

KNOWN = FEEDER | {"damage.path": "damage.csv"}
PARTIAL = TREES | {"damage.path": "one_fault.csv", "damage.found_share": 0.5}
DATED = KNOWN | {"now": "2024-10-10 06:00", "time_zone": "America/New_York"}
DRIVING = KNOWN | {"crews.speed_kmh": 1}
AID = KNOWN | {"crews.mutual_aid.NAME.count": 1, "crews.mutual_aid.NAME.arrive_h": 1}
CLEARING = KNOWN | {"crews.tree_share": 1, "crews.tree_crews": 1}
PATROLS = KNOWN | {"assessment": {}}
SWITCHING = FEEDER | {"damage.path": "one_fault.csv", "switching": {}}
BACKED_UP = SWITCHING | {"network.path": "backed_up"}
SPARES = KNOWN | {"spares.poles": 0, "spares.resupply_poles": 1}
PRECISION = KNOWN | {"replicates": 40, "precision.width": 0.5, "precision.least_replicates": 5}

ON_MAP = FEEDER | {"network.centre_lon": -80.0, "network.centre_lat": 25.6, "replicates": 2}
GUST_TABLE = FEEDER | {"hazard.kind": "table", "hazard.path": "gusts.csv"}
TRACK = ON_MAP | {"hazard.kind": "track", "hazard.path": "track.txt"}
FORECAST = ON_MAP | {"hazard.kind": "forecast", "hazard.path": "advisory.txt"}
PARAMETRIC = ON_MAP | {
    "hazard.kind": "parametric",
    "hazard.landfall_lon": -80.2,
    "hazard.landfall_lat": 25.3,
    "hazard.heading_deg": 0,
    "hazard.wind_kt": 125,
}
SEASONS = ON_MAP | {"hazard.kind": "seasons", "hazard.preset": "miami"}

CALIBRATE = Setup("calibrate", {"network.path": "line", "hazard.gust_ms": 60, "crews.count": 1}) | {
    "calibrate.path": "outages.csv",
    "calibrate.storm": "A",
    "calibrate.county": "Lee",
    "calibrate.replicates": 2,
}
PLACE = Setup(
    "calibrate", {"profile": "observed", "network.path": "line", "hazard.gust_ms": 45}
) | {
    "observed.faults_per_km": 3,
    "observed.faults_per_crew": 3,
    "calibrate.replicates": 3,
    "calibrate.storms.NAME.peak_share_out": 0.5,
}
PLACE_CURVE = PLACE | {
    "calibrate.storms.NAME.path": "one_curve.csv",
    "calibrate.storms.NAME.peak_share_out": None,
}
PLACE_TRACK = PLACE | {
    "hazard.gust_ms": None,
    "hazard.kind": "track",
    "hazard.path": "tracks.txt",
    "hazard.storm": "AL072019",
    "network.centre_lon": -80.0,
    "network.centre_lat": 25.6,
}
HARDEN = GUST.under("harden") | {"harden.budget_steps": 1, "replicates": 2}
HARDEN_TREES = HARDEN | {"fragility.spans": "trees"}
HARDEN_TOWN = HARDEN | {
    "network.path": None,
    "network.synthetic.poles": 200,
    "harden.most_projects": 3,
}
HARDEN_SEASONS = SEASONS.under("harden") | {"harden.budget_steps": 1, "harden.design_storms": 2}
HARDEN_TRIMS = HARDEN_SEASONS | {
    "fragility.spans": "trees",
    "fragility.span_failures_per_km": 30,
    "harden.trim_usd_per_km": 9000,
    "harden.replace": False,
}

FLEET = Setup(
    "lifecycle",
    {
        "lifecycle.last_year": 2030,
        "lifecycle.climates": ["rcp8.5"],
        "lifecycle.inspection.longest_cycle_years": 3,
    },
)
FLEET_STORMS = FLEET | {
    "lifecycle.wind.climatology.preset": "miami",
    "lifecycle.wind.seasons": 1000,
}
FLEET_NETWORK = FLEET | {"network.path": "line", "replicates": 2}

OWN_IDA = Setup("tower", {"tower.ida": "ida.csv"})
ANALYSED = Setup("tower", {"tower.records": "two_records.csv", "tower.fit": "moments"}) | {
    "tower.levels_ms": [20, 120],
    "tower.refinements": 0,
}
SELECTED = Setup(
    "tower records", {"tower.selection.records": 3, "tower.selection.method": "components"}
)
RECORDS = SELECTED | {"tower.records": "records.csv"}
DRAWN = SELECTED | {"tower.storms": 12, "tower.weakest_ms": 10}
MAST_TABLES = {f"tower.lattice.{name}": f"{name}.csv" for name in MAST}
FIBRE = Setup("tower --calibrate", {"tower.calibration_yaws_deg": [0]} | MAST_TABLES)
