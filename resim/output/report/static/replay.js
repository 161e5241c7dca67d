// Plays the replicates of replay.py on a map of the network, hour by hour.
"use strict";

const REPLAY_COLOUR = { lit: "#6fb59a", dark: "#e0561f", fault: "#1b2430", crew: "#0072b2" };
const SLIDER_STEPS = 1000;

class Replay {
  constructor(element, data, onChange) {
    Object.assign(this, data.replays, { onChange, status: element.querySelector(".status") });
    this.isDark = new Uint8Array(extent(this.sections)[1] + 1);
    const classOf = (asset) => (asset < this.sections.length ? 1 + this.isDark[this.sections[asset]] : 0);
    this.shading = { colours: [NO_VALUE, REPLAY_COLOUR.lit, REPLAY_COLOUR.dark], classOf };
    this.choice = dropDown("The replicate to replay", this.replicates.map(({ label }) => label), () => this.goTo(this.openingH()));
    this.slider = make("input", { type: "range", min: 0, max: SLIDER_STEPS, ariaLabel: "Time" });
    this.slider.oninput = () => this.goTo(this.endH() * (this.slider.value / SLIDER_STEPS));
    this.button = make("button", { type: "button", className: "play", onclick: () => this.play(!this.timer) }, "Play");
    element.querySelector(".controls").append(this.choice, make("span", { className: "player" }, this.button, this.slider));
    this.setTime(this.openingH());
  }

  get shown() {
    return this.replicates[this.choice.value];
  }

  endH() {
    return Math.fround(this.shown.endH);
  }

  // At the peak of a strong storm all is dark, so the map opens when about half are back.
  openingH() {
    const { timeH, customers } = this.shown.out;
    const most = extent(customers)[1];
    const miss = (step) => Math.abs(customers[step] - most / 2);
    let best = customers.indexOf(most);
    for (let step = best + 1; step < customers.length; step++) if (miss(step) < miss(best)) best = step;
    return timeH[best] ?? 0;
  }

  legend() {
    return [
      legendEntry("with power", REPLAY_COLOUR.lit, "line"),
      legendEntry("without power", REPLAY_COLOUR.dark, "line"),
      legendEntry("fault", REPLAY_COLOUR.fault, "cross"),
      legendEntry("crew", REPLAY_COLOUR.crew, "dot"),
    ];
  }

  goTo(timeH) {
    this.setTime(timeH);
    this.onChange();
  }

  setTime(timeH) {
    const { dark, faults, jobs, out, isDarkThinned, isWorkThinned } = this.shown;
    const current = (fromH, untilH) => [...fromH.keys()].filter((row) => fromH[row] <= timeH && !(timeH >= untilH[row]));
    this.timeH = timeH;
    this.isDark.fill(0);
    for (const row of current(dark.offH, dark.onH)) this.isDark[dark.section[row]] = 1;
    this.faults = current(faults.failedH, faults.repairedH);
    this.jobs = current(jobs.leftH, jobs.finishedH);
    const whole = (count) => count.toLocaleString("en-US");
    const customers = out.customers[out.timeH.findLastIndex((fromH) => fromH <= timeH)] ?? 0;
    const when = `Hour ${timeH.toFixed(1)}${this.clock ? `, ${sayTime(this.clock, timeH)}` : ""}`;
    const work = isWorkThinned ? "Only a sample of faults and crews is shown." : `Faults left: ${whole(this.faults.length)}. Crews on a job: ${whole(this.jobs.length)}.`;
    const caution = isDarkThinned ? " The outages are too many to draw, so some lines without power are shown with it." : "";
    this.status.textContent = `${when}: ${whole(customers)} of ${whole(this.customers)} customers without power. ${work}${caution}`;
    this.slider.value = this.endH() ? (SLIDER_STEPS * timeH) / this.endH() : 0;
    this.slider.ariaValueText = this.status.textContent;
  }

  play(isOn) {
    clearInterval(this.timer);
    if (isOn && this.timeH >= this.endH()) this.goTo(0);
    const step = () => {
      this.goTo(Math.min(this.endH(), this.timeH + this.endH() / 200));
      if (this.timeH >= this.endH()) this.play(false);
    };
    this.timer = isOn ? setInterval(step, 70) : null;
    this.button.textContent = isOn ? "Pause" : "Play";
  }

  paint(pen, { x, y }, inView) {
    const { faults, jobs } = this.shown;
    const middle = (table, row) => [(x[table.from[row]] + x[table.to[row]]) / 2, (y[table.from[row]] + y[table.to[row]]) / 2];
    for (const row of this.jobs) {
      const [start, end] = [middle(jobs, jobs.before[row]), middle(jobs, row)];
      const way = this.timeH >= jobs.arrivedH[row] ? 1 : (this.timeH - jobs.leftH[row]) / (jobs.arrivedH[row] - jobs.leftH[row]);
      const [left, top] = [0, 1].map((axis) => start[axis] + way * (end[axis] - start[axis]));
      paintShape(pen, "dot", left, top, this.jobs.length > 60 ? 3.5 : 7, REPLAY_COLOUR.crew);
    }
    const crosses = this.faults.map((row) => middle(faults, row)).filter(([left, top]) => inView(left, top, left, top));
    const size = crosses.length > 2000 ? 0.8 : crosses.length > 200 ? 2.2 : 4;
    Object.assign(pen, { strokeStyle: REPLAY_COLOUR.fault, lineWidth: size / 2.4 + 0.2 });
    for (const [left, top] of crosses) {
      pen.beginPath();
      for (const side of [size, -size]) {
        pen.moveTo(left - size, top - side);
        pen.lineTo(left + size, top + side);
      }
      pen.stroke();
    }
  }

  // Returns what the card says of an asset in this replicate. Its power is that of a node.
  rows(asset, node) {
    const { dark, faults, jobs } = this.shown;
    const when = (hours) => (this.clock ? sayTime(this.clock, hours) : `hour ${hours.toFixed(1)}`);
    const spell = dark.section.findIndex((section, row) => section === this.sections[node] && dark.offH[row] <= this.timeH && this.timeH < dark.onH[row]);
    const rows = [["Power", spell < 0 ? "on" : `off until ${when(dark.onH[spell])}`]];
    faults.asset.forEach((failed, row) => {
      if (failed === asset) rows.push(["Fails", when(faults.failedH[row])], ["Repaired", when(faults.repairedH[row])]);
    });
    return [...rows, ...this.jobs.filter((row) => jobs.asset[row] === asset).map((row) => ["Crew", jobs.crew[row]])];
  }

  state() {
    this.play(false);
    return { replicate: this.shown.name, timeH: this.timeH };
  }

  restore({ replicate, timeH }) {
    this.choice.value = Math.max(0, this.replicates.findIndex(({ name }) => name === replicate));
    this.goTo(Math.min(timeH, this.endH()));
  }
}
