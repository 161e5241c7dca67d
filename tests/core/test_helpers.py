import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from resim.core.errors import InputError, Problem, ResimError, import_extra
from resim.core.needs import DRAWS_SEASONS, Situation
from resim.core.streams import name_keys, stream_key, uniforms
from resim.core.text import guard_cell, unguard_cell


def test_keyed_draws_are_uniform_and_independent_across_assets_replicates_and_purposes():
    keys = name_keys(f"P{number}" for number in range(20_000))
    first, next_replicate, next_seed, other_purpose = (
        uniforms(stream_key(*stream), keys)
        for stream in ((1, 0, "a"), (1, 1, "a"), (2, 0, "a"), (1, 0, "b"))
    )
    assert stats.kstest(first, "uniform").pvalue > 0.001
    for other in (next_replicate, next_seed, other_purpose, np.roll(first, 1)):
        assert abs(np.corrcoef(first, other)[0, 1]) < 4 / np.sqrt(len(keys))


@given(st.text("'=+-@\t1.a ", max_size=6))
def test_guarded_text_is_no_formula_and_comes_back_whole(text):
    guarded = guard_cell(text)
    assert unguard_cell(guarded) == text
    if guarded.startswith(("=", "+", "-", "@", "\t")):
        assert float(guarded) < 0


def test_problems_survive_the_trip_from_a_worker():
    error = InputError(Problem("a.csv", "row 2", "Bad."), Problem("a.csv", "", "Worse."))
    assert str(pickle.loads(pickle.dumps(error))) == "2 problems in a.csv:\n  row 2: Bad.\n  Worse."


def test_a_missing_extra_names_its_package():
    with pytest.raises(ResimError, match='pip install "some-package"'):
        import_extra("no_such_module", "some-package", "This")


def test_a_hazard_from_python_replaces_the_seasons():
    seasons = {"hazard.kind": "seasons"}
    assert DRAWS_SEASONS.is_met(Situation(values=seasons))
    assert not DRAWS_SEASONS.is_met(Situation(values=seasons | {"from_python.hazard": "wind"}))
