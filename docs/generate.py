"""Write the reference pages from the code that declares what they list: ``make docs``."""

import importlib
import inspect
import json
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
    "nodes.csv": NODE_COLUMNS,
    "spans.csv": SPAN_COLUMNS,
    "Known damage (`damage.path`)": DAMAGE_COLUMNS,
    "Crews at work (`crews.path`)": CREW_COLUMNS,
    "Reports of who has power (`damage.reports`)": REPORT_COLUMNS,
    "Meters (`damage.meters`)": METER_COLUMNS,
    "Patrolled stretches (`damage.patrolled`)": PATROLLED_COLUMNS,
    "Prices of interruptions (`interruptions.prices`)": PRICE_COLUMNS,
    "Gusts (`hazard.path`)": GUST_COLUMNS,
    "Water (`flood.path`)": FLOOD_COLUMNS,
    "Ground heights (`flood.ground_path`)": GROUND_COLUMNS,
    "Sites (`resim wind`)": SITE_COLUMNS,
    "Observed outages (`resim calibrate`)": OUTAGE_COLUMNS,
    "Surveyed poles (`resim length-scale`)": SURVEY_COLUMNS,
    "A tabulated fragility curve": CURVE_COLUMNS,
    "A response surface": SURFACE_COLUMNS,
    "Tower curves": TOWER_CURVE_COLUMNS,
    "A yearly climate": CLIMATE_COLUMNS,
    "Wind records for towers": RECORD_COLUMNS,
    "IDA results": IDA_COLUMNS,
    "A tower's joints": JOINT_COLUMNS,
    "A tower's members": MEMBER_COLUMNS,
    "A tower's sections": SECTION_COLUMNS,
    "A tower's loads": LOAD_COLUMNS,
}
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
TYPE_WORDS = {
    bool: "true or false",
    int: "whole",
    str: "text",
    Path: "path",
    FrameTable: "DataFrame",
}


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in lines)


def prose(docstring: str | None) -> str:
    return inspect.cleandoc(docstring or "").replace("``", "`")


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "Results go to standard output; errors, warnings and progress go to standard error. "
        "Bad input exits with 2 and writes nothing. A failing disk exits with 1."
    )
    for name, command in typer.main.get_command(app).commands.items():
        yield f"## resim {name}"
        yield prose(command.help)
        rows = []
        for parameter in command.params:
            is_option = parameter.param_type_name == "option"
            flags = [*parameter.opts, *parameter.secondary_opts] if is_option else []
            usage = f"{' / '.join(flags)} {parameter.metavar or ''}".strip()
            required = " Required." if is_option and parameter.required else ""
            rows.append((f"`{usage}`", (parameter.help or "").replace("\\[", "[") + required))
        yield table(("argument", "meaning"), rows)


def keys() -> Iterator[str]:
    yield "# Scenario keys"
    yield (
        "A scenario is a TOML file, and its paths are relative to it. A run needs `[network]` and "
        "`[hazard]` or `[damage]`; both go together with `damage.found_share`. An unknown key is "
        "an error."
    )
    yield (
        "`--set` and `--vary` take the dotted names. An override displaces what it contradicts: "
        "`hazard.gust_ms` replaces `hazard.gust_mph`, and a new `hazard.kind` drops the keys of "
        "the old. A path in an override is looked for beside the scenario, then in the working "
        "directory."
    )
    yield (
        "A key has an effect only if all that it needs is there, and all that the tables around it "
        "need. Otherwise any value but its default draws a warning. `resim check` warns only of "
        "keys that none of the scenario's studies uses. A key that only fills a gap in a file, "
        "such as `network.xy_units`, draws no warning when the file leaves no gap."
    )
    yield from key_tables(resim.Scenario, "", {})


def key_tables(owner: type[Settings], prefix: str, seen: dict[type, str]) -> Iterator[str]:
    own = list(own_keys(owner, prefix))
    yield table(("key", "default", "takes", "meaning", "needs"), map(key_row, own))
    for key in own:
        for inner in key.tables:
            name = f"{key.name}.NAME" if key.is_named else key.name
            kind = f', kind "{inner.model_fields["kind"].default}"' if len(key.tables) > 1 else ""
            yield f"{'###' if prefix else '##'} {name}{kind}"
            if inner in seen:
                yield f"The same keys as `{seen[inner]}`."
            else:
                seen[inner] = name
                yield prose(inner.__doc__).split("\n\nAttributes")[0]
                yield from key_tables(inner, f"{name}.", seen)


def key_row(key: Key) -> tuple[str, ...]:
    default = key.field.default
    if isinstance(default, Settings):
        plain = default.model_dump(exclude_unset=True)
        shown = ", ".join(f"{name} {value}" for name, value in plain.items())
    elif key.field.is_required():
        shown = "required"
    else:
        shown = "" if default in (None, (), {}, "") else f"`{json.dumps(default, default=str)}`"
    takes = [word for kind in key.types if (word := type_word(kind))]
    takes = ["table"] if key.tables else takes
    takes += [
        f"{sign} {bound:.10g}"
        for limit in key.field.metadata
        for name, sign in BOUNDS.items()
        if (bound := getattr(limit, name, None)) is not None
    ]
    unit = (key.field.json_schema_extra or {}).get("unit")
    meaning = (key.field.description or "") + (f" ({unit})" if unit else "")
    return (
        f"`{key.last_part}`",
        shown,
        ", ".join(takes),
        meaning,
        "; ".join(map(need_text, key.needs)),
    )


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
    yield (
        "Any of these may be CSV, TSV or xlsx, with other spellings and units: see "
        "[tables](../how-to/tables.md). Each node needs `x_m` and `y_m`, or `lon` and `lat`. "
        "[The model](../methods/model.md#blanks) says how blanks without one default are filled."
    )
    for title, declared in TABLES.items():
        yield f"## {title}"
        yield table(("column", "default", "holds"), map(column_row, declared))


def column_row(column: Column) -> tuple[str, ...]:
    default = "" if column.default is None else str(column.default)
    choices = f": {', '.join(f'`{choice}`' for choice in column.choices)}" if column.choices else ""
    return f"`{column.name}`", "required" if column.required else default, column.meaning + choices


def metrics() -> Iterator[str]:
    yield "# Metrics"
    yield (
        "Each is a column of `replicates.csv`, and a name for `--metric` and `precision.metric`. "
        'Shares run from 0 to 1. With `quality = "nodes"`, the peak share, resilience and the '
        "times to restoration count nodes instead of customers."
    )
    yield table(("metric", "meaning"), ((f"`{m.name}`", m.meaning) for m in METRICS.values()))


def api() -> Iterator[str]:
    yield "# Python API"
    yield "These names are public and will keep working. Everything else may change."
    packages = [f"resim.{name}" for name in resim.__all__ if inspect.ismodule(getattr(resim, name))]
    for module in map(importlib.import_module, ("resim", *packages)):
        things = {name: getattr(module, name) for name in getattr(module, "__all__", ())}
        if things := {name: thing for name, thing in things.items() if callable(thing)}:
            yield f"## {module.__name__}"
        for name, thing in things.items():
            yield f"### {module.__name__}.{name}"
            yield "```text\n" + "\n\n".join(described(name, thing)) + "\n```"


def described(name: str, thing: Any) -> Iterator[str]:
    if not inspect.isclass(thing):
        yield name + signature(thing)
    yield prose(thing.__doc__)
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        is_property = type(value).__name__.endswith("property")
        is_private = member.startswith(("_", "model_")) or ":meta private:" in str(value.__doc__)
        if (is_property or inspect.isfunction(value)) and not is_private:
            call = "" if is_property else signature(value).replace("self, ", "").replace("self", "")
            yield f".{member}{call}: " + prose(value.__doc__).split("\n\n")[0]


def signature(function: Any) -> str:
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def pages() -> dict[Path, str]:
    """Return the text of each generated page."""
    return {
        REFERENCE / f"{page.__name__}.md": "\n\n".join(filter(None, (GENERATED, *page()))) + "\n"
        for page in (commands, keys, columns, metrics, api)
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
