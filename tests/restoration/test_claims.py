"""The README's headline on dispatch is set against utility practice, and is true."""

import re

import pytest

import resim
from tests.scenarios import REFERENCE, ROOT

CLAIM = re.compile(
    r"saves (?P<fused>\d+) to (?P<reference>\d+)% of the customer-hours of utilities' usual one"
)


@pytest.mark.parametrize(
    ("case", "keys"), [("reference", {}), ("fused", {"network.synthetic.devices": None})]
)
def test_best_ratio_saves_what_the_readme_says_on_backbone_first(case, keys):
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    scenario = resim.load_scenario(REFERENCE, {"replicates": 200, "crews.count": 10} | keys)
    table = resim.compare(scenario, {"crews.dispatch": ["backbone_first", "best_ratio"]}).table
    practice, best = table["customer_hours_mean"]
    # The claim is rounded to a point, and 200 replicates measure it to within about another.
    assert 100 * (1 - best / practice) == pytest.approx(int(CLAIM.search(readme)[case]), abs=1.5)
