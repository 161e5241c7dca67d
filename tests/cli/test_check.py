"""`resim check`."""

import numpy as np
import pytest

from resim.output.figures.network import network_map
from resim.output.figures.style import detached_axes
from tests.networks import network_of
from tests.scenarios import ROOT

SCENARIOS = ROOT / "scenarios"


@pytest.fixture
def scenario(tmp_path):
    nodes = "id,kind,x_m,y_m,customers,age\nS,source,0,0,,\na,,50,0,3,120\nb,,550,0,4,\n"
    (tmp_path / "nodes.csv").write_text(nodes)
    (tmp_path / "spans.csv").write_text("from,to,device\nS,a,\na,b,fuse\n")
    (path := tmp_path / "s.toml").write_text('[network]\npath = "."\n[hazard]\ngust_mph = 100\n')
    return path


def test_it_describes_the_network_its_oddities_and_assumptions_and_writes_nothing(cli, scenario):
    checked = cli("check", scenario, "--set", "crews.count=3")
    assert checked.code == 0
    for text in ("2 poles, 1 source", "7 customers", "44.7 m/s", '500 m: "a-b"', "up to 120"):
        assert text in checked.out
    assert "crews.pole_repair_h.mean" in checked.out
    assert "crews.count " not in checked.out
    assert "age_years is 30 for 1 pole left blank" in checked.err
    assert len(list(scenario.parent.iterdir())) == 3


def test_the_map_replaces_a_file_only_when_told_to(cli, scenario):
    (path := scenario.with_name("map.png")).write_text("mine")
    refused = cli("check", scenario, "--map", path)
    assert (refused.code, path.read_text()) == (2, "mine")
    assert cli("check", scenario, "--map", path, "--overwrite").code == 0
    assert path.read_bytes().startswith(b"\x89PNG")


def test_the_map_draws_each_zone_in_its_own_colour():
    network = network_of(("S", "a"), ("a", "b"), ("b", "c", "fuse"), c=1)
    ax = network_map(network, detached_axes())
    lines = [line for line in ax.lines if line.get_linestyle() == "-"]
    assert sorted(np.nanmax(line.get_xdata()) for line in lines) == [0.1, 0.15]
    assert lines[0].get_color() != lines[1].get_color()


def test_a_network_alone_is_checked_but_not_called_ready(cli, scenario):
    scenario.write_text('[network]\npath = "."\n')
    checked = cli("check", scenario)
    assert checked.code == 0
    assert "ready" not in checked.out
    assert "needs a [hazard]" in checked.err


@pytest.mark.parametrize(
    "tables",
    [
        '[network]\npath = "."\n[damage]\npath = "bad.csv"\n',
        '[network]\npath = "."\n[hazard]\ngust_mph = 90\n[calibrate]\npath = "bad.csv"\n',
        '[lifecycle]\nseries = "bad.csv"\n',
        '[tower]\nida = "bad.csv"\n',
    ],
    ids=["damage", "calibrate", "lifecycle", "tower"],
)
def test_the_files_of_every_study_are_read(cli, scenario, tables):
    scenario.with_name("bad.csv").write_text("colour\nred\n")
    scenario.write_text(tables)
    checked = cli("check", scenario)
    assert checked.code == 2
    assert "bad.csv" in checked.err


@pytest.mark.parametrize(("name", "study"), [("lifecycle_miami", "lifecycle"), ("tower", "tower")])
def test_a_study_with_no_network_lists_only_its_own_defaults(cli, name, study):
    checked = cli("check", SCENARIOS / f"{name}.toml")
    assert f"ready for: resim {study}." in checked.out
    assert f" {study}." in checked.out.partition("is valid")[0]
    assert " crews." not in checked.out


def test_a_networks_folder_is_answered_with_a_scenario_that_works(cli, scenario, tmp_path):
    scenario.unlink()
    refused = cli("check", tmp_path)
    assert refused.code == 2
    assert "takes a scenario" in refused.err
    scenario.write_text("\n".join(line for line in refused.err.split("\n") if line[:4] == "    "))
    assert "ready for: resim run" in cli("check", scenario).out


def test_a_folder_of_scenarios_is_answered_with_one_of_them(cli, scenario, tmp_path):
    assert f"such as {scenario}" in cli("check", tmp_path).err
