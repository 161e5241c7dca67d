// Draws the three maps from the data that map_data.py makes.
"use strict";
const data = JSON.parse(document.getElementById("map-data").textContent);
const lines = data.lines;
const lineCount = lines.x0.length;
const element = (id) => document.getElementById(id);
const whole = (value) => Math.round(value).toLocaleString("en-US");
const COLOUR = { lit: "#f0b429", dark: "#3b4657", failure: "#d55e00", crew: "#0072b2", ink: "#1b2430" };
const RAMP = ["#d3d9df", "#7ad151", "#22a884", "#31688e", "#440154"]; // Grey, then viridis.
const MARGIN_PX = 24;

// Sizes a canvas to the network, and returns its pen and the page position of a grid point.
function open(canvas, mostHeightPx) {
  const largest = (...lists) => lists.flat().reduce((a, b) => Math.max(a, b), 1);
  const [right, top] = [largest(lines.x0, lines.x1), largest(lines.y0, lines.y1)];
  const width = canvas.clientWidth;
  const scale = Math.min((width - 2 * MARGIN_PX) / right, (mostHeightPx - 2 * MARGIN_PX) / top);
  const height = Math.max(top * scale + 2 * MARGIN_PX, 160);
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.lineCap = "round";
  const at = (x, y) => [width / 2 + (x - right / 2) * scale, height / 2 - (y - top / 2) * scale];
  return { pen, at, width, height, scale, weight: lineCount > 10000 ? 1 : lineCount > 1000 ? 1.5 : 2.5 };
}

function drawLines(view, colours, colourOfLine) {
  view.pen.clearRect(0, 0, view.width, view.height);
  const paths = colours.map(() => new Path2D());
  for (let line = 0; line < lineCount; line++) {
    const path = paths[colourOfLine(line)];
    path.moveTo(...view.at(lines.x0[line], lines.y0[line]));
    path.lineTo(...view.at(lines.x1[line], lines.y1[line]));
  }
  view.pen.lineWidth = view.weight;
  paths.forEach((path, index) => {
    view.pen.strokeStyle = colours[index];
    view.pen.stroke(path);
  });
  drawFurniture(view);
}

function drawFurniture({ pen, at, width, height, scale }) {
  pen.fillStyle = COLOUR.ink;
  const size = data.sources.length > 20 ? 3 : 6;
  for (const source of data.sources) {
    const [x, y] = at(...source);
    pen.fill(new Path2D(`M${x} ${y - size} l${size} ${1.7 * size} h${-2 * size} z`));
  }
  const mPerPx = data.mPerUnit / scale;
  const barM = 10 ** Math.floor(Math.log10((mPerPx * width) / 3));
  pen.fillRect(10, height - 10, barM / mPerPx, 2);
  pen.font = "12px system-ui, sans-serif";
  pen.fillText(barM >= 1000 ? `${barM / 1000} km` : `${barM} m`, 10, height - 15);
}

// Colours lines by the class that their value falls in, and writes the classes' legend.
function drawClasses(name, edges, label) {
  const classOf = (line) => edges.filter((edge) => lines[name][line] >= edge).length;
  drawLines(open(element(`${name}-map`), 480), RAMP, classOf);
  const entries = RAMP.map((colour, index) => {
    const entry = document.createElement("span");
    const swatch = entry.appendChild(document.createElement("i"));
    swatch.className = "line";
    swatch.style.background = colour;
    entry.append(index ? `from ${label(edges[index - 1])}` : `under ${label(edges[0])}`);
    return entry;
  });
  element(`${name}-legend`).replaceChildren(...entries);
}

function outageEdges() {
  const longest = lines.outage.reduce((a, b) => Math.max(a, b), 0) || 1;
  return [1, 2, 3, 4].map((fifth) => Number(((longest * fifth) / 5).toPrecision(2)));
}

function drawMarks({ pen, at }, replay, timeH) {
  const size = replay.failures.length > 500 ? 1.5 : 4;
  const [crosses, crews] = [new Path2D(), new Path2D()];
  let [failed, busy] = [0, 0];
  for (const [gridX, gridY, failedH, repairedH] of replay.failures) {
    if (timeH < failedH || timeH >= repairedH) continue;
    const [x, y] = at(gridX, gridY);
    for (const side of [size, -size]) {
      crosses.moveTo(x - size, y - side);
      crosses.lineTo(x + size, y + side);
    }
    failed++;
  }
  for (const [fromX, fromY, toX, toY, leftH, arrivedH, finishedH] of replay.jobs) {
    if (timeH < leftH || timeH >= finishedH) continue;
    const way = timeH >= arrivedH ? 1 : (timeH - leftH) / (arrivedH - leftH);
    const [x, y] = at(fromX + way * (toX - fromX), fromY + way * (toY - fromY));
    crews.moveTo(x + 1.7 * size, y);
    crews.arc(x, y, 1.7 * size, 0, 2 * Math.PI);
    busy++;
  }
  pen.fillStyle = COLOUR.crew;
  pen.fill(crews);
  pen.strokeStyle = COLOUR.failure;
  pen.lineWidth = size / 2 + 0.3;
  pen.stroke(crosses);
  return replay.thinned ? "" : ` Faults left: ${whole(failed)}. Crews on a job: ${whole(busy)}.`;
}

let replayView;
function drawReplay() {
  const replay = data.replays[element("replicate").value];
  const timeH = replay.endH * (element("time").value / element("time").max);
  const dark = new Set();
  for (const [section, offH, onH] of replay.dark) if (offH <= timeH && timeH < onH) dark.add(section);
  drawLines(replayView, [COLOUR.lit, COLOUR.dark], (line) => Number(dark.has(lines.section[line])));
  const work = drawMarks(replayView, replay, timeH);
  const out = replay.out.findLast(([fromH]) => fromH <= timeH)?.[1] ?? 0;
  element("status").textContent =
    `Hour ${timeH.toFixed(1)}: ${whole(out)} of ${whole(data.customers)} customers without power.${work}`;
}

let playing = null;
function setPlaying(on) {
  clearInterval(playing);
  const slider = element("time");
  if (on && slider.value === slider.max) slider.value = 0;
  const step = () => {
    slider.stepUp(5);
    drawReplay();
    if (slider.value === slider.max) setPlaying(false);
  };
  playing = on ? setInterval(step, 60) : null;
  element("play").textContent = on ? "Pause" : "Play";
}

function drawAll() {
  replayView = open(element("replay-map"), 620);
  drawReplay();
  drawClasses("risk", [0.001, 0.01, 0.05, 0.2], (edge) => `${100 * edge}%`);
  drawClasses("outage", outageEdges(), (edge) => `${edge} h`);
}

for (const [name, replay] of Object.entries(data.replays)) {
  element("replicate").add(new Option(`The ${name} replicate (number ${replay.replicate})`, name));
}
element("map-note").textContent =
  (data.mergedM ? `Spans are merged on a ${whole(data.mergedM)} m grid, each showing its highest risk. ` : "") +
  (Object.values(data.replays).some((replay) => replay.thinned) ? "Only a sample of failures, outages and crews is shown." : "");
element("replicate").addEventListener("change", drawReplay);
element("time").addEventListener("input", drawReplay);
element("play").addEventListener("click", () => setPlaying(playing === null));
addEventListener("resize", drawAll);
drawAll();
