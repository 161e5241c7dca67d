"""Running small cases, and reading their outcomes."""

import numpy as np

from resim.damage.faults import Faults
from resim.restoration.engine import restore
from resim.restoration.options import (
    AssessmentSettings,
    BackupSettings,
    SparesSettings,
    SwitchingSettings,
)
from resim.restoration.settings import CrewSettings
from resim.restoration.system import build_system

EXACT_TIMES = {
    "pole_repair_h": {"mean": 5, "sd": 0},
    "span_repair_h": {"mean": 4, "sd": 0},
    "tower_repair_h": {"mean": 72, "sd": 0},
    "substation_repair_h": {"mean": 12, "sd": 0},
    "tree_clearing_h": {"mean": 2, "sd": 0},
}


def system_of(
    network, assessment=None, switching=None, spares=None, strategy=None, backup=None, **crews
):
    """Return a system with one crew and exact times, unless the keywords say otherwise."""
    return build_system(
        network,
        CrewSettings(**{"count": 1} | EXACT_TIMES | crews),
        None if assessment is None else AssessmentSettings(**assessment),
        None if switching is None else SwitchingSettings(**switching),
        None if spares is None else SparesSettings(**spares),
        strategy,
        None if backup is None else BackupSettings(**backup),
    )


def faults_of(network, failures, repair_h=None):
    """Return faults from ids that fail at time 0, or from a dict of ids and times."""
    times = failures if isinstance(failures, dict) else dict.fromkeys(failures, 0)
    ids = network.asset_ids.tolist()
    return Faults(
        np.array([ids.index(name) for name in times], np.int64),
        np.array(list(times.values()), float),
        None if repair_h is None else np.array(repair_h, float),
    )


def run(network, failures, repair_h=None, stand_down=(), replicate=0, **options):
    """Restore some failures, with a log."""
    faults = faults_of(network, failures, repair_h)
    return restore(system_of(network, **options), faults, 1, replicate, stand_down, log=True)


def customer_hours(outcome):
    return float(np.diff(outcome.times_h) @ outcome.customers_out[:-1])


def steps(outcome):
    """Return the times at which the number of customers out changed, with the new numbers."""
    changed = np.diff(outcome.customers_out, prepend=np.nan) != 0
    times_h = outcome.times_h[changed].round(9)
    return list(zip(times_h.tolist(), outcome.customers_out[changed].tolist(), strict=True))


def when(network, outcome, name):
    """Return the time and asset id of each event of one kind."""
    ids = network.asset_ids
    return [
        (round(event.time_h, 9), ids[event.asset])
        for event in outcome.events
        if event.event == name
    ]


def scattered_poles(network, count, replicate):
    """Return failures of random poles at time 0."""
    poles = np.flatnonzero(network.nodes["kind"] == "pole")
    return Faults(np.random.default_rng(replicate).choice(poles, count, False), np.zeros(count))
