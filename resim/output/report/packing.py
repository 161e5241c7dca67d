"""The data of a page's charts and maps, packed small. ``unpack`` in ``page.js`` undoes it."""

import base64
import json
import zlib
from dataclasses import fields, is_dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from resim.core.clock import Clock

# A chart's values may be given as any sequence, and the page takes them all as arrays.
_ARRAY_FIELDS = {"x", "y", "low", "high", "start"}
_COMPRESSION = 4  # Higher levels take several times as long, and save a few percent.


@runtime_checkable
class _HasData(Protocol):
    def data(self) -> dict[str, Any]: ...


class PageData:
    """Collects a page's figures as its template shows them. Equal arrays are kept once."""

    def __init__(self) -> None:
        self.kinds: set[str] = set()
        self._figures: list[Any] = []
        self._arrays: dict[tuple[str, bytes], int] = {}

    def add(self, kind: str, figure: object) -> int:
        """Keep a "chart" or a "map", and return the number by which the page knows it."""
        self.kinds.add(kind)
        self._figures.append(self._plain(figure))
        return len(self._figures) - 1

    def packed(self) -> dict[str, Any]:
        """Return the figures, and the arrays that they refer to by number."""
        arrays = [
            [kind, base64.b64encode(zlib.compress(content, _COMPRESSION)).decode()]
            for kind, content in self._arrays
        ]
        return {"figures": self._figures, "arrays": arrays}

    def _plain(self, value: Any) -> Any:
        """Return a value as JSON can hold it."""
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, np.ndarray | pd.Series | pd.Index):
            return self._array(np.asarray(value))
        if isinstance(value, Clock):
            return {"startUtc": value.record, "timeZone": value.time_zone}
        if isinstance(value, _HasData):
            return {"type": type(value).__name__, **self._plain(value.data())}
        if is_dataclass(value):
            return {"type": type(value).__name__, **self._plain(_field_values(value))}
        if isinstance(value, dict):
            return {key: self._plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self._plain(item) for item in value]
        return None if isinstance(value, float) and not np.isfinite(value) else value

    def _array(self, values: np.ndarray) -> dict[str, int]:
        if values.dtype.kind in "OU":
            key = "text", json.dumps([*map(str, values)], separators=(",", ":")).encode()
        else:
            numbers = values.astype("<f4")
            numbers[np.isnan(numbers)] = np.nan  # There are many NaNs, and a saved table keeps one.
            key = "numbers", numbers.tobytes()
        return {"array": self._arrays.setdefault(key, len(self._arrays))}


def _field_values(description: Any) -> dict[str, Any]:
    values = {field.name: getattr(description, field.name) for field in fields(description)}
    for name in _ARRAY_FIELDS.intersection(values):
        if np.ndim(values[name]) > 0:
            values[name] = np.asarray(values[name], np.float64)
    return values
