"""The scenario tables [assessment], [switching], [backup] and [spares]."""

from resim.core.limits import MOST_CREWS
from resim.core.needs import Need, NetworkLike, above_zero, equals, network_has
from resim.core.settings import Settings, setting
from resim.restoration.settings import LONGEST_H


def _has_tie_without_limit(network: NetworkLike) -> bool:
    spans = network.spans
    return bool(((spans["device"] == "tie") & spans["limit_kw"].isna()).any())


def _spans_give(*columns: str) -> Need:
    return network_has(
        " or ".join(columns), lambda network: network.spans[list(columns)].notna().any(axis=None)
    )


def _has_generator(network: NetworkLike) -> bool:
    given = network.nodes[["backup_h", "backup_kw", "backup_kwh"]] > 0
    return bool(((given["backup_h"] | given["backup_kw"]) & ~given["backup_kwh"]).any())


class AssessmentSettings(Settings):
    """Damage assessment. With this table, faults are unknown until a patrol finds them."""

    patrols: int = setting(4, "The number of patrols (assumed)", ge=1, le=MOST_CREWS, decision=True)
    speed_kmh: float = setting(
        8.0,
        "The length of line that a patrol inspects in an hour (assumed)",
        unit="km/h",
        ge=0.1,
        le=1000,
    )


class SwitchingSettings(Settings):
    """Switching. With this table, operators isolate damage and feed around it through ties."""

    delay_h: float = setting(
        1.0,
        "The time from finding a fault to switching (assumed); 0 is automatic, in any wind",
        unit="h",
        ge=0,
        le=LONGEST_H,
        decision=True,
    )
    limit_kw: float | None = setting(
        None,
        "The most load on a tie with no limit_kw of its own; by default any",
        unit="kW",
        ge=0,
        needs=network_has("a tie that has no limit_kw of its own", _has_tie_without_limit),
    )
    line_limits: bool = setting(
        True,
        "Whether a back-feed must keep within the spans' ratings, phases and voltage drop",
        needs=_spans_give("rating_kw", "drop_pct_per_mw", "phase_count"),
    )
    min_voltage_pu: float = setting(
        0.9,
        "The lowest voltage that a back-feed may cause, by a linear drop; 0.5 or less sets none",
        unit="pu",
        ge=0,
        lt=1,
        needs=(equals("switching.line_limits", True), _spans_give("drop_pct_per_mw")),
    )


class BackupSettings(Settings):
    """How the generators at nodes behave. A battery always starts, and is not recharged."""

    start_failure_probability: float = setting(
        0.0,
        "The chance that a generator does not start, and so gives nothing in that replicate",
        ge=0,
        le=1,
        needs=network_has("a generator: backup_h or backup_kw", _has_generator),
    )
    refuel_h: float | None = setting(
        None,
        "The time from a generator's start to a full tank, and between deliveries; by default none",
        unit="h",
        ge=1,
        le=LONGEST_H,
        needs=network_has("backup_h", lambda network: (network.nodes["backup_h"] > 0).any()),
        decision=True,
    )


class SparesSettings(Settings):
    """Spare poles. With this table, each failed pole needs one from the yard."""

    poles: int = setting(..., "The spare poles in stock at time 0", ge=0, le=1e9, decision=True)
    resupply_poles: int = setting(0, "The poles in each delivery", ge=0, le=1e9, decision=True)
    resupply_h: float = setting(
        24.0,
        "The time to the first delivery, and between deliveries",
        unit="h",
        gt=0,
        le=LONGEST_H,
        needs=above_zero("spares.resupply_poles"),
        decision=True,
    )
