import subprocess
import sys

import pytest

from tests.scenarios import NODES, SPANS, write_case


def test_init_then_run_then_report(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init", "demo").code == 0
    done = cli("run", "demo/scenario.toml", "--out", "results", "--set", "replicates=30")
    assert done.code == 0
    assert "Warning" not in done.err
    assert "Resilience" in done.out
    assert "SAIDI" not in done.out
    assert done.err.count("Assumed:") == 1
    assert {path.name for path in (tmp_path / "results").iterdir()} == {
        "summary.json",
        "replicates.csv",
        "curve.csv",
        "nodes.csv",
        "spans.csv",
        "events.csv",
        "sites.csv",
        "scenario.toml",
        "curve.png",
        "report.html",
    }
    page = tmp_path / "results" / "report.html"
    first = page.read_bytes()
    page.unlink()
    full = cli("report", "results", "--full")
    assert full.out.startswith(done.out.partition("The results are in")[0])
    assert "SAIDI" in full.out
    assert f"Assumed: {full.err.count('Assumed:')} things" in done.err
    assert page.read_bytes() == first


def test_compare_prints_its_finding(cli, tmp_path):
    done = cli(
        "compare", write_case(tmp_path), "--out", tmp_path / "o", "--vary", "crews.count=1,3"
    )
    assert done.code == 0
    assert "lower than with crews.count=1" in done.out
    assert "Assumed:" in done.err


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ({"spans": SPANS + "d,e,\n"}, "closes a loop"),
        ({"spans": SPANS.replace("c,d,\n", "")}, 'island of 1 node: "d"'),
        ({"nodes": NODES + "e,pole,0,9,1,1,0\n"}, 'row 8, column id: "e" is a duplicate'),
        ({"spans": SPANS + "e,zz,\n"}, '"zz" is not an id'),
        (
            {"nodes": NODES.replace("priority", "age_years").replace("80,1", "80,-3")},
            "-3 is negative",
        ),
        ({"tables": "[hazard]\ngust_mhp = 120\n"}, 'Did you mean "gust_mph"?'),
        ({"tables": '[damage]\npath = "gone.csv"\n'}, "gone.csv does not exist"),
        ({"tables": "[hazard]\ngust_mph = 120\n[crews]\ncount = 0\n"}, "key crews.count: 0"),
        ({"tables": ""}, "scenario.toml:\n  There is no [hazard] or [damage]"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, tmp_path, case, expected):
    done = cli("run", write_case(tmp_path, **case), "--out", tmp_path / "deep" / "out")
    assert (done.code, done.out) == (2, "")
    assert expected in done.err
    assert {path.name for path in tmp_path.iterdir()} == {"feeder", "scenario.toml"}


def test_a_run_does_not_import_what_only_other_inputs_and_studies_need():
    heavy = {"loky", "pyproj", "scipy.optimize", "scipy.stats", "shapely"}
    code = "import sys, resim.simulation.model, resim.output.results; print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_help_imports_nothing_heavy():
    code = "import sys, resim.cli.app; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
