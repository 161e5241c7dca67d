// Unpacks the page's data, and draws each chart and map when it is first shown.
"use strict";

const packed = JSON.parse(document.getElementById("page-data").textContent);
const PRINTED_WIDTH_PX = 680;

async function inflate([kind, base64]) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const content = new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
  return kind === "text" ? content.json() : new Float32Array(await content.arrayBuffer());
}

// Returns a figure's description with its arrays put back, which undoes packing.py.
const arrays = [];
async function unpack(value) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return Promise.all(value.map(unpack));
  if ("array" in value) return (arrays[value.array] ??= inflate(packed.arrays[value.array]));
  const items = await Promise.all(Object.values(value).map(unpack));
  return Object.fromEntries(Object.keys(value).map((key, index) => [key, items[index]]));
}

// The body is marked as busy until all that is shown has been drawn.
async function drawShown() {
  document.body.ariaBusy = "true";
  for (const element of document.querySelectorAll("[data-figure]")) {
    if (element.closest("[hidden]")) continue;
    element.drawing ??= unpack(packed.figures[element.dataset.figure]).then((figure) => {
      const draw = { Chart: () => drawChart, Map: () => drawNetworkMap, StormMap: () => drawStormMap }[figure.type]();
      return draw(element, figure);
    });
    element.view = await element.drawing.catch((error) => {
      element.querySelector(".frame").replaceChildren(make("p", { className: "warning" }, "This browser could not draw this figure."));
      reportError(error);
    });
  }
  document.body.ariaBusy = "false";
}

// Shows one variant's part of a comparison. Its maps take up the place and hour of those before.
async function pickVariant(picked) {
  const maps = () => [...document.querySelectorAll("[data-variant]:not([hidden]) .map")].map((map) => map.view);
  const states = maps().map((view) => view?.state());
  for (const part of document.querySelectorAll("[data-variant]")) part.hidden = part.dataset.variant !== picked;
  await drawShown();
  maps().forEach((view, index) => states[index] && view?.restore(states[index]));
}
document.getElementById("variant")?.addEventListener("change", (event) => pickVariant(event.target.value));

const headings = [...document.querySelectorAll("main > section[id] > h2")];
if (headings.length > 3) {
  const links = headings.map((heading) => make("a", { href: `#${heading.parentElement.id}` }, heading.textContent));
  document.getElementById("contents").append(...links);
}

// A browser prints before a canvas can be drawn again, so each is scaled to the paper as it stands.
addEventListener("beforeprint", () => {
  for (const frame of document.querySelectorAll(".frame")) {
    if (!frame.offsetWidth) continue;
    frame.style.setProperty("--screen-width", `${frame.offsetWidth}px`);
    frame.style.setProperty("--screen-height", `${frame.offsetHeight}px`);
    frame.style.setProperty("--print-zoom", Math.min(PRINTED_WIDTH_PX / frame.offsetWidth, 1.3));
  }
});

drawShown();
