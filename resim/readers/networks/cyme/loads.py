"""The loads and customers of an export."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from resim.core.errors import InputError, Note, Problem, assumed, refuse, warning
from resim.core.text import counted, listed
from resim.network.feeder import Feeder, Load
from resim.network.settings import option
from resim.readers.networks.cyme.export import Export, Row
from resim.readers.networks.cyme.sections import Section, is_disconnected, phases_in

_VALUE_TYPES = {"0": "KW_KVAR", "1": "KVA_PF", "2": "KW_PF", "3": "AMP_PF"}  # The last is recalled.
_AT_FROM, _AT_TO = ("0", "S"), ("1", "L")
_LEAST_COUNTED_SHARE = 0.5  # Assumed: counts that cover less of the load are not the utility's.


def add_loads(feeder: Feeder, export: Export, sections: dict[str, Section]) -> None:
    """Give a feeder, whose voltages are known, the loads of one load model."""
    places = {_device(row): row.key("Location") for row in export.rows("loads")}
    rank = {bus: place for place, (bus, _) in enumerate(feeder.walk())}
    models: dict[str, list[tuple[Row, Load]]] = defaultdict(list)
    problems: list[Problem] = []
    disconnected = set()
    for row in export.rows("customerloads"):
        if (section := sections.get(row.key("SectionID"))) is None:
            continue
        start, end = section.load_buses
        # A load along the line is lost with any part of it, as one at its far end is.
        bus = max(end, start, key=lambda bus: rank.get(bus, 0))
        if row.key("LoadType") != "DISTRIBUTED":
            place = places.get(_device(row))
            bus = start if place in _AT_FROM else end if place in _AT_TO else bus
        try:
            if is_disconnected(row):
                disconnected.add(row.text("DeviceNumber") or section.name)
            else:
                load = _load(row, bus, section, feeder.kv.get(bus, 0.0))
                models[row.key("LoadModelID")].append((row, load))
        except InputError as error:
            problems += error.problems
    stated = {_device(row) for row in export.rows("customerloads")}
    refuse(problems)
    if lacking := sorted(number or section for section, number in places.keys() - stated):
        text = f"[CUSTOMER LOADS] has no values for {counted(len(lacking), 'load')} in [LOADS]: "
        feeder.notes.append(warning(f"{text}{listed(lacking, most=3)}. Is the file whole?"))
    if disconnected:
        text = f"Disconnected loads are left out: {listed(sorted(disconnected), most=3)}."
        feeder.notes.append(assumed(text))
    if not models:
        text = "The export has no loads. Put its load file in the same folder, or give the number"
        feeder.notes.append(warning(f"{text} of customers with {option('customers')}."))
        return
    chosen = _one_model(models, export, feeder.notes)
    loads = [load for _, load in chosen]
    if not any(load.kw for load in loads):
        loads = [replace(load, kw=row.optional("ConnectedKVA"), kvar=None) for row, load in chosen]
        if any(load.kw for load in loads):
            text = "Every load is 0 kW, so each is taken at its connected kVA, which is too high."
            feeder.notes.append(warning(f"{text} Allocate the loads in CYME, and export again."))
    feeder.loads = list(_with_customers(loads, [row for row, _ in chosen], feeder.notes))


def _device(row: Row) -> tuple[str, str]:
    return row.key("SectionID"), row.key("DeviceNumber")


def _load(row: Row, bus: str, section: Section, kv: float) -> Load:
    kind = _VALUE_TYPES.get(row.key("ValueType"), row.key("ValueType"))
    if kind not in _VALUE_TYPES.values():
        raise row.refusal("ValueType", "is not 0 (kW, kvar), 1 (kVA, PF), 2 (kW, PF) or 3 (A, PF)")
    if row.format.columns.get("value1", len(row.cells)) >= len(row.cells):
        raise row.refusal("Value1", "is missing from the row")
    phases = phases_in(row, "LoadPhase" if row.has("LoadPhase") else "Phase") & section.phases
    phases = phases or section.phases
    first = row.number("Value1", blank=0)
    is_scaled = kind in ("KVA_PF", "AMP_PF")
    second = (
        row.number("Value2", blank=None if first else 0) if is_scaled else row.optional("Value2")
    )
    customers = row.number("NumberOfCustomer", blank=0, least=0)
    if kind == "KW_KVAR":
        return Load(bus, first, customers, phases, second)
    # CYME writes percent, and some converters a fraction. A leading load's is negative.
    factor = abs(second) / 100 if abs(second) > 1 else abs(second)
    if kind == "AMP_PF":
        if first and not kv:
            raise row.refusal("Value1", "is in amperes, but no source or transformer gives a kV")
        first *= len(phases) * kv / math.sqrt(3)
    if is_scaled and first and factor > 1:
        raise row.refusal("Value2", "is not a power factor in percent")
    kw = first * factor if is_scaled else first
    kvar = kw * math.copysign(math.tan(math.acos(factor)), second) if 0 < factor <= 1 else None
    return Load(bus, kw, customers, phases, kvar)


def _one_model(
    models: dict[str, list[tuple[Row, Load]]], export: Export, notes: list[Note]
) -> list[tuple[Row, Load]]:
    """Return the first load model that has load. Each is the same customers at another time."""
    totals_kw = {key: sum(load.kw for _, load in models[key]) for key in models}
    order = sorted(models, key=lambda key: (not totals_kw[key], len(key), key))
    if len(order) > 1:
        names = {row.key("ID"): row.text("Name") for row in export.rows("loadmodelinformation")}
        first, *rest = (f"{names.get(key) or key} ({totals_kw[key]:,.0f} kW)" for key in order)
        text = f'The loads are those of the load model "{first}", and not {listed(rest, "or")}.'
        notes.append(warning(f"{text} To use another, export it alone."))
    return models[order[0]]


def _with_customers(loads: list[Load], rows: list[Row], notes: list[Note]) -> Iterator[Load]:
    """Make the counts whole. If they cover little of the load, leave the rest to be estimated."""
    with_count = {_device(row) for row, load in zip(rows, loads, strict=True) if load.customers}
    is_counted = [_device(row) in with_count for row in rows]
    left = [load for load, has in zip(loads, is_counted, strict=True) if not has and load.kw > 0]
    left_kw, total_kw = sum(load.kw for load in left), sum(max(load.kw, 0) for load in loads)
    estimated = not with_count or left_kw > (1 - _LEAST_COUNTED_SHARE) * total_kw
    if left and not estimated:
        buses = listed(list(dict.fromkeys(load.bus for load in left)), most=3)
        text = f"{left_kw:,.0f} kW of load has no customers, as NumberOfCustomer is 0: at {buses}."
        notes.append(warning(text))
    running = 0.0
    for load, has in zip(loads, is_counted, strict=True):
        # A three-phase customer may be a third on each phase.
        before, running = running, running + (load.customers or 0.0)
        whole = float(round(running) - round(before))
        yield replace(load, customers=None if estimated and not has else whole)
