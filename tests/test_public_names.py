"""Every name of every release still works.

Each file in ``fixtures/releases`` is what :func:`public_names` gave then, less any new members
that are not for users. Never edit one.
"""

import dataclasses
import inspect
from collections.abc import Iterator

import pytest
import typer
from pydantic import BaseModel

import resim
from resim.cli.app import app
from tests.scenarios import ROOT

_MODULES = ("fragility", "hazard", "plots", "restoration")
RELEASES = sorted((ROOT / "tests" / "fixtures" / "releases").glob("*.txt"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_no_name_of_a_release_is_gone(release):
    promised = set(release.read_text(encoding="utf-8").splitlines())
    now = set(public_names())
    assert not sorted(promised - now)

    # A new argument of an old function must be optional, or old calls would fail.
    for name in now - promised:
        function, _, argument = name.removesuffix(")").partition("(")
        if function in promised and argument:
            assert f"{function}({argument.split()[0]} optional)" in now


def public_names() -> list[str]:
    """Return every function, class, member, argument, command, flag and scenario key."""
    names = [*_commands(), *_keys(resim.Scenario, "")]
    for module in (resim, *(getattr(resim, name) for name in _MODULES)):
        for name in module.__all__:
            names += _described(f"{module.__name__}.{name}", getattr(module, name))
    return sorted(set(names))


def _described(name, thing) -> Iterator[str]:
    yield name
    if inspect.isfunction(thing):
        yield from _arguments(name, thing)
    elif inspect.isclass(thing):
        is_model = issubclass(thing, BaseModel)
        fields = [*getattr(thing, "_fields", ()), *(thing.model_fields if is_model else ())]
        if dataclasses.is_dataclass(thing):
            fields += [field.name for field in dataclasses.fields(thing)]
        yield from (f"{name}.{field}" for field in fields)
        own = [base for base in thing.__mro__ if base.__module__.startswith("resim")]
        for member, value in (item for base in own for item in vars(base).items()):
            if not member.startswith(("_", "model_")):
                yield f"{name}.{member}"
                if inspect.isfunction(value):
                    yield from _arguments(f"{name}.{member}", value)


def _arguments(name, function) -> Iterator[str]:
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        by_place = argument.kind in (argument.POSITIONAL_ONLY, argument.POSITIONAL_OR_KEYWORD)
        yield f"{name}({argument.name}{f' at {place}' if by_place else ''})"
        if argument.default is not argument.empty:
            yield f"{name}({argument.name} optional)"


def _commands() -> Iterator[str]:
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        yield f"command {name}".strip()
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"command {name} {flag}"


def _keys(table, prefix) -> Iterator[str]:
    for name, field in table.model_fields.items():
        yield f"key {prefix}{name}"
        annotations = [field.annotation]
        for annotation in annotations:
            annotations += getattr(annotation, "__args__", ())
            if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
                yield from _keys(annotation, f"{prefix}{name}.")
            elif isinstance(annotation, str):
                yield f"key {prefix}{name} = {annotation}"
