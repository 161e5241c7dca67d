"""What the equipment file says of a line or a transformer. A flaw in it stops nothing."""

import math
from statistics import fmean
from typing import NamedTuple

from resim.core.units import M_PER_IN, M_PER_KM, M_PER_MI
from resim.network.cable import WIRE_DIAMETERS_MM, has_cable_impedance, named_as_cable
from resim.network.feeder_ratings import Electrical, transformer_electrical
from resim.readers.networks.cyme.export import Export, Row

_CABLES = ("cable", "concentricneutralcable", "shieldedcable", "unshieldedcable", "busway")
_TRANSFORMERS = ("threewindingtransformer", "threewindingautotransformer", "autotransformer")
_PHASE_WIRES = ("CondIDA", "CondIDB", "CondIDC")
_NEUTRALS = ("CondIDN", "CondIDN1", "CondIDN2")
_CODE_COLUMNS = ("LineCableID", *_PHASE_WIRES)
# By a file's unit of length. The imperial ones are recalled, and not confirmed by a sample.
_MM_PER_DIAMETER = {"m": 10.0, "ft": 1000 * M_PER_IN}
_M_PER_IMPEDANCE_LENGTH = {"m": M_PER_KM, "ft": M_PER_MI}
_FREQUENCY_HZ = 60.0  # Telling cable from overhead line does not hang on 50 or 60.


class Conductors(NamedTuple):
    """A line's wires. A figure is None where the export does not give it."""

    code: str
    is_cable: bool
    wire_count: int
    diameter_mm: float | None
    amps: float | None
    ohm_per_m: complex | None


class Windings(NamedTuple):
    """A transformer's primary, secondary and tertiary kV, each 0 if unknown, and its rating."""

    kv: tuple[float, ...]
    electrical: Electrical


class Equipment:
    """The catalogue of an export. Where two files have an id, the first holds."""

    def __init__(self, export: Export) -> None:
        self._units = export.units
        self._rows: dict[tuple[str, str], Row] = {}
        for table, rows in export.tables.items():
            for row in rows if rows and rows[0].has("ID") else ():
                self._rows.setdefault((table, row.key("ID")), row)

    def find(self, name: str, *tables: str) -> Row | None:
        """Return an entry of the first of these tables that has it."""
        return next(filter(None, (self._rows.get((table, name)) for table in tables)), None)

    def conductors(self, table: str, line: Row, phases: frozenset[int]) -> Conductors:
        """Return the wires of a row of line settings, from the table of that name."""
        code = next((line.text(c) for c in _CODE_COLUMNS if line.key(c) not in ("", "NONE")), "")
        is_cable = any(word in table for word in ("underground", "cable", "busway"))
        if line.has("Overhead"):
            is_cable = not line.number("Overhead")
        unbalanced = "unbalanced" in table
        own = _CABLES if is_cable else ("lineunbalanced",) if unbalanced else ("line",)
        entry = self.find(line.key("LineCableID"), *own)
        if unbalanced and not is_cable:
            # A line that is given by its matrices is called overhead, whatever it is.
            verdict = named_as_cable(code)
            is_cable = self._has_cable_impedance(entry) if verdict is None else verdict
        names = _wire_names(entry if entry and not line.has("CondIDA") else line, len(phases))
        wires = [wire for name in names if (wire := self.find(name, "conductor"))]
        parallel = max(line.optional("NumberOfCableInParallel"), 1.0)
        ohm = self._ohm_per_m(entry, phases) if entry else None
        amps = line.optional("Amps") or _amps(entry, wires[: len(phases)])
        return Conductors(
            code,
            is_cable,
            len(names) or len(phases) + 1,
            None if is_cable else self._diameter_mm(wires),
            amps * parallel or None,
            ohm / parallel if ohm else None,
        )

    def _unit_size(self, sizes: dict[str, float], row: Row) -> float:
        """Return the size of the unit that a row's file uses, or NaN if it states none."""
        return sizes.get(self._units.get(row.format.source, ""), math.nan)

    def _has_cable_impedance(self, entry: Row | None) -> bool:
        if entry is None:
            return False
        per_km = M_PER_KM / self._unit_size(_M_PER_IMPEDANCE_LENGTH, entry)
        ohm, microsiemens = (max(entry.optional(of + phase) for phase in "abc") for of in "XB")
        return has_cable_impedance(ohm * per_km, microsiemens * per_km / 1e6, _FREQUENCY_HZ)

    def _diameter_mm(self, wires: list[Row]) -> float | None:
        least, most = WIRE_DIAMETERS_MM
        real = (wire for wire in wires if wire.key("ID") != "DEFAULT")
        sizes = [
            wire.optional("Diameter") * self._unit_size(_MM_PER_DIAMETER, wire) for wire in real
        ]
        sizes = [size for size in sizes if least <= size <= most]
        return round(fmean(sizes), 2) if sizes else None

    def _ohm_per_m(self, entry: Row, phases: frozenset[int]) -> complex | None:
        """Return the impedance that equal currents meet in each phase, 120 degrees apart."""

        def ohm(resistance: str, reactance: str) -> complex:
            return complex(entry.optional(resistance), entry.optional(reactance))

        if entry.has("R1"):
            positive = ohm("R1", "X1")
            mutual = ((ohm("R0", "X0") or positive) - positive) / 3
            own = positive + mutual
        else:
            own = max((ohm(f"R{phase}", f"X{phase}") for phase in "abc"), key=abs)
            pairs = ("AB", "BC", "CA")
            mutual = max(
                (ohm(f"MutualResistance{p}", f"MutualReactance{p}") for p in pairs), key=abs
            )
        length_m = self._unit_size(_M_PER_IMPEDANCE_LENGTH, entry)
        return (own - mutual * (len(phases) - 1) / 2) / length_m if length_m > 0 else None

    def windings(self, table: str, setting: Row) -> Windings:
        """Return the ratings of a row of transformer settings, from the table of that name."""
        units = [f"PhaseTransformerID{n}" for n in (1, 2, 3)]  # Of a bank, as recalled.
        names = [name for c in ("EqID", *units) if (name := setting.key(c)) not in ("", "NONE")]
        own = next((kind for kind in _TRANSFORMERS if table.startswith(kind)), "transformer")
        entry = self.find(names[0], own) if names else None
        kv = tuple(
            max(setting.optional(f"{side}BaseVoltage"), 0.0)
            or (max(entry.optional(short, f"{side}Voltage"), 0.0) if entry else 0.0)
            for side, short in (("Primary", "KVLLprim"), ("Secondary", "KVLLsec"), ("Tertiary", ""))
        )
        if entry is None:
            return Windings(kv, Electrical())
        kva = entry.optional("KVA", "PrimaryRatedCapacity") * len(names)
        angle = math.atan(entry.optional("XR", "PrimaryToSecondaryXR1"))
        pct = entry.optional("Z1", "PrimaryToSecondaryZ1")
        impedance_pct = complex(pct * math.cos(angle), pct * math.sin(angle))
        return Windings(kv, transformer_electrical(kva, impedance_pct))


def _wire_names(row: Row, phase_count: int) -> list[str]:
    """Return the conductor of each phase, and then of each neutral."""
    names = [row.key("PhaseCondID")] * phase_count
    if row.has("CondIDA"):
        names = [name for c in _PHASE_WIRES if (name := row.key(c)) != "NONE"][:phase_count]
    names += [row.key(column) for column in (*_NEUTRALS, "NeutralCondID")]
    return [name for name in names if name not in ("", "NONE")]


def _amps(entry: Row | None, phase_wires: list[Row]) -> float:
    if entry and (amps := max(entry.optional(f"Amps{phase}") for phase in ("", *"ABC"))) > 0:
        return amps
    return min((wire.optional("Amps") for wire in phase_wires), default=0.0)
