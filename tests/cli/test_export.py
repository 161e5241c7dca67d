"""`resim export`."""

import json

import pandas as pd
import pytest

from resim.readers.networks.load import load_network

NODES = """id,kind,lon,lat,customers,pole_class,failure_probability,owner
S,source,-80.3,25.8,,,,
007,,-80.301,25.8,3,H1,0.5,Café
=b,,-80.302,25.8,4,,,
j,junction,-80.302,25.8,,,,
"""
SPANS = "from,to,device,underground\nS,007,,\n=b,007,fuse,yes\n=b,j,,\nj,S,tie,\n"


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "feeder").mkdir()
    (tmp_path / "feeder/nodes.csv").write_text(NODES, encoding="utf-8")
    (tmp_path / "feeder/spans.csv").write_text(SPANS)
    scenario = 'replicates = 4\n[network]\npath = "feeder"\n[hazard]\ngust_mph = 120\n'
    (tmp_path / "s.toml").write_text(scenario)
    return tmp_path


def properties(path):
    features = json.loads(path.read_bytes())["features"]
    return {feature["properties"]["id"]: feature["properties"] for feature in features}


def test_results_go_beside_the_inputs_and_the_file_reads_back_as_the_network(cli, project):
    assert cli("run", "s.toml", "--out", "results").code == 0
    assert cli("export", "results", "--out", "map.geojson").code == 0
    written = properties(project / "map.geojson")
    outage_h = pd.read_csv("results/nodes.csv")["mean_outage_h"]
    assert written["007"]["result_mean_outage_h"] == pytest.approx(outage_h[1])
    assert (written["007"]["pole_class"], written["007"]["owner"]) == ("H1", "Café")
    assert "result_failure_probability" in written["=b"]
    assert "failure_probability" not in written["=b"]

    (project / "feeder").rename(project / "moved")
    exported = cli("export", "results", "--out", "less.geojson")
    assert "changed or is gone" in exported.err
    less = properties(project / "less.geojson")["007"]
    assert less["result_mean_outage_h"] == written["007"]["result_mean_outage_h"]
    assert "pole_class" not in less

    pytest.importorskip("pyogrio")
    given, read = load_network("moved"), load_network("map.geojson")
    for table in ("nodes", "spans"):
        expected = getattr(given, table)
        actual = getattr(read, table)[expected.columns]
        pd.testing.assert_frame_equal(actual, expected, check_dtype=False)


def test_an_existing_file_is_kept_unless_told_otherwise(cli, project):
    (path := project / "map.geojson").write_text("mine")
    assert cli("export", "feeder", "--out", path).code == 2
    assert path.read_text() == "mine"
    assert cli("export", "s.toml", "--out", path, "--overwrite").code == 0
    assert len(properties(path)) == 8
    assert cli("export", "feeder", "--out", "feeder/nodes.csv", "--overwrite").code == 2
