// The ranges and ticks of a chart's axes, from each `Axis` of charts.py.
"use strict";

const HOUR_STEPS = [0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 72, 120, 168, 240, 336, 720, 1440, 2880, 8760];

// Returns the two ends of an axis that holds some values.
function axisEnds(axis, values, isVertical) {
  const count = axis.categories.length;
  if (count) return isVertical ? [count - 0.5, -0.5] : [-0.5, count - 0.5];
  const [scaled, unscaled] = axis.log ? [Math.log10, (value) => 10 ** value] : [Number, Number];
  let [least, most] = extent(values.map(scaled));
  if (least > most) [least, most] = [0, 1];
  const margin = 0.04 * (most - least) || 0.1 * Math.abs(most) || 1;
  const start = axis.least ?? unscaled(least === 0 && !axis.log ? 0 : least - margin);
  const end = axis.most ?? unscaled(most + margin);
  return [start, end > start ? end : start + 1];
}

// Breaks a category's name into at most three lines of so many letters.
function wrapped(name, letters) {
  const lines = name.match(new RegExp(`\\S.{0,${letters - 1}}(?=\\s|$)|\\S{1,${letters - 1}}[=._]|\\S{1,${letters}}`, "gu")) ?? [""];
  return lines.length > 3 ? `${lines.slice(0, 3).join("\n")}…` : lines.join("\n");
}

// Gives one of Bokeh's axes its ticks and their text, for the width of the chart.
function setTicks(drawn, axis, range, frame, isVertical) {
  const write = (format) => {
    // Bokeh's own way to run a function needs `eval`, which the page forbids.
    drawn.formatter = Object.assign(new Bokeh.BasicTickFormatter(), { doFormat: (ticks) => ticks.map(format) });
  };
  const mostTicks = isVertical ? 6 : Math.max(4, Math.min(10, Math.floor(frame.clientWidth / 90)));
  drawn.setv({ minor_tick_line_color: null, major_tick_line_color: "#b6bec8", axis_line_color: "#b6bec8" });
  drawn.setv({ major_label_text_font: "system-ui, sans-serif", major_label_text_font_size: "12px" });
  // The ticks are chosen once, so labels that would collide in a narrower window are left out.
  drawn.major_label_policy = new Bokeh.NoOverlap({ min_distance: axis.categories.length ? 1 : 5 });
  if (axis.categories.length) {
    const widthPx = isVertical ? 0.35 * frame.clientWidth : (frame.clientWidth - 60) / axis.categories.length;
    drawn.ticker = new Bokeh.FixedTicker({ ticks: axis.categories.map((_, index) => index) });
    write((tick) => wrapped(axis.categories[tick], Math.max(6, Math.floor(widthPx / 7))));
  } else if (axis.unit === "hours" && !axis.log && !isVertical) {
    tickHours(drawn, axis.clock, range, mostTicks, write);
  } else {
    drawn.ticker.desired_num_ticks = mostTicks;
    write((tick) => written(Math.abs(tick) < 1e-12 && !axis.log ? 0 : tick, axis.unit, 6, true));
  }
}

// Ticks an axis of hours at round hours or whole days, which with a clock are the local ones.
function tickHours(drawn, clock, range, mostTicks, write) {
  const start = clock && localTime(clock, 0);
  const midnightH = clock ? -start.hour - start.minute / 60 : 0;
  let stepH;
  drawn.ticker = new Bokeh.FixedTicker();
  const update = () => {
    const leastH = (range.end - range.start) / mostTicks;
    stepH = HOUR_STEPS.find((step) => step >= leastH) ?? 10 ** Math.ceil(Math.log10(leastH));
    const first = Math.ceil((range.start - midnightH) / stepH);
    drawn.ticker.ticks = Array.from({ length: mostTicks + 1 }, (_, index) => midnightH + (first + index) * stepH);
  };
  range.change.connect(update);
  update();
  write((tick) => {
    if (!clock) return written(tick, "hours", 6);
    // Days are dated at noon, so that a change of daylight time cannot give the day before.
    const { weekday, day, month, hour, minute } = localTime(clock, stepH < 24 ? tick : tick + 12);
    return stepH < 24 ? `${hour}:${minute}\n${weekday} ${day} ${month}` : `${weekday}\n${day} ${month}`;
  });
}

// Writes a value as a card shows it.
function onAxis(axis, value) {
  if (axis.categories.length) return axis.categories[Math.round(value)];
  return axis.clock ? `${sayTime(axis.clock, value)} (hour ${written(value)})` : written(value, axis.unit);
}
