// What every map has: Leaflet's zoom, pan and scale bar, set so that the page still scrolls.
"use strict";

const MAP_HINT = IS_TOUCH
  ? "Tap for facts. Use two fingers to move and zoom the map."
  : "Point for facts, and drag to move. The wheel zooms after a click on the map, or with Ctrl.";

// Opens a figure's map on some bounds, in degrees if it is on the Earth and otherwise in metres.
function openMap(element, bounds, onEarth) {
  const container = element.querySelector(".canvas");
  const map = L.map(container, {
    crs: onEarth ? L.CRS.EPSG3857 : L.CRS.Simple,
    minZoom: onEarth ? 2 : -16, maxZoom: onEarth ? 21 : 4, zoomSnap: 0,
    dragging: !IS_TOUCH, // One finger is left to scroll the page.
    attributionControl: false, preferCanvas: true,
  });
  const showAll = () => map.fitBounds(bounds, { padding: [24, 24], maxZoom: onEarth ? 18 : 1, animate: false });
  showAll();
  // A map that showed everything still does after a phone is turned.
  let wholeZoom = map.getZoom();
  map.on("resize", () => {
    if (map.getZoom() === wholeZoom && map.getContainer().offsetWidth) wholeZoom = showAll().getZoom();
  });
  L.control.scale().addTo(map);
  const reset = Object.assign(make("a", { href: "#", role: "button", title: "Show all", ariaLabel: "Show all" }, "↺"), {
    onclick: (event) => (L.DomEvent.stop(event), showAll()),
  });
  L.DomEvent.disableClickPropagation(map.zoomControl.getContainer().appendChild(reset));

  const leavesWheelToPage = (event) => !event.ctrlKey && !container.contains(document.activeElement);
  container.parentElement.addEventListener("wheel", (event) => leavesWheelToPage(event) && event.stopPropagation(), { capture: true, passive: true });
  element.querySelector(".hint").textContent = MAP_HINT;
  return map;
}

// Calls `describe` with the place that is pointed at or tapped, and how near a thing must be to it.
// On Enter that place is the middle of the map. With no place, nothing is to be described.
function onPointing(map, describe) {
  map.on("mousemove", (event) => event.originalEvent.buttons || describe(event.containerPoint, IS_TOUCH ? 28 : 12));
  map.on("click", (event) => describe(event.containerPoint, IS_TOUCH ? 28 : 12));
  map.on("mouseout movestart zoomstart resize", () => describe(null));
  map.on("keydown", ({ originalEvent: { key, target } }) => {
    if (key === "Enter" && target === map.getContainer()) describe(map.getSize().divideBy(2), Infinity);
    if (key === "Escape") describe(null);
  });
}

// A canvas that Leaflet moves with the map, and that `paint` fills after each move.
// A layer for each asset would be far too slow for 100,000 poles.
const Painting = L.Canvas.extend({
  initialize(paint) {
    L.Canvas.prototype.initialize.call(this, { padding: 0.2 });
    this.paint = paint;
  },
  _draw() {
    this.paint(this._ctx, this._bounds);
  },
  repaint() {
    this._redraw();
  },
});
