"""The options that apply to every format, and the command that takes them."""

import inspect

import pytest

from resim.cli.inputs import import_command
from resim.core.errors import InputError
from resim.network.settings import NetworkSettings
from resim.readers.networks.load import load_network
from tests.readers.networks.helpers import assert_is_a_curve, devices, said, storm


@pytest.fixture
def folder(tmp_path):
    """Write nodes named by letters, with their customers, and spans such as "Sa"."""

    def write(spans, **customers):
        names = dict.fromkeys(spans.replace(" ", ""))
        kinds = {name: "source" if name.isupper() else "pole" for name in names}
        nodes = [
            f"{name},{kinds[name]},{50 * n},{n % 2},{customers.get(name, 0)}"
            for n, name in enumerate(names)
        ]
        (tmp_path / "nodes.csv").write_text("\n".join(["id,kind,x_m,y_m,customers", *nodes]))
        rows = [f"{start},{end},50" for start, end in spans.split()]
        (tmp_path / "spans.csv").write_text("\n".join(["from,to,length_m", *rows]))
        return tmp_path

    return write


def test_the_flags_are_the_keys_of_the_network_table():
    flags = set(inspect.signature(import_command).parameters) - {"context", "out"}
    not_imports = {"synthetic", "transmission", "centre_lon", "centre_lat"}
    assert flags == set(NetworkSettings.model_fields) - not_imports


def test_load_network_takes_a_synthetic_network_or_a_scenarios_table(folder):
    assert (load_network(synthetic={"poles": 30}).nodes["kind"] == "pole").sum() == 30
    table = NetworkSettings(path=folder("Sa ab", b=1), customers=7)
    assert load_network(table).nodes["customers"].sum() == 7
    assert load_network(table, customers=9).nodes["customers"].sum() == 9
    with pytest.raises(InputError, match="either path"):
        load_network()


def test_laterals_are_the_small_branches_off_the_trunk(folder):
    # d has 30% of the customers and so is trunk too. f is a branch of the lateral e.
    path = folder("Sa ab bc bd ae ef eg dh di", c=55, h=25, i=5, f=5, g=10)
    assert devices(load_network(path)) == {"S-a": "breaker"}
    assert devices(load_network(path, lateral_fuses=True)) == {
        "S-a": "breaker",
        "a-e": "fuse",
        "d-i": "fuse",
    }


def test_a_line_between_two_sources_is_opened_in_its_middle(folder):
    network = load_network(folder("Sa ab bc cd dT", a=1), open_loops=True)
    assert set(network.spans.query("device == 'tie'")[["from", "to"]].iloc[0]) == {"b", "c"}


def test_customers_are_shared_in_proportion_and_add_up(folder):
    network = load_network(folder("Sa ab bc", a=1, b=1, c=2), customers=101)
    assert network.nodes["customers"].sum() == 101
    assert network.nodes["customers"].tolist() == pytest.approx([0, 25.25, 25.25, 50.5], abs=1)


def test_a_source_is_added_at_a_node_or_a_position(folder):
    network = load_network(folder("ab cd", b=1, d=1), sources=["a", "160,0"])
    assert set(devices(network)) == {"source1-a", "source2-d"}
    with pytest.raises(InputError, match="neither a position nor"):
        load_network(folder("ab", b=1), sources="nowhere")


def test_an_option_for_another_format_is_told(folder):
    assert said(load_network(folder("Sa", a=1), snap_m=3), "snap_m = 3 has no effect")


def test_an_inventory_joins_by_its_flags(folder, cli, tmp_path_factory):
    other = tmp_path_factory.mktemp("other")
    (other / "poles.csv").write_text("Ref,Class\na,2\n")
    flags = ["--inventory", other / "poles.csv", "--inventory-column", "id=Ref"]
    assert cli("import", folder("Sa ab", b=1), "--out", other / "out", *flags).code == 0
    assert load_network(other / "out").nodes["pole_class"].tolist() == ["", "2", "5"]


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("node.csv", [], 'Did you mean "nodes.csv"'),
        ("nodes.csv", ["--customers", "0"], "customers: 0 is too low"),
        ("nodes.csv", ["--column", "id"], "NAME=HEADER"),
        ("map.pbf", [], "osmium"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(folder, cli, name, flags, words):
    path = folder("Sa", a=1)
    (path / "map.pbf").touch()
    result = cli("import", path / name, "--out", path / "out", *flags)
    assert (result.code, (path / "out").exists()) == (2, False)
    assert words in result.err


def test_the_seattle_pole_list_runs_to_a_curve(data):
    path = data / "poles/seattle_city_light_joint_use_2021.csv"
    assert_is_a_curve(storm(path, sources="-122.33,47.62", customers=5000))
