"""``resim correlation``."""

import json

import numpy as np
import pandas as pd
import pytest

import resim
from resim.damage import event as diagnostics
from resim.studies.correlation.diagnosis import diagnose_correlation
from tests.damage.samples import failures
from tests.networks import network_of


def scenario_of(kind, length_m=100, **tables):
    correlation = {"kind": kind, "length_m": length_m}
    return resim.load_scenario({"hazard": {"gust_mph": 120}, "correlation": correlation, **tables})


def line_of(*chances):
    """Return poles 50 m apart with these probabilities."""
    poles = {
        f"P{number}": {"failure_probability": p, "customers": 1} for number, p in enumerate(chances)
    }
    return network_of(*zip(["S", *poles], poles, strict=False), **poles)


def test_two_poles_at_even_odds_on_paper():
    """The kernel gives exp(−0.5); as a latent correlation it becomes (2/π) asin of that."""
    latent, event = (
        diagnose_correlation(scenario_of(kind), network=line_of(0.5, 0.5)).table.iloc[0]
        for kind in ("latent", "event")
    )
    rho = np.exp(-0.5)
    columns = ["pairs", "distance_m", "asked", "attainable", "reached", "share_capped"]
    assert list(event[columns]) == pytest.approx([1, 50, rho, rho, rho, 0], abs=1e-6)
    assert latent["reached"] == pytest.approx(2 / np.pi * np.arcsin(rho), abs=1e-6)
    assert latent["latent_reached"] == pytest.approx(rho, abs=1e-6)


@pytest.mark.parametrize("kind", ["latent", "event"])
def test_reached_is_what_sampled_failures_show(kind):
    network, scenario = line_of(*[0.05, 0.5] * 10), scenario_of(kind)
    found = diagnose_correlation(scenario, network=network)
    damage = resim.Simulation(scenario, network=network).replicator.damage
    sampled = np.corrcoef(failures(damage.sampler, damage.first.probability, 20_000).T)
    expected = [np.diagonal(sampled, apart).mean() for apart in range(1, 11)]
    assert list(found.table["reached"]) == pytest.approx(expected, abs=0.01)
    # Unlike poles can reach only √(0.05 / 0.95) = 0.229: less than is asked at 50 m, not at 150 m.
    assert found.table["attainable"][0] == pytest.approx(np.sqrt(0.05 / 0.95))
    assert list(found.table["pairs"]) == list(range(19, 9, -1))
    assert found.share_capped == pytest.approx(19 / 145)


def test_a_huge_network_is_described_by_some_of_its_poles_and_says_so(monkeypatch):
    monkeypatch.setattr(diagnostics, "_MOST_COVARIANCES", 1)
    found = diagnose_correlation(scenario_of("latent"), network=line_of(*[0.5] * 100))
    assert "64 assets picked at random from 100" in found.notes[-1].text
    assert found.table["reached"][0] == pytest.approx(2 / np.pi * np.arcsin(np.exp(-0.5)), abs=0.01)


@pytest.mark.parametrize(
    ("length_m", "chances", "cause"),
    [
        (0, (0.5, 0.5), "0 makes failures independent"),
        (5, (0.5, 0.5), "No two assets at risk are within"),
        (100, (0, 1, 0.5), "leaves 1 asset that may"),
    ],
)
def test_nothing_to_diagnose_is_refused_with_its_cause(length_m, chances, cause):
    with pytest.raises(resim.InputError, match=cause):
        diagnose_correlation(scenario_of("latent", length_m), network=line_of(*chances))


def test_the_command_writes_the_table_the_plot_and_the_report(cli, check_report, tmp_path):
    path, out = tmp_path / "town.toml", tmp_path / "out"
    path.write_text("[network]\nsynthetic = { poles = 300 }\n[hazard]\ngust_mph = 130\n")
    refused = cli("correlation", path, "--out", out)
    assert (refused.code, out.exists()) == (2, False)
    assert "town.toml" in refused.err

    sets = ("--set", "correlation.kind=event", "--set", "correlation.length_m=150")
    done = cli("correlation", path, "--out", out, *sets)
    assert done.code == 0
    assert "attainable" in done.out
    table = pd.read_csv(out / "correlation.csv")
    assert np.allclose(table["asked"], np.exp(-table["distance_m"] / 150), atol=0.005)
    assert json.loads((out / "summary.json").read_text())["pairs"] == table["pairs"].sum()
    assert (out / "correlation.png").read_bytes().startswith(b"\x89PNG")
    assert f"have a correlation of {table['reached'][0]:.2f}" in check_report(out)


def test_an_own_hazard_and_fragility_set_the_probabilities():
    """Both poles are at even odds only in the user's wind, so (2/π) asin applies again."""
    found = diagnose_correlation(
        resim.load_scenario({"correlation": {"kind": "latent", "length_m": 100}}),
        network=network_of(("S", "A"), ("A", "B"), A={"customers": 1}, B={"customers": 1}),
        hazard=lambda x_m, y_m, time_h: 50,
        fragility=lambda poles, gust_ms, from_deg: np.minimum(gust_ms / 100, 1),
    )
    assert found.table["reached"].item() == pytest.approx(
        2 / np.pi * np.arcsin(np.exp(-0.5)), abs=1e-6
    )
    assert set(found.scenario.from_python) == {"network", "hazard", "fragility"}
