"""The reference says shared things once, and must still list everything that the code declares."""

from itertools import takewhile

import typer

import resim
from docs.generate import TABLES, pages
from resim.cli.app import app
from resim.core.settings import all_keys

PAGES = {path.stem: text for path, text in pages().items()}


def test_every_key_is_listed():
    page = PAGES["keys"]
    assert "Its keys are those of `lifecycle.wind.climatology`" in page
    for key in all_keys(resim.Scenario):
        name = key.name.replace("tower.climatology.", "lifecycle.wind.climatology.")
        assert any(f"`{name}{end}" in page for end in ("`", ".NAME`", " = ")), key.name


def test_every_commands_flags_are_listed_with_that_command():
    calls, _, own = PAGES["commands"].split("\n## ")
    for name, command in typer.main.get_command(app).commands.items():
        call = next(row for row in calls.splitlines() if row.startswith(f"| `resim {name}"))
        own_rows = own.partition(f"\n| `{name}` |")[2].split("\n| `")[0]
        for parameter in command.params:
            if parameter.param_type_name == "option":
                assert parameter.opts[0] in call + own_rows, (name, parameter.opts)


def test_every_column_is_listed_with_its_table():
    for tables in TABLES.values():
        for title, columns in tables.items():
            rows = PAGES["columns"].partition(f"\n| {title} |")[2].splitlines()
            own_rows = rows[0] + "".join(takewhile(lambda row: row.startswith("|  |"), rows[1:]))
            for column in columns:
                assert f"`{column.name}`" in own_rows, (title, column.name)


def test_every_public_name_is_listed():
    for module in (resim, resim.fragility, resim.hazard, resim.plots, resim.restoration):
        rows = PAGES["api"].partition(f"\n## {module.__name__}\n")[2].split("\n## ")[0]
        for name in module.__all__:
            if callable(getattr(module, name)):
                assert f"`{name}`" in rows or f"`{name}(" in rows, name
