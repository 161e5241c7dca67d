import numpy as np
import pytest

import resim
from resim.core.errors import InputError
from resim.network.build import build_network
from resim.network.settings import TransmissionSettings
from resim.network.transmission import with_transmission
from tests.networks import tables_of

LINE = TransmissionSettings(length_km=1, from_deg=0, span_m=250)


def two_towns(axes=("x_m", "y_m"), spacing=10.0, pole="b"):
    """Return S1 feeding a and b, and S2 feeding c, side by side from west to east."""
    ids, customers = ["S1", "a", pole, "c", "S2"], [0, 10, 20, 5, 0]
    nodes = [
        {"id": name, "kind": "source" if name[0] == "S" else None, "customers": count}
        | dict(zip(axes, (place * spacing, 0.0), strict=True))
        for place, (name, count) in enumerate(zip(ids, customers, strict=True))
    ]
    ends = [("a", "S1", None), ("S1", pole, "recloser"), ("S2", "c", "switch"), ("c", "S1", "tie")]
    return tables_of(nodes, [dict(zip(("from", "to", "device"), end, strict=True)) for end in ends])


def run_towns(tmp_path, **tables):
    resim_tables = two_towns()
    for name in ("nodes", "spans"):
        getattr(resim_tables, name).frame.to_csv(tmp_path / f"{name}.csv", index=False)
    network = {"path": str(tmp_path), "transmission": LINE.model_dump()}
    return resim.run(resim.load_scenario({"replicates": 1, "network": network, **tables}))


@pytest.mark.parametrize("tables", [two_towns(), two_towns(("lon", "lat"), 1e-4)])
def test_substations_become_junctions_that_keep_their_breakers(tables):
    network = build_network(with_transmission(tables, LINE))
    kinds = network.nodes.set_index("id")["kind"]
    assert kinds[["grid", "S1", "S2"]].tolist() == ["source", "junction", "junction"]
    assert (kinds == "tower").sum() == 6
    spans = network.spans.set_index("id")
    devices = spans["device"][["S1-a", "S1-b", "S2-c", "grid-S1/T1", "S1/T3-S1"]]
    assert devices.tolist() == ["breaker", "recloser", "breaker", "breaker", ""]
    assert (spans["device"] == "tie").sum() == 1
    line = spans.filter(like="/T", axis=0)
    assert line["length_m"].tolist() == pytest.approx([250] * 8, rel=0.001)
    assert line["bearing_deg"].tolist() == pytest.approx([180] * 8, abs=2)


def test_an_id_that_the_lines_need_is_refused():
    with pytest.raises(InputError, match='The lines need the ids "grid"'):
        with_transmission(two_towns(pole="grid"), LINE)


def test_a_fallen_tower_blacks_out_all_below_it_until_a_tower_crew_replaces_it(tmp_path):
    (tmp_path / "damage.txt").write_text("id\nS1/T1\nS1/T3\n")
    crews = {"count": 9, "tower_crews": 1, "tower_repair_h": {"mean": 50, "sd": 0}}
    results = run_towns(tmp_path, damage={"path": str(tmp_path / "damage.txt")}, crews=crews)
    # The one tower crew replaces the two in turn, while nine line crews stand by.
    outage_h = results.nodes.set_index("id")["mean_outage_h"]
    assert outage_h[["a", "b", "c"]].tolist() == pytest.approx([100, 100, 0])
    assert results.replicates["customer_hours"].item() == pytest.approx(30 * 100)


def test_towers_take_the_curve_of_their_lines_bearing(tmp_path):
    (tmp_path / "curves.txt").write_text(
        "cell,orientation_deg,median_ms,beta\nx,0,50,0.1\nx,90,80,0.1\n"
    )
    results = run_towns(
        tmp_path,
        hazard={"gust_ms": 50 * np.exp(0.1)},
        fragility={"tower_curves": str(tmp_path / "curves.txt")},
    )
    probability = results.nodes.set_index("id")["failure_probability"].filter(like="/T")
    assert probability.tolist() == pytest.approx([0.8413] * 6, abs=1e-4)
