"""The notebooks run at a small size, and their stored outputs are fit to read."""

import json
import re

import pytest
from matplotlib import pyplot

import resim
from resim.scenario import model
from tests.scenarios import ROOT, make_scenarios_small

NOTEBOOKS = pytest.mark.parametrize(
    "path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem
)


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


@pytest.fixture
def small_studies(monkeypatch):
    """Shrink the networks and the slowest studies, as well as the number of replicates."""
    make_scenarios_small(monkeypatch.setattr, most=10)
    apply_overrides = model.apply_overrides

    def shrunk(*arguments):
        data = apply_overrides(*arguments)
        if "network" in data:
            data["network"] = {"synthetic": {"poles": 400}}
        if "tower" in data:
            data["tower"]["selection"] = {"method": "components", "records": 3, "clusters": 3}
            data["tower"] |= {"storms": 40, "refinements": 1, "trim_share": 0.9}
        if "wind" in data.get("lifecycle", {}):
            data["lifecycle"] |= {"wind": {}, "last_year": 2050}
        return data

    monkeypatch.setattr(model, "apply_overrides", shrunk)
    yield
    pyplot.close("all")


@NOTEBOOKS
@pytest.mark.usefixtures("small_studies")
# At this size a weak wind may break nothing, which leaves a ratio of losses undefined.
@pytest.mark.filterwarnings("error", "ignore:(divide by zero|invalid value):RuntimeWarning")
def test_a_notebook_runs_draws_and_ends_on_a_finding(path, monkeypatch, capsys):
    monkeypatch.chdir(path.parent)
    namespace = {"__name__": "notebook"}
    for cell in code_cells(path):
        exec(compile("".join(cell["source"]), path.name, "exec"), namespace)
        printed = capsys.readouterr()
        assert printed.err == ""
    assert pyplot.get_fignums()
    assert printed.out.startswith("Finding:")


@NOTEBOOKS
def test_a_notebook_is_stored_as_run_from_top_to_bottom(path):
    cells = code_cells(path)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert not [each for each in outputs if "traceback" in each or each.get("name") == "stderr"]
    texts = [each.get("text") or each["data"]["text/plain"] for each in outputs]
    assert not re.findall(r"(?:/tmp|/home|/Users|/root|[A-Z]:\\)\S*", "".join(map("".join, texts)))


@NOTEBOOKS
def test_a_notebook_uses_only_public_names(path):
    code = "\n".join("".join(cell["source"]) for cell in code_cells(path))
    names = set(re.findall(r"\bresim(?:\.\w+)+(?=\()", code))
    for package, imported in re.findall(r"from (resim\S*) import (.+)", code):
        names |= {f"{package}.{name}" for name in imported.split(", ")}
    assert names
    packages = (resim, resim.fragility, resim.hazard, resim.plots, resim.restoration)
    assert names <= {f"{each.__name__}.{name}" for each in packages for name in each.__all__}
