"""A network small enough to restore on paper, and scenarios of known damage on it.

Two feeders leave the source S along a line, with 10 km between nodes:

    E --- D --- S --- A --- B
                      |
                      C

B, C and E are behind fuses.
"""

import resim

NODES = """id,kind,x_m,y_m,customers,town
S,source,0,0,0,
A,pole,10000,0,100,Hill
B,pole,20000,0,50,Hill
C,pole,10000,-10000,5,Vale
D,pole,-10000,0,30,Vale
E,pole,-20000,0,20,
"""
SPANS = """id,from,to,device
east,S,A,breaker
fuse_b,A,B,fuse
fuse_c,A,C,fuse
west,S,D,breaker
fuse_e,D,E,fuse
"""
NOW = {"now": "2024-10-10 06:00", "time_zone": "America/New_York"}
DRIVING = {"crews.speed_kmh": 10, "crews.detour": 1}


def scenario(folder, damage, crews=None, keys=()):
    """Write the network and the tables, and return a scenario of one replicate and one crew."""
    (folder / "net").mkdir(exist_ok=True)
    (folder / "net" / "nodes.csv").write_text(NODES)
    (folder / "net" / "spans.csv").write_text(SPANS)
    (folder / "damage.csv").write_text(damage)
    own = {"count": 1}
    if crews:
        (folder / "crews.csv").write_text(crews)
        own = {"path": folder / "crews.csv"}
    tables = {"network": {"path": folder / "net"}, "damage": {"path": folder / "damage.csv"}}
    return resim.load_scenario({"replicates": 1, "crews": own, **tables}, dict(keys))


def run(folder, damage, crews=None, keys=(), **plugins):
    return resim.run(scenario(folder, damage, crews, keys), **plugins)


def restored_h(results, column="restored_p50_h"):
    """Return when each node that lost power has it back."""
    times = results.nodes.set_index("id")[column]
    return times[times > 0].round(6).to_dict()


def said(results):
    return " ".join(map(str, results.notes))
