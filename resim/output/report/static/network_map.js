// Draws a `Map` of maps.py. Assets are numbered as in Python: the nodes, and then the spans.
"use strict";

const NO_VALUE = "#c3cad2";
// From little to much. It darkens steadily, so it also reads in grey and with colour blindness.
const RAMP = ["#9fc5d6", "#e9c93f", "#f2922b", "#dc4a33", "#9c1c5c", "#3b0f5e"];
const MOST_DOTS = 1500;
const MOST_PLAIN_DOTS = 50;
const MOST_NAMED_MARKS = 40;
const SPANS_PER_STROKE = 500; // A browser strokes many short paths faster than one long one.

// The network's places, in pixels at zoom 0.
class Places {
  constructor(data) {
    const crs = data.onEarth ? L.CRS.EPSG3857 : L.CRS.Simple;
    Object.assign(this, { data, nodeCount: data.x.length, x: new Float64Array(data.x.length), y: new Float64Array(data.x.length) });
    for (let node = 0; node < this.nodeCount; node++) {
      ({ x: this.x[node], y: this.y[node] } = crs.latLngToPoint(this.latLng(node), 0));
    }
    const [west, south] = data.origin;
    this.bounds = L.latLngBounds([south, west], [south + extent(data.y)[1], west + extent(data.x)[1]]);
  }

  ends(asset) {
    const span = asset - this.nodeCount;
    return span < 0 ? [asset, asset] : [this.data.from[span], this.data.to[span]];
  }

  latLng(asset) {
    const { origin, x, y } = this.data;
    const [from, to] = this.ends(asset);
    return L.latLng(origin[1] + (y[from] + y[to]) / 2, origin[0] + (x[from] + x[to]) / 2);
  }

  // Returns the asset nearest a point, if one is within reach. A node wins over its own spans.
  nearest({ x: atX, y: atY }, reach, nodeReach) {
    const { x, y, data: { from, to } } = this;
    let [best, least] = [-1, reach ** 2];
    for (let node = 0; node < this.nodeCount; node++) {
      const squared = (x[node] - atX) ** 2 + (y[node] - atY) ** 2;
      if (squared < least) [best, least] = [node, squared];
    }
    if (least < nodeReach ** 2) return best;
    for (let span = 0; span < from.length; span++) {
      const offX = atX - x[from[span]], offY = atY - y[from[span]];
      const runX = x[to[span]] - x[from[span]], runY = y[to[span]] - y[from[span]];
      const way = Math.max(0, Math.min(1, (offX * runX + offY * runY) / (runX ** 2 + runY ** 2)));
      const squared = (offX - way * runX) ** 2 + (offY - way * runY) ** 2;
      if (way < 1 && way > 0 && squared < least) [best, least] = [this.nodeCount + span, squared];
    }
    return best;
  }
}

// Returns a fact's colours, the legend for them, and each asset's place among them; 0 is no value.
function shadingOf(fact) {
  const { values, names, unit } = fact;
  if (names) {
    const colours = names.map((_, index) => PALETTE[index % PALETTE.length]);
    return { colours: [NO_VALUE, ...colours], labels: names, classOf: (asset) => values[asset] + 1 || 0, isSparse: true };
  }
  const edges = fact.edges.map(Math.fround);
  const starts = [-Infinity, ...edges];
  const colours = starts.map((_, index) => RAMP[edges.length ? Math.round((index * (RAMP.length - 1)) / edges.length) : values.some(Boolean) ? 3 : 0]);
  const show = (value) => written(value, unit, 4);
  const labels = starts.map((start, index) => {
    const [least, most] = extent(values.filter((value) => value >= start && value < (edges[index] ?? Infinity)));
    if (least === most) return written(least, unit, fact.edges.some((edge) => show(edge) !== written(edge, unit)) ? 4 : 3);
    if (!index) return edges.length ? `under ${show(edges[0])}` : `${show(least)} to ${show(most)}`;
    return `${show(start).replace(/ h$/, "")} to ${edges[index] === undefined ? written(most, unit, 3) : show(edges[index])}`;
  });
  const classes = Uint8Array.from(values, (value) => starts.findLastIndex((start) => value >= start) + 1);
  return { colours: [NO_VALUE, ...colours], labels, classOf: (asset) => classes[asset] };
}

// Paints the spans that are in view, and the nodes too once they are few enough to tell apart.
function paintNetwork(pen, { x, y, nodeCount, data }, shading, inView) {
  const visible = [];
  for (let node = 0; node < nodeCount; node++) if (inView(x[node], y[node], x[node], y[node])) visible.push(node);
  // Where only some assets have a colour, the dots of the rest would hide the coloured spans.
  const hasDots = visible.length <= (shading.isSparse ? MOST_PLAIN_DOTS : MOST_DOTS) * Math.min(1, pen.canvas.clientWidth / 1200);
  const width = visible.length > 30000 ? 1 : visible.length > 4000 ? 1.6 : 2.4;
  const [spans, ties] = [shading.colours.map(() => []), []];
  for (let span = 0; span < data.from.length; span++) {
    const from = data.from[span], to = data.to[span];
    if (!inView(x[from], y[from], x[to], y[to])) continue;
    // Where poles are not drawn, a line shows the worse of its span and the pole at its end.
    const own = shading.classOf(nodeCount + span);
    const shade = shading.isSparse || (own && hasDots) ? own : Math.max(own, shading.classOf(to));
    (data.isTie[span] ? ties : spans[shade]).push(span);
  }
  const stroke = (chosen, colour, lineWidth, dash) => {
    Object.assign(pen, { strokeStyle: colour, lineWidth, lineCap: lineWidth > 2 && !dash.length ? "round" : "butt" }).setLineDash(dash);
    for (let start = 0; start < chosen.length; start += SPANS_PER_STROKE) {
      pen.beginPath();
      for (const span of chosen.slice(start, start + SPANS_PER_STROKE)) {
        pen.moveTo(x[data.from[span]], y[data.from[span]]);
        pen.lineTo(x[data.to[span]], y[data.to[span]]);
      }
      pen.stroke();
    }
  };
  stroke(ties, "#7b8794", 1, [4, 4]);
  spans.forEach((chosen, shade) => stroke(chosen, shading.colours[shade], shading.isSparse && shade ? width + 1.5 : width, []));
  for (const node of visible) {
    const shade = shading.classOf(node);
    if (hasDots || (shading.isSparse && shade)) paintShape(pen, "dot", x[node], y[node], visible.length > 300 ? 2.6 : 4, shading.colours[shade], hasDots || visible.length <= MOST_DOTS);
  }
  return visible;
}

function paintShape(pen, shape, x, y, size, colour, hasRim = true) {
  pen.beginPath();
  if (shape === "dot") pen.arc(x, y, size, 0, 2 * Math.PI);
  const corners = { triangle: [[0, -1.2], [1.1, 0.8], [-1.1, 0.8]], diamond: [[0, -1.2], [1.2, 0], [0, 1.2], [-1.2, 0]] }[shape] ?? [];
  for (const [right, down] of corners) pen.lineTo(x + size * right, y + size * down);
  pen.closePath();
  Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: size / 2.5 });
  if (hasRim) pen.stroke();
  pen.fill();
}

function paintLandmarks(pen, { x, y, data }, visible) {
  const source = data.kinds.names.indexOf("source");
  const sources = visible.filter((node) => data.kinds.values[node] === source);
  for (const node of sources) paintShape(pen, "triangle", x[node], y[node], sources.length > 20 ? 4 : 7, INK);
  data.marks.forEach(({ nodes, names, hasSymbol }, index) => {
    if (hasSymbol) nodes.forEach((node) => paintShape(pen, "diamond", x[node], y[node], nodes.length > 60 ? 3.5 : 5.5, markColour(index)));
    Object.assign(pen, { font: "600 12px system-ui, sans-serif", fillStyle: INK, lineWidth: 3, lineJoin: "round" });
    const named = [];
    names?.forEach((name, at) => {
      const [left, top] = [x[nodes[at]] + 8, y[nodes[at]] - 5];
      const isCrowded = named.some(([otherLeft, otherTop]) => Math.abs(otherLeft - left) < 8 * name.length + 4 && Math.abs(otherTop - top) < 13);
      if (isCrowded || named.length >= MOST_NAMED_MARKS || !visible.includes(nodes[at])) return;
      named.push([left, top]);
      pen.strokeText(name, left, top);
      pen.fillText(name, left, top);
    });
  });
}

const markColour = (index) => ["#6a2fb5", "#007a4d", INK][index % 3];

function factRows(places, asset) {
  const { facts, marks, onEarth } = places.data;
  const rows = facts
    .filter(({ values }) => !Number.isNaN(values[asset]))
    .map(({ label, values, names, unit }) => [label, names ? names[values[asset]] : written(values[asset], unit)]);
  for (const { label, nodes, names } of marks) if (nodes.includes(asset)) rows.push([label, names?.[nodes.indexOf(asset)] ?? "yes"]);
  const { lat, lng } = places.latLng(asset).wrap();
  return onEarth ? [...rows, ["Position", `${lat.toFixed(5)}, ${lng.toFixed(5)}`]] : rows;
}

// Returns a box that finds assets by id. Enter again goes on to the next that matches.
function searchBox(ids, number, onFound) {
  let lowered;
  const matches = (text) => {
    lowered ??= ids.map((id) => id.toLowerCase());
    const [wanted, exact, others] = [text.trim().toLowerCase(), [], []];
    if (wanted) lowered.forEach((id, asset) => id.includes(wanted) && (id === wanted ? exact : others).push(asset));
    return [...exact.sort((a, b) => (ids[b] === text) - (ids[a] === text)), ...others];
  };
  const list = make("datalist", { id: `ids-${number}` });
  const input = make("input", { type: "search", placeholder: "Find an asset by id", ariaLabel: "Find an asset by id", autocomplete: "off", spellcheck: false });
  const result = make("output", { className: "aside" });
  input.setAttribute("list", list.id);
  let next = 0;
  const find = () => {
    const found = matches(input.value);
    result.textContent = found.length > 1 ? `${(next % found.length) + 1} of ${written(found.length)}` : found.length ? "" : "No such id";
    if (found.length) onFound(found[next++ % found.length]);
  };
  input.oninput = (event) => {
    [next, result.textContent] = [0, ""];
    list.replaceChildren(...matches(input.value).slice(0, 8).map((asset) => new Option("", ids[asset])));
    if (event.inputType === undefined || event.inputType === "insertReplacementText") find(); // A suggestion was picked.
  };
  input.onkeydown = (event) => event.key === "Enter" && find();
  return make("span", { className: "search" }, input, list, result);
}

function drawNetworkMap(element, data) {
  const places = new Places(data);
  const map = openMap(element, places.bounds, data.onEarth);
  const [frame, controls, legend] = [".frame", ".controls", ".legend"].map((name) => element.querySelector(name));
  const card = new Card(frame);
  const ring = frame.appendChild(make("i", { className: "ring", hidden: true }));
  const colourings = data.facts.filter((fact) => fact.colours);
  let shading, picked = -1;

  // This is the network in the pixels of the present view.
  const onScreen = { ...places, x: places.x.slice(), y: places.y.slice() };
  const painting = new Painting((pen, { min, max }) => {
    const [scale, origin] = [map.getZoomScale(map.getZoom(), 0), map.getPixelOrigin()];
    for (let node = 0; node < places.nodeCount; node++) {
      onScreen.x[node] = places.x[node] * scale - origin.x;
      onScreen.y[node] = places.y[node] * scale - origin.y;
    }
    const inView = (x0, y0, x1, y1) => Math.max(x0, x1) >= min.x && Math.min(x0, x1) <= max.x && Math.max(y0, y1) >= min.y && Math.min(y0, y1) <= max.y;
    const visible = paintNetwork(pen, onScreen, shading, inView);
    replay?.paint(pen, onScreen, inView);
    paintLandmarks(pen, onScreen, visible);
  });

  const describe = (asset) => {
    picked = asset;
    ring.hidden = asset < 0;
    if (asset < 0) return card.hide();
    const { x, y } = map.latLngToContainerPoint(places.latLng(asset));
    const [left, top] = [Math.max(0, Math.min(x, frame.clientWidth)), Math.max(0, Math.min(y, frame.clientHeight))];
    const kind = data.isTie[asset - places.nodeCount] ? "open tie" : data.kinds.names[data.kinds.values[asset]];
    const rows = [...(replay?.rows(asset, places.ends(asset)[1]) ?? []), ...factRows(places, asset)];
    card.show(`${data.ids[asset]} (${kind})`, rows, left, top);
    Object.assign(ring.style, { left: `${left}px`, top: `${top}px` });
  };
  onPointing(map, (point, reachPx) => {
    if (!point) return describe(-1);
    const scale = map.getZoomScale(map.getZoom(), 0);
    describe(places.nearest(map.project(map.containerPointToLatLng(point), 0), reachPx / scale, Math.min(reachPx / 2, 12) / scale));
  });

  const shade = (chosen, entries) => {
    shading = chosen;
    legend.replaceChildren(
      ...entries,
      legendEntry("source", INK, "triangle"),
      ...(data.isTie.includes(1) ? [legendEntry("open tie", "#7b8794", "dashed")] : []),
      ...data.marks.flatMap(({ label, hasSymbol }, index) => (hasSymbol ? [legendEntry(label, markColour(index), "diamond")] : [])),
    );
    if (map.hasLayer(painting)) painting.repaint();
  };
  const choice = dropDown("Colour by", colourings.map((fact) => fact.label), () => colourBy(colourings[choice.value]));
  const colourBy = (fact) => {
    if (!fact) return shade({ colours: [PALETTE[0]], classOf: () => 0 }, []);
    const chosen = shadingOf(fact);
    const entries = chosen.labels.slice(0, 24).map((label, index) => legendEntry(label, chosen.colours[index + 1], "line"));
    shade(chosen, [make("b", {}, fact.label), ...entries]);
  };
  const replay = data.replays && new Replay(element, data, () => (painting.repaint(), describe(picked)));
  if (replay) shade(replay.shading, replay.legend());
  else colourBy(colourings[0]);
  if (!replay && colourings.length > 1) controls.append(make("label", {}, "Colour by ", choice));
  controls.append(
    searchBox(data.ids, element.dataset.figure, (asset) => {
      map.setView(places.latLng(asset), Math.max(map.getZoom(), data.onEarth ? 17 : 0), { animate: false });
      if (frame.clientWidth < 600) map.panBy([0, 0.3 * frame.clientHeight], { animate: false }); // The card needs the room.
      describe(asset);
    }),
  );
  painting.addTo(map);

  return {
    map,
    state: () => ({ bounds: places.bounds, centre: map.getCenter(), zoom: map.getZoom(), fact: colourings[choice.value]?.label, replay: replay?.state() }),
    restore(state) {
      map.invalidateSize();
      if (state.bounds.equals(places.bounds)) map.setView(state.centre, state.zoom, { animate: false });
      if (replay) return replay.restore(state.replay);
      choice.value = Math.max(0, colourings.findIndex((fact) => fact.label === state.fact));
      colourBy(colourings[choice.value]);
    },
  };
}
