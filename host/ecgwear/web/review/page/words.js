// Times, counts and decisions in words.

import { clock } from "./static/traces.js";

export const LABELS = "NSVXQ";
export const LABEL_NAMES = { N: "N", S: "S", V: "V", X: "artefact", Q: "unclassified" };

const DAY_MS = 86_400_000;

export const number = (value) => value.toLocaleString("en");
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds < 60) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  if (seconds < 599.5) return `${Math.floor(Math.round(seconds) / 60)} min ${Math.round(seconds) % 60} s`.replace(" 0 s", "");
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** The commonest label, from a count for each. */
export const commonest = (counts) => LABELS[counts.indexOf(Math.max(...counts))];

/** The time of day if the recording has one, else the time since it began. */
export class Times {
  constructor({ fs, length, start, drift_ppm }) {
    // The wall clock's reading is taken as UTC, so that the browser's own zone stays out of it.
    this.startMs = start ? Date.parse(`${start}Z`) : null;
    this.msPerSample = (1000 / fs) * (1 - drift_ppm / 1e6);
    this.days = length * this.msPerSample > DAY_MS;
  }

  at(sample, weekday = this.days) {
    if (this.startMs === null) return clock((sample * this.msPerSample) / 1000 + 1e-6);
    const moment = new Date(this.startMs + sample * this.msPerSample + 0.01);
    return (weekday ? `${moment.toUTCString().slice(0, 3)} ` : "") + moment.toISOString().slice(11, 19);
  }

  /** Round times between two samples, no more than `most`, each as a sample and its text. */
  ticks(from, to, most) {
    const steps = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 604800];
    const step = 1000 * (steps.find((s) => ((to - from) * this.msPerSample) / s / 1000 <= most) ?? steps.at(-1));
    const offset = this.startMs ?? 0, ticks = [];
    for (let ms = Math.ceil((offset + from * this.msPerSample) / step) * step; ms <= offset + to * this.msPerSample; ms += step) {
      const sample = (ms - offset) / this.msPerSample, text = this.at(sample);
      ticks.push([sample, this.startMs !== null && step >= 60_000 ? text.slice(0, -3) : text]);
    }
    return ticks;
  }

  /** The sample at a time as it is shown. A time of day without a weekday is the one nearest to `near`. */
  parse(text, near) {
    const found = /^\s*([a-z]{3})?[a-z]*\s*(\d+):(\d\d)(?::(\d\d))?\s*$/i.exec(text);
    if (!found) return null;
    const [a, b, c] = found.slice(2).map(Number);
    if (this.startMs === null) return (1000 * (found[4] ? a * 3600 + b * 60 + c : a * 60 + b)) / this.msPerSample;
    const wanted = 1000 * (a * 3600 + b * 60 + (c || 0)), nowMs = this.startMs + near * this.msPerSample;
    const weekday = found[1] ? ["thu", "fri", "sat", "sun", "mon", "tue", "wed"].indexOf(found[1].toLowerCase()) : 0;
    if (weekday < 0) return null;
    const [phase, period] = [wanted + weekday * DAY_MS, found[1] ? 7 * DAY_MS : DAY_MS];
    let ms = phase + Math.round((nowMs - phase) / period) * period;
    if (ms < this.startMs - 60_000) ms += period;
    return (ms - this.startMs) / this.msPerSample;
  }
}

export function decision({ kind, label, was, count: beats }, titles) {
  const [from, to] = [titles[was]?.toLowerCase(), titles[label]?.toLowerCase() ?? label];
  if (kind === "label") return `${count(beats, "beat")} labelled ${LABEL_NAMES[label]}`;
  if (kind !== "episode") return { add: "A beat added", move: "A beat moved", split: "A group split", skip: "A question skipped" }[kind];
  if (!was) return `A stretch named ${to}`;
  return `An episode of ${from} ${label === was ? "accepted" : label ? `renamed ${to}` : "rejected"}`;
}
