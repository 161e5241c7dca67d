"""Damage not yet found on small trees: ``python -m benchmarks.unfound_enumeration [clustered]``.

The enumeration shares no code with the draw. It takes every set of damaged assets at each of many
severities, traces the power span by span, and weighs the sets that agree with all that is known.
"""

import itertools
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri_exp, softmax

import resim
from resim.core.arrays import Bools, Floats

POLES = 6
# A kernel far longer than the feeder gives every zone the most correlation that it can have.
LONG_M, MOST_CORRELATION = 1e7, 0.9


class Compared(NamedTuple):
    """Each asset's chance of an unlisted fault, and the mean number of them, found two ways."""

    enumerated: Floats
    stated: Floats
    drawn: Floats
    faults_enumerated: float
    faults_drawn: Floats
    impossible_draws: int


def small_tree(rng: np.random.Generator, folder: Path) -> tuple[list[int], Bools]:
    """Write a random feeder, and return each pole's parent and whether its span can trip."""
    parent = [-1, *(int(rng.integers(pole)) for pole in range(1, POLES))]
    trips = np.append(True, rng.random(POLES - 1) < 0.6)
    poles = [f"p{pole}" for pole in range(POLES)]
    nodes = {"id": ["S", *poles], "kind": ["source"] + ["pole"] * POLES}
    nodes |= {"x_m": rng.uniform(0, 300, POLES + 1), "y_m": rng.uniform(0, 300, POLES + 1)}
    nodes |= {"failure_probability": [0, *rng.uniform(0.01, 0.3, POLES)]}
    pd.DataFrame(nodes).to_csv(folder / "nodes.csv", index=False)
    spans = {"from": [(*poles, "S")[above] for above in parent], "to": poles}
    pd.DataFrame(spans | {"device": np.where(trips, "fuse", "")}).to_csv(
        folder / "spans.csv", index=False
    )
    return parent, trips


def trace(is_open: Bools, parent: list[int], trips: Bools) -> tuple[Bools, Bools]:
    """Return which devices are tripped and which poles are dark, for rows of poles then spans."""
    tripped, dark = np.zeros((2, len(is_open), POLES), bool)
    for pole in range(POLES):
        device = pole
        while not trips[device]:
            device = parent[device]
        tripped[:, device] |= is_open[:, pole] | is_open[:, POLES + pole]
    for pole, above in enumerate(parent):
        dark[:, pole] = tripped[:, pole] | (dark[:, above] if pole else False)
    return tripped, dark


def clustered_weights(cases: Bools, hazard: Floats, zones: Bools) -> Floats:
    """Return the chance of each case if the assets of each zone share a Gaussian value."""
    shared = np.linspace(-8, 8, 129)
    own = -ndtri_exp(-hazard)[:, None] - np.sqrt(MOST_CORRELATION) * shared
    own /= np.sqrt(1 - MOST_CORRELATION)
    fails, stands, weight = log_ndtr(own), log_ndtr(-own), np.ones(len(cases))
    for zone in zones:
        logs = cases[:, zone] @ fails[zone] + ~cases[:, zone] @ stands[zone]
        weight *= np.exp(logs) @ softmax(-(shared**2) / 2)
    return weight


def compare(seed: int, draws: int, folder: Path, is_clustered: bool = False) -> Compared:
    """Make up a feeder, a truth and findings from a seed, and work out the chances."""
    rng = np.random.default_rng(seed)
    parent, trips = small_tree(rng, folder)
    keys = {
        "replicates": 1,
        "network.path": folder,
        "hazard.gust_ms": 42,
        "fragility.spans": "trees",
    }
    keys["fragility.span_failures_per_km"] = 1.0
    prior = resim.run(resim.load_scenario({}, keys))
    assets = pd.concat([prior.nodes[1:], prior.spans], ignore_index=True)
    ids, chance = assets["id"], assets["failure_probability"].to_numpy()

    share, spread = rng.uniform(0.2, 0.9), (0.0, 1.1)[seed % 2]
    truth = rng.random(len(ids)) < chance
    patrolled = rng.random(len(ids)) < 0.1
    listed = truth & (patrolled | (rng.random(len(ids)) < 0.4))
    repaired = listed & (rng.random(len(ids)) < 0.3)
    (tripped,), (dark,) = trace((truth & ~repaired)[None], parent, trips)
    reported, known_open = rng.random(POLES) < 0.4, tripped & (rng.random(POLES) < 0.3)

    cases = np.array(list(itertools.product((False, True), repeat=len(ids))))
    their_trips, their_dark = trace(cases & ~repaired, parent, trips)
    agrees = (cases == listed)[:, listed | patrolled].all(axis=1)
    agrees &= (their_dark == dark)[:, reported].all(axis=1) & their_trips[:, known_open].all(axis=1)
    unlisted = cases[agrees] & ~listed
    seen = chance[patrolled].sum() / chance.sum()
    missed = min((1 - share) / (1 - seen), 1.0)
    zones = trace(np.eye(len(ids), dtype=bool), parent, trips)[0].T[trips]
    total, damaged, faults = 0.0, np.zeros(len(ids)), 0.0
    for score in np.linspace(-7, 7, 57) if spread else [0.0]:
        hazard = -np.log1p(-chance) * np.exp(spread * score)
        fails = -np.expm1(-hazard)
        weight = np.where(cases[agrees], fails, 1 - fails).prod(axis=1)
        if is_clustered:
            weight = clustered_weights(cases[agrees], hazard, zones)
        weight *= missed ** unlisted.sum(axis=1) * np.exp(-(score**2) / 2)
        total, damaged = total + weight.sum(), damaged + weight @ unlisted
        faults += weight @ unlisted @ np.append(np.ones(POLES), (hazard / fails)[POLES:])

    reports = pd.DataFrame({"id": ids[:POLES], "power": np.where(dark, "off", "on")})[reported]
    devices = pd.DataFrame({"id": ids[POLES:][known_open], "power": "open"})
    keys |= {
        "damage.path": pd.DataFrame({"id": ids, "repaired": repaired})[listed],
        "damage.reports": pd.concat([reports, devices]),
        "damage.patrolled": ids[patrolled].to_frame(),
        "damage.found_share": share,
        "damage.severity_spread": spread,
        "correlation.length_m": LONG_M if is_clustered else 0,
    }
    source = resim.Simulation(resim.load_scenario({}, keys)).replicator.damage
    counts = np.array(
        [
            np.bincount(each.faults.unlisted - 1, minlength=len(ids))
            for each in source.draw(range(draws))
        ]
    )
    possible = {row.tobytes() for row in unlisted}
    return Compared(
        enumerated=damaged / total,
        stated=np.where(listed, 0, source.mean_exposure(np.empty(0), 0)[1][1:]),
        drawn=(counts > 0).mean(axis=0),
        faults_enumerated=faults / total,
        faults_drawn=counts.sum(axis=1),
        impossible_draws=sum(row.tobytes() not in possible for row in counts > 0),
    )


def main(is_clustered: bool, trees: int = 16, draws: int = 500) -> None:
    with tempfile.TemporaryDirectory() as folder:
        found = [compare(seed, draws, Path(folder), is_clustered) for seed in range(trees)]
    exact, stated, drawn = (np.concatenate([each[part] for each in found]) for part in range(3))
    unsure = (exact > 1e-9) & (exact < 1 - 1e-9)
    scores = (drawn - exact)[unsure] / np.sqrt(
        exact * (1 - exact) / draws, where=unsure, out=exact * 0
    )[unsure]
    print(f"{trees} trees, with {unsure.sum()} assets that may or may not hold an unlisted fault")
    print(f"Largest error in a stated chance: {np.abs(stated - exact).max():.1e}")
    print(
        f"Frequencies in {draws} draws, in standard errors: root mean square "
        f"{np.sqrt((scores**2).mean()):.2f}, largest {np.abs(scores).max():.1f}"
    )
    print(
        f"Unlisted faults, summed over trees: {sum(each.faults_enumerated for each in found):.2f} "
        f"enumerated, {sum(each.faults_drawn.mean() for each in found):.2f} drawn"
    )
    print(f"Draws that contradict what is known: {sum(each.impossible_draws for each in found)}")


if __name__ == "__main__":
    main(is_clustered="clustered" in sys.argv[1:])
