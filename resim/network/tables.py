"""The two tables that describe a network."""

from dataclasses import dataclass

from resim.core.columns import Column, Table
from resim.core.errors import Note
from resim.core.pole_stock import POLE_CLASSES

TRIPPING_DEVICES = ("breaker", "recloser", "sectionalizer", "fuse")
_FARTHEST_M = 1e8

NODE_COLUMNS = (
    Column("id", "text", "a name that no other node has", required=True),
    Column(
        "kind",
        "text",
        "what the node is",
        default="pole",
        choices=("pole", "source", "junction", "tower"),
    ),
    Column("x_m", "number", "metres east", minimum=-_FARTHEST_M, maximum=_FARTHEST_M),
    Column("y_m", "number", "metres north", minimum=-_FARTHEST_M, maximum=_FARTHEST_M),
    Column("lon", "number", "degrees east (-180 to 180)", minimum=-180, maximum=360),
    Column("lat", "number", "degrees north (-90 to 90)", minimum=-90, maximum=90),
    Column(
        "customers",
        "integer",
        "the customers connected here (0 or more)",
        default=0,
        minimum=0,
        maximum=1e9,
    ),
    Column(
        "business_customers",
        "integer",
        "how many of the customers are businesses (0 or more)",
        minimum=0,
        maximum=1e9,
    ),
    Column("load_kw", "number", "the load connected here in kW (0 or more)", minimum=0),
    Column(
        "priority",
        "number",
        "0 for ordinary customers, or more the more critical they are",
        default=0,
        minimum=0,
    ),
    Column("backup_h", "number", "the hours of fuel in the node's own generator", minimum=0),
    Column("backup_kwh", "number", "the energy in kWh in the node's own battery", minimum=0),
    Column(
        "backup_kw",
        "number",
        "the power in kW of a generator or battery that may also feed the lines around it",
        minimum=0,
    ),
    Column("material", "text", "wood, frp, steel, concrete or a name with a curve", default="wood"),
    Column("pole_class", "text", "the ANSI O5.1 class", default="5", choices=POLE_CLASSES),
    Column(
        "length_m",
        "number",
        "the whole pole's length in metres, buried part included",
        minimum=1,
        maximum=200,
    ),
    Column(
        "age_years",
        "number",
        "years since installation (0 or more)",
        default=30,
        minimum=0,
        maximum=200,
    ),
    Column(
        "remaining_strength",
        "number",
        "the measured share of new strength (0 to 1)",
        minimum=0,
        maximum=1,
    ),
    Column(
        "attachment_area_m2",
        "number",
        "the wind area of equipment on the pole in m² (0 or more)",
        minimum=0,
        maximum=100,
    ),
    Column(
        "failure_probability",
        "number",
        "a probability (0 to 1) that overrides the models",
        minimum=0,
        maximum=1,
    ),
)
OPTIONAL_NODE_COLUMNS = tuple(column for column in NODE_COLUMNS if not column.required)

SPAN_COLUMNS = (
    Column("from", "text", "the id of the node at one end", required=True),
    Column("to", "text", "the id of the node at the other end", required=True),
    Column("id", "text", "a name that no other span has"),
    Column(
        "device",
        "text",
        "the device at the upstream end",
        choices=(*TRIPPING_DEVICES, "switch", "tie"),
    ),
    Column(
        "conductors",
        "integer",
        "the number of wires, neutral included",
        default=3,
        minimum=0,
        maximum=100,
    ),
    Column(
        "conductor_diameter_mm",
        "number",
        "the wires' mean diameter in mm",
        default=11,
        minimum=1,
        maximum=200,
    ),
    Column("underground", "flag", "yes for cable, no for overhead wires", default=0),
    Column("line", "text", "the imported line that the span is part of"),
    Column(
        "length_m",
        "number",
        "the length in metres, where it is not the distance between the ends",
        minimum=0,
        maximum=1e7,
    ),
    Column(
        "tree_exposure",
        "number",
        "tree risk relative to a typical span (0 for none, 1 typical)",
        minimum=0,
        maximum=100,
    ),
    Column("limit_kw", "number", "the most load in kW that a tie may carry", minimum=0),
    Column("rating_kw", "number", "the most load in kW that the span may carry", minimum=0),
    Column(
        "drop_pct_per_mw",
        "number",
        "the voltage drop along the span, in percent of nominal for each MW that it carries",
        minimum=0,
    ),
    Column("phase_count", "integer", "the number of phases (1 to 3)", minimum=0, maximum=3),
    Column(
        "failure_probability",
        "number",
        "a probability (0 to 1) that overrides the models",
        minimum=0,
        maximum=1,
    ),
)


@dataclass(frozen=True, eq=False)
class NetworkTables:
    """A network as given: typed, with blanks unfilled and nothing checked.

    Optional columns may be absent. Columns that resim does not know are carried along.
    """

    nodes: Table
    spans: Table
    notes: tuple[Note, ...] = ()
