// Draws a `Chart` of charts.py with BokehJS. Titles and legends are HTML, so that they wrap.
"use strict";

const MOST_CARD_ROWS = 8;
const SWATCH = { Line: "line", Band: "band", Points: "dot", Bars: "box", Rule: "dashed" };

async function drawChart(element, chart) {
  const frame = element.querySelector(".frame");
  // With categories down the side, bars and intervals lie along x.
  const [along, across] = chart.y.categories.length ? ["x", "y"] : ["y", "x"];
  if (along === "x") frame.style.height = `${rowHeightPx(chart, frame) * chart.y.categories.length + 50}px`;
  arrange(chart, across);
  const [xRange, yRange] = ["x", "y"].map((name) => {
    const [start, end] = axisEnds(chart[name], valuesOn(chart, name, along), name === "y");
    return new Bokeh.Range1d({ start, end });
  });
  const wheel = new Bokeh.WheelZoomTool({ dimensions: "width", modifiers: { ctrl: true } });
  const plot = Bokeh.Plotting.figure({
    x_range: xRange, x_axis_type: chart.x.log ? "log" : "linear",
    y_range: yRange, y_axis_type: chart.y.log ? "log" : "linear",
    tools: [new Bokeh.PanTool({ dimensions: "width" }), wheel], active_scroll: wheel, toolbar_location: null,
    sizing_mode: "stretch_both", outline_line_color: null, min_border_right: 24, min_border_top: 8, context_menu: null,
  });
  setTicks(plot.xaxes[0], chart.x, xRange, frame, false);
  setTicks(plot.yaxes[0], chart.y, yRange, frame, true);
  // A count, such as of crews, gets no ticks between whole numbers.
  const ticker = plot.xaxes[0].ticker;
  if (ticker instanceof Bokeh.BasicTicker && valuesOn(chart, "x", along).every(Number.isInteger) && xRange.end - xRange.start > 1.5) ticker.min_interval = 1;
  plot.xgrids[0].setv({ ticker: plot.xaxes[0].ticker, grid_line_color: "#eceff3", visible: !chart.x.categories.length });
  plot.ygrids[0].setv({ grid_line_color: "#eceff3", visible: along === "y" });
  for (const series of chart.series) {
    const renderers = drawSeries(plot, series, chart, along, across);
    if (series.label) element.querySelector(".legend").append(switchFor(series, renderers));
  }
  const view = await Bokeh.Plotting.show(plot, frame.appendChild(make("div", { className: "canvas" })));
  view.canvas_view.events_el.style.touchAction = "pan-y"; // A finger still scrolls the page.
  view.canvas_view.events_el.tabIndex = -1;
  // The wheel alone is left to the page, without Bokeh's reminder to hold Ctrl.
  frame.addEventListener("wheel", (event) => event.ctrlKey || event.stopPropagation(), { capture: true, passive: true });
  const reader = addReader(frame, view, chart, along, across);
  addZoom(element, frame, xRange, chart.x, reader);
  return { xRange, yRange };
}

function rowHeightPx(chart, frame) {
  const letters = Math.floor((0.35 * frame.clientWidth) / 7);
  const lines = Math.max(...chart.y.categories.map((name) => wrapped(name, letters).split("\n").length));
  return Math.max(15 * lines + (chart.y.categories.length > 12 ? 3 : 22), 12 * sideBySide(chart).length);
}

const sideBySide = (chart) => chart.series.filter((series) => series.type === "Bars" && !series.start);

// Gives each series its colour, and each bar its width and its place beside the others.
function arrange(chart, across) {
  let coloured = 0;
  for (const series of chart.series) {
    if (series.type === "Rule") series.colour ??= INK;
    if (typeof series.colour === "string") continue;
    const place = series.colour ?? coloured++;
    series.dashed ||= place % (2 * PALETTE.length) >= PALETTE.length; // The colours come round again.
    series.colour = PALETTE[place % PALETTE.length];
  }
  const bars = chart.series.filter((series) => series.type === "Bars");
  const places = [...new Set(bars.flatMap((series) => [...series[across]]))].sort((a, b) => a - b);
  const gap = chart[across].categories.length || places.length < 2 ? 1 : extent(places.slice(1).map((place, index) => place - places[index]))[0];
  const beside = sideBySide(chart);
  for (const series of bars) {
    series.width = (0.75 * gap) / (series.start ? 1 : beside.length);
    const shift = series.start ? 0 : series.width * (beside.indexOf(series) - (beside.length - 1) / 2);
    series.places = series[across].map((place) => place + shift);
  }
}

// Returns every value that one axis must hold.
function valuesOn(chart, name, along) {
  return chart.series.flatMap((series) => {
    if (series.type === "Rule") return series[name] ?? [];
    const parts = name === along ? [series[name], series.low, series.high, series.start] : [series[name]];
    if (series.type === "Bars" && name === along && !series.start) parts.push([0]);
    if (series.type === "Bars" && name !== along) parts.push(...[-1, 1].map((side) => series.places.map((place) => place + (side * series.width) / 2)));
    return parts.flatMap((part) => [...(part ?? [])]);
  });
}

function drawSeries(plot, series, chart, along, across) {
  const { type, colour: color, low, high } = series;
  if (type === "Rule") {
    const [dimension, location] = series.x === null ? ["width", series.y] : ["height", series.x];
    const rule = new Bokeh.Span({ dimension, location, line_color: color, line_dash: [5, 4], line_width: 1.2 });
    plot.add_layout(rule);
    return [rule];
  }
  const drawn = [];
  const glyph = (name, columns, style) => {
    const data = Object.fromEntries(Object.entries(columns).map(([key, values]) => [key, Array.from(values)]));
    const fields = Object.fromEntries(Object.keys(data).map((field) => [field, { field }]));
    drawn.push(plot[name]({ ...fields, ...style, source: new Bokeh.ColumnDataSource({ data }) }));
  };
  // On a logarithmic axis, a bar or an interval that reaches 0 runs off the edge.
  const shown = (values) => (chart[along].log ? values.map((value) => Math.max(value, plot[`${along}_range`].start / 10)) : values);
  const { x, y } = series;
  if (low && (type === "Band" || type === "Line")) {
    const known = (values) => values.filter((_, index) => Number.isFinite(low[index] + high[index]));
    const band = { x: known(x), y1: shown(known(low)), y2: shown(known(high)) };
    glyph(series.steps ? "varea_step" : "varea", band, { fill_color: color, fill_alpha: 0.18, ...(series.steps && { step_mode: "after" }) });
  }
  if (type === "Line") {
    const style = { color, line_width: series.dashed ? 1.5 : 2.2, line_dash: series.dashed ? [6, 4] : [], line_join: "round" };
    glyph(series.steps ? "step" : "line", { x, y }, { ...style, ...(series.steps && { mode: "after" }) });
  }
  if (type === "Bars") {
    const [start, end] = [shown(series.start ?? x.map(() => 0)), series[along]];
    // A white edge parts one bar from the next, but would hide the narrow bars of a long timeline.
    const style = { fill_color: color, line_color: x.length < 100 ? "#ffffff" : color, line_width: x.length < 100 ? 0.6 : 0.3 };
    if (along === "x") glyph("hbar", { y: series.places, left: start, right: end }, { height: series.width, ...style });
    else glyph("vbar", { x: series.places, bottom: start, top: end }, { width: series.width, ...style });
  }
  if (low && (type === "Bars" || type === "Points")) {
    const places = series.places ?? series[across];
    const ends = { [`${across}0`]: places, [`${across}1`]: places, [`${along}0`]: shown(low), [`${along}1`]: high };
    glyph("segment", ends, { color: type === "Bars" ? INK : color, line_width: type === "Bars" ? 1.5 : 2 });
  }
  if (type === "Points" || series.dots) glyph("scatter", { x, y }, { color, size: x.length > 60 ? 3.5 : 8 });
  return drawn;
}

// Returns a series' entry in the legend, which hides and shows it.
function switchFor(series, renderers) {
  const entry = legendEntry(series.label, series.colour, series.type === "Line" && series.dashed ? "dashed" : SWATCH[series.type], "button");
  entry.onclick = () => {
    series.hidden = !series.hidden;
    entry.ariaPressed = String(!series.hidden);
    for (const renderer of renderers) renderer.visible = !series.hidden;
  };
  return Object.assign(entry, { type: "button", ariaPressed: "true" });
}

// Shows the values nearest the pointer, and lets the arrow keys step through them.
function addReader(frame, view, chart, along, across) {
  const card = new Card(frame);
  const ring = frame.appendChild(make("i", { className: "ring", hidden: true }));
  const isCurve = (series) => series.type === "Line" || series.type === "Band";
  const items = () =>
    chart.series
      .filter((series) => series.type !== "Rule" && !series.hidden)
      .flatMap((series) =>
        Array.from(series.x, (x, index) => {
          const point = { x, y: series.y?.[index] ?? (series.low[index] + series.high[index]) / 2 };
          if (series.places) point[across] = series.places[index];
          if (series.start) point[along] = (point[along] + series.start[index]) / 2;
          return { series, index, left: view.frame.x_scale.compute(point.x), top: view.frame.y_scale.compute(point.y) };
        }),
      )
      .filter(({ left, top }) => left >= view.frame.bbox.left - 1 && left <= view.frame.bbox.right + 1 && Number.isFinite(top));
  const row = (series, index) => {
    const show = (values) => written(values[index], chart[along].unit);
    const range = series.low && Number.isFinite(series.low[index]) ? `${show(series.low)} to ${show(series.high)}` : "";
    if (series.type === "Band") return [series.label, range];
    const value = series.start ? `${show(series.start)} to ${show(series[along])}` : show(series[along]);
    return [series.label || chart[along].label, range ? `${value} (${range})` : value];
  };
  let current;
  const show = (item) => {
    current = item;
    ring.hidden = !item;
    if (!item) return card.hide();
    const { series, index, left, top } = item;
    const place = series[across][index];
    const others = chart.series.filter((other) => other !== series && !other.hidden && other.type !== "Rule" && !other.start && !series.start && !series.names);
    const rows = others.flatMap((other) => {
      const at = other[across].findLastIndex((each) => (isCurve(other) && other.steps ? each <= place : each === place));
      return at < 0 ? [] : [row(other, at)];
    });
    const title = onAxis(chart[across], place);
    if (series.names) rows.push([chart[across].label, title]);
    card.show(series.names?.[index] ?? title, [row(series, index), ...rows].slice(0, MOST_CARD_ROWS), left, top);
    Object.assign(ring.style, { left: `${left}px`, top: `${top}px` });
  };
  const point = (event) => {
    const box = frame.getBoundingClientRect();
    // On a curve the reader follows x, so a miss up or down counts for little.
    const distance = ({ series, left, top }) =>
      Math.hypot(event.clientX - box.left - left, (event.clientY - box.top - top) * (isCurve(series) ? 0.1 : 1)) + (series.type === "Band" ? 20 : 0);
    show(items().reduce((best, item) => (best && distance(best) <= distance(item) ? best : item), undefined));
  };
  frame.addEventListener("pointermove", (event) => (event.buttons ? show() : point(event)));
  frame.addEventListener("pointerup", point);
  frame.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && show());
  addEventListener("resize", () => show());
  frame.addEventListener("focusout", () => show());
  frame.addEventListener("keydown", (event) => {
    if (event.key === "Escape") show();
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const all = items();
    const first = all.find(({ series }) => series.type !== "Band")?.series;
    const stops = first && isCurve(first) ? all.filter(({ series }) => series === first) : all;
    const at = stops.findIndex(({ series, index }) => series === current?.series && index === current.index);
    const stride = first && isCurve(first) ? Math.ceil(stops.length / 60) : 1;
    show(stops[at < 0 ? 0 : Math.max(0, Math.min(stops.length - 1, at + step * stride))]);
  });
  return { hide: () => show(), focus: () => current?.series.x[current.index] };
}

// Adds the buttons and keys that zoom the x axis, about the value being read if there is one.
function addZoom(element, frame, range, axis, reader) {
  const whole = { start: range.start, end: range.end };
  const [scaled, unscaled] = axis.log ? [Math.log10, (value) => 10 ** value] : [Number, Number];
  range.bounds = [whole.start, whole.end];
  const zoom = (factor) => {
    const [start, end] = [scaled(range.start), scaled(range.end)];
    // Most of what happens in a storm happens early, so an axis of hours keeps its start.
    const centre = scaled(reader.focus() ?? (axis.unit === "hours" ? range.start : unscaled((start + end) / 2)));
    reader.hide();
    range.setv({
      start: Math.max(whole.start, unscaled(centre + factor * (start - centre))),
      end: Math.min(whole.end, unscaled(centre + factor * (end - centre))),
    });
  };
  const actions = { "+": () => zoom(0.5), "=": () => zoom(0.5), "-": () => zoom(2), 0: () => range.setv(whole) };
  frame.addEventListener("keydown", (event) => event.ctrlKey || event.metaKey || actions[event.key]?.());
  element.querySelector(".controls").append(button("+", "Zoom in", actions["+"]), button("−", "Zoom out", actions["-"]), button("↺", "Show all", actions[0]));
}
