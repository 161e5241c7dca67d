"""A saved result says what was run."""

import json
from functools import partial

import pytest

import resim
from resim.restoration import by_priority
from resim.simulation import checkpoint
from tests.scenarios import NODES, town, write_case, write_worked_case


def smallest_first(job):
    return -job.customers_served


def weighted(job, sign):
    return sign * job.customers_served


def warnings(results, word):
    return [note.text for note in results.notes if note.level == "warning" and word in note.text]


def summary(folder):
    return json.loads((folder / "summary.json").read_bytes())


@pytest.fixture
def worked(tmp_path):
    return resim.load_scenario(write_worked_case(tmp_path))


@pytest.fixture
def other_network(tmp_path):
    """The worked case's ids, with 900 more customers at e."""
    write_case(tmp_path / "other", nodes=NODES.replace("100,200", "1000,200"))
    return resim.load_network(tmp_path / "other" / "feeder")


def test_a_run_names_its_own_strategy_and_a_rerun_without_it_warns(worked, tmp_path):
    out = tmp_path / "out"
    resim.save_results(resim.run(worked, dispatch=smallest_first), out)
    assert summary(out)["from_python"] == {"dispatch": "smallest_first"}
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "dispatch: smallest_first" in page
    assert "most_customers" not in page

    saved = resim.load_scenario(out)
    without = resim.run(saved)
    assert len(warnings(without, "dispatch=smallest_first")) == 1
    assert "from_python" not in without.scenario
    assert warnings(resim.run(saved, dispatch=lambda job: 0), "dispatch=smallest_first")
    assert not warnings(resim.run(saved, dispatch=smallest_first), "from Python")


def test_a_run_names_its_own_network_and_exports_that_one(cli, worked, other_network, tmp_path):
    out = tmp_path / "out"
    resim.save_results(resim.run(worked, network=other_network), out)
    assert "1,100 customers" in summary(out)["from_python"]["network"]
    assert "passed network=" in cli("run", out, "--out", tmp_path / "again").err
    assert cli("export", out, "--out", tmp_path / "map.geojson").code == 0
    features = json.loads((tmp_path / "map.geojson").read_bytes())["features"]
    assert sum(each["properties"].get("customers", 0) for each in features) == 1100


@pytest.mark.parametrize(
    "name", ["harden", "diagnose_correlation", "project_lifecycle", "calibrate"]
)
def test_every_study_names_its_own_network_and_warns_without_it(name, tmp_path):
    (tmp_path / "observed.csv").write_text("time_h,share_out\n0,0.5\n5,0.3\n10,0.1\n20,0\n")
    tables = {
        "replicates": 2,
        "network.synthetic.poles": 30,
        "crews.dispatch": "nearest",
        "calibrate": {"path": tmp_path / "observed.csv", "replicates": 2},
        "lifecycle": {"last_year": 2015, "climates": ["none"]},
    }
    study = partial(resim.harden, budget_usd=1e4) if name == "harden" else getattr(resim, name)
    result = study(town(tables), network=resim.load_network(synthetic={"poles": 40}))
    assert not warnings(result, "from Python")
    resim.save_results(result, tmp_path / "out")
    assert summary(tmp_path / "out")["from_python"]["network"].startswith("Network of 40 poles")
    assert len(warnings(study(resim.load_scenario(tmp_path / "out")), "passed network=")) == 1


def test_a_comparison_records_what_each_variant_ran(worked, tmp_path):
    (tmp_path / "less.csv").write_text("id,repair_h\nc,4\n")
    vary = {
        "damage.path": {"all": "damage.csv", "less": "less.csv"},
        "crews.dispatch": ["nearest", by_priority(smallest_first), partial(weighted, sign=1)],
    }
    resim.save_results(resim.compare(worked, vary), tmp_path / "out")
    loaded = resim.load_results(tmp_path / "out")
    assert loaded.table["crews.dispatch"].tolist() == ["nearest", "smallest_first", "weighted"] * 2
    first, second, *_, last = loaded.variants
    assert (first["from_python"], second["from_python"]) == ({}, {"dispatch": "smallest_first"})
    assert last["values"] == {"damage.path": "less.csv"}
    assert last["inputs"]["damage.path"] != first["inputs"]["damage.path"]
    assert "dispatch: weighted" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_varying_a_network_that_is_replaced_warns(other_network):
    vary = {"network.synthetic.poles": [300, 3000], "crews.count": [1]}
    comparison = resim.compare(town({"replicates": 2}), vary, network=other_network)
    assert len(warnings(comparison, "Varying")) == 1
    assert warnings(comparison, "Varying network.synthetic.poles has no effect")


def test_none_among_the_strategies_is_the_default_one(worked):
    scenario = worked.with_overrides({"crews.dispatch": "random"})
    comparison = resim.compare(scenario, {"crews.dispatch": [None]})
    assert comparison.baseline.scenario["crews"]["dispatch"] == "most_customers"


@pytest.mark.parametrize("second", [None, smallest_first, partial(weighted, sign=-1)])
def test_a_checkpoint_is_refused_with_another_strategy_even_of_the_same_name(
    worked, tmp_path, second
):
    path = tmp_path / "checkpoint"
    first = resim.run(worked, dispatch=partial(weighted, sign=1), checkpoint=path)
    with pytest.raises(resim.InputError, match=r"from_python\.dispatch"):
        resim.run(worked, dispatch=second, checkpoint=path)
    resumed = resim.run(worked, dispatch=partial(weighted, sign=1), checkpoint=path)
    assert resumed.replicates.equals(first.replicates)


def test_a_checkpoint_is_refused_with_another_network(worked, other_network, tmp_path):
    resim.run(worked, network=other_network, checkpoint=tmp_path / "checkpoint")
    with pytest.raises(resim.InputError, match="network"):
        resim.run(
            worked,
            network=resim.load_network(tmp_path / "feeder"),
            checkpoint=tmp_path / "checkpoint",
        )


def test_a_checkpoint_is_refused_by_other_code_with_the_same_version_number(
    worked, tmp_path, monkeypatch
):
    code = tmp_path / "package" / "studies" / "checkpoint.py"
    code.parent.mkdir(parents=True)
    code.write_text("rate = 1\n")
    monkeypatch.setattr(checkpoint, "__file__", str(code))
    monkeypatch.setattr(checkpoint, "_source_hash", checkpoint._source_hash.__wrapped__)
    first = resim.run(worked, checkpoint=tmp_path / "checkpoint")
    assert resim.run(worked, checkpoint=tmp_path / "checkpoint").replicates.equals(first.replicates)
    code.write_text("rate = 2\n")
    with pytest.raises(resim.InputError, match="the version of resim"):
        resim.run(worked, checkpoint=tmp_path / "checkpoint")


def test_a_run_records_its_inputs_as_they_were_read(worked, tmp_path):
    before = resim.run(worked).inputs
    remove = (tmp_path / "damage.csv").unlink
    results = resim.run(worked, progress=lambda done, total: remove(missing_ok=True))
    resim.save_results(results, tmp_path / "out")
    assert summary(tmp_path / "out")["inputs"] == before


def never_fails(poles, gust_ms, from_deg):
    return 0 * gust_ms


def test_an_own_fragility_is_compared_with_the_scenarios(tmp_path):
    scenario = town({"replicates": 3, "fragility.wood_strength_factor": 0.8})
    comparison = resim.compare(scenario, {"fragility": [None, never_fails]}, metric="failed_poles")
    resim.save_results(comparison, tmp_path / "out")
    loaded = resim.load_results(tmp_path / "out")
    assert loaded.table["fragility"].tolist() == ["built-in", "never_fails"]
    alone = resim.run(scenario).replicates["failed_poles"].mean()
    assert loaded.table["failed_poles_mean"].tolist() == pytest.approx([alone, 0])
    assert [each["from_python"] for each in loaded.variants] == [{}, {"fragility": "never_fails"}]
    assert loaded.decisions == ()


def test_a_key_that_acts_in_some_variant_draws_no_warning():
    scenario = town({"replicates": 2, "correlation.kind": "event"})
    assert not warnings(resim.compare(scenario, {"correlation.length_m": [0, 50]}), "no effect")
    idle = scenario.with_overrides({"correlation.length_m": 0})
    assert warnings(resim.compare(idle, {"crews.count": [1, 2]}), "no effect")
    assert warnings(resim.compare(idle, {"correlation.kind": ["latent", "event"]}), "no effect")
