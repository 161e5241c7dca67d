"""pandapower's JSON."""

import json
import sys

import pytest

from resim.core.errors import InputError
from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import assert_is_a_curve, lost_kw, storm


def frame(columns, *rows):
    split = {"columns": columns.split(), "index": list(range(len(rows))), "data": rows}
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": json.dumps(split)}


def saved(path, **changes):
    tables = {
        "bus": frame("vn_kv", [20], [20], [20], [0.4]),
        "bus_geodata": frame("x y", [100, 0], [560, 0], [560, 200]),
        "ext_grid": frame("bus", [0]),
        "line": frame("from_bus to_bus length_km type", [0, 1, 0.46, "ol"], [1, 2, 0.2, "cs"]),
        "trafo": frame("hv_bus lv_bus", [2, 3]),
        "load": frame("bus p_mw in_service", [3, 0.05, True], [1, 9, False]),
    }
    net = {
        "_module": "pandapower.auxiliary",
        "_class": "pandapowerNet",
        "_object": tables | changes,
    }
    path.write_text(json.dumps(net))
    return path


@pytest.mark.filterwarnings("ignore")
def test_mv_oberrhein_runs_to_a_curve_and_agrees_with_pandapower(tmp_path):
    pandapower = pytest.importorskip("pandapower")
    from pandapower import networks, topology

    # The shipped file, because mv_oberrhein() also compiles and runs a power flow.
    net = pandapower.from_json(f"{networks.__path__[0]}/mv_oberrhein.json")
    pandapower.to_json(net, str(path := tmp_path / "oberrhein.json"))
    network = load_network(path)
    load_kw = 1000 * net.load.p_mw * net.load.scaling
    assert network.nodes["load_kw"].sum() == pytest.approx(load_kw.sum())
    assert (network.spans["device"] == "tie").sum() == (~net.switch.closed).sum() == 6
    for line in net.line.index[::30]:
        net.line["in_service"] = net.line.index != line
        unfed = net.load.bus.isin(topology.unsupplied_buses(net))
        assert lost_kw(network, net.line.name[line]) == pytest.approx(load_kw[unfed].sum())
    assert_is_a_curve(storm(path))


def test_an_older_file_is_read_and_no_module_that_it_names_is_imported(tmp_path):
    controller = {"_module": "colorsys", "_class": "rgb_to_hsv", "_object": "{}"}
    sys.modules.pop("colorsys", None)
    network = load_network(saved(tmp_path / "net.json", controller=controller))
    assert "colorsys" not in sys.modules
    assert (network.nodes["kind"] == "pole").sum() == 10
    assert network.nodes.set_index("id").loc["2", ["x_m", "y_m", "load_kw"]].tolist() == [
        560,
        200,
        50,
    ]


def test_a_table_that_lacks_a_column_is_refused(tmp_path):
    with pytest.raises(InputError, match="lacks 'length_km'"):
        load_network(saved(tmp_path / "net.json", line=frame("from_bus to_bus", [0, 1])))


@pytest.mark.parametrize(
    ("switches", "device", "span"),
    [
        ([[1, "LBS", True]], "switch", "line.1/4"),
        ([[2, "LBS", True]], "switch", "line.1/1"),
        ([[1, "CB", True], [2, "CB", True]], "breaker", "line.1/1"),
        ([[2, "fuse", True], [2, "CB", True]], "breaker", "line.1/1"),
        ([[1, "LBS", False], [2, "LBS", False]], "tie", "line.1/1"),
    ],
)
def test_a_switch_is_at_its_own_end_of_a_line_in_any_order(tmp_path, switches, device, span):
    """Line 1 has four spans, and is fed from bus 2. Of two like switches, the upstream one acts."""
    lines = [[0, 2, 0.1, "cs"], [1, 2, 0.184, "ol"], [0, 1, 0.5, "cs"]]
    for step in (1, -1):
        rows = [[*switch, "l", 1] for switch in switches[::step]]
        path = saved(
            tmp_path / "net.json",
            line=frame("from_bus to_bus length_km type", *lines[: 3 if device == "tie" else 2]),
            switch=frame("bus type closed et element", *rows),
        )
        spans = load_network(path, lateral_fuses=False).spans.query("line == '1' and device != ''")
        assert spans[["id", "device"]].to_numpy().tolist() == [[span, device]]
