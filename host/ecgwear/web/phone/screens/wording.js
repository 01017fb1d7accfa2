// How the screens say times, lengths, alerts and marks.

import { clock } from "../../static/traces.js";
import { TITLES } from "../facts.js";
import { isGoing } from "../kept/alerts.js";

const TIME = new Intl.DateTimeFormat(undefined, { hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" });
const DAY = new Intl.DateTimeFormat(undefined, { weekday: "short", day: "numeric", month: "short" });
// What an alert's measure counts at its onset (docs/reference/alerts.md).
const UNITS = {
  ventricular_run: "bpm", supraventricular_run: "bpm", bradycardia: "bpm", tachycardia: "bpm", atrial_fibrillation: "bpm",
  long_qtc: "ms", wide_qrs: "ms",
};

export const count = (number, noun) => `${number.toLocaleString()} ${noun}${number === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds < 59.5) return `${seconds < 10 ? seconds.toFixed(1) : Math.round(seconds)} s`;
  const whole = Math.round(seconds), minutes = Math.floor(whole / 60);
  return minutes < 60 ? `${minutes} min ${whole % 60} s` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** The time of day, or else the time into a segment that never met a central. */
export function timeAt(track, index) {
  const ms = track.msAt(index);
  return ms === null ? `+${clock(index / track.segment.fs)}` : TIME.format(ms);
}

export function dayAt(track, index) {
  const ms = track.msAt(index);
  return ms === null ? `undated segment ${track.segment.number}` : DAY.format(ms);
}

export const titleOf = (entry) => (entry.type === "mark" ? entry.text || "Symptom" : TITLES[entry.name]);

export const toneOf = (entry) => entry.priority ?? "mark";

function aboutMark(mark, track) {
  if (mark.onBoard && !mark.noteDue) return mark.byButton ? "marked with the button" : "marked, and on the board";
  const what = mark.onBoard ? "its note is" : "marked,";
  return mark.refused || (track.ended && !mark.guessed) ? `${what} on this phone only` : `${what} not on the board yet`;
}

export function detailOf(entry, track) {
  if (entry.type === "mark") return aboutMark(entry, track);
  if (entry.phase === "end") return "ended";
  const measure = UNITS[entry.name] && entry.measure && `${entry.measure} ${UNITS[entry.name]}`;
  const beats = entry.name.endsWith("_run") && entry.endMeasure && count(entry.endMeasure, "beat");
  const length = entry.end && duration((entry.end - entry.index) / track.segment.fs);
  const open = entry.open && (isGoing(entry, track) ? "not ended" : "no end was reported");
  return [measure, beats, length, open, entry.count > 1 && `latest of ${entry.count.toLocaleString()}`].filter(Boolean).join(" · ");
}
