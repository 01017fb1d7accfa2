// The ECG on ruled paper, and the compression ratio beneath it on the same time axis.

const MM_PER_S = 25;
const MM_PER_MV = 10;
const PAPER_MM = 50;
const LABELS_PX = 24;
const RATIO_PX = 88;
export const FONT = "system-ui, Helvetica, Arial, sans-serif";
// A page may set any of these in its style sheet, as --trace-N and so on.
export const COLOURS = {
  N: "#18212b", S: "#b86a00", V: "#c0262d", Q: "#7b858f", soft: "#5b6773", mark: "#6d44b0",
  line: "#111", fine: "#fae6e6", bold: "#eeb4b4", unreadable: "#6666771a",
};

export function clock(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const [h, m, s] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
  const two = (n) => String(n).padStart(2, "0");
  return h ? `${h}:${two(m)}:${two(s)}` : `${m}:${two(s)}`;
}

export class Traces {
  /**
   * Without a `ratioBox` there is only the ECG. `timeAt` names the time of a sample index, and
   * `over` is given the ECG's plot to draw more on.
   */
  constructor(ecgBox, ratioBox, { timeAt, pxPerMm, over } = {}) {
    Object.assign(this, { box: ecgBox, timeAt, fixedPxPerMm: pxPerMm });
    this.colours = COLOURS;
    this.ranges = { x: [0, 1], ecg: [0, 1], ratio: [0, 1] };
    this.forgetScales();
    this.ecg = this.#plot(ecgBox, "ecg", { stroke: () => this.colours.line, width: 1.4 }, [LABELS_PX, 0, 18, 0], {
      drawClear: [(plot) => this.store && this.#paper(plot)],
      draw: [(plot) => this.store && this.#labels(plot), (plot) => this.store && over?.(plot)],
    });
    this.ratio = ratioBox && this.#plot(ratioBox, "ratio", { stroke: "#1d5c96", fill: "#1d5c9622", width: 1.4 }, [4, 0, 1, 0], {
      draw: [(plot) => this.store?.threshold && this.#threshold(plot)],
    });
    this.resize();
  }

  #plot(box, name, line, padding, hooks) {
    const options = {
      width: 100, height: 100, padding, hooks, pxAlign: false,
      axes: [{ show: false }, { show: false }],
      cursor: { show: false }, legend: { show: false },
      scales: { x: { time: false, range: () => this.ranges.x }, y: { range: () => this.ranges[name] } },
      series: [{}, { ...line, points: { show: false } }],
    };
    return new uPlot(options, [[], []], box);
  }

  /** Take the box's width and colours anew. */
  resize() {
    const width = this.box.clientWidth, style = getComputedStyle(this.box);
    const colour = ([name, usual]) => [name, style.getPropertyValue(`--trace-${name}`) || usual];
    this.colours = Object.fromEntries(Object.entries(COLOURS).map(colour));
    this.pxPerMm = this.fixedPxPerMm ?? (width < 560 ? 3 : width < 1100 ? 4 : 5);
    this.ecg.series[1].width = this.pxPerMm > 3 ? 1.4 : 1.1;
    this.seconds = width / this.pxPerMm / MM_PER_S;
    this.ecg.setSize({ width, height: PAPER_MM * this.pxPerMm + LABELS_PX + 18 });
    this.ratio?.setSize({ width, height: RATIO_PX });
  }

  /** Fit the next stretch at once, instead of gliding to it. */
  forgetScales() {
    this.centre = this.span = this.ratioTop = null;
  }

  /** Show the stretch that ends at the index `end`. Returns whether the scales are still moving. */
  draw(store, end, zoom, paused) {
    Object.assign(this, { store, paused });
    const start = end - this.seconds * store.segment.fs;
    const x = [], ecg = [], ratio = [], some = [];
    let low = Infinity, high = -Infinity, top = 1.25 * store.threshold;
    for (let i = Math.floor(start); i <= Math.ceil(end); i++) {
      const value = store.at(store.signal, i), nats = store.at(store.ratio, i);
      x.push(i), ecg.push(value), ratio.push(nats);
      top = Math.max(top, 1.05 * nats);
      if (value === null) continue;
      low = Math.min(low, value), high = Math.max(high, value);
      if (i % 16 === 0) some.push(value);
    }
    const before = [this.centre, this.span, this.ratioTop].join();
    if (some.length) {
      const median = some.sort((a, b) => a - b)[some.length >> 1];
      const span = store.segment.units === "mV" ? PAPER_MM / MM_PER_MV : 2.5 * (high - low) || 1;
      this.span = follow(this.span, span, store.segment.units === "mV" ? 0 : 0.3 * span);
      this.centre = follow(this.centre, (median + (low + high) / 2) / 2, (0.08 * this.span) / zoom);
    }
    this.ratioTop = follow(this.ratioTop || null, top, 0.04 * top);
    const half = (this.span ?? 1) / 2 / zoom;
    this.ranges = { x: [start, end], ecg: [this.centre - half, this.centre + half], ratio: [0, this.ratioTop || 1] };
    this.ecg.setData([x, ecg]);
    this.ratio?.setData([x, ratio]);
    return before !== [this.centre, this.span, this.ratioTop].join();
  }

  #paper(plot) {
    const { ctx, bbox } = plot, { fs, first_index: first } = this.store.segment;
    const scale = uPlot.pxRatio, mm = this.pxPerMm * scale, samplesPerMm = fs / MM_PER_S;
    const fromMm = (this.ranges.x[0] - first) / samplesPerMm;
    ctx.save();
    for (const [every, colour] of [[1, this.colours.fine], [5, this.colours.bold]]) {
      ctx.fillStyle = colour;
      for (let n = Math.ceil(fromMm / every) * every; (n - fromMm) * mm < bbox.width; n += every) {
        ctx.fillRect((n - fromMm) * mm - 0.5 * scale, bbox.top, scale, bbox.height);
      }
      for (let n = 0; n <= PAPER_MM; n += every) ctx.fillRect(0, Math.round(bbox.top + n * mm), bbox.width, scale);
    }
    ctx.fillStyle = this.colours.unreadable;
    this.store.quality.forEach((change, n) => {
      if (change.cause === "readable") return;
      const until = this.store.quality[n + 1]?.index ?? this.store.head;
      const [left, right] = [change.index, until].map((index) => plot.valToPos(index, "x", true));
      ctx.fillRect(left, bbox.top, right - left, bbox.height);
    });
    const firstS = Math.max(0, Math.ceil(fromMm / MM_PER_S));
    for (let s = firstS; s < firstS + this.seconds; s++) {
      const x = plot.valToPos(first + s * fs, "x", true);
      write(ctx, this.timeAt?.(first + s * fs) ?? clock(s), x, bbox.top + bbox.height + 14 * scale, this.colours.soft, 11);
    }
    ctx.restore();
  }

  #labels(plot) {
    const { ctx, bbox } = plot, scale = uPlot.pxRatio, [start, end] = this.ranges.x;
    const x = (index) => plot.valToPos(index, "x", true);
    const pxPerMs = (this.pxPerMm * MM_PER_S) / 1000;
    ctx.save();
    for (const { index, label, rr_ms } of this.store.beats) {
      if (index < start || index > end) continue;
      write(ctx, label, x(index), 17 * scale, this.colours[label], 14, "bold");
      if (rr_ms * pxPerMs > 36) write(ctx, rr_ms, x(index) - (rr_ms / 2) * pxPerMs * scale, 17 * scale, this.colours.soft, 10);
    }
    for (const { type, name, index, text } of this.store.entries) {
      if (index < start || index > end) continue;
      if (name === "anomaly") write(ctx, "▼", x(index), 17 * scale, this.colours.V, 12);
      if (type !== "mark") continue;
      const [side, align] = x(index) < bbox.width / 2 ? [1, "left"] : [-1, "right"];
      write(ctx, text, x(index) + 6 * side * scale, bbox.top + 17 * scale, this.colours.mark, 13, "bold", align);
      ctx.globalAlpha = 0.4; // it often lies on an R peak
      ctx.fillRect(x(index) - scale, bbox.top, 2 * scale, bbox.height);
      ctx.globalAlpha = 1;
    }
    if (this.paused) {
      // Where a symptom would be marked.
      write(ctx, "▲", bbox.width / 2, bbox.top + bbox.height, this.colours.mark, 13);
    }
    ctx.restore();
  }

  #threshold(plot) {
    const { ctx, bbox } = plot, scale = uPlot.pxRatio;
    const y = plot.valToPos(this.store.threshold, "y", true);
    ctx.save();
    ctx.fillStyle = this.colours.V;
    for (let x = 0; x < bbox.width; x += 10 * scale) ctx.fillRect(x, Math.round(y), 6 * scale, scale);
    ctx.restore();
  }
}

/** Glide towards `target`, but hold still within `slack` of it so that the trace does not swim. */
function follow(value, target, slack) {
  if (value === null || Math.abs(target - value) > 20 * slack) return target;
  return Math.abs(target - value) > slack ? value + 0.04 * (target - value) : value;
}

export function write(ctx, text, x, y, colour, size, weight = "", align = "center") {
  ctx.font = `${weight} ${size * uPlot.pxRatio}px ${FONT}`;
  Object.assign(ctx, { fillStyle: colour, textAlign: align, textBaseline: "alphabetic" });
  ctx.fillText(text, x, y);
}
