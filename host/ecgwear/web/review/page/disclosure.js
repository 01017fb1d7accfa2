// Minutes of the ECG at once, in rows.

import { blank, box, text, TONES } from "./draw.js";
import { coalesced } from "./link.js";
import { element } from "./static/panels.js";

const LEFT = 78, ROW_PX = 44;

export class Disclosure {
  constructor(app) {
    Object.assign(this, { app, canvas: element("rows") });
    this.show = coalesced(() => this.#load());
    this.canvas.onclick = ({ offsetX, offsetY }) => {
      const { from, rows, perRow } = this.data, { clientWidth: width, clientHeight: height } = this.canvas;
      app.choose({});
      app.goTo(from + (Math.floor((offsetY / height) * rows) + Math.max(offsetX - LEFT, 0) / (width - LEFT)) * perRow);
    };
    this.canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      app.goTo(app.place + Math.sign(event.deltaY) * this.perRow);
    }, { passive: false });
  }

  get rows() {
    return Math.max(Math.floor(this.canvas.clientHeight / ROW_PX), 1);
  }

  get perRow() {
    return Math.round((this.canvas.clientWidth > 1100 ? 60 : 30) * this.app.facts.fs);
  }

  async #load() {
    if (this.canvas.hidden) return;
    const { app, rows, perRow } = this, columns = this.canvas.clientWidth - LEFT;
    const from = Math.floor(app.place / (rows * perRow)) * rows * perRow, key = [from, rows, columns, app.state.revision].join();
    if (key !== this.data?.key) {
      this.data = { key, from, rows, perRow, ...(await app.link.ask("rows", { from, to: from + rows * perRow, bins: rows * columns })) };
    }
    this.#draw();
  }

  #draw() {
    const { app, data } = this, { ctx, width, height } = blank(this.canvas), { from, rows, perRow, low, high } = data;
    const rowPx = height / rows, perBin = (rows * perRow) / low.length;
    const x = (sample) => LEFT + (((sample - from) % perRow) / perRow) * (width - LEFT), row = (sample) => Math.floor((sample - from) / perRow);
    const shade = (colour, start, stop) => {
      for (let at = Math.max(start, from); at < Math.min(stop, from + rows * perRow); at = from + (row(at) + 1) * perRow) {
        box(ctx, colour, x(at), row(at) * rowPx, ((stop - at) / perRow) * (width - LEFT), rowPx);
      }
    };
    for (const span of data.unreadable) shade("#66667726", ...span);
    shade(`${TONES.blue}22`, app.paper.start, app.paper.start + app.paper.width);
    for (const [sample, label] of data.beats) shade(`${TONES[label]}38`, sample - 0.12 * app.facts.fs, sample + 0.12 * app.facts.fs);
    const { usual, height: usualHeight } = app.facts, centre = (Math.min(0, ...usual) + Math.max(0, ...usual)) / 2;
    const y = (value) => rowPx / 2 - Math.max(-rowPx, Math.min(((value - centre) / usualHeight) * 0.6 * rowPx, rowPx));
    low.forEach((own, n) => {
      if (own === null) return;
      // Each column reaches the last, so that a slope is unbroken.
      const sample = from + (n + 0.5) * perBin, top = y(Math.max(high[n], low[n - 1] ?? own)), bottom = y(Math.min(own, high[n - 1] ?? own));
      box(ctx, TONES.line, x(sample) - 0.5, row(sample) * rowPx + top - 0.4, Math.max((perBin / perRow) * (width - LEFT), 1), bottom - top + 0.8);
    });
    for (let n = 0; n < rows && from + n * perRow < app.facts.length; n++) {
      text(ctx, app.times.at(from + n * perRow), LEFT - 6, (n + 0.5) * rowPx + 4, TONES.soft, "right");
    }
  }
}
