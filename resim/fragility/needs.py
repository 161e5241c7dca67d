"""When each key of ``[fragility]`` has an effect, so that a user is told of one that has none."""

from resim.core.needs import (
    Need,
    NetworkLike,
    Situation,
    any_of,
    can_fail,
    equals,
    network_has,
    study,
)
from resim.core.text import did_you_mean
from resim.fragility.materials import ENGINEERED_MATERIALS, plain_name


def _curve_names(situation: Situation) -> set[str]:
    return {plain_name(name) for name in situation.value("fragility.curves")}


def _entry_name(situation: Situation) -> str:
    """Return NAME, of the key fragility.curves.NAME or fragility.materials.NAME."""
    return plain_name(situation.key.split(".", 2)[2])


def _pole_materials(situation: Situation) -> set[str]:
    own = map(plain_name, situation.value("fragility.materials"))
    return {"wood", *ENGINEERED_MATERIALS, *own}


def _modelled_materials(situation: Situation) -> set[str]:
    """Return the materials of the poles that have neither a curve nor a failure_probability."""
    if situation.network is None:
        return _pole_materials(situation)
    curves, nodes = _curve_names(situation), situation.network.nodes
    if "pole" in curves:
        return set()
    modelled = nodes["kind"] == "pole"
    if situation.study != "harden":  # A pole that is renewed loses its failure_probability.
        modelled &= nodes["failure_probability"].isna()
    materials = set(map(plain_name, nodes["material"][modelled].unique()))
    return (materials | _materials_on_offer(situation)) - curves


def _materials_on_offer(situation: Situation) -> set[str]:
    return {"frp"} if situation.study == "harden" and situation.value("harden.frp_usd") else set()


def _names_in_network(situation: Situation) -> set[str]:
    """Return the materials and the kinds of asset for which a curve could be named."""
    if situation.network is None:
        return _curve_names(situation)
    nodes = situation.network.nodes
    materials = map(plain_name, nodes["material"].unique())
    return {*materials, *nodes["kind"].unique(), "span", *_materials_on_offer(situation)}


def _nearest_name(situation: Situation) -> str:
    name, known = _entry_name(situation), _names_in_network(situation)
    return "" if name in known else did_you_mean(name, known)


def _curve_is_not_replaced(situation: Situation) -> bool:
    """Return whether a named curve has anything left to describe beside ``fragility=``."""
    if not situation.value("from_python.fragility") or situation.network is None:
        return True
    name, nodes = _entry_name(situation), situation.network.nodes
    others = nodes[nodes["kind"] != "pole"]
    # A curve for a material that poles have a model of is never meant for other assets.
    other_materials = set(map(plain_name, others["material"].unique())) - _pole_materials(situation)
    return name in {*other_materials, *others["kind"].unique(), "span"}


def _wood_follows_mechanics(situation: Situation) -> bool:
    is_mechanics = situation.value("fragility.wood") == "mechanics"
    return is_mechanics or "wood" not in _modelled_materials(situation)


def _has_pole_without_age(network: NetworkLike) -> bool:
    ages = network.tables.nodes.frame.reindex(columns=["age_years"])["age_years"]
    return bool((ages.isna().to_numpy() & (network.nodes["kind"] == "pole").to_numpy()).any())


def _has_modelled_tower(network: NetworkLike) -> bool:
    nodes = network.nodes
    return bool(((nodes["kind"] == "tower") & nodes["failure_probability"].isna()).any())


_NO_OWN_FRAGILITY = "a run without fragility= from Python"
BUILT_IN_POLES = Need(
    _NO_OWN_FRAGILITY, lambda situation: not situation.value("from_python.fragility")
)
MODELLED_POLE = Need(
    "a pole with no curve or failure_probability",
    lambda situation: bool(_modelled_materials(situation)),
)
MODELLED_WOOD = Need(
    "a wood pole with no curve or failure_probability",
    lambda situation: "wood" in _modelled_materials(situation),
)
MECHANICS = Need(
    'fragility.wood = "mechanics"',
    _wood_follows_mechanics,
    on="the wood poles that the surface or the Kriging model covers",
)
POLE_OF_THAT_MATERIAL = Need(
    "a pole of that material with no curve or failure_probability",
    lambda situation: _entry_name(situation) in _modelled_materials(situation),
    hint=_nearest_name,
)
ASSET_OF_THAT_NAME = Need(
    "a network with a material or kind of that name",
    lambda situation: _entry_name(situation) in _names_in_network(situation),
    hint=_nearest_name,
)
CURVE_NOT_REPLACED = Need(_NO_OWN_FRAGILITY, _curve_is_not_replaced, on="poles")
P_DELTA = equals("fragility.p_delta", True)
MODELLED_TOWER = network_has("a tower that has no failure_probability", _has_modelled_tower)
POLE_WITHOUT_AGE = network_has("a pole that has no age_years", _has_pole_without_age)
NO_SPAN_CURVE = Need(
    "fragility.curves.span left out", lambda situation: "span" not in _curve_names(situation)
)
TREES_FALL = (
    any_of(equals("fragility.spans", "trees"), study("calibrate")),
    NO_SPAN_CURVE,
    can_fail("span"),
)
