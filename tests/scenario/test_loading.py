import tomllib

import numpy as np
import pytest

import resim
from resim.output.provenance import scenario_toml
from resim.scenario.model import scenario_data
from resim.scenario.overrides import parse_assignments, parse_variations
from tests.scenarios import ROOT, town, write_case


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("crews.cuont", 3, 'key crews.cuont: This key is unknown. Did you mean "count"?'),
        ("gust_mph", 3, 'Did you mean "hazard.gust_mph"?'),
        ("hazzard.gust_mph", 3, 'Did you mean "hazard"?'),
        ("hazard.storm", "x", 'belongs to kind "track"'),
        ("crews.count", 0, "key crews.count: 0 is too low. Enter 1 or more."),
        ("crews.count", 2.5, "2.5 cannot be used. Enter a whole number."),
        ("crews.count", True, "true is not a number"),
        ("crews.dispatch", "best_ration", 'Did you mean "best_ratio"?'),
        ("crews", 5, "key crews: 5 cannot be used. Enter a table of keys."),
        ("hazard.kind", "trak", 'key hazard.kind: "trak" is unknown'),
        ("hazard.gust_mph", float("nan"), "key hazard.gust_mph: nan"),
        ("replicates", 10**9, "Enter 10,000,000 or less."),
        ("network.path", "nowhere", "nowhere does not exist"),
        ("precision.metric", "resilience", "key precision.width: This key is missing"),
        ("seed.deep", 1, "seed is not a table"),
    ],
)
def test_a_bad_key_is_named_with_its_value_and_remedy(key, value, expected):
    with pytest.raises(resim.InputError) as error:
        town({key: value})
    assert expected in str(error.value)


def test_all_problems_come_at_once():
    with pytest.raises(resim.InputError) as error:
        town({"crews.count": 0, "seed": -1, "nonsense": 1, "damage.path": "missing.csv"})
    assert len(error.value.problems) == 4


def test_an_override_displaces_what_it_contradicts(tmp_path):
    assert town({"hazard.gust_ms": 50}).hazard.gust_mph is None
    (tmp_path / "track.txt").touch()
    moved = town(
        {"hazard.kind": "track", "hazard.path": tmp_path / "track.txt", "hazard.storm": "x"}
    )
    assert moved.hazard.kind == "track"
    assert town({"damage.path": tmp_path / "track.txt"}).hazard is None
    assert town({"network.path": tmp_path}).network.synthetic is None


def test_an_override_of_part_of_a_table_keeps_the_rest():
    scenario = town().with_overrides({"crews.pole_repair_h.mean": 8})
    assert (scenario.crews.pole_repair_h.mean, scenario.crews.pole_repair_h.sd) == (8, 2.5)
    assert scenario.crews.count == 3


def test_values_on_the_command_line_need_no_quotes():
    texts = ["a=12", "b=best_ratio", "c={ mean = 5, sd = 0 }", "d=true", r"e=C:\x\y", "f=1#2.csv"]
    assert list(parse_assignments(texts).values()) == [
        12, "best_ratio", {"mean": 5, "sd": 0}, True, r"C:\x\y", "1#2.csv",
    ]  # fmt: skip
    assert parse_variations(["a=1, 2.5,x", 'b={m = 1, s = 2},[1,2],"p,q"']) == {
        "a": [1, 2.5, "x"],
        "b": [{"m": 1, "s": 2}, [1, 2], "p,q"],
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows_loads(tmp_path, encoding):
    write_case(tmp_path / "new")
    text = '# Año\r\n[network]\r\npath = ".\\new\\feeder"\r\n[hazard]\r\ngust_mph = 120\r\n'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert resim.load_scenario(tmp_path / "s.toml").network.path == tmp_path / "new" / "feeder"


@pytest.mark.parametrize(
    ("line", "remedy"), [("quality = “nodes”", "curly"), ("horizon_h = 1,5", "decimal point")]
)
def test_bad_syntax_is_shown_with_its_line(tmp_path, line, remedy):
    (tmp_path / "s.toml").write_text(f"seed = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(resim.InputError, match=f"line 2: {line} .*{remedy}"):
        resim.load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize("path", sorted((ROOT / "scenarios").glob("*.toml")), ids=lambda p: p.stem)
def test_a_scenario_saved_with_its_defaults_loads_as_the_same(path, tmp_path):
    scenario = resim.load_scenario(path)
    saved = scenario_toml(scenario_data(scenario), tmp_path)
    (tmp_path / "scenario.toml").write_text(saved, encoding="utf-8")
    assert tomllib.loads(saved)["crews"]["span_repair_h"]["sd"] >= 0
    assert resim.load_scenario(tmp_path / "scenario.toml") == scenario
    assert scenario.with_overrides({}) == scenario


def test_an_override_may_be_a_numpy_number_or_array():
    ages = np.arange(10, 40, 10)
    scenario = town({"crews.count": np.int64(7), "fragility.unknown_ages_years": ages})
    assert (scenario.crews.count, scenario.fragility.unknown_ages_years) == (7, (10, 20, 30))


def test_a_substation_may_be_at_a_whole_degree():
    assert town({"network.sources": [-80.3, 26]}).network.sources == ("-80.3,26",)
