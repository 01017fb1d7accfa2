// The figures around the traces, and the list of alerts. Text only ever goes in as text.

import { clock } from "./traces.js";

export const QUALITY = {
  readable: ["Good", "readable"],
  gap: ["No signal", "a lead is off, or samples were lost"],
  flat: ["Flat", "check the electrodes"],
  clipping: ["Clipping", "check the electrodes"],
  mains: ["Mains hum", "move away from power cables"],
  motion: ["Noisy", "from movement"],
};

export const element = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function put(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function tile(id, value, detail, tone = "") {
  const [first, second] = element(id).querySelectorAll("dd");
  put(first, value), put(second, detail);
  element(id).className = tone;
}

export function secondsAt(store, index) {
  return (index - store.segment.first_index) / store.segment.fs;
}

function showLink({ store, health, server }) {
  if (server === "ended") return tile("link", "Ended", "the capture has finished");
  if (server !== "open") return tile("link", "Offline", "reconnecting to ecgwear", "high");
  if (!store || !health) return tile("link", "Waiting", "looking for the board");
  if (!health.connected) return tile("link", "Dropped", "reconnecting to the board", "high");
  const seconds = (samples) => `${(samples / store.segment.fs).toFixed(1)} s`;
  const notes = [
    ...health.problems,
    health.missing_samples && `${seconds(health.missing_samples)} to recover`,
    health.lost_samples && `${seconds(health.lost_samples)} lost`,
    health.reconnects && `reconnected ${health.reconnects}×`,
  ].filter(Boolean);
  const troubled = health.problems.length || health.missing_samples || health.lost_samples;
  tile("link", "Connected", notes.join(", ") || "no samples lost", troubled ? "medium" : "good");
}

/** Rate, signal quality and intervals. Old figures must not pass for `current` ones. */
export function showVitals(store, current, cause = store?.quality.at(-1)?.cause ?? "readable") {
  const rate = current && cause === "readable" ? store.rate : null;
  tile("rate", rate ? `${Math.round(rate)} bpm` : "–", "over the last 8 beats");
  if (current && cause) tile("quality", ...QUALITY[cause], cause === "readable" ? "good" : "medium");
  else tile("quality", "–", current ? "no clear beats yet" : "");
  const ms = current ? store.intervals : null;
  if (ms) tile("intervals", `${ms.qtc_ms} ms`, `PR ${ms.pr_ms ?? "–"} · QRS ${ms.qrs_ms} · QT ${ms.qt_ms}`);
  else tile("intervals", "–", "every 30 s of clear signal");
}

export function showPanels(state) {
  showLink(state);
  const { store, titles } = state;
  const current = store && state.server === "open" && state.health?.connected !== false;
  showVitals(store, current);
  const totals = store?.totals;
  const beats = totals && Object.values(totals).reduce((a, b) => a + b);
  tile("ectopy", totals ? `${totals.V} PVC` : "–", totals ? `${totals.S} PAC, in ${beats.toLocaleString()} beats` : "");
  if (!store) return;

  const { name, source, lead, fs } = store.segment;
  put(element("source"), `${source === "card" ? `replaying ${name}` : "electrodes"} · ${+fs.toFixed(3)} Hz`);
  put(element("lead"), lead || "ECG");
  put(element("elapsed"), clock(secondsAt(store, store.head)));
  put(element("ratio-note"), store.threshold ? `dashed: threshold, ${store.threshold.toFixed(2)} nats` : "calibrating on the first minute");
  const open = current ? store.entries.filter((entry) => entry.open) : [];
  put(element("banner"), open.map((entry) => titles[entry.name]).join(" · "));
  element("banner").className = ["high", "medium", "low"].find((tone) => open.some((entry) => entry.priority === tone)) ?? "";
}

function describe(entry, store, titles) {
  if (entry.type === "mark") return [entry.text, "symptom"];
  const seconds = (entry.end - entry.index) / store.segment.fs;
  const lasted = seconds < 60 ? `${seconds.toFixed(1)} s` : clock(seconds);
  const detail = entry.open ? "ongoing" : entry.end ? lasted : entry.count > 1 ? `latest of ${entry.count} alerts` : "";
  return [titles[entry.name], entry.phase === "end" ? "ended" : detail];
}

const rows = new Map(); // by what they stand for, so that a row survives until it is clicked

export function showAlerts({ store, titles }, goTo) {
  const list = element("alerts"), shown = [];
  for (const entry of store?.entries.toReversed() ?? []) {
    if (!rows.has(entry)) {
      const row = document.createElement("li"), button = row.appendChild(document.createElement("button"));
      button.append(...["time", "b", "span"].map((tag) => document.createElement(tag)));
      button.onclick = () => goTo(entry.index);
      row.className = entry.priority ?? "symptom";
      rows.set(entry, row);
    }
    const row = rows.get(entry), texts = [clock(secondsAt(store, entry.index)), ...describe(entry, store, titles)];
    texts.forEach((text, n) => put(row.firstChild.children[n], text));
    row.firstChild.disabled = entry.index < store.oldest;
    shown.push(row);
  }
  for (const [entry, row] of rows) {
    if (!shown.includes(row)) row.remove(), rows.delete(entry);
  }
  shown.forEach((row, n) => list.children[n] === row || list.insertBefore(row, list.children[n] ?? null));
}
