"""Twin experiments on damage not yet found: ``python -m benchmarks.unfound_twins [CASE]...``.

An ordinary run draws a hidden truth. Part of it is revealed, resim estimates the times of
restoration from that part, and those are held against the times that the truth itself gives.
"""

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import resim
from resim.core.arrays import Floats
from resim.damage.faults import Faults, count_earlier
from resim.damage.sources import Damage
from resim.results.areas import likely_and_promised_h
from resim.simulation.model import Simulation, run_replicates
from resim.simulation.pool import open_pool

SCENARIO = {
    "replicates": 50,
    "network": {"synthetic": {"poles": 2000}},
    "hazard": {"gust_ms": 48},
    "fragility": {"spans": "trees"},
    "crews": {"count": 5, "dispatch": "best_ratio"},
}
# The network, storm and crews of scenarios/category3.toml.
REFERENCE = {
    "network.synthetic": {"poles": 7051, "sources": 3, "devices": 115},
    "hazard.gust_mph": 120,
    "fragility.spans": "none",
    "crews": {"count": 12, "dispatch": "most_customers"},
}
CLUSTERED = {"correlation.length_m": 152.4}
SHARES = (0.3, 0.6, 0.9)
_TRUTH_SEED = 1_000_000  # No estimate has it, so none shares a draw with the truth.


class Case(NamedTuple):
    """One experiment.

    Attributes:
        damage: The truth's expected faults, over the scenario's. Its gust is changed to give that.
        reporting: The share of the nodes with customers that say whether they have power.
        of_truth: Keys of the truth alone.
        of_both: Keys of the truth and the estimate.
        is_list_alone: Whether the estimate takes the list for complete.
    """

    truths: int
    damage: float = 1.0
    reporting: float = 0.25
    of_truth: dict[str, Any] | None = None
    of_both: dict[str, Any] | None = None
    is_list_alone: bool = False


CASES = {
    "same": Case(60),
    "twice": Case(50, damage=2),
    "reference": Case(50, of_both=REFERENCE | CLUSTERED),
    "clusters_untold": Case(30, of_both=REFERENCE, of_truth=CLUSTERED),
    "no_reports": Case(20, reporting=0),
    "patrols": Case(20, of_both={"assessment": {}}),
    "list_alone": Case(10, is_list_alone=True),
}


def expected_faults(simulation: Simulation) -> float:
    return float(simulation.replicator.damage.first.expected_faults.sum())


def true_storm(base: Simulation, case: Case) -> Simulation:
    def at(gust_ms: float) -> Simulation:
        keys = {"hazard.gust_ms": gust_ms, "seed": _TRUTH_SEED, **(case.of_truth or {})}
        return base.variant(base.scenario.with_overrides(keys))

    wanted = case.damage * expected_faults(base)
    return at(brentq(lambda gust_ms: expected_faults(at(gust_ms)) - wanted, 30, 80, xtol=0.01))


def twin(base: Simulation, truth: Simulation, case: Case, number: int) -> Iterator[Floats]:
    """Yield, for each share, the share of promises kept, and the promise over the true wait."""
    network, sections = base.network, base.replicator.system.sections
    (damage,) = truth.replicator.damage.draw(range(number, number + 1))
    assets, rng = damage.faults.assets, np.random.default_rng(number)
    # What is found at one share is found at every larger one too.
    found_at = rng.random(len(network.asset_keys))[assets]
    customers = network.nodes["customers"].to_numpy()
    reporting = (customers > 0) & (rng.random(len(customers)) < case.reporting)

    for share in SHARES:
        is_listed = (found_at < share) & (count_earlier(assets) == 0)
        ordered = np.append(assets[is_listed], assets[~is_listed])
        faults = Faults(ordered, np.zeros(len(ordered)), listed=int(is_listed.sum()))
        true_h = truth.replicator.restore(Damage(faults), number).section_restored_h

        keys = {
            "seed": number,
            "damage.path": pd.DataFrame({"id": network.asset_ids[assets[is_listed]]}),
        }
        if not case.is_list_alone:
            keys["damage.found_share"] = share
            if case.reporting:
                power = np.where(true_h[sections.of_node] > 0, "off", "on")
                keys["damage.reports"] = network.nodes[["id"]].assign(power=power)[reporting]
        estimate = base.variant(base.scenario.with_overrides(keys))
        with open_pool() as pool:
            (tally,) = run_replicates([estimate], pool)
        _, promised_h = likely_and_promised_h(tally.restored_h())

        out = sections.total(customers) * (true_h > 0)
        yield np.array(
            [out @ (true_h <= promised_h) / out.sum(), out @ promised_h / (out @ true_h)]
        )


def main(names: list[str]) -> None:
    print("| case | truths | faults | found | promises kept | promise over true wait |")
    print("|---|---|---|---|---|---|")
    for name in names or CASES:
        case = CASES[name]
        base = Simulation(resim.load_scenario(SCENARIO, case.of_both or {}))
        truth = true_storm(base, case)
        scores = np.array([list(twin(base, truth, case, each)) for each in range(case.truths)])
        errors = scores.std(axis=0, ddof=1) / np.sqrt(case.truths)
        for share, (kept, ratio), error in zip(SHARES, scores.mean(axis=0), errors, strict=True):
            print(
                f"| {name} | {case.truths} | {expected_faults(truth):.0f} | {share:.0%} | "
                f"{100 * kept:.1f} ± {100 * error[0]:.1f}% | {ratio:.2f} ± {error[1]:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
