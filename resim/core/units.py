"""Conversion factors. Multiply by ``A_PER_B`` to turn a quantity in B into one in A."""

MS_PER_MPH = 0.44704
MS_PER_KT = 1852 / 3600
M_PER_FT = 0.3048
M_PER_IN = 0.0254
M_PER_KM = 1000.0
M_PER_MI = 1609.344
M_PER_NMI = 1852.0
M_PER_DEG = 111_195.0  # This is a degree of latitude, on a sphere of the earth's mean radius.
M_PER_UNIT = {
    "mi": M_PER_MI,
    "kft": 1000 * M_PER_FT,
    "km": M_PER_KM,
    "m": 1.0,
    "ft": M_PER_FT,
    "in": M_PER_IN,
    "cm": 0.01,
    "mm": 0.001,
}
N_PER_LBF = 4.4482216152605
S_PER_H = 3600.0
H_PER_DAY = 24.0
