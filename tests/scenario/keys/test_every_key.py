"""No key is accepted and ignored: a change to any key alters a result or draws a warning."""

import re

import pytest

import resim
from resim.core.settings import all_keys
from resim.simulation.stages import Stages
from tests.scenario.keys.cases import ACTS, IDLE, NEVER_ACT
from tests.scenario.keys.files import write_files
from tests.scenario.keys.setups import outcome_of

KEYS = list(all_keys(resim.Scenario))


@pytest.fixture(scope="module", autouse=True)
def _among_the_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    write_files(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        # The cases share their set-up as a comparison's variants do. That is quicker, and a key
        # that the stages fail to tell apart then shows as one that changes nothing.
        built = {}
        patch.setattr(Stages, "__init__", lambda stages: setattr(stages, "_built", built))
        yield


def warnings_of(key, outcome):
    """Return the warnings that name a key with its value, or name it as a table."""
    named = re.compile(rf"(^| )({re.escape(key)} = |\[{re.escape(key)}\]).* no effect")
    return [text for text in outcome.warnings if named.search(text)]


def is_set_by(key, name, setup):
    """Return whether a dotted name in a setup is a declared key, or lies in its table."""
    depth = key.name.count(".") + 1
    if not key.matches(".".join(name.split(".")[:depth])):
        return False
    # Each kind of hazard has keys of its own, some under the same names.
    return not key.name.startswith("hazard.") or type(setup.scenario().hazard) is key.owner


def test_every_key_has_a_case_in_which_it_acts():
    untested = [
        f"{key.name} ({key.owner.__name__})"
        for key in KEYS
        if not key.tables
        and key.name not in NEVER_ACT
        and not any(is_set_by(key, case.key, case.setup | case.change) for case in ACTS)
    ]
    assert untested == []


def test_every_key_with_needs_has_a_case_in_which_it_is_idle():
    changes = [(name, case.setup | case.change) for case in IDLE for name in case.change]
    by_class = {
        (key.owner, key.last_part)
        for key in KEYS
        if any(is_set_by(key, name, setup) for name, setup in changes)
    }
    untested = [
        key.name for key in KEYS if key.needs and (key.owner, key.last_part) not in by_class
    ]
    assert untested == []


@pytest.mark.parametrize("case", ACTS, ids=lambda case: case.key)
def test_with_its_needs_met_a_key_changes_a_result_and_draws_no_warning(case):
    after = outcome_of(case.setup | case.change)
    assert warnings_of(case.key, after) == []
    try:
        before = outcome_of(case.setup)
    except resim.InputError:
        # These keys mend a refusal.
        assert case.key in ("network.open_loops", "network.drop_islands", "flood.gaps")
    else:
        assert after.figures != before.figures


@pytest.mark.parametrize("case", IDLE, ids=lambda case: f"{case.setup.study}-{min(case.change)}")
def test_without_its_needs_a_key_draws_one_warning_and_changes_nothing(case):
    after = outcome_of(case.setup | case.change)
    for key in case.change:
        assert [case.words in text for text in warnings_of(key, after)] == [True], key
    if not case.partly:
        assert after.figures == outcome_of(case.setup).figures
