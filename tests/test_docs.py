"""Run the examples in the README and the manual, page by page, with few replicates.

A block with a title is a file to write, ``sh`` blocks hold ``resim`` commands, and ``python``
blocks share one namespace. A block marked ``no-test`` is left alone.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from resim.scenario import model
from tests.scenarios import ROOT, make_scenarios_small

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SCENARIOS = sorted((ROOT / "scenarios").rglob("*.toml"))
BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# The most that these keys may be, where an example gives them.
CAPS = {
    "network.synthetic.poles": 200,
    "network.synthetic.sources": 1,
    "network.synthetic.devices": 10,
    "calibrate.replicates": 4,
    "harden.design_storms": 10,
    "harden.most_projects": 2,
    "lifecycle.wind.seasons": 3000,
    "tower.selection.records": 4,
}


def name(path):
    return path.relative_to(ROOT).as_posix()


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [
        (language, options, body)
        for language, options, body in blocks
        if "no-test" not in options and (language in ("sh", "python") or "title=" in options)
    ]


def capped(data):
    """Lower a scenario's sizes. A damage list names particular poles, so its network stays."""
    for key, most in CAPS.items():
        *tables, last = key.split(".")
        table = data
        for part in tables:
            table = table.get(part, {})
        if last in table and "damage" not in data:
            table[last] = min(table[last], most)
    return data


@pytest.fixture
def run_commands(cli, tmp_path, monkeypatch, request):
    """Move to a scratch folder with the scenarios in it, and return a runner of shell lines."""
    shutil.copytree(ROOT / "scenarios", tmp_path / "scenarios")
    monkeypatch.chdir(tmp_path)
    make_scenarios_small(monkeypatch.setattr, most=6)
    apply_overrides = model.apply_overrides
    monkeypatch.setattr(model, "apply_overrides", lambda *given: capped(apply_overrides(*given)))
    # Figures are built, but saved blank: rendering them is slow, and has tests of its own.
    monkeypatch.setattr(Figure, "draw", lambda figure, renderer: None)

    def run(text):
        for line in text.replace("\\\n", " ").splitlines():
            if words := shlex.split(line, comments=True):
                if "$RESIM_DATA" in line:
                    data = str(request.getfixturevalue("data"))
                    words = [word.replace("$RESIM_DATA", data) for word in words]
                assert words[0] == "resim", f"Mark this block no-test: {line}"
                done = cli(*words[1:])
                assert done.code == 0, f"{line}\n{done.err}"

    yield run
    pyplot.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_a_pages_examples_run(page, run_commands):
    namespace = {"__name__": "example"}
    for language, options, body in examples(page):
        if title := re.search(r'title="(.+?)"', options):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(body, encoding="utf-8")
        elif language == "sh":
            run_commands(body)
        else:
            exec(compile(body, name(page), "exec"), namespace)


@pytest.mark.parametrize("scenario", SCENARIOS, ids=name)
def test_a_scenario_opens_with_its_question_and_a_command_that_runs(scenario, run_commands):
    opening = scenario.read_text(encoding="utf-8").split("\n\n")[0]
    assert all(line.startswith("#") for line in opening.splitlines())
    assert "?" in opening
    text = re.sub(r"^#", "", opening, flags=re.MULTILINE).replace("\\\n", " ")
    commands = re.findall(rf"resim \w+ {name(scenario)}.*", text)
    assert commands
    # A command that a guide gives too is run there.
    in_guides = [body for page in PAGES for _, _, body in examples(page)]
    run_commands("\n".join(line for line in commands if not any(line in b for b in in_guides)))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_pages_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for link, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_is_what_the_code_declares():
    from docs.generate import pages

    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, "Run: make docs"
