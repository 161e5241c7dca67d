"""What is saved loads back as it was."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import resim
from resim.output import results as output
from resim.output.provenance import read_scenario_data, scenario_toml
from tests.scenarios import ROOT, town, write_worked_case

AWKWARD = ["007", "1e5", "7", "NA", "nan", "None", "True", "=1+1", "'=1", "-3", "a,b", 'a"b', "é"]
TEXTS = st.sampled_from(AWKWARD) | st.text("'=+-@\t\r\n ,\"01.eNA#", max_size=5)
CELLS = (
    TEXTS | st.booleans() | st.integers(-9, 9) | st.floats(allow_nan=False, allow_infinity=False)
)


@pytest.fixture(autouse=True, scope="module")
def no_pictures():
    """Drawing takes nearly all the time of a save, and no table depends on it."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("save_figure", "detached_axes"):
            patch.setattr(output, name, lambda *arguments: None)
        for name in ("resilience_curve", "metric_by_variant"):
            patch.setattr(output.curves, name, lambda *arguments, ax: None)
        patch.setattr(output, "report_html", lambda *_, **__: "")
        yield


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    path = write_worked_case(tmp_path_factory.mktemp("case"))
    return resim.load_scenario(path, {"replicates": 2})


def reloaded(results, folder):
    resim.save_results(results, folder)
    return resim.load_results(folder)


def assert_same(loaded, saved):
    for name in saved.__dataclass_fields__:
        got, expected = getattr(loaded, name), getattr(saved, name)
        if isinstance(expected, pd.DataFrame):
            pd.testing.assert_frame_equal(got, expected, check_exact=True)
            text = expected.select_dtypes(object)
            assert got[text.columns].map(type).equals(text.map(type))
        elif isinstance(expected, resim.Results):
            assert_same(got, expected)
        elif name == "later_runs":
            assert list(got) == list(expected)
            for label in expected:
                assert_same(got[label], expected[label])
        else:
            assert got == expected, name


@settings(max_examples=8)
@given(st.lists(CELLS, min_size=1, max_size=3))
@example(["007", "1e5"])
@example([True, 2, "2"])
@example([True, False])
@example([float("inf"), "x"])
@example(["", "a\rb"])
def test_varied_cells_of_any_type_come_back(worked, tmp_path_factory, names):
    saved = resim.compare(worked, {"crews.count": dict.fromkeys(names, 1)})
    assert_same(reloaded(saved, tmp_path_factory.mktemp("out")), saved)


@settings(max_examples=12)
@given(st.lists(TEXTS, min_size=6, max_size=6))
@example(["1", "2", "007", "1e5", "5", "6"])
def test_any_text_comes_back_in_every_table(worked, tmp_path_factory, texts):
    run = resim.run(worked)
    changed = {}
    for name in ("nodes", "spans", "events"):
        table = getattr(run, name)
        cells = np.resize(np.array(texts, object), len(table))
        changed[name] = table.assign(**dict.fromkeys(table.select_dtypes(object), cells))
    saved = replace(run, **changed)
    assert_same(reloaded(saved, tmp_path_factory.mktemp("out")), saved)


@given(st.text("ab \\\"'\n\r\t\b\f", min_size=1, max_size=6))
@example("Pole\nID")
def test_any_text_comes_back_from_a_saved_scenario(tmp_path_factory, header):
    data = {"network": {"columns": {"id": header}}}
    folder = tmp_path_factory.getbasetemp()
    (folder / "scenario.toml").write_bytes(scenario_toml(data, folder).encode())
    assert read_scenario_data(folder) == data


def test_lists_tables_and_arrays_can_be_varied(worked, tmp_path):
    vary = {
        "crews.depots": [["a", "b"], np.array(["c", "d"])],
        "crews.pole_repair_h": [{"mean": 5, "sd": 1}],
        "crews.speed_kmh": np.array([30, 40.5]),
    }
    saved = resim.compare(worked, vary)
    assert_same(reloaded(saved, tmp_path / "out"), saved)


def test_a_run_with_no_events_keeps_its_types(tmp_path):
    saved = resim.run(town({"replicates": 1, "hazard.gust_mph": 20}))
    assert saved.events.empty
    assert_same(reloaded(saved, tmp_path / "out"), saved)


def test_loaded_results_can_be_saved_elsewhere_and_run_again(worked, tmp_path):
    resim.save_results(reloaded(resim.run(worked), tmp_path / "a"), tmp_path / "deeper" / "b")
    assert resim.load_scenario(tmp_path / "deeper" / "b") == worked


@pytest.mark.parametrize("names", [["007", "1e5"], [1, 3], [0.5, 1e-7], [True, False], ["NA", "1"]])
def test_varied_keys_come_back_from_a_folder_that_records_no_types(worked, tmp_path, names):
    resim.save_results(resim.compare(worked, {"seed": dict.fromkeys(names, 1)}), tmp_path / "out")
    path = tmp_path / "out" / "summary.json"
    summary = json.loads(path.read_bytes())
    for key in ("column_types", "varied_cells", "variants"):
        del summary[key]
    path.write_text(json.dumps(summary))
    assert repr(resim.load_results(tmp_path / "out").table["seed"].tolist()) == repr(names)


def test_an_edited_table_draws_a_warning(tmp_path):
    out = shutil.copytree(ROOT / "tests" / "fixtures" / "format_1" / "run", tmp_path / "out")
    before = resim.load_results(out).notes
    table = out / "replicates.csv"
    table.write_bytes(table.read_bytes().replace(b"1190", b"1000"))
    *same, added = resim.load_results(out).notes
    assert tuple(same) == before
    assert '"replicates.csv" changed after saving' in added.text
