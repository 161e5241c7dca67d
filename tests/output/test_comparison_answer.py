"""A comparison ranks decisions, and never the weather or an assumption."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import resim
from resim.output.comparison_answer import comparison_answer
from resim.results.comparison import comparison_table
from resim.scenario.decisions import is_decision
from tests.scenarios import NODES, ROOT, SPANS, write_case, write_worked_case


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    """One crew loses 1,190 customer-hours, and three lose 640, as do four."""
    path = write_worked_case(tmp_path_factory.mktemp("worked"))
    scenario = resim.load_scenario(path, {"replicates": 2})
    return resim.compare(scenario, {"crews.count": [1, 3, 4]})


def made_up(worked, decisions, *variants):
    """Return a comparison of variants that are each some keys' values and the customer-hours."""
    rows = [
        {"variant": ", ".join(f"{key}={value}" for key, value in values.items()), **values}
        for values, _ in variants
    ]
    runs = [
        worked.baseline.replicates.iloc[[0] * len(hours)].assign(customer_hours=hours)
        for _, hours in variants
    ]
    return replace(
        worked,
        table=comparison_table(rows, runs, [None] * len(runs), "customer_hours"),
        replicates=pd.concat(runs, ignore_index=True),
        keys=tuple(variants[0][0]),
        decisions=decisions,
    )


def everything_said(comparison):
    return f"{comparison_answer(comparison)} {comparison!r}"


STEADY = np.full(200, 100.0)
RISKY = np.repeat([50.0, 300.0], [190, 10])  # Its mean is 62.5, and that of its worst 5% is 300.


def test_choices_that_tie_share_the_lead(worked):
    assert comparison_answer(worked).sentences[0] == (
        "crews.count=3 and crews.count=4 do best on customer-hours, and cannot be told apart: "
        "about 640 on average, which is 46% lower than with crews.count=1."
    )
    assert worked.shown_table["best in"].tolist() == ["0%", "50%", "50%"]


def test_the_weaker_storm_is_not_called_the_best(cli, tmp_path):
    out = tmp_path / "out"
    vary = ("--vary", "hazard.gust_mph=100,200")
    done = cli("compare", write_case(tmp_path), *vary, "--out", out, "--full")
    assert "They are not ranked" in done.out
    assert "best" not in done.out.replace(str(out), "").lower()
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "They are not ranked" in page
    assert "does best" not in page
    assert "customer_hours_best_share" in pd.read_csv(out / "comparison.csv")


def test_a_choice_with_the_best_mean_and_the_worst_tail_is_said_to_have_both(worked):
    comparison = made_up(worked, ("plan",), ({"plan": "a"}, STEADY), ({"plan": "b"}, RISKY))
    mean, tail = comparison_answer(comparison).sentences
    assert mean.startswith("plan=b does best on customer-hours: 62.5 on average")
    assert tail == (
        "The mean and the tail disagree: plan=a does better in the worst 5% of replicates, "
        "with 100 against 300 for plan=b."
    )
    assumed = replace(comparison, decisions=())
    assert "The mean and the tail disagree" in everything_said(assumed)
    assert "best" not in everything_said(assumed)


def test_choices_are_ranked_within_each_weather(worked):
    """Plan b wins in the storm, though it loses more there than either plan does in a breeze."""
    hours = {("breeze", "a"): 1, ("breeze", "b"): 2, ("storm", "a"): 9, ("storm", "b"): 6}
    variants = [
        ({"wind": wind, "plan": plan}, STEADY * size) for (wind, plan), size in hours.items()
    ]
    comparison = made_up(worked, ("plan",), *variants)
    assert comparison_answer(comparison).sentences[0] == (
        "Which choice does best on customer-hours depends on wind: "
        "plan=a with wind=breeze and plan=b with wind=storm."
    )
    assert comparison.shown_table["best in"].tolist() == ["100%", "0%", "0%", "100%"]
    assert "300 (33%) lower than with wind=storm, plan=a" in comparison.findings[2]


def test_two_strategies_of_one_name_are_each_followed_through_every_weather(worked):
    variants = [
        ({"wind": wind, "plan": "<lambda>"}, STEADY * wind * size)
        for size in (2, 1)
        for wind in (1, 3)
    ]
    answer = comparison_answer(made_up(worked, ("plan",), *variants))
    assert (
        answer.sentences[0] == "plan=<lambda> (2 of 2) does best on customer-hours for every wind."
    )


def test_a_lead_within_noise_is_no_win(worked):
    nearly = STEADY + np.resize([-10.0, 9.9], 200)
    comparison = made_up(worked, ("plan",), ({"plan": "a"}, STEADY), ({"plan": "b"}, nearly))
    assert comparison_answer(comparison).sentences[0].startswith("No choice can be told apart")


def test_networks_are_ranked_only_if_they_serve_the_same_customers(tmp_path):
    scenario = resim.load_scenario(write_case(tmp_path), {"replicates": 2})
    write_case(tmp_path / "unfused", spans=SPANS.replace("fuse", ""))
    write_case(tmp_path / "smaller", nodes=NODES.replace("100,200", "1,200"))
    for other, decisions in (("unfused", ("network.path",)), ("smaller", ())):
        vary = {"network.path": ["feeder", f"{other}/feeder"]}
        assert resim.compare(scenario, vary).decisions == decisions


def test_a_folder_of_the_first_release_is_ranked_by_its_keys():
    stored = resim.load_results(ROOT / "tests" / "fixtures" / "format_1" / "compare")
    assert comparison_answer(stored).sentences[0].startswith("crews.count=3 does best")


@pytest.mark.parametrize(
    ("key", "values", "expected"),
    [
        ("crews.dispatch", ["random", None], True),
        ("crews.mutual_aid.north.count", [0, 5], True),
        ("crews.mutual_aid", [{}, {"north": {"count": 5, "crew_usd_per_h": 900}}], True),
        ("crews", [{"count": 2, "tree_share": 0.1}, {"count": 4, "tree_share": 0.1}], True),
        ("switching", [None, {}], True),
        ("crews", [{"count": 2}, {"count": 4, "pole_repair_h": {"mean": 1}}], False),
        ("switching", [{"line_limits": True}, {"line_limits": False}], False),
        ("assessment", [None, {"patrols": 2}], False),
        ("crews.pole_repair_h.mean", [4, 5], False),
        ("correlation.length_m", [0, 1524], False),
        ("seed", [1, 2], False),
    ],
)
def test_values_are_a_decision_only_if_all_that_differs_is_one(key, values, expected):
    assert is_decision(key, values) is expected


def test_a_tail_of_one_replicate_is_called_rough_and_not_noise(worked):
    calm, wild = ({"gust": 100}, STEADY[:20]), ({"gust": 140}, 10 * STEADY[:20])
    tail = comparison_answer(made_up(worked, (), calm, wild)).sentences[1]
    assert tail.endswith("give only a rough idea of the worst.")
