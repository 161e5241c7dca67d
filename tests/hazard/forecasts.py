"""Made-up official forecasts for tests."""

from datetime import datetime, timedelta

CYCLE = datetime(2020, 8, 30, 12)
# Lead, latitude, longitude west and wind. The storm lands near Miami between 36 and 48 h.
LANDING = [
    (3, 24.0, 73.5, 90),
    (12, 24.3, 75.2, 95),
    (24, 24.8, 77.2, 100),
    (36, 25.3, 79.0, 110),
    (48, 26.1, 81.0, 60),
]
# Due north through the empty middle of the Atlantic, at one strength.
OPEN_SEA = [(lead, 20 + lead / 10, 50.0, 100) for lead in (3, 12, 24, 36, 48, 60, 72, 96, 120)]
RADII = {64: (30, 25, 15, 20), 50: (60, 50, 30, 40), 34: (130, 110, 70, 90)}


def advisory(points=LANDING, storm_id="AL072020", name="TESS", cycle=CYCLE, number=9):
    def when(lead_h):
        return f"{cycle + timedelta(hours=lead_h):%d/%H%M}Z"

    def radii(wind):
        return [
            f"{least} KT...{ne:3}NE {se:3}SE {sw:3}SW {nw:3}NW."
            for least, (ne, se, sw, nw) in RADII.items()
            if wind > least
        ]

    (lead, lat, west, wind), *later = points
    lines = [
        f"HURRICANE {name} FORECAST/ADVISORY NUMBER {number:3}",
        f"NWS NATIONAL HURRICANE CENTER MIAMI FL       {storm_id}",
        f"{cycle + timedelta(hours=lead):%H%M UTC %a %b %d %Y}".upper(),
        "",
        f"HURRICANE CENTER LOCATED NEAR {lat:.1f}N {west:5.1f}W AT {when(lead)}",
        "ESTIMATED MINIMUM CENTRAL PRESSURE  965 MB",
        f"MAX SUSTAINED WINDS {wind:3} KT WITH GUSTS TO {wind + 20:3} KT.",
        *radii(wind),
        "12 FT SEAS..180NE 180SE 150SW 120NW.",
        f"AT {when(0)} CENTER WAS LOCATED NEAR {lat - 0.1:.1f}N {west - 0.2:5.1f}W",
    ]
    for lead, lat, west, wind in later:
        opening = "OUTLOOK" if lead > 72 else "FORECAST"
        lines += ["", f"{opening} VALID {when(lead)} {lat:.1f}N {west:5.1f}W"]
        lines += [f"MAX WIND {wind:3} KT...GUSTS {wind + 20:3} KT.", *radii(wind)]
    return "\n".join([*lines, "", f"NEXT ADVISORY AT {when(9)}", "", "$$", ""])


def a_deck(points=LANDING, cycle=CYCLE, model="OFCL", number=7):
    return "".join(
        f"AL, {number:02}, {cycle:%Y%m%d%H}, 03, {model}, {lead:3}, {lat * 10:.0f}N, "
        f"{west * 10:4.0f}W, {wind:3}, 965, HU, {least}, NEQ, {', '.join(map(str, radii))}, 0, 0,\n"
        for lead, lat, west, wind in points
        for least, radii in reversed(RADII.items())
        if wind > least
    )
