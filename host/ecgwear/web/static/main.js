// The connection, and the controls.

import { element, secondsAt, showAlerts, showPanels } from "./panels.js";
import { Playhead } from "./playhead.js";
import { Store } from "./store.js";
import { Traces, clock } from "./traces.js";

const RETRY_MS = 1000;
const PANEL_MS = 200;

const state = { store: null, health: null, titles: {}, server: "connecting" };
const traces = new Traces(element("ecg"), element("ratio"));
const playhead = new Playhead();
let socket;
let paused = false;
let stale = true;

const handlers = {
  start({ segment, health, history_s, titles }) {
    if (segment?.id !== state.store?.segment.id) {
      setPaused(false);
      playhead.jump(segment?.first_index ?? 0);
    }
    Object.assign(state, { store: segment && new Store(segment, history_s), health, titles });
    const names = segment?.units === "mV" ? ["5 mm/mV", "10 mm/mV", "20 mm/mV"] : ["small", "uncalibrated", "large"];
    names.forEach((name, n) => (element("gain").options[n].text = name));
  },
  samples: (message) => state.store.addSamples(message),
  ratio: (message) => state.store.addRatio(message),
  beat: (message) => state.store.addBeat(message),
  intervals: (message) => state.store.addIntervals(message),
  quality: (message) => state.store.addQuality(message),
  alert: (message) => state.store.addAlert(message),
  health: (message) => (state.health = message),
  ended: () => (state.server = "ended"),
  mark(message) {
    state.store.addMark(message);
    report(`Saved at ${clock(secondsAt(state.store, message.index))}: ${message.text}`);
  },
  refused: ({ reason }) => report(`Not saved: ${reason}.`, "high"),
};

function report(text, tone = "") {
  Object.assign(element("saved"), { textContent: text, className: tone });
}

function connect() {
  socket = new WebSocket(`ws://${location.host}/feed`);
  socket.onopen = () => (state.server = "open");
  socket.onmessage = ({ data }) => {
    for (const message of JSON.parse(data)) handlers[message.type](message);
    stale = true;
  };
  socket.onclose = () => {
    if (state.server === "ended") return;
    state.server = "connecting";
    setTimeout(connect, RETRY_MS);
  };
}

const windowSamples = () => traces.seconds * state.store.segment.fs;

function setPaused(value) {
  paused = value;
  stale = true;
  element("pause").textContent = paused ? "Resume" : "Pause";
  if (!paused && state.store) playhead.jump(state.store.head);
}

/** Pause with `index` at the right edge. Either end of the signal can reach the middle. */
function scrollTo(index) {
  if (!state.store) return;
  setPaused(true);
  const half = windowSamples() / 2;
  playhead.index = Math.min(Math.max(index, state.store.oldest + half), state.store.head + half);
}

function goTo(index) {
  scrollTo(index + windowSamples() / 2);
  element("traces").scrollIntoView({ block: "nearest" });
}

function scrollBy(pixels) {
  if (state.store) scrollTo(playhead.index + (pixels / element("ecg").clientWidth) * windowSamples());
}

function mark(event) {
  event.preventDefault();
  const { store } = state;
  if (state.server !== "open" || !store) return report("Not saved: no capture is running.", "high");
  const wanted = paused ? Math.round(playhead.index - windowSamples() / 2) : store.head;
  const index = Math.max(Math.min(wanted, store.head - 1), store.oldest);
  socket.send(JSON.stringify({ segment: store.segment.id, index, text: element("symptom").value }));
  element("symptom").value = "";
  report("Saving…");
}

let lastMs = 0;
function frame(nowMs) {
  requestAnimationFrame(frame);
  const { store } = state, sinceMs = nowMs - lastMs;
  lastMs = nowMs;
  if (!store) return;
  if (!paused && playhead.follow(store.head, 3 * windowSamples(), sinceMs)) stale = true;
  if (stale) stale = traces.draw(store, playhead.index, Number(element("gain").value), paused);
}

function refresh() {
  showPanels(state);
  showAlerts(state, goTo);
  const { store } = state;
  if (!store) return;
  const behindS = (store.head - playhead.index) / store.segment.fs;
  element("position").textContent = paused ? `−${clock(behindS)}` : state.server === "open" ? "Live" : "";
  Object.assign(element("scroll"), { min: store.oldest, max: store.head });
  element("scroll").value = paused ? playhead.index : store.head;
}

element("pause").onclick = () => setPaused(!paused);
element("scroll").oninput = ({ target }) => scrollTo(Number(target.value));
element("gain").onchange = () => (stale = true);
element("mark").onsubmit = mark;
for (const box of [element("ecg"), element("ratio")]) {
  let heldAt = null;
  box.onpointerdown = ({ clientX, pointerId }) => ((heldAt = clientX), box.setPointerCapture(pointerId));
  box.onlostpointercapture = () => (heldAt = null);
  box.onpointermove = ({ clientX }) => {
    if (heldAt === null || Math.abs(clientX - heldAt) < (paused ? 1 : 8)) return;
    scrollBy(heldAt - clientX);
    heldAt = clientX;
  };
  box.onwheel = (event) => {
    if (Math.abs(event.deltaX) <= Math.abs(event.deltaY)) return;
    event.preventDefault();
    scrollBy(event.deltaX);
  };
}
document.onkeydown = (event) => {
  if (event.target.matches("#symptom, select") || event.altKey || event.metaKey) return;
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (step) scrollBy((step * element("ecg").clientWidth) / 4);
  else if (event.key === " " && !event.target.matches("button")) setPaused(!paused);
  else return;
  event.preventDefault();
};
new ResizeObserver(() => requestAnimationFrame(() => (traces.resize(), (stale = true)))).observe(element("ecg"));

connect();
refresh();
setInterval(refresh, PANEL_MS);
requestAnimationFrame(frame);
