"""A whole track over 100,000 points, against the same formulas in plain NumPy."""

import time

import numpy as np

from benchmarks.measure import Figure, in_new_process
from resim.hazard.field import REACH_KM
from resim.hazard.settings import WindFieldSettings
from resim.hazard.storm import Storm
from resim.hazard.track import EARTH_RADIUS_KM, Track
from resim.hazard.vortex import INFLOW_DEG
from resim.hazard.wind import Area, passage

POINTS = 100_000
# NumPy's time is in proportion to the points, so a sample of them spares minutes of waiting.
NUMPY_POINTS = 10_000
# It is timed at 10-minute steps, but those cut the peaks near the eyewall, so the check is finer.
CHECKED_POINTS = 1000
CHECK_STEP_H = 1 / 30
CHUNK_POINTS = 500


def hurricane():
    """Return twelve days of a made-up storm that recurves over Florida, with 6-hourly fixes."""
    times_h = np.arange(0, 289.0, 6)
    knots_h = [0, 120, 192, 228, 252, 288]
    unknown = np.full(len(times_h), np.nan)
    gale_km = np.outer(np.interp(times_h, knots_h, [60, 250, 300, 400, 450, 0]), [1, 0.8, 0.5, 0.7])
    track = Track(
        label="A made-up storm",
        times_h=times_h,
        lon=np.interp(times_h, knots_h, [-32, -58, -76, -81.5, -82.5, -88]),
        lat=np.interp(times_h, knots_h, [16, 17, 22, 25, 29.5, 35]),
        wind_ms=np.interp(times_h, knots_h, [18, 72, 68, 58, 32, 12]),
        pressure_hpa=unknown,
        rmax_km=unknown,
        gale_km=gale_km,
        strong_km=gale_km[:, None] * np.array([[0.5], [0.25]]),
    )
    return Storm(track, WindFieldSettings())


def points(count, side_deg):
    east, north = np.random.default_rng(0).uniform(-side_deg / 2, side_deg / 2, (count, 2)).T
    return east - 81.8, north + 26.6


def numpy_peaks(storm, lon, lat, step_h=1 / 6):
    """Return peak gusts from every point at every step, by spherical trigonometry."""
    lon, lat = np.radians(lon), np.radians(lat)
    sin_lat, cos_lat, peak_ms = np.sin(lat), np.cos(lat), np.zeros(len(lon))
    for vortex in storm.vortices(np.arange(0, storm.track.times_h[-1], step_h)):
        sin_centre, cos_centre = vortex["z"], np.hypot(vortex["x"], vortex["y"])
        apart = np.arctan2(vortex["y"], vortex["x"]) - lon
        cos_apart = np.cos(apart)
        radius_km = EARTH_RADIUS_KM * np.arccos(
            sin_lat * sin_centre + cos_lat * cos_centre * cos_apart
        )
        outward = np.pi + np.arctan2(
            np.sin(apart) * cos_centre, cos_lat * sin_centre - sin_lat * cos_centre * cos_apart
        )
        ratio, rotation_ms = vortex["rmax_km"] / radius_km, vortex["rotation_ms_per_km"] * radius_km
        shape = ratio ** vortex["b"]
        pressure_ms2 = vortex["cyclostrophic_ms"] ** 2 * shape * np.exp(1 - shape)
        holland_ms = np.sqrt(pressure_ms2 + rotation_ms**2) - rotation_ms
        quadrant, beyond = np.divmod(outward - np.pi / 4, np.pi / 2)
        weight, swirl_ms = np.cos(beyond) ** 2, 0.0
        log_reach = -np.log(ratio)
        for turn, share in ((0, weight), (1, 1 - weight)):
            side = (quadrant.astype(int) + turn) % 4
            fall, reached = 0.0, 0.0
            for knot, exponent in zip(vortex["knot"].T, vortex["inner_exponent"].T, strict=True):
                end = np.minimum(log_reach, knot[side])
                fall, reached = fall + exponent[side] * (end - reached), end
            fall += vortex["exponent"][side] * (log_reach - reached)
            trust = np.minimum(vortex["knot"][:, -1] / np.log(1.2), 1)[side] * (ratio < 1)
            power_ms = vortex["peak_ms"] * np.exp(-fall)
            swirl_ms += share * (trust * power_ms + (1 - trust) * holland_ms)
        towards = outward - vortex["spin"] * np.radians(90 + INFLOW_DEG)
        wind_ms = np.hypot(
            swirl_ms * np.sin(towards) + vortex["drift_east_ms"],
            swirl_ms * np.cos(towards) + vortex["drift_north_ms"],
        )
        fade = np.clip(3 - 3 * radius_km / REACH_KM, 0, 1)
        np.maximum(peak_ms, fade * vortex["gust_factor"] * wind_ms, out=peak_ms)
    return peak_ms


def site_peaks(storm, lon, lat):
    return storm.peak_gusts(lon, lat)[0]


def history_peaks(storm, lon, lat):
    """Return peak gusts as a run finds them: from each point's speed and direction over time."""
    wind = passage(storm, Area.of(lon, lat))
    chunks = np.array_split(np.arange(len(lon)), max(1, len(lon) // CHUNK_POINTS))
    return np.concatenate([wind.history(chunk)[0].max(axis=1) for chunk in chunks])


def timed(method, count, side_deg):
    storm = hurricane()
    method(storm, *points(10, side_deg))
    start = time.process_time()
    peak_ms = method(storm, *points(count, side_deg))
    return peak_ms[:CHECKED_POINTS], time.process_time() - start


def measure():
    for name, method, side_deg in (
        ("Peak gusts at 100,000 sites over 500 km", site_peaks, 4.5),
        ("Gust histories at 100,000 assets over 30 km", history_peaks, 0.27),
    ):
        numpy_s = timed(numpy_peaks, NUMPY_POINTS, side_deg)[1] * POINTS / NUMPY_POINTS
        numpy_ms = numpy_peaks(hurricane(), *points(CHECKED_POINTS, side_deg), CHECK_STEP_H)
        (peak_ms, own_s), memory_mb = in_new_process(timed, method, POINTS, side_deg)
        detail = f"{own_s:.2f} s against {numpy_s:.0f} s, scaled from {NUMPY_POINTS:,} points"
        yield Figure(f"{name}: times faster than NumPy", numpy_s / own_s, 10, detail=detail)
        yield Figure(
            f"{name}: worst difference, %", 100 * np.abs(peak_ms / numpy_ms - 1).max(), at_most=1
        )
        yield Figure(f"{name}: MB", memory_mb, at_most=500)
