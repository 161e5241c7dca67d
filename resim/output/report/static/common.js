// What charts and maps share: how values are written, legends, and the card of facts.
"use strict";

// Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
const PALETTE = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999"];
const INK = "#1b2430";
const IS_TOUCH = matchMedia("(pointer: coarse)").matches;

// Makes an element. Its children may be users' text, which this never reads as HTML.
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function button(text, label, onclick) {
  return make("button", { type: "button", title: label, ariaLabel: label, onclick }, text);
}

function dropDown(label, names, onchange) {
  const options = names.map((name, index) => new Option(name, index));
  return make("select", { ariaLabel: label, onchange }, ...options);
}

const extent = (values) =>
  values.reduce(
    ([least, most], value) => (Number.isFinite(value) ? [Math.min(least, value), Math.max(most, value)] : [least, most]),
    [Infinity, -Infinity],
  );

// Writes a value in a `Unit` of charts.py. A `short` one, such as 1.2M, fits beside an axis.
function written(value, unit, figures = 3, short = false) {
  const plain = (number) => {
    if (number && Math.abs(number) < 1e-4) return Number(number.toPrecision(figures)).toExponential();
    if (Math.abs(number) >= (short ? 1e4 : 1e6)) {
      const compactDisplay = short ? "short" : "long";
      return number.toLocaleString("en-US", { notation: "compact", compactDisplay, maximumSignificantDigits: figures });
    }
    const digits = Math.abs(number) >= 10 ** figures ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: figures };
    return (number + 0).toLocaleString("en-US", digits);
  };
  if (unit === "usd") return `${value < 0 ? "-" : ""}$${plain(Math.abs(value))}`;
  if (unit === "year") return Number.isInteger(value) ? String(value) : "";
  if (unit === "hours") return `${plain(value)} h`;
  if (unit !== "percent") return plain(value);
  if (!short && value > 0 && value < 1e-6) return "under 0.0001%";
  return value < 1 && plain(100 * value) === "100" ? "over 99.9%" : `${plain(100 * value)}%`;
}

// Returns the parts of the local time so many hours after a clock's time 0.
function localTime(clock, hours) {
  clock.format ??= new Intl.DateTimeFormat("en-US", {
    timeZone: clock.timeZone, timeZoneName: "short", hourCycle: "h23",
    weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit",
  });
  const moment = Math.round(Date.parse(clock.startUtc) / 6e4 + 60 * hours) * 6e4;
  return Object.fromEntries(clock.format.formatToParts(moment).map(({ type, value }) => [type, value]));
}

function sayTime(clock, hours) {
  const { weekday, day, month, hour, minute, timeZoneName } = localTime(clock, hours);
  return `${weekday} ${day} ${month} ${hour}:${minute} ${timeZoneName}`;
}

// Returns an entry of a legend. The shape is one of the classes of `.swatch` in figures.css.
function legendEntry(label, colour, shape, tag = "span") {
  const swatch = make("i", { className: `swatch ${shape}` });
  swatch.style.color = colour;
  return make(tag, {}, swatch, label);
}

// The facts of whatever the reader points at. It stays inside its frame, clear of that place.
class Card {
  constructor(frame) {
    this.frame = frame;
    this.element = frame.appendChild(make("div", { className: "card", role: "status", hidden: true }));
  }

  show(title, rows, x, y) {
    const card = this.element;
    const lines = rows.map(([label, value]) => make("div", {}, make("dt", {}, label), make("dd", {}, value)));
    card.replaceChildren(make("b", {}, title), make("dl", {}, ...lines));
    card.hidden = false;
    const [gap, spareX, spareY] = [14, this.frame.clientWidth - card.offsetWidth, this.frame.clientHeight - card.offsetHeight];
    const beside = (at, size, spare) => [at + gap, at - gap - size].find((start) => start >= 0 && start <= spare);
    const within = (start, spare) => Math.max(0, Math.min(start, spare));
    const left = beside(x, card.offsetWidth, spareX);
    const top = left === undefined ? beside(y, card.offsetHeight, spareY) : within(y - card.offsetHeight / 2, spareY);
    card.style.left = `${left ?? within(x - card.offsetWidth / 2, spareX)}px`;
    card.style.top = `${top ?? (2 * y > this.frame.clientHeight ? 0 : Math.max(spareY, 0))}px`;
  }

  hide() {
    this.element.hidden = true;
  }
}
