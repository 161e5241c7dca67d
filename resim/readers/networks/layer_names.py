"""What the name of a GIS layer says that it holds, in English, Spanish, Portuguese or French.

The patterns are matched against the name's words, in lower case and without accents. Codes such as
``ssdmt`` and ``ponnot`` are those of the BDGD, which every Brazilian distributor publishes.
"""

import re

from resim.network.tables import TRIPPING_DEVICES
from resim.readers.networks.spellings import is_buried
from resim.readers.tables.cells import words_of

DEVICES = (*TRIPPING_DEVICES, "switch", "tie")
# In French a "poste" is a substation or a transformer, and only the words after it tell which.
_FRENCH_SOURCE = r"postes? ?(sources?|htb)"
_FRENCH_TRANSFORMER = r"postes? ?(electriques?|hta|dp\b|de (distribution|transfo))"
_ROLE_WORDS = {
    "pole": r"pole(?!.?(mount|top))|(?<!infra)(?<!infrae)structur[ea]|support|"
    r"poteau|\bappui|apoyo|\bapoio|\bestrutura|"
    rf"\bponnot\b|pontos? notave|\b(?!{_FRENCH_SOURCE}|{_FRENCH_TRANSFORMER})poste(s|ria|\b)",
    "tower": r"tower|pylon|\btorres?\b",
    "transformer": r"transfo|xfmr|xfr|trafo|\buntr(mt|d)\b|^(tr|trf|tx|xf|dtr)s?( \d+| mt| bt)*$|"
    rf"{_FRENCH_TRANSFORMER}|(secondary|customer|industrial) sub ?station",
    "customer": r"customer|consumer|(?<!peri)meter|service|premise|(?<!down)load(?!.?break)|"
    r"\bclient|abonad|\babonne|usuario|consumidor|medidor|compteur|suministro|\bcargas?\b|"
    r"\buc[bm]t\b",
    "breaker": r"breaker|dis[yj]untor|disjoncteur",
    "recloser": r"recloser|reconectador|restaurador|religador|reenclencheur|^reco?n?( \d+| mt)*$|"
    r"dynamic ?protect",
    "sectionalizer": r"sectionali[sz]er|seccionalizador",
    "fuse": r"fuse|cut ?out|fusible|fusive|cortacircuito",
    "tie": r"\bties?\b|open.?point",
    "switch": r"switch|device|seccionador|cuchilla|interrupt[oe]u?r|\bchaves?\b|sectionneur|"
    r"\bunsemt\b|^(sw|secc)( \d+| mt)*$",
    # Late, for names such as "Elm substation poles".
    "source": rf"sub ?station|electric ?station|(?<!re)source|subestac|{_FRENCH_SOURCE}|"
    r"^(sub|s ?e|sse)s?( \d+)*$",
    "junction": r"junction|\bbus(?!iness)|empalme|jonction",
}
ROLES = tuple(_ROLE_WORDS)
# Esri's data model for utilities keeps pads and manholes in layers of these names.
_NO_POLE = r"(surface|underground|\bug) ?structure"
_OTHER_EQUIPMENT = re.compile(
    r"capacit|condensa|regula|arrester|pararray|light|lamp|lumina|alumbrado|ilumina|eclairage|"
    r"manhole|handhole|vault|pedestal|anchor|\btrees?\b|arbol|arvore|arbre|label|annotation|"
    r"generat|generad|gerador|\bun(cr|re)[bm]t\b|\bun..at\b|\bug[abm]t\b|" + _NO_POLE
)
_BACKGROUND = re.compile(
    r"road|street(?!.?l[ai])|highway|rail|river|stream|contour|parcel|easement|boundar|territor|"
    r"service.?area|\bgas|water|sewer|pipe|fib(er|re)|telecom|guy|conduit|trench|"
    r"\b(calles?|carreteras?|caminos?|vias|manzanas?|predios?|limites?|agua|ruas?|estradas?|"
    r"rodovias?|logradouros?|quadras?|routes|voirie|batiments?|communes?)\b"
)
_ELECTRIC = re.compile(
    r"feeder|circuit|conduct|primar|lateral|span(?!.?guy)|power|pole|substation|\b(oh|ug|mt|hta)\b|"
    r"overhead|underground|bus ?bar|alimentador|electri|eletri"
)
_SECONDARY = re.compile(
    r"secondar|secundari|\b(sec|lv|bt)\b|^sec(oh|ug)|low ?(voltage|tension)|"
    r"(baja|baixa|basse) ?tens|\b(ssdbt|ramlig)\b|^services?$|service ?(line|drop|wire|cable|cond)|"
    r"\b(oh|ug|overhead|underground) service|acometida|branchement|rama(l|is) de ligacao|"
    r"street ?light|alumbrado"
)
_PRIMARY = re.compile(r"primar|\b(pri|mv|mt|hv|hta)\b|(medium|media|moyenne) ?(volt|tens)")
_TRANSMISSION = re.compile(r"transmis|\b(ssdat|htb|ehv)\b|(^|[ae]s? )at\b|alta ?tens")
_NODES = re.compile(r"node|\b(nodos?|noeuds?|nos)\b")


def roles_named(name: str) -> list[str]:
    """Return every kind of point that a name mentions, the one that decides first."""
    words = re.sub(_NO_POLE, "", words_of(name))
    return [role for role, pattern in _ROLE_WORDS.items() if re.search(pattern, words)]


def role_named(name: str) -> str | None:
    """Return the kind of point that a name says, or None."""
    return next(iter(roles_named(name)), None)


def names_nodes(name: str) -> bool:
    """Return whether a name says that the points are the network's nodes, of whatever kind."""
    return bool(_NODES.search(words_of(name)))


def names_other_equipment(name: str) -> bool:
    """Return whether a name is of points that may stand along a line, but are not its poles."""
    return bool(_OTHER_EQUIPMENT.search(words_of(name)))


def is_electric(name: str) -> bool:
    """Return whether a name has a word of the trade, such as "feeder" or "primary"."""
    return bool(_ELECTRIC.search(words_of(name)))


def is_background(name: str) -> bool:
    """Return whether a name is of roads, pipes, boundaries and the like."""
    is_of_network = is_electric(name) or role_named(name) in ("transformer", *DEVICES)
    return bool(_BACKGROUND.search(words_of(name)) and not is_of_network)


def is_secondary(name: str) -> bool:
    """Return whether a name is of low-voltage lines alone."""
    words = words_of(name)
    return bool(_SECONDARY.search(words) and not _PRIMARY.search(words))


def is_transmission(name: str) -> bool:
    """Return whether a name is of high-voltage lines alone."""
    words = words_of(name)
    is_mixed = _PRIMARY.search(words) or "distribu" in words
    return bool(_TRANSMISSION.search(words) and not is_mixed)


def is_cable(name: str) -> bool | None:
    """Return whether a layer of lines is cable, or None if its name does not say."""
    stated, words = is_buried(name), words_of(name)
    # Beside a voltage, as in "MT_SUB", the word is short for "subterráneo".
    if stated is None and re.search(r"cable|\b[bm]t sub\b|\bsub [bm]t\b", words):
        return True
    return stated
