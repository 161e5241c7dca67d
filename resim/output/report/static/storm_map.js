// Draws a `StormMap` of storm_map.py: shapes on the Earth, and places that have facts.
"use strict";

function drawStormMap(element, data) {
  const map = openMap(element, data.bounds, true);
  const legend = element.querySelector(".legend");
  const frame = element.querySelector(".frame");
  frame.classList.toggle("sea", data.has_coast);
  map.setMinZoom(map.getZoom() - 1.5);

  for (const { label, colour, lon, lat, opacity, width, dashed } of data.shapes) {
    // NaN parts one ring or line from the next.
    const parts = [[]];
    lon.forEach((east, index) => (Number.isNaN(east) ? parts.push([]) : parts.at(-1).push([lat[index], east])));
    const drawn = parts.filter((part) => part.length > 1);
    const style = { color: colour, weight: width, dashArray: dashed ? "5 5" : null, interactive: false, smoothFactor: 0.4 };
    (width ? L.polyline(drawn, { ...style, opacity }) : L.polygon(drawn, { ...style, stroke: false, fillOpacity: opacity })).addTo(map);
    if (label) legend.append(legendEntry(label, colour, !width ? "box" : dashed ? "dashed" : "line"));
  }

  const spots = data.spots;
  for (const spot of spots) {
    const marker = L.circleMarker([spot.lat, spot.lon], { radius: spot.radius, color: "#fff", weight: 1.5, fillColor: spot.colour, fillOpacity: 1, interactive: false });
    spot.marker = marker.addTo(map);
    if (spot.label) legend.append(legendEntry(spot.label, spot.colour, "dot"));
  }
  // Times are written beside as many of the track's points as have room at this zoom.
  const writeTimes = () => {
    const taken = [];
    for (const { marker, tag } of spots.filter((spot) => spot.tag)) {
      const at = map.latLngToContainerPoint(marker.getLatLng());
      const isInside = at.x > 20 && at.x < frame.clientWidth - 20 && at.y > 12 && at.y < frame.clientHeight - 12;
      marker.unbindTooltip();
      if (!isInside || taken.some((other) => Math.abs(other.x - at.x) < 150 && Math.abs(other.y - at.y) < 50)) continue;
      taken.push(at);
      marker.bindTooltip(make("span", {}, tag), { permanent: true, direction: at.x < frame.clientWidth - 145 ? "right" : "left", className: "tag" });
    }
  };
  map.on("moveend", writeTimes);
  writeTimes();

  const card = new Card(frame);
  onPointing(map, (point, reachPx) => {
    if (!point) return card.hide();
    const placed = spots.map((spot) => ({ spot, at: map.latLngToContainerPoint([spot.lat, spot.lon]) }));
    const { spot, at } = placed.reduce((best, each) => (each.at.distanceTo(point) < best.at.distanceTo(point) ? each : best));
    if (at.distanceTo(point) > reachPx) return card.hide();
    card.show(spot.title, spot.facts, at.x, at.y);
  });
  return { map };
}
