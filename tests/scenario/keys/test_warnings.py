"""What the warnings of idle keys say, and when there are none."""

import tomllib
from functools import partial

import pytest

import resim
from resim.cli.studies import study_checks
from resim.core.needs import Situation
from resim.core.validation import idle_key_notes
from resim.fragility import FragilitySettings, Pole, pole_curve
from resim.scenario.model import scenario_data
from resim.simulation.check import check
from tests.scenarios import ROOT

TOWN = {"replicates": 2, "network": {"synthetic": {"poles": 30}}, "hazard": {"gust_mph": 150}}
STORED = sorted(ROOT.glob("tests/fixtures/format_1/*/scenario.toml"))


def idle(result):
    notes = getattr(result, "notes", result)
    return [str(note) for note in notes if "no effect" in note.text]


def test_a_warning_names_the_keys_their_values_and_what_they_need():
    keys = {"crews.detour": 3, "crews.route": "lines", "crews.rest_h": 7.5}
    assert idle(resim.run(resim.load_scenario(TOWN, keys))) == [
        'Warning: crews.route = "lines" and crews.detour = 3 have no effect: they need '
        "crews.speed_kmh.",
        "Warning: crews.rest_h = 7.5 has no effect: it needs crews.shift_h.",
    ]


def test_defaults_that_are_written_out_draw_no_warning():
    tables = {"harden": {}, "lifecycle": {"fleet": {}}, "tower": {}}
    filled = scenario_data(resim.load_scenario(TOWN | tables))
    assert filled["crews"]["detour"] == 1.3
    assert filled["lifecycle"]["fleet"]["ages"]
    assert idle(resim.run(resim.load_scenario(filled))) == []


def test_the_stored_scenarios_are_found():
    assert STORED


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.parent.name)
def test_a_stored_scenario_draws_no_warning_for_its_defaults(path):
    assert "detour" in tomllib.loads(path.read_text(encoding="utf-8"))["crews"]
    assert idle(check(resim.load_scenario(path), study_checks())) == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("scenarios/*.toml")), ids=lambda path: path.stem)
def test_the_shipped_scenarios_have_no_idle_keys(path):
    scenario = resim.load_scenario(path)
    if scenario.network is not None and scenario.network.synthetic is not None:
        scenario = scenario.with_overrides({"network.synthetic": {"poles": 300}})
    assert idle(check(scenario, study_checks())) == []


def test_check_warns_only_of_keys_that_none_of_its_studies_uses():
    keys = {"harden.replace_usd": 5, "harden.trim_factor": 0.1, "lifecycle.last_year": 2020}
    assert idle(check(resim.load_scenario(TOWN, keys | {"horizon_h": 20}), study_checks())) == [
        "Warning: harden.trim_factor = 0.1 has no effect: it needs harden.trim_usd_per_km."
    ]


def test_a_material_that_only_hardening_brings_is_idle_only_in_a_run():
    keys = {"fragility.materials.frp.strength_cov": 0.2, "harden.frp_usd": 5000}
    scenario = resim.load_scenario(TOWN, keys)
    assert "strength_cov = 0.2 has no effect" in idle(resim.run(scenario))[0]
    assert idle(resim.harden(scenario, 5000)) == []


def test_varying_an_idle_key_is_warned_of():
    (text,) = idle(resim.compare(resim.load_scenario(TOWN), {"crews.detour": [1.3, 2]}))
    assert "crews.detour = 2 has no effect" in text


def test_one_poles_curve_warns_of_keys_that_the_surface_cannot_use():
    (text,) = idle(pole_curve(Pole(), FragilitySettings(exposure="B")))
    assert 'fragility.exposure = "B" has no effect on the wood poles' in text
    assert idle(pole_curve(Pole(), FragilitySettings(exposure="B", wood="mechanics"))) == []


def test_a_long_value_is_cut_short():
    cells = [{"name": f"cell {number}", "lon": -80, "lat": 25} for number in range(100)]
    (text,) = idle(
        idle_key_notes(resim.load_scenario({"tower": {"cells": cells}}), Situation("run"))
    )
    assert 'tower.cells = [{"name": "cell 0"' in text
    assert "cell 99" not in text


@pytest.mark.parametrize("study", [resim.run, partial(check, study_checks=study_checks())])
def test_from_python_changes_no_figure_but_warns_that_something_is_missing(study):
    plain = study(resim.load_scenario(TOWN))
    marked = study(resim.load_scenario(TOWN, {"from_python": {"dispatch": "mine"}}))
    (note,) = set(marked.notes) - set(plain.notes)
    assert (note.level, "mine" in note.text) == ("warning", True)
    if study is resim.run:
        assert marked.replicates.equals(plain.replicates)
