"""The bound on the search for a near word."""

from itertools import count

from resim.core.text import did_you_mean


def test_a_suggestion_is_left_out_when_too_many_pairs_would_be_compared():
    poles = [f"pole{number}" for number in range(100)]
    assert did_you_mean("pole_42", poles, unknown_count=1_000) == 'Did you mean "pole42"?'
    assert did_you_mean("pole_42", poles, unknown_count=1_001) == ""


def test_the_known_words_are_not_read_beyond_the_bound():
    assert did_you_mean("1", map(str, count())) == ""
