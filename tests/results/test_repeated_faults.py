"""A span may take several faults in one replicate."""

from dataclasses import replace

import numpy as np

import resim
from resim.results.metrics import measure
from resim.results.tables import asset_tables
from resim.results.tally import Tally
from resim.simulation.model import Simulation
from resim.simulation.replicates import measure_block
from tests.scenarios import write_worked_case


def test_an_asset_counts_once_a_replicate_and_failed_spans_counts_faults(tmp_path):
    model = Simulation(resim.load_scenario(write_worked_case(tmp_path)))
    simulation, assets = model.replicator, len(model.network.asset_keys)
    block = measure_block(simulation, range(4), list(simulation.damage.draw(range(4))))
    outcome = simulation.restore(next(iter(simulation.damage.draw(range(1)))), 0)
    pole, span = 1, len(model.network.nodes)
    faults = [np.array(row, np.int64) for row in ([span, pole, span, span], [], [span], [span + 1])]
    metrics = np.array(
        [measure(simulation.basis, replace(outcome, failed=row))[0] for row in faults]
    )

    tally = Tally(assets)
    tally.add(replace(block, metrics=metrics, failed=np.concatenate(faults)))
    blank = np.zeros(assets)
    nodes, spans = asset_tables(model.network, simulation.system.sections, tally, blank, blank)
    assert tally.replicates()["failed_spans"].tolist() == [3, 0, 1, 1]
    assert spans["failure_frequency"].tolist() == [0.5, 0.25, 0, 0, 0]
    assert nodes["failure_frequency"].tolist() == [0, 0.25, 0, 0, 0, 0]
