"""Every switched state of many replicates, solved by OpenDSS or pandapower."""

import pytest

from benchmarks import switched_states as check


def assert_limits_hold(model, replicates):
    states, _ = check.switched_states(model, line_limits=True, storms=replicates)
    loading, voltage_pu = check.worst_of(model, states)
    assert len(states) > 40
    assert loading.max() <= 1.05
    assert voltage_pu.min() >= 0.90


def test_the_123_node_feeder_with_its_ties(data):
    pytest.importorskip("opendssdirect")
    model = check.Ieee123(data)
    assert_limits_hold(model, 100)
    loading, voltage_pu = check.worst_of(model, check.switched_states(model, line_limits=False)[0])
    assert loading.max() > 1.05
    assert voltage_pu.min() < 0.90


@pytest.mark.filterwarnings("ignore")
def test_mv_oberrhein(tmp_path):
    pytest.importorskip("pandapower")
    model = check.Oberrhein(tmp_path)
    assert_limits_hold(model, 25)  # Without limits, three are enough for an overload.
    unlimited, _ = check.switched_states(model, line_limits=False, storms=3)
    assert check.worst_of(model, unlimited)[0].max() > 1.05
