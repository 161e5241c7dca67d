"""Ratings and voltage drops from power-flow models, against calculations on paper."""

import math

import pytest

from resim.network.feeder_ratings import Electrical, in_parallel
from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import said
from tests.readers.networks.test_pandapower import frame, saved

MODEL = """
new circuit.c basekv=69 bus1=grid
new transformer.sub buses=[grid s] kvs=[69 12] kvas=[10000 10000] xhl=8 %loadloss=1
new linecode.trunk nphases=3 r1=0.3 x1=0.4 r0=0.9 x0=1.2 units=km normamps=200
new line.trunk bus1=s bus2=a linecode=trunk length=2000 units=m
new transformer.ra phases=1 buses=[a.1 r.1] kvs=[6.9282 6.9282] kvas=[1000 1000] xhl=0.01
new transformer.rb like=ra buses=[a.2 r.2]
new transformer.rc like=ra buses=[a.3 r.3]
new line.lateral phases=1 bus1=r.2 bus2=b.2 rmatrix=[0.6] xmatrix=[0.8] length=1 units=km
new wiredata.w rac=0.3 runits=km gmrac=0.005 gmrunits=m diam=0.014 radunits=m normamps=300
new linegeometry.g nconds=4 nphases=3 reduce=y
~ cond=1 wire=w x=-0.5 h=10 units=m
~ cond=2 wire=w x=0.5 h=10 units=m
~ cond=3 wire=w x=0 h=10.866 units=m
~ cond=4 wire=w x=0 h=6 units=m
new line.spare bus1=b2 bus2=r geometry=g length=1 units=km enabled=no
new line.other bus1=s bus2=b2 linecode=trunk length=1 units=km
new load.big bus1=a kv=12 kw=800 kvar=600
new transformer.service phases=1 buses=[b.2 home.1] kvs=[6.9282 0.24] kvas=[100 100]
new load.home phases=1 bus1=home.1 kv=0.24 kw=100 kvar=75
"""


def by_line(network):
    columns = {"rating_kw": "min", "drop_pct_per_mw": "sum", "phase_count": "max"}
    return network.spans.groupby("line").agg(columns).T.to_dict("list")


def test_opendss_lines_transformers_and_banks(tmp_path):
    pytest.importorskip("opendssdirect")
    (path := tmp_path / "master.dss").write_text(MODEL)
    network = load_network(path)
    lines = by_line(network)
    # The power factor is 0.8, and phase 2 has 800 / 3 + 100 kW against a mean of 300.
    unbalance = (800 / 3 + 100) / 300
    # Phase 2 drops Z1 × unbalance + Zm × the neutral's current. That current is
    # 1.5 (unbalance - 1), and Zm = (Z0 - Z1) / 3 is two thirds of Z1.
    worst = unbalance + 2 / 3 * 1.5 * (unbalance - 1)
    assert said(network, "power factor of 0.80", "1.22 times")
    assert lines["trunk"] == pytest.approx(
        [3**0.5 * 12 * 200 * 0.8 / unbalance, 100 * (0.6 + 0.8 * 0.75) / 144 * worst, 3], 1e-4
    )
    assert lines["transformer.sub"] == pytest.approx(
        [8000 / unbalance, (1 + 8 * 0.75) / 10 * worst, 3], 1e-4
    )
    assert lines["transformer.ra"][::2] == pytest.approx([2400 / unbalance, 3], 1e-4)
    # Beyond the regulators the voltage is still 12 kV between phases, and 400 A is the default.
    assert lines["lateral"] == pytest.approx(
        [12 / 3**0.5 * 400 * 0.8, 100 * (0.6 + 0.8 * 0.75) / 48, 1], 1e-4
    )
    assert said(network, "400 A for 1 line")
    # Wires 1 m apart have a reactance of 2πf × 2e-4 × ln(1 m / GMR) ohms a kilometre. The neutral
    # and the skin effect, which this leaves out, add little.
    reactance = math.tau * 60 * 2e-4 * math.log(1 / 0.005)
    assert lines["spare"] == pytest.approx(
        [3**0.5 * 12 * 300 * 0.8 / unbalance, 100 * (0.3 + reactance * 0.75) / 144 * worst, 3],
        0.02,
    )


def test_pandapower_lines_and_transformers(tmp_path):
    line = "from_bus to_bus length_km type r_ohm_per_km x_ohm_per_km max_i_ka df parallel"
    path = saved(
        tmp_path / "net.json",
        bus=frame("vn_kv", [20], [20], [20], [110]),
        ext_grid=frame("bus", [3]),
        trafo=frame("hv_bus lv_bus sn_mva vk_percent vkr_percent", [3, 0, 25, 13, 5]),
        line=frame(
            line, [0, 1, 0.46, "ol", 0.3, 0.4, 0.2, 0.9, 2], [1, 2, 0.2, "cs", 0, 0, None, 1, 1]
        ),
        load=frame("bus p_mw q_mvar", [2, 0.8, 0.6]),
    )
    network = load_network(path)
    lines = by_line(network)
    assert lines["0"] == pytest.approx(
        [3**0.5 * 20 * 200 * 0.9 * 2 * 0.8, 100 * 0.23 * (0.3 + 0.4 * 0.75) / 400, 3], 1e-4
    )
    assert lines["trafo.0"][:2] == pytest.approx([20_000, (5 + 12 * 0.75) / 25])
    assert network.spans.query("line == '1'")["rating_kw"].isna().all()


def test_branches_in_parallel_are_limited_by_the_first_to_fill():
    # The first takes two thirds of the load, so it is full when they carry 150 kVA.
    both = in_parallel([Electrical(100, 1j), Electrical(100, 2j)], 3)
    assert both == pytest.approx((150, 2j / 3, 3))
