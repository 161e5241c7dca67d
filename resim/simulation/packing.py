"""Tasks' results as bytes that hold only data, unlike a pickle, which can run any code.

A result is a line of JSON, followed by the arrays that it mentions. It may be made of numbers,
text, arrays, lists, tuples, dicts, and resim's own dataclasses and named tuples. Reading one
imports nothing and calls no class's constructor.
"""

import io
import json
import sys
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, str)


def to_bytes(result: object) -> bytes:
    """Return a result as bytes, from which :func:`from_bytes` makes an exact copy."""
    arrays = io.BytesIO()

    def tree(value: Any) -> object:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if isinstance(value, np.ndarray | np.generic):
            np.save(arrays, value, allow_pickle=False)
            return ["array" if kind is np.ndarray else "scalar"]
        if kind in (list, tuple, dict):
            return [kind.__name__, *map(tree, value.items() if kind is dict else value)]
        parts = (getattr(value, name) for name in _field_names(kind))
        return [f"{kind.__module__}:{kind.__name__}", *map(tree, parts)]

    return json.dumps(tree(result)).encode() + b"\n" + arrays.getvalue()


def from_bytes(record: bytes) -> Any:
    """Return the result that some bytes hold.

    Raises:
        ValueError: If they hold anything else.
    """
    stream = io.BytesIO(record)

    def value(tree: Any) -> Any:
        if not isinstance(tree, list):
            return tree
        name, *branches = tree
        if name in ("array", "scalar"):
            array = np.lib.format.read_array(stream, allow_pickle=False)
            return array if name == "array" else array[()]
        parts = map(value, branches)
        if container := {"list": list, "tuple": tuple, "dict": dict}.get(name):
            return container(parts)
        return _filled(name, list(parts))

    try:
        return value(json.loads(stream.readline()))
    except (TypeError, KeyError, AttributeError, RecursionError) as error:
        raise ValueError(f"This is not a stored result: {error}") from error


def nearly_equal(first: bytes, second: bytes) -> bool:
    """Return whether two stored results differ by no more than two machines' rounding might."""
    (shape, numbers), (other_shape, other_numbers) = _numbers(first), _numbers(second)
    return shape == other_shape and all(
        one.shape == other.shape and np.allclose(one, other, _rounding(one), 0, equal_nan=True)
        for one, other in zip(numbers, other_numbers, strict=True)
    )


def _rounding(numbers: np.ndarray) -> float:
    return 1e-6 if numbers.dtype == np.float32 else 1e-9


def _numbers(record: bytes) -> tuple[object, list[np.ndarray]]:
    """Return a result's JSON without its fractions, and arrays of all its numbers."""
    stream = io.BytesIO(record)
    fractions: list[str] = []
    shape = json.loads(stream.readline(), parse_float=fractions.append, parse_constant=str)
    arrays = [np.array(fractions, np.float64)]
    while stream.tell() < len(record):
        arrays.append(np.lib.format.read_array(stream, allow_pickle=False))
    return shape, arrays


def _filled(name: str, parts: list[Any]) -> Any:
    """Return an object of a class that is already imported, with its fields set to the parts."""
    module, _, class_name = name.partition(":")
    kind = vars(sys.modules[module])[class_name]
    named_parts = dict(zip(_field_names(kind), parts, strict=True))
    if issubclass(kind, tuple):
        return tuple.__new__(kind, parts)
    made = object.__new__(kind)
    vars(made).update(named_parts)
    return made


def _field_names(kind: Any) -> list[str]:
    if isinstance(kind, type) and kind.__module__.startswith("resim."):
        if is_dataclass(kind):
            return [field.name for field in fields(kind)]
        if hasattr(kind, "_fields"):
            return list(kind._fields)
    raise TypeError(f"A checkpoint cannot hold {kind!r}.")
