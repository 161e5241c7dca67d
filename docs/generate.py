"""Write the reference pages from the code that declares what they list: ``make docs``."""

import dataclasses
import importlib
import inspect
import json
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer

import resim
from resim.cli.app import app
from resim.core.columns import Column
from resim.core.frames import FrameTable
from resim.core.needs import Need
from resim.core.settings import Key, Settings, own_keys
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS
from resim.readers.crews import CREW_COLUMNS
from resim.readers.damage import DAMAGE_COLUMNS
from resim.readers.flood.table import FLOOD_COLUMNS, GROUND_COLUMNS
from resim.readers.fragility import CURVE_COLUMNS, SURFACE_COLUMNS, TOWER_CURVE_COLUMNS
from resim.readers.outages import OUTAGE_COLUMNS
from resim.readers.patrolled import PATROLLED_COLUMNS
from resim.readers.prices import PRICE_COLUMNS
from resim.readers.reports import METER_COLUMNS, REPORT_COLUMNS
from resim.readers.storms.gusts import GUST_COLUMNS, SITE_COLUMNS
from resim.results.metrics import METRICS
from resim.studies.correlation.survey import SURVEY_COLUMNS
from resim.studies.lifecycle.inputs import CLIMATE_COLUMNS
from resim.studies.towers.inputs import IDA_COLUMNS, RECORD_COLUMNS
from resim.studies.towers.lattice import (
    JOINT_COLUMNS,
    LOAD_COLUMNS,
    MEMBER_COLUMNS,
    SECTION_COLUMNS,
)

REFERENCE = Path(__file__).resolve().parent / "reference"
GENERATED = "<!-- Written by docs/generate.py. Change the code, then run: make docs -->"
TABLES = {
    "The network": {"`nodes.csv`": NODE_COLUMNS, "`spans.csv`": SPAN_COLUMNS},
    "After a storm": {
        "Known damage, `damage.path`": DAMAGE_COLUMNS,
        "Crews at work, `crews.path`": CREW_COLUMNS,
        "Who has power, `damage.reports`": REPORT_COLUMNS,
        "Meters, `damage.meters`": METER_COLUMNS,
        "Patrolled stretches, `damage.patrolled`": PATROLLED_COLUMNS,
        "Observed outages, `calibrate.path` or `resim report --observed`": OUTAGE_COLUMNS,
        "Surveyed poles, `resim length-scale`": SURVEY_COLUMNS,
    },
    "Wind, water, fragility and prices": {
        "Gusts, `hazard.path`": GUST_COLUMNS,
        "Sites, `resim wind`": SITE_COLUMNS,
        "Water, `flood.path`": FLOOD_COLUMNS,
        "Ground heights, `flood.ground_path`": GROUND_COLUMNS,
        "A yearly climate, `lifecycle.series`": CLIMATE_COLUMNS,
        "A curve, `fragility.curves.NAME.path`": CURVE_COLUMNS,
        "A response surface, `fragility.surface`": SURFACE_COLUMNS,
        "Prices, `interruptions.prices`": PRICE_COLUMNS,
    },
    "Towers": {
        "Curves, `fragility.tower_curves`": TOWER_CURVE_COLUMNS,
        "Wind records, `tower.records`": RECORD_COLUMNS,
        "IDA results, `tower.ida`": IDA_COLUMNS,
        "`tower.lattice.joints`": JOINT_COLUMNS,
        "`tower.lattice.members`": MEMBER_COLUMNS,
        "`tower.lattice.sections`": SECTION_COLUMNS,
        "`tower.lattice.loads`": LOAD_COLUMNS,
    },
}
# A pair of coordinates shares one row.
SECOND_COORDINATE = {"x_m": "y_m", "lon": "lat"}
# The scenario's tables under each heading. Every other top-level key goes under "General".
KEY_SECTIONS = {
    "Network": ("network",),
    "Hazard": ("hazard",),
    "Known damage and flood": ("damage", "promises", "flood"),
    "Fragility": ("fragility", "correlation"),
    "The observed profile": ("site", "observed", "calibrate"),
    "Restoration": ("crews", "assessment", "switching", "backup", "spares"),
    "Hardening": ("harden",),
    "Life cycle": ("lifecycle",),
    "Towers": ("tower",),
}
# An option that at least this many commands have, with one meaning, is described once.
SHARED_BY_COMMANDS = 3
# The classes whose attributes and methods are listed.
CENTRAL_CLASSES = {
    "Comparison",
    "Network",
    "Results",
    "Scenario",
    "Simulation",
    "World",
    "Briefing",
    "Crew",
    "Job",
    "Strategy",
}
# Most studies take these, so a call shows them as the name of their group.
SHARED_ARGUMENTS = {
    "MODELS": "network=None, hazard=None, fragility=None, dispatch=None, processes=()",
    "RUNNING": "workers=1, scheduler=None, progress=None, checkpoint=None",
}
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
TYPE_WORDS = {
    bool: "true or false",
    int: "whole",
    str: "text",
    Path: "path",
    FrameTable: "DataFrame",
}

Row = tuple[str, ...]


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in lines)


def paragraph(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)


def one_line(docstring: str) -> str:
    return re.sub(r":(func|meth|class):", "", " ".join(docstring.split()).replace("``", "`"))


def summary(thing: Any) -> str:
    """Return the first paragraph of a docstring."""
    return one_line(inspect.cleandoc(thing.__doc__ or "").split("\n\n")[0])


def entries(thing: Any, section: str) -> dict[str, str]:
    """Return what a docstring says of each name under "Args" or "Attributes"."""
    block = inspect.cleandoc(thing.__doc__ or "").partition(f"{section}:\n")[2].split("\n\n")[0]
    found = re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", block, re.MULTILINE)
    return {name: one_line(text) for name, text in found}


def commands() -> Iterator[str]:
    yield "# Commands"
    yield paragraph(
        "Results go to standard output; errors, warnings and progress go to standard error. "
        "Bad input exits with 2 and writes nothing. A failing disk exits with 1."
    )
    by_name = typer.main.get_command(app).commands
    counts = Counter(argument_row(p) for command in by_name.values() for p in command.params)
    shared = [row for row, count in counts.items() if count >= SHARED_BY_COMMANDS]
    calls, own = [], []
    for name, command in by_name.items():
        rows = {argument_row(parameter): parameter for parameter in command.params}
        required = [usage(parameter) for parameter in command.params if parameter.required]
        optional = [f"`{p.opts[0]}`" for row, p in rows.items() if row in shared and not p.required]
        calls.append(
            (f"`resim {' '.join([name, *required])}`", one_line(command.help), ", ".join(optional))
        )
        own += titled(f"`{name}`", [row for row in rows if row not in shared])
    yield table(("command", "what it does", "shared options"), calls)
    yield "## Arguments that commands share"
    yield table(("argument", "meaning"), shared)
    yield "## Each command's own arguments"
    yield table(("command", "argument", "meaning"), own)


def usage(parameter: Any) -> str:
    is_option = parameter.param_type_name == "option"
    flags = [*parameter.opts, *parameter.secondary_opts] if is_option else []
    return f"{' / '.join(flags)} {parameter.metavar or ''}".strip()


def argument_row(parameter: Any) -> Row:
    meaning = (parameter.help or "").replace("\\[", "[")
    if type(parameter.default) in (int, float, str):
        meaning += f" The default is {parameter.default}."
    return f"`{usage(parameter)}`", meaning


def titled(title: str, rows: Iterable[Row]) -> list[Row]:
    """Return rows with a new first column, which holds a title in the first row only."""
    return [("" if number else title, *row) for number, row in enumerate(rows)]


def keys() -> Iterator[str]:
    yield "# Scenario keys"
    yield paragraph(
        "A scenario is a TOML file, and its paths are relative to it. A run needs `[network]`, and "
        "`[hazard]` or `[damage]`. With `damage.found_share` it needs both. An unknown key is an "
        "error. `NAME` stands for a name of your own."
    )
    yield paragraph(
        "`--set` and `--vary` take the dotted names below. An override displaces what it "
        "contradicts: `hazard.gust_ms` replaces `hazard.gust_mph`, and a new `hazard.kind` drops "
        "the keys of the old one. A path in an override is looked for beside the scenario, and "
        "then in the working directory."
    )
    yield paragraph(
        "The last column says what a key needs before it has any effect. The needs of a table, "
        "whose row is in bold, hold for every key in it. A key that is set without them draws a "
        "warning, but `resim check` warns only of keys that none of the scenario's studies uses. "
        "A key that only fills a gap in a file, such as `network.xy_units`, draws no warning when "
        "there is no gap. **`resim crews` counts as `resim run`** here, except that it does not "
        "use `horizon_h` or `[precision]`."
    )
    yield paragraph(
        "A key marked *a decision* is one that a utility chooses. A comparison ranks variants that "
        "differ only in those, and never the weather or an assumption. `network.path` counts as "
        "one only if the networks serve the same customers."
    )
    top = {key.name: key for key in own_keys(resim.Scenario)}
    placed = {name for names in KEY_SECTIONS.values() for name in names}
    general = [name for name in top if name not in placed]
    seen: dict[type, str] = {}
    for title, names in {"General": general, **KEY_SECTIONS}.items():
        yield f"## {title}"
        rows = [row for name in names for row in key_rows(top[name], seen)]
        yield table(("key", "default", "takes", "meaning", "needs"), without_repeated_needs(rows))


def key_rows(key: Key, seen: dict[type, str]) -> Iterator[Row]:
    """Yield a key's row, and those of the keys in it. ``seen`` names the tables already listed."""
    if not key.tables:
        yield key_row(key)
        return
    name = f"{key.name}.NAME" if key.is_named else key.name
    _, default, takes, meaning, needs = key_row(key)
    inner, *other_kinds = key.tables
    if "." not in key.name and not other_kinds:
        meaning = summary(inner)
    if inner in seen:
        meaning += f" Its keys are those of `{seen[inner]}`."
    yield f"**`{name}`**", default, takes, meaning, needs
    if other_kinds:
        yield from rows_by_kind(key)
    elif inner not in seen:
        seen[inner] = name
        for own in own_keys(inner, f"{name}."):
            yield from key_rows(own, seen)


def rows_by_kind(key: Key) -> Iterator[Row]:
    """Yield the rows of a table that has several kinds. Keys that kinds share come last, once."""
    by_kind = {inner.model_fields["kind"].default: inner for inner in key.tables}
    kinds_with: dict[Row, list[str]] = {}
    for kind, inner in by_kind.items():
        for own in own_keys(inner, f"{key.name}."):
            if own.last_part != "kind":
                kinds_with.setdefault(key_row(own), []).append(kind)
    for kind, inner in by_kind.items():
        default = "the default" if inner is key.tables[0] else ""
        yield f'**`{key.name}.kind = "{kind}"`**', default, "", summary(inner), ""
        yield from (row for row, kinds in kinds_with.items() if kinds == [kind])
    yield "**Keys of several kinds**", "", "", "", ""
    for (*row, needs), kinds in kinds_with.items():
        if len(kinds) > 1:
            yield *row, "; ".join(filter(None, (f"one of the kinds {', '.join(kinds)}", needs)))


def without_repeated_needs(rows: Iterable[Row]) -> Iterator[Row]:
    above = ""
    for *row, needs in rows:
        yield *row, "as above" if needs and needs == above else needs
        above = needs


def key_row(key: Key) -> Row:
    default = key.field.default
    if isinstance(default, Settings):
        plain = default.model_dump(exclude_unset=True)
        shown = ", ".join(f"{name} {value}" for name, value in plain.items())
    elif key.field.is_required():
        shown = "required"
    else:
        shown = "" if default in (None, (), {}, "") else f"`{json.dumps(default, default=str)}`"
    takes = [word for kind in key.types if (word := type_word(kind))]
    if key.tables:
        takes = ["list of tables" if "list" in takes else "table"]
    takes += bound_words(key)
    meaning = (key.field.description or "").removesuffix(".") + "."
    if key.is_decision:
        takes.append("*a decision*")
    if unit := (key.field.json_schema_extra or {}).get("unit"):
        takes.insert(0, unit)
    return f"`{key.name}`", shown, ", ".join(takes), meaning, "; ".join(map(need_text, key.needs))


def bound_words(key: Key) -> list[str]:
    bounds = {
        sign: f"{bound:.10g}"
        for limit in key.field.metadata
        for name, sign in BOUNDS.items()
        if (bound := getattr(limit, name, None)) is not None
    }
    if bounds.keys() == {"≥", "≤"}:
        return [f"{bounds['≥']} to {bounds['≤']}"]
    return [f"{sign} {bound}" for sign, bound in bounds.items()]


def need_text(need: Need) -> str:
    if not need.text:
        return f"no effect on {need.on}"
    return f"{need.text} (to affect {need.on})" if need.on else need.text


def type_word(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return ", ".join(f"`{choice}`" for choice in get_args(kind))
    return {tuple: "list", dict: "table"}.get(get_origin(kind)) or TYPE_WORDS.get(kind, "")


def columns() -> Iterator[str]:
    yield "# Columns of input tables"
    yield paragraph(
        "Any of these tables may be CSV, TSV or a workbook, with "
        "[other spellings and units](spellings.md). Each node needs `x_m` and `y_m`, or `lon` and "
        "`lat`. [The model](../methods/model.md#blanks) says how blanks are filled where no "
        "default is given here."
    )
    for heading, tables in TABLES.items():
        yield f"## {heading}"
        rows = [row for title, own in tables.items() for row in titled(title, column_rows(own))]
        yield table(("table", "column", "default", "holds"), rows)


def column_rows(declared: Sequence[Column]) -> Iterator[Row]:
    left = {column.name: column for column in declared}
    while left:
        column = left.pop(next(iter(left)))
        names, meaning = f"`{column.name}`", column.meaning
        if second := left.pop(SECOND_COORDINATE.get(column.name), None):
            names, meaning = f"{names}, `{second.name}`", f"{meaning}; {second.meaning}"
        if column.choices:
            meaning += f": {', '.join(f'`{choice}`' for choice in column.choices)}"
        default = "" if column.default is None else str(column.default)
        yield names, "required" if column.required else default, meaning


def metrics() -> Iterator[str]:
    yield "# Metrics"
    yield paragraph(
        "Each is a column of `replicates.csv`, and a name for `--metric` and `precision.metric`. "
        'Shares run from 0 to 1. With `quality = "nodes"`, the peak share, resilience and the '
        "times to restoration count nodes instead of customers."
    )
    yield table(("metric", "meaning"), ((f"`{m.name}`", m.meaning) for m in METRICS.values()))


def api() -> Iterator[str]:
    yield "# Python API"
    yield paragraph(
        "These names are public and will keep working. Everything else may change. For a name's "
        "arguments, errors and other members, call `help` on it, as in `help(resim.harden)`. "
        "In the calls below, `MODELS` and `RUNNING` stand for these optional keyword arguments:"
    )
    meanings = entries(resim.Simulation, "Args") | entries(resim.Simulation.run, "Args")
    rows = []
    for group, arguments in SHARED_ARGUMENTS.items():
        own = [(f"`{one}`", meanings[one.partition("=")[0]]) for one in arguments.split(", ")]
        rows += titled(f"`{group}`", own)
    yield table(("group", "argument", "meaning"), rows)
    packages = [f"resim.{name}" for name in resim.__all__ if inspect.ismodule(getattr(resim, name))]
    for module in map(importlib.import_module, ("resim", *packages)):
        things = {name: getattr(module, name) for name in getattr(module, "__all__", ())}
        if things := {name: thing for name, thing in things.items() if callable(thing)}:
            yield f"## {module.__name__}"
            rows = [row for name, thing in things.items() for row in api_rows(name, thing)]
            yield table(("name", "what it is or does"), rows)


def api_rows(name: str, thing: Any) -> Iterator[Row]:
    is_built_by_users = dataclasses.is_dataclass(thing) and name not in CENTRAL_CLASSES
    has_call = not inspect.isclass(thing) or is_built_by_users or thing is resim.Simulation
    call = f"`{name}{signature(thing) if has_call else ''}`"
    if name not in CENTRAL_CLASSES:
        yield call, summary(thing)
        return
    yield f"**{call}**", summary(thing)
    for member, meaning in entries(thing, "Attributes").items():
        yield f"`{name}.{member}`", meaning
    for member, value in vars(thing).items():
        is_property = type(value).__name__.endswith("property")
        is_private = member.startswith(("_", "model_")) or ":meta private:" in str(value.__doc__)
        if (is_property or inspect.isfunction(value)) and not is_private:
            yield f"`{name}.{member}{'' if is_property else signature(value)}`", summary(value)


def signature(function: Any) -> str:
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    text = str(found.replace(parameters=bare, return_annotation=found.empty))
    for group, arguments in SHARED_ARGUMENTS.items():
        text = text.replace(arguments, group)
    return text


def pages() -> dict[Path, str]:
    """Return the text of each generated page."""
    return {
        REFERENCE / f"{page.__name__}.md": "\n\n".join(filter(None, (GENERATED, *page()))) + "\n"
        for page in (commands, keys, columns, metrics, api)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
