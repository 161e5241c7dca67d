"""Part of a plan, scored with shared draws, against a plain run of its own network."""

import pytest

from resim.simulation.model import Simulation, run
from resim.simulation.pool import open_pool
from resim.studies.hardening.actions import HardeningOptions
from resim.studies.hardening.scoring import Scorer, Stage
from tests.studies.hardening.test_study import MIAMI, town


@pytest.mark.parametrize("keys", [{"fragility.spans": "trees"}, {"profile": "observed"}])
def test_part_of_a_plan_scores_as_a_run_of_its_network(keys):
    hazard = {"kind": "seasons", "preset": "miami", "intensity_scale": 1.4}
    keys = keys | MIAMI | {"hazard": hazard, "replicates": 6, "crews.safe_gust_ms": 150}
    prices = {"trim_usd_per_km": 1000, "underground_usd_per_km": 1e5, "recloser_usd": 100}
    scenario = town(keys, 60, underground_spans=3, **prices)
    base = Simulation(scenario)
    options = HardeningOptions(base.network, scenario.harden)
    offered = options.offered(100_000).sample(frac=1, random_state=0)
    whole = options.without_waste(offered.drop_duplicates("asset"))
    done = whole[whole["action"].isin(("replace", "trim", "recloser"))][::2]
    # A new pole at the end of a later burial has its lighter load early, so it is not exact.
    done = done[~options.touched(whole[whole["action"] == "underground"])[done["asset"]]]
    stages = [Stage(done[:0], whole), Stage(done, whole), Stage(whole, whole)]
    with open_pool(1, None) as pool:
        tallies = Scorer(base, base.replicator.damage, options).tallies(stages, pool, None)
    assert len({tally.metric("interruption_usd").sum() for tally in tallies}) == 3
    for stage, tally in zip(stages, tallies, strict=True):
        alone = run(scenario, network=options.apply(stage.done)).replicates
        for metric in ("interruption_usd", "cost_usd"):
            assert tally.metric(metric) == pytest.approx(alone[metric].to_numpy())
