"""The small input files that the cases name."""

import json

import pandas as pd

from resim.fragility.surface import published_surface
from resim.studies.towers.reduced_model import SHIPPED
from tests.hazard.forecasts import CYCLE, LANDING, a_deck, advisory
from tests.hazard.storms import hurdat
from tests.readers.networks.test_gis import geojson
from tests.scenario.keys.flood import write_flood_files
from tests.studies.towers.models import MAST

# The source S feeds a to d in a row, and e off a. An open tie joins e to d, and j is a junction.
NODES = """id,kind,x_m,y_m,customers,load_kw,material,age_years,failure_probability
S,source,0,0,0,0,,,
a,pole,50,0,10,20,wood,60,
b,pole,100,0,20,40,wood,,
c,pole,150,0,30,60,frp,10,
d,pole,200,0,40,80,wood,70,0.5
e,pole,50,80,50,100,wood,50,
j,junction,50,120,5,10,,,
"""
SPANS = "from,to,device\nS,a,breaker\na,b,fuse\nb,c,switch\nc,d,\na,e,fuse\ne,j,\ne,d,tie\n"
LINE_NODES = "id,kind,x_m,y_m,customers\nS,source,0,0,0\na,pole,50,0,1\nb,pole,100,0,1\n"
LINE_SPANS = "from,to\nS,a\na,b\n"
BARE_NODES = """id,kind,x,y,customers,length,install_year,Years up
S,source,0,0,0,,,
a,pole,50,0,1,25,1990,7
b,pole,100,0,1,25,2000,8
"""
OPENDSS = """Clear
New Circuit.c basekv=12.47 bus1=S
New Line.sa bus1=S bus2=A length=460
New Line.ab bus1=A bus2=B length=230
New Load.b bus1=B kw=90
"""
OUTAGES = "storm_name,county,time_utc,customers_out,customers_served\n" + "".join(
    f"{storm},{county},2020-09-01T{hour:02}:00Z,{out + extra},100\n"
    for storm, county, extra in (("A", "Lee", 0), ("A", "Bay", 9), ("B", "Lee", 19))
    for hour, out in ((1, 70), (6, 50), (12, 20), (20, 0))
)
TOWER_CURVES = "cell,orientation_deg,median_ms,beta\n" + "".join(
    f"{cell},{orientation},{median},0.2\n"
    for cell, median in (("coast", 60), ("inland", 90))
    for orientation in range(0, 180, 20)
)


def ida(falls_ms):
    """Return runs that soften and then collapse, and one record that ends without converging."""
    rows = ["record,gust_ms,top_m,outcome"]
    for record, gust_ms in enumerate(falls_ms):
        rows += [f"r{record},{speed},{speed**2 / 1e4},stood" for speed in (2, 4, gust_ms - 1)]
        rows.append(f"r{record},{gust_ms},,collapsed")
    rows += ["lost,2,0.0004,stood", "lost,30,,nonconverged", "lost,80,0.64,stood"]
    return "\n".join([*rows, "lost,81,,collapsed\n"])


def wind_records(veer_deg, count=20):
    rows = ["record,time_h,speed_ms,from_deg"]
    for record in range(count):
        for step, speed_ms in enumerate((20 + 2 * record % 7, 40, 38 - record)):
            from_deg = (record**2 * 37 + step * veer_deg) % 360
            rows.append(f"r{record},{step / 6:.4f},{speed_ms},{from_deg}")
    return "\n".join(rows) + "\n"


def seasons(years):
    """Return a HURDAT2 file with a hurricane near Miami in each of some years."""
    return "".join(
        hurdat(f"AL07{year}")
        .replace("202009", f"{year}09")
        .replace(" 105,", f" {100 + year % 7 * 5},")
        for year in years
    )


def write_files(folder):
    """Write every file."""
    write_flood_files(folder)
    (folder / "earlier").mkdir()
    networks = {
        "feeder": (NODES, SPANS),
        "line": (LINE_NODES, LINE_SPANS),
        "shops": (LINE_NODES.replace("customers", "business_customers"), LINE_SPANS),
        "tieless": (NODES, SPANS.replace("e,d,tie\n", "")),
        "backed_up": (
            "id,kind,x_m,y_m,load_kw,backup_h\nS,source,0,0,0,\nb,pole,50,0,1,\nc,pole,99,0,500,1\n",
            "from,to,device,drop_pct_per_mw\nS,b,breaker,\nb,c,switch,\nc,S,tie,20\n",
        ),
        "poleless": (LINE_NODES.replace("pole", "junction"), LINE_SPANS),
        "loop": (LINE_NODES, LINE_SPANS + "b,S\n"),
        "island": (LINE_NODES + "c,pole,0,99,1\nd,pole,0,150,1\n", LINE_SPANS + "c,d\n"),
        "sourceless": (LINE_NODES.replace("source", "pole"), LINE_SPANS),
        "lumped": (
            "id,kind,x_m,y_m,load_kw\nS,source,0,0,0\na,pole,5,0,9000\nb,pole,100,0,10\n",
            LINE_SPANS,
        ),
        "forked": (
            LINE_NODES.replace("100,0,1", "100,0,50") + "c,pole,50,50,1\n",
            LINE_SPANS + "a,c\n",
        ),
        "bare": (BARE_NODES, "from,to,Box\nS,a,breaker\na,b,fuse\n"),
        "projected": (
            "id,kind,x,y\nS,source,900000,500000\na,pole,900150,500000\nb,pole,900300,500000\n",
            LINE_SPANS,
        ),
        "aged": ("id,kind,x_m,y_m,age_years\nS,source,0,0,\na,pole,50,0,9\n", "from,to\nS,a\n"),
    }
    texts = {
        "master.dss": OPENDSS,
        "more.dss": "New Line.ac bus1=A bus2=C length=92\nNew Load.c bus1=C kw=10\n",
        "buses.csv": "S,0,0\nA,0,460\nB,230,460\n",
        "inventory.csv": "id,x_m,y_m,age_years,Years up\nb,50,10,11,1\na,100,20,22,2\n",
        "gusts.csv": "x_m,y_m,gust_ms\n0,0,70\n",
        "stronger_gusts.csv": "x_m,y_m,gust_ms\n0,0,80\n",
        "advisory.txt": advisory(),
        "a_deck.dat": a_deck() + a_deck(LANDING[:3], CYCLE.replace(hour=18)),
        "feed.xml": advisory() + advisory(LANDING[:3], "AL082020", "URSA"),
        "track.txt": hurdat(),
        "other_track.txt": seasons((2019,)),
        "tracks.txt": seasons((2019, 2020)),
        "seasons.txt": seasons(range(2001, 2013)),
        "sparse_seasons.txt": seasons(range(1981, 2013, 4)),
        "damage.csv": "id\nS\nb\nc\ne\nj\n",
        "crews.csv": "crew,job\nAsh,j\n",
        "earlier/summary.json": json.dumps(
            {"study": "run", "files": {}, "start_utc": "2024-10-10T00:00:00Z"}
        ),
        "earlier/areas.csv": "level,area,restored_p90_h\nnetwork,all,1\n",
        "earlier/nodes.csv": "id,restored_p90_h\nb,1\n",
        "one_fault.csv": "id\nb\n",
        "timed_damage.csv": "id,repair_h\nb,2\n",
        "calls.csv": "id,meter,power\ne,,off\n,m1,on\n",
        "meters.csv": "meter,id\nm1,a\n",
        "junction_damage.csv": "id\nj\n",
        "curve.csv": "gust_ms,probability\n0,0\n100,1\n",
        "tower_curves.csv": TOWER_CURVES,
        "weaker_tower_curves.csv": TOWER_CURVES.replace(",60,", ",50,"),
        "outages.csv": OUTAGES,
        "other_outages.csv": OUTAGES.replace(",70,", ",90,"),
        "one_curve.csv": "time_h,share_out\n0,0.7\n6,0.5\n12,0\n",
        "other_curve.csv": "time_h,share_out\n0,0.9\n6,0.5\n12,0\n",
        "prices.csv": "duration_h,residential_usd,business_usd\n1,5,100\n",
        "climate.csv": "year,temperature_c\n2010,25\n2030,30\n",
        "ida.csv": ida((50, 60, 72)),
        "other_ida.csv": ida((55, 60, 72)),
        "records.csv": wind_records(10),
        "two_records.csv": wind_records(10, count=2),
        "other_records.csv": wind_records(40),
        "other_joints.csv": MAST["joints"].replace(",500,", ",900,"),
        "other_members.csv": MAST["members"].replace("0,1,0\n", "1,0,0\n"),
        "other_sections.csv": MAST["sections"].replace(",250", ",300"),
        "other_loads.csv": MAST["loads"].replace("2,4,4", "2,5,5"),
    }
    texts |= {f"{name}.csv": text for name, text in MAST.items()}
    for name, (nodes, spans) in networks.items():
        (folder / name).mkdir()
        texts |= {f"{name}/nodes.csv": nodes, f"{name}/spans.csv": spans}
    calibration = json.loads((SHIPPED / "calibration.json").read_text())
    texts["calibration.json"] = json.dumps(calibration | {"periods_s": [0.5, 0.6]})
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")

    surface = published_surface().table
    surface.assign(mu=surface["mu"] * 0.98).to_csv(folder / "surface.csv", index=False)
    with pd.ExcelWriter(folder / "poles.xlsx") as book:
        for sheet, count in (("east", 3), ("west", 4)):
            poles = pd.DataFrame({"id": range(count), "x_m": range(50, 50 * count + 1, 50)})
            poles.assign(y_m=0).to_excel(book, sheet_name=sheet, index=False)
    geojson(folder / "gis/lines.geojson", ([(0, 0), (200, 0)], {}), ([(202, 0), (400, 0)], {}))
    geojson(folder / "gis/substations.geojson", ((0, 0), {}))
    geojson(folder / "gis/fuses.geojson", ((100, 5), {}))
    geojson(folder / "gis/customers.geojson", ((150, 10), {}), ((50, 100), {}), ((350, 9), {}))
