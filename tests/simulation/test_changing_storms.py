"""What a run adds up when each replicate meets a different storm."""

import weakref

import numpy as np
import pytest

import resim
from resim.simulation.model import Simulation
from resim.simulation.pool import open_pool
from resim.simulation.replicates import map_blocks
from tests.scenarios import town


@pytest.fixture(scope="module")
def scenario():
    hazard = {"kind": "seasons", "preset": "miami", "frequency_scale": 3}
    network = {"synthetic": {"poles": 60}, "centre_lon": -80.19, "centre_lat": 25.76}
    return town({"replicates": 5, "hazard": hazard, "network": network})


@pytest.fixture(scope="module")
def results(scenario):
    return resim.run(scenario)


def test_the_frequency_scale_multiplies_the_storms_a_year(results):
    """52 hurricanes passed within 250 km of Miami in 125 years."""
    assert results.storms_per_year == pytest.approx(3 * 52 / 125)


def test_a_nodes_peak_gust_is_the_mean_of_its_peaks_in_the_storms(scenario, results):
    storms = Simulation(scenario).replicator.damage.storms
    nodes = np.arange(len(results.nodes))
    peaks_ms = np.array([storms.wind(each).history(nodes)[0].max(axis=1) for each in range(5)])
    assert np.ptp(peaks_ms[:, 0]) > 1
    # A node has the gust at the middle of its patch. That is up to 0.4 km away, and the wind falls
    # by about 1% in a km at 50 km from a storm's centre.
    found_ms = results.nodes["peak_gust_ms"].tolist()
    assert found_ms == pytest.approx(peaks_ms.mean(axis=0), rel=0.005)


def test_a_block_does_not_keep_the_arrays_of_each_replicate(scenario):
    def most_held(replicator, replicates, damages):
        held, most = weakref.WeakSet(), 0
        for damage in damages:
            held.add(damage.exposure)
            most = max(most, len(held))
        return most

    with open_pool() as pool:
        blocks = map_blocks(pool, most_held, [Simulation(scenario).replicator], range(5), 5)
        assert list(blocks) == [[1]]
