"""What holds for every kind and length of correlation."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import special, stats

from resim.core.normal import probit
from resim.core.streams import uniforms
from resim.damage.field import white_noise
from resim.damage.settings import CorrelationSettings
from tests.damage.samples import district, failures, keys_of, sampler_of

KINDS = ("latent", "event")
POLES = 200
PROBABILITY = np.random.default_rng(0).permutation(np.geomspace(1e-3, 0.9, POLES))


def same(first, second):
    return len(first) == len(second) and all(
        np.array_equal(a, b)
        for pair in zip(first, second, strict=True)
        for a, b in zip(*pair, strict=True)
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("length_m", [0, 1e-300, 60.96, 152.4, 1524, 15_000, 1e300])
def test_each_pole_keeps_its_probability_and_mean_failures_do_not_change(kind, length_m):
    replicates = 10_000
    sampler = sampler_of(district(POLES), PROBABILITY, kind=kind, length_m=length_m)
    failed = failures(sampler, PROBABILITY, replicates)
    # One chance in 360 that any of the 2,800 counts in these tests strays so far.
    low, high = stats.binom.interval(1 - 1e-6, replicates, PROBABILITY)
    assert np.all((low <= failed.sum(axis=0)) & (failed.sum(axis=0) <= high))
    totals = failed.sum(axis=1)
    assert totals.mean() == pytest.approx(PROBABILITY.sum(), abs=4 * stats.sem(totals))


@pytest.mark.parametrize("kind", KINDS)
def test_the_spread_of_failures_widens_with_length(kind):
    samplers = (
        sampler_of(district(POLES), PROBABILITY, kind=kind, length_m=length_m)
        for length_m in (0, 61, 152, 1524)
    )
    spread = [failures(sampler, PROBABILITY, 2000).sum(axis=1).std() for sampler in samplers]
    assert spread[0] == pytest.approx(np.sqrt(np.sum(PROBABILITY * (1 - PROBABILITY))), rel=0.06)
    assert np.all(np.diff(spread) > 0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("length_m", [0, 150, 1e12])
@pytest.mark.parametrize("chances", [[], [0], [1], [0, 1, 0, 1], [0, 1, 0.5, 1e-300, 1 - 1e-16]])
def test_certain_poles_are_certain(kind, length_m, chances):
    probability = np.array(chances, float)
    sampler = sampler_of(district(len(chances)), probability, kind=kind, length_m=length_m)
    failed = failures(sampler, probability, 500)
    assert failed[:, probability > 0.99].all()
    assert not failed[:, probability < 0.01].any()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("places", [1, 30])
def test_like_poles_at_one_place_fail_together(kind, places):
    probability = np.full(3 * places, 0.3)
    sampler = sampler_of(np.tile(district(places), (3, 1)), probability, kind=kind, length_m=100)
    first, second, third = np.split(failures(sampler, probability, 1000), 3, axis=1)
    assert first.mean() == pytest.approx(0.3, abs=0.05)
    assert np.mean((first != second) | (first != third)) < 2e-4


@pytest.mark.parametrize(("kind", "length_m"), [("latent", 0), ("latent", 300), ("event", 300)])
def test_a_draw_depends_only_on_seed_replicate_and_keys(kind, length_m):
    # A square lattice, whose distances are nearly all tied.
    points_m = np.column_stack(np.divmod(np.arange(POLES), 15)) * 50.0
    sampler = sampler_of(points_m, PROBABILITY, kind=kind, length_m=length_m)
    draws = sampler.draw(1, range(70), PROBABILITY)
    assert not same(draws, sampler.draw(2, range(70), PROBABILITY))

    copy = pickle.loads(pickle.dumps(sampler))
    blocks = (range(1), range(1, 8), range(8, 8), range(8, 70))
    assert same(draws, [draw for block in blocks for draw in copy.draw(1, block, PROBABILITY)])

    rows = np.random.default_rng(1).permutation(POLES)
    shuffled = sampler_of(
        points_m[rows], PROBABILITY[rows], keys_of(POLES)[rows], kind=kind, length_m=length_m
    )
    unshuffled = [
        (np.sort(rows[assets]), quantile[np.argsort(rows[assets])])
        for assets, quantile in shuffled.draw(1, range(70), PROBABILITY[rows])
    ]
    assert same(draws, unshuffled)


@pytest.mark.parametrize("kind", KINDS)
def test_moving_poles_by_a_hair_changes_almost_no_failure(kind):
    points_m = np.column_stack(np.divmod(np.arange(POLES), 15)) * 50.0
    moved_m = points_m + 5000 + np.random.default_rng(2).uniform(-2e-4, 2e-4, points_m.shape)
    first, second = (
        failures(sampler_of(each, PROBABILITY, kind=kind, length_m=300), PROBABILITY, 300)
        for each in (points_m, moved_m)
    )
    assert (first != second).sum() < 0.005 * first.sum()


@pytest.mark.parametrize("kind", KINDS)
def test_every_variant_shares_the_independent_draws_noise(kind):
    def drawn(length_m):
        sampler = sampler_of(district(POLES), PROBABILITY, kind=kind, length_m=length_m)
        return failures(sampler, PROBABILITY, 500)

    assert np.mean(drawn(0) != drawn(0.01)) < 1e-4
    assert np.corrcoef(drawn(60).sum(axis=1), drawn(90).sum(axis=1))[0, 1] > 0.8


@pytest.mark.parametrize("length_m", [0, 150])
def test_quantiles_are_uniform_and_a_stronger_storm_fells_the_same_poles_and_more(length_m):
    sampler = sampler_of(district(POLES), PROBABILITY, length_m=length_m)
    quantiles = np.array([each for _, each in sampler.draw(1, range(1000), np.ones(POLES))])
    assert stats.kstest(quantiles[:, 7], "uniform").pvalue > 0.001
    assert np.array_equal(failures(sampler, PROBABILITY, 1000), quantiles < PROBABILITY)


def test_probit_and_white_noise_agree_with_scipy():
    shares = np.concatenate((np.geomspace(1e-300, 0.5, 500), 1 - np.geomspace(1e-15, 0.5, 500)))
    assert [probit(share) for share in shares] == pytest.approx(special.ndtri(shares), rel=2e-9)
    keys, stream = keys_of(20_000), np.uint64(7)
    exact = special.ndtri(uniforms(stream, keys))
    assert np.abs(white_noise(keys, np.array([stream]))[:, 0] - exact).max() < 5e-5


def test_independent_sampling_does_not_load_the_fields():
    code = "import sys, resim.damage.sampler; sys.exit('scipy.spatial' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [({"kernel": "matern", "smoothness": 2}, "Use 0.5, 1.5")],
)
def test_a_smoothness_that_cannot_be_honoured_is_refused(keys, remedy):
    with pytest.raises(ValidationError, match=remedy):
        CorrelationSettings(**keys)
