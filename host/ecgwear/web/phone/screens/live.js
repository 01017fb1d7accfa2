// The live ECG and its figures, drawn by the live view's code.

import { element, showVitals, tile } from "../../static/panels.js";
import { Playhead } from "../../static/playhead.js";
import { Store } from "../../static/store.js";
import { Traces } from "../../static/traces.js";
import { isGoing } from "../kept/alerts.js";
import { rank } from "../kept/library.js";
import { isShown, say } from "./dom.js";
import { timeAt, titleOf } from "./wording.js";

const HISTORY_S = 30;
const BATCHED_SMOOTHING_S = 0.9; // its frames come a second or two apart
const LOW_BATTERY = 20;

/** Give a store a beat, a change of quality or a measurement. */
export function addFinding(store, finding) {
  if (finding.type === "beat") store.addBeat(finding);
  else if (finding.type === "quality") store.addQuality(finding);
  else if (finding.type === "intervals") store.addIntervals(finding);
}

export class Live {
  store = null;
  #library;
  #session;
  #track = null;
  #playhead = new Playhead();
  #traces = new Traces(element("ecg"), null, { timeAt: (index) => timeAt(this.#track, index) });
  #stale = true;
  #lastMs = 0;

  constructor(library, session) {
    this.#library = library;
    this.#session = session;
    const resize = () => element("ecg").clientWidth && (this.#traces.resize(), (this.#stale = true));
    new ResizeObserver(() => requestAnimationFrame(resize)).observe(element("ecg"));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", resize);
    element("gain").onchange = () => (this.#stale = true);
    element("play-next").onclick = () => session.playNext();
    requestAnimationFrame(this.#frame);
  }

  #storeFor(track) {
    if (track !== this.#library.current) return null;
    if (track !== this.#track) {
      this.#track = track;
      this.store = new Store({ ...track.segment, first_index: 0 }, HISTORY_S);
      this.#playhead.jump(track.samples.next);
      this.#traces.forgetScales();
      const names = track.segment.units === "mV" ? ["5 mm/mV", "10 mm/mV", "20 mm/mV"] : ["small", "uncalibrated", "large"];
      names.forEach((name, n) => (element("gain").options[n].text = name));
    }
    this.#stale = true;
    return this.store;
  }

  samples(track, run) {
    this.#storeFor(track)?.addSamples(run);
  }

  finding(track, finding) {
    const store = this.#storeFor(track);
    // The card's findings are scattered, and a change of quality among them may not be the latest.
    if (store && !(finding.recovered && finding.type === "quality")) addFinding(store, finding);
  }

  /** The last change of quality that we heard of may not be the last that there was. */
  skipped(track) {
    const store = this.#storeFor(track);
    if (store) store.quality = [{ index: 0, cause: "readable", assumed: true }];
  }

  /** Why the signal cannot be read, "readable", or null if that is not known. */
  get quality() {
    const { store } = this, last = store.quality.at(-1);
    if (this.#session.status.leadOff) return "gap";
    if (store.segment.detector !== "monitor") return null;
    const classified = store.rate !== null && store.beats.slice(-4).some((beat) => beat.label !== "Q");
    return last && !last.assumed ? last.cause : classified ? "readable" : null;
  }

  get isCurrent() {
    return this.#session.connected && this.#track === this.#session.track && !this.#track.ended;
  }

  #frame = (nowMs) => {
    requestAnimationFrame(this.#frame);
    const { store } = this, sinceMs = nowMs - this.#lastMs;
    this.#lastMs = nowMs;
    if (!store || !isShown("live") || !this.#traces.seconds) return;
    const smoothingS = this.#session.status.profile === "batched" ? BATCHED_SMOOTHING_S : undefined;
    const moved = this.#playhead.follow(store.head, 2 * this.#traces.seconds * store.segment.fs, sinceMs, smoothingS);
    if (moved || this.#stale) this.#stale = this.#traces.draw(store, this.#playhead.index, Number(element("gain").value), false);
  };

  refresh() {
    const { store, isCurrent } = this, { connected, battery, state } = this.#session, { marks, alerts } = this.#library;
    // Marks can be made out of range, so the monitor stays once there has been a board.
    element("monitor").hidden = !this.#library.tracks.length;
    element("welcome").hidden = !element("monitor").hidden;
    element("ecg").className = isCurrent ? "" : "stale";
    element("play-next").hidden = !(connected && this.#session.track.ended);
    showVitals(store, isCurrent, isCurrent ? this.quality : null);
    if (connected && battery !== null) tile("battery", `${battery}%`, "of the board", battery <= LOW_BATTERY ? "high" : "");
    else tile("battery", "–", connected ? "not measured" : "");

    const here = (entry) => entry.track === this.#track?.id;
    const open = isCurrent ? alerts.episodes.filter((entry) => here(entry) && isGoing(entry, this.#track)).sort((a, b) => rank(a) - rank(b)) : [];
    const calm = isCurrent ? "No ongoing episode" : state === "idle" ? "Connect to see the ECG" : connected ? "" : "Waiting for the board";
    say("banner", open.map(titleOf).join(" · ") || calm, open[0]?.priority);
    if (store) store.entries = marks.all.filter(here).map((mark) => ({ ...mark, text: titleOf(mark) }));
  }
}
