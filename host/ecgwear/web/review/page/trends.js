// The whole recording's heart rate, and the RR intervals about the paper's place.

import { blank, box, text, TONES } from "./draw.js";
import { coalesced } from "./link.js";
import { element } from "./static/panels.js";
import { duration } from "./words.js";

const LEFT = 34, AXIS = 13, LANE = 9;

/** Go to the place that is clicked or dragged over. `sampleAt` takes a share of the plot's width. */
function steer(canvas, app, sampleAt, dragging) {
  const go = (event) => {
    app.choose({});
    app.goTo(sampleAt((event.offsetX - LEFT) / (canvas.clientWidth - LEFT)));
  };
  canvas.onpointerdown = go;
  canvas.onpointermove = (event) => dragging && event.buttons === 1 && go(event);
}

function frame(canvas, app, from, to, title) {
  const { ctx, width, height } = blank(canvas), x = (sample) => LEFT + ((sample - from) / (to - from)) * (width - LEFT);
  for (const [sample, words] of app.times.ticks(from, to, width / 85)) {
    box(ctx, TONES.rule, x(sample), 0, 1, height - AXIS + 2);
    if (x(sample) < width - 22) text(ctx, words, x(sample), height - 1);
  }
  const finish = () => {
    const left = x(app.paper.start);
    box(ctx, `${TONES.blue}55`, left, 0, Math.max(x(app.paper.start + app.paper.width) - left, 2), height - AXIS);
    box(ctx, "#fffc", width - 6 * title.length, 0, width, 13);
    text(ctx, title, width - 2, 10, TONES.soft, "right");
  };
  return { ctx, width, bottom: height - AXIS, x, finish };
}

function levels(ctx, width, values, y) {
  for (const value of values) {
    box(ctx, TONES.rule, LEFT, y(value), width, 1);
    text(ctx, value, LEFT - 4, y(value) + 4, TONES.soft, "right");
  }
}

export class Trend {
  constructor(app) {
    Object.assign(this, { app, canvas: element("trend") });
    steer(this.canvas, app, (share) => share * app.facts.length, true);
    this.show = coalesced(async () => {
      const bins = Math.min((this.canvas.clientWidth - LEFT) / 2, app.facts.length / app.facts.fs / 3);
      this.data = await app.link.ask("trend", { bins: Math.ceil(bins) });
      this.draw();
    });
  }

  draw() {
    if (!this.data) return;
    const { data, app } = this, { ctx, width, bottom, x, finish } = frame(this.canvas, app, 0, app.facts.length, "Heart rate, bpm");
    const most = Math.min(Math.max(120, ...data.high) + 10, 300), least = Math.max(Math.min(50, ...data.low.filter(Boolean)) - 10, 0);
    const floor = bottom - 2 * LANE - 2, y = (bpm) => floor * (1 - (Math.min(bpm, most) - least) / (most - least));
    const step = (width - LEFT) / data.low.length;
    levels(ctx, width, [50, 100, 150, 200, 250].filter((bpm, n) => bpm < most - 8 && (most < 210 || n % 2)), y);
    data.low.forEach((low, n) => {
      box(ctx, `rgb(102 102 119 / ${0.25 * data.unreadable[n]})`, LEFT + n * step, 0, step, bottom);
      if (data.atrial_fibrillation[n]) box(ctx, `${TONES.S}1c`, LEFT + n * step, 0, step, floor);
      if (data.ventricular_fibrillation[n]) box(ctx, `${TONES.V}66`, LEFT + n * step, 0, step, floor);
      if (low !== null) box(ctx, "#44586c", LEFT + n * step, y(data.high[n]) - 0.5, step + 0.3, y(low) - y(data.high[n]) + 1);
    });
    ["V", "S"].forEach((label, lane) => {
      const base = floor + (lane + 1) * (LANE + 1), tallest = Math.max(...data[label]);
      text(ctx, label, LEFT - 4, base, TONES[label], "right", "bold");
      data[label].forEach((beats, n) => beats && box(ctx, TONES[label], LEFT + n * step, base, step, -2 - ((LANE - 2) * beats) / tallest));
    });
    for (const sample of data.symptoms) text(ctx, "▼", x(sample), 9, TONES.mark);
    finish();
  }
}

export class Intervals {
  constructor(app) {
    Object.assign(this, { app, canvas: element("rr"), width: Math.min(300 * app.facts.fs, app.facts.length) });
    steer(this.canvas, app, (share) => this.data.from + share * (this.data.to - this.data.from), false);
    this.canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(event.deltaY > 0 ? 1.5 : 1 / 1.5);
    }, { passive: false });
    this.show = coalesced(async () => {
      const from = Math.round(Math.max(0, Math.min(app.place - this.width / 2, app.facts.length - this.width))), to = Math.round(from + this.width);
      this.data = { from, to, ...(await app.link.ask("intervals", { from, to })) };
      this.#draw();
    });
  }

  zoom(factor) {
    this.width = Math.min(Math.max(this.width * factor, 30 * this.app.facts.fs), this.app.facts.length);
    return this.show();
  }

  #draw() {
    const { from, to, beats, rr_ms } = this.data, title = `RR, ms, over ${duration((to - from) / this.app.facts.fs)}`;
    const { ctx, width, bottom, x, finish } = frame(this.canvas, this.app, from, to, title);
    const most = Math.min(Math.max(1100, ...rr_ms) * 1.12, 3300), y = (ms) => bottom * (1 - (Math.min(ms, most - 60) - 150) / (most - 150));
    levels(ctx, width, (most > 2200 ? [1000, 2000, 3000] : [500, 1000, 1500, 2000]).filter((ms) => ms < 0.95 * most), y);
    for (const wanted of "QNSV") {
      const size = wanted === "N" ? 1.6 : 2.6;
      beats.forEach(([sample, label], n) => label === wanted && box(ctx, TONES[label], x(sample) - size / 2, y(rr_ms[n]) - size / 2, size, size));
    }
    finish();
  }
}
