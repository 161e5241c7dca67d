"""The setups and files of the cases for ``[flood]``."""

from importlib.util import find_spec

from tests.readers.test_flood import write_raster
from tests.scenario.keys.setups import FEEDER

TABLE = FEEDER | {"network.path": "cabled", "flood.path": "depths.csv"}
LEVELS = TABLE | {"flood.path": "levels.csv", "flood.datum_offset_m": 0}
GROUND = LEVELS | {"flood.ground_path": "ground.csv", "flood.ground_units": "m"}
RASTER = TABLE | {
    "network.centre_lon": -80.2,
    "network.centre_lat": 25.8,
    "flood.path": "water.tif",
    "flood.values": "depth",
    "flood.units": "m",
}
CLASSES = RASTER | {"flood.values": "classes", "flood.classes": {"2": 1}}

_TEXTS = {
    "cabled/nodes.csv": "id,kind,x_m,y_m,customers\nS,source,0,0,0\np,junction,150,0,9\n",
    "cabled/spans.csv": "from,to,underground\nS,p,yes\n",
    "depths.csv": "id,depth_m\nS,2\np,1\n",
    "blank_depths.csv": "id,depth_m\nS,2\np,\n",
    "placed_depths.csv": "x_m,y_m,depth_m\n0,0,2\n",
    "levels.csv": "id,level_m\nS,3\n",
    "ground.csv": "id,ground\nS,2\n",
    "low_ground.csv": "id,ground\nS,1\n",
}


def write_flood_files(folder):
    (folder / "cabled").mkdir()
    for name, text in _TEXTS.items():
        (folder / name).write_text(text, encoding="utf-8")
    if find_spec("rasterio"):
        write_raster(folder / "water.tif", [2], grid=(1, 0, -81, 0, -1, 26))
