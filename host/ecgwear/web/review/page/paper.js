// The ECG paper: the live view's drawing, with wave marks, episodes, the chosen beat and calipers over it.

import { blank, box, text, TONES } from "./draw.js";
import { coalesced } from "./link.js";
import { element, put } from "./static/panels.js";
import { Traces, write } from "./static/traces.js";
import { LABEL_NAMES } from "./words.js";

const WAVES = [["P", "#1b7f52"], ["QRS", TONES.blue], ["T", "#6d44b0"]];
const ZOOMS = [0.25, 0.5, 1, 2, 4];
const NEAR_S = 0.15;

export class Paper {
  constructor(app) {
    this.app = app;
    const { facts, times } = app, paper = element("ecg");
    this.traces = new Traces(paper, null, { timeAt: (sample) => times.at(sample), over: (plot) => this.#over(plot) });
    this.resize();
    // The largest gain at which the usual beat leaves room for a taller one.
    this.zoom = facts.units === "mV" ? (ZOOMS.findLast((zoom) => (zoom * facts.height) / facts.gain <= 2.8 && zoom <= 2) ?? ZOOMS[0]) : 1;
    this.show = coalesced(() => this.#load());
    paper.onpointerdown = (event) => this.#press(event);
    paper.ondblclick = (event) => app.act("add", this.#sampleAt(event));
    paper.addEventListener("wheel", (event) => {
      event.preventDefault();
      app.goTo(app.place + ((event.deltaX + event.deltaY) * this.width) / paper.clientWidth);
    }, { passive: false });
  }

  resize() {
    this.traces.fixedPxPerMm = innerHeight < 820 || innerWidth < 560 ? 3 : 4;
    this.traces.resize();
  }

  get width() {
    return this.traces.seconds * this.app.facts.fs;
  }

  /** The first sample on the paper, which stops at the recording's ends. */
  get start() {
    return Math.round(Math.max(0, Math.min(this.app.place - this.width / 2, this.app.facts.length - this.width)));
  }

  magnify(step) {
    this.zoom = ZOOMS[ZOOMS.indexOf(this.zoom) + step] ?? this.zoom;
    this.draw();
  }

  labelAt(sample) {
    return this.data?.beats.find(([own]) => own === sample)?.[1];
  }

  async #load() {
    const from = this.start;
    this.data = await this.app.link.ask("paper", { from, to: Math.ceil(from + this.width) + 1 });
    this.draw();
  }

  draw() {
    if (!this.data) return;
    const { start, counts, beats, unreadable, symptoms } = this.data, { fs, units, gain, length } = this.app.facts;
    const standing = beats.filter(([, label]) => label !== "X");
    const store = {
      segment: { fs, units, first_index: 0 }, head: length, threshold: 0, signal: counts,
      at: (values, index) => (typeof values?.[index - start] === "number" ? values[index - start] / gain : null),
      beats: standing.map(([index, label], n) => ({ index, label, rr_ms: n && Math.round((1000 * (index - standing[n - 1][0])) / fs) })),
      entries: symptoms.map(([index, note]) => ({ type: "mark", index, text: note })),
      quality: unreadable.flatMap(([from, to]) => [{ index: from, cause: "motion" }, { index: to, cause: "readable" }]),
    };
    this.traces.forgetScales();
    this.traces.draw(store, start + this.width, this.zoom, false);
    this.#episodes();
    put(element("scale"), `25 mm/s, ${units === "mV" ? `${10 * this.zoom} mm/mV` : "uncalibrated"}`);
    put(element("measured"), this.#measured());
  }

  /** In two lanes under the paper. Those that fill it share one bar. */
  #episodes() {
    const { ctx, width } = blank(element("lanes")), { start, episodes } = this.data, { titles } = this.app.facts;
    const x = (sample) => Math.max(0, Math.min(((sample - start) / this.width) * width, width));
    const bars = episodes.map(({ name, from, to }) => ({ title: titles[name], left: x(from) - 6, right: x(to) + 6, grave: /^(ventricular|pause)/.test(name) }));
    const whole = bars.filter(({ left, right }) => right - left > width), lanes = [[], []];
    const merged = { ...whole[0], title: whole.map(({ title }) => title).join(" · ") };
    for (const bar of [...(whole.length ? [merged] : []), ...bars.filter((each) => !whole.includes(each))]) {
      const left = Math.max(bar.left, 0), right = Math.max(bar.right, left + 7 * bar.title.length), tone = bar.grave ? TONES.V : TONES.S;
      const lane = lanes.findLastIndex((taken) => taken.every(([from, to]) => to < left || from > right));
      if (lane < 0) continue;
      lanes[lane].push([left, right]);
      box(ctx, `${tone}2a`, bar.left, 14 * lane, bar.right - bar.left, 13);
      text(ctx, bar.title, left + 3, 14 * lane + 10, tone, "left", "bold");
    }
  }

  #measured() {
    const { span, beat, facts: { fs, gain, units }, times } = this.app, { start, counts, beats, waves, machine, by_person } = this.data;
    const ms = (from, to) => Math.round((1000 * (to - from)) / fs);
    if (span) {
      const [first, last] = span.map((sample) => counts[sample - start]), length = ms(...span);
      const rise = units === "mV" && typeof first === "number" && typeof last === "number" ? `, ${((last - first) / gain).toFixed(2)} mV` : "";
      return `Calipers: ${length} ms${length >= 200 && length < 6000 ? `, ${Math.round(60_000 / length)} bpm` : ""}${rise}`;
    }
    const row = beats.findIndex(([sample]) => sample === beat);
    if (row < 0) return "Click a beat to choose it. Drag to measure. Double-click to add a beat.";
    const [p, , , onset, , end, , , t] = waves.find((marks) => Math.abs(marks[4] - beat) < NEAR_S * fs) ?? [];
    const intervals = [["PR", p, onset], ["QRS", onset, end], ["QT", onset, t]].filter(([, from, to]) => from && to);
    const changed = machine[row] && machine[row] !== beats[row][1];
    const whose = by_person[row] ? "your label" : changed ? "carried over from your answers" : "the machine's label";
    const said = `${times.at(beat)}: ${LABEL_NAMES[beats[row][1]]}, ${whose}${changed ? ` (it said ${LABEL_NAMES[machine[row]]})` : ""}`;
    return [said, ...intervals.map(([name, from, to]) => `${name} ${ms(from, to)} ms`)].join(" · ");
  }

  #over(plot) {
    const { ctx, bbox } = plot, scale = uPlot.pxRatio, { app, data } = this, { fs } = app.facts;
    const x = (sample) => plot.valToPos(sample, "x", true), bottom = bbox.top + bbox.height;
    const fill = (colour, from, to, top, height) => {
      ctx.fillStyle = colour;
      ctx.fillRect(x(from), top, Math.max(x(to) - x(from), scale), height);
    };
    ctx.save();
    for (const marks of data.waves) {
      WAVES.forEach(([name, colour], n) => {
        const [from, , to] = marks.slice(3 * n);
        if (from === null || to === null) return;
        fill(colour, from, to, bottom - 5 * scale, 3 * scale);
        if (Math.abs(marks[4] - app.beat) > NEAR_S * fs || app.beat === null) return;
        fill(`${colour}22`, from, to, bbox.top, bbox.height);
        write(ctx, name, x((from + to) / 2), bottom - 9 * scale, colour, 10, "bold");
      });
    }
    data.beats.forEach(([sample, label], n) => {
      if (label === "X") write(ctx, "×", x(sample), 17 * scale, TONES.X, 13);
      if (data.by_person[n]) fill(TONES.blue, sample - 0.05 * fs, sample + 0.05 * fs, 20 * scale, 2 * scale);
    });
    const marked = app.beat ?? app.focus;
    if (marked !== null) {
      Object.assign(ctx, { strokeStyle: TONES.blue, lineWidth: (app.beat === null ? 1 : 2.5) * scale });
      ctx.strokeRect(x(marked) - 10 * scale, 2 * scale, 20 * scale, 20 * scale);
    }
    if (app.span) {
      fill(`${TONES.blue}22`, ...app.span, bbox.top, bbox.height);
      for (const end of app.span) fill(TONES.blue, end, end, bbox.top, bbox.height);
    }
    ctx.restore();
  }

  #sampleAt(event) {
    const { left, width } = element("ecg").getBoundingClientRect();
    return Math.max(0, Math.min(Math.round(this.data.start + ((event.clientX - left) / width) * this.width), this.app.facts.length - 1));
  }

  #press(down) {
    if (!this.data || down.button) return;
    const { app } = this, paper = element("ecg"), first = this.#sampleAt(down);
    let dragged = false;
    paper.setPointerCapture(down.pointerId);
    paper.onpointermove = (event) => {
      dragged ||= Math.abs(event.clientX - down.clientX) > 3;
      if (dragged) app.choose({ span: [first, this.#sampleAt(event)].sort((a, b) => a - b) });
    };
    paper.onpointerup = paper.onpointercancel = () => {
      paper.onpointermove = paper.onpointerup = paper.onpointercancel = null;
      if (dragged) return;
      if (down.shiftKey && app.beat !== null) return app.act("move", first);
      const apart = ([sample]) => Math.abs(sample - first), nearest = this.data.beats.toSorted((a, b) => apart(a) - apart(b))[0];
      app.choose({ beat: nearest && apart(nearest) < 2 * NEAR_S * app.facts.fs ? nearest[0] : null });
    };
  }
}
