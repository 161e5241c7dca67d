import pytest

from resim.core.errors import InputError
from resim.network.build import build_network
from resim.network.synthetic import synthetic_tables
from resim.network.tables import TRIPPING_DEVICES


@pytest.mark.parametrize(
    "size",
    [(7051, 3, 115), (1, 1, 1), (2, 2, 2), (9, 1, 9), (50, 7, 8), (600, 40, 77), (2500, 1, 1)],
)
def test_sizes_are_exact(size):
    network = build_network(synthetic_tables(*size))
    kinds = network.nodes["kind"]
    devices = network.spans["device"].isin(TRIPPING_DEVICES).sum()
    assert ((kinds == "pole").sum(), (kinds == "source").sum(), devices) == size


def test_classes_and_lengths_follow_darestani_table_3():
    poles = synthetic_tables(60_000).nodes.frame.query("kind == 'pole'")
    by_class = poles.groupby("pole_class")["length_m"]
    # The table's ratios include the 9.8% of poles whose class is missing.
    published = [0.68, 4.76, 18.42, 17.36, 46.32, 1.58, 1.05]
    shares = by_class.size() / len(poles) * sum(published)
    assert shares.tolist() == pytest.approx(published, abs=0.02)
    assert by_class.mean()[["2", "3", "4", "5"]].tolist() == pytest.approx(
        [16.1, 13.6, 12.3, 10.9], rel=0.01
    )


def test_by_default_every_lateral_is_fused_and_ties_join_different_feeders():
    network = build_network(synthetic_tables(3000))
    spans = network.spans
    closed = spans[spans["device"] != "tie"]
    trunk = set(closed["to"][closed["conductors"] == 4])
    taps = closed[closed["from"].isin(trunk) & ~closed["to"].isin(trunk)]
    assert len(taps) > 100
    assert set(taps["device"]) == {"fuse"}
    feeder = network.tree.partition((spans["device"] == "breaker").to_numpy()).of_node
    ties = spans[spans["device"] == "tie"]
    assert len(ties) > 0
    assert (feeder[ties["from_node"]] != feeder[ties["to_node"]]).all()
    assert 0 < (network.nodes["priority"] > 0).sum() < 30


def test_the_seed_chooses_the_town():
    first, again, other = (build_network(synthetic_tables(200, seed=s)).sha256 for s in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("size", [(5, 6, None), (50, 3, 2), (50, 1, 51)])
def test_impossible_sizes_are_refused(size):
    with pytest.raises(InputError, match=r"network\.synthetic"):
        synthetic_tables(*size)
