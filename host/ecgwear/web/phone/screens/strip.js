// The ECG around an alert or a mark.

import { element, put } from "../../static/panels.js";
import { Store } from "../../static/store.js";
import { Traces } from "../../static/traces.js";
import { STRIP_S } from "../kept/library.js";
import { addFinding } from "./live.js";
import { dayAt, detailOf, duration, timeAt, titleOf, toneOf } from "./wording.js";

const PX_PER_MM = 3;
const PX_PER_S = 25 * PX_PER_MM;
const LEAD_IN_S = 1.5; // on the screen before the entry's own moment, when it opens

export class Strip {
  #library;
  #dialog = element("strip");
  #traces;
  #drawn = null;

  constructor(library, symptom) {
    this.#library = library;
    element("strip-ecg").style.width = `${(STRIP_S.before + STRIP_S.after) * PX_PER_S}px`;
    const time = (index) => (library.viewed ? timeAt(library.trackOf(library.viewed.track), index) : "");
    this.#traces = new Traces(element("strip-ecg"), null, { pxPerMm: PX_PER_MM, timeAt: time });
    this.#dialog.addEventListener("close", () => this.#dialog.open || (library.viewed = null));
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => (this.#drawn = null));
    element("strip-close").onclick = () => this.#dialog.close();
    element("strip-annotate").onclick = () => symptom.edit(library.viewed);
    element("strip-keep").onclick = () => {
      const { track, from, to } = library.stripOf(library.viewed);
      library.recordings.add(track, from, to, { title: titleOf(library.viewed), entry: library.viewed.id });
    };
  }

  /** The alert that is sounding, if this shows one. */
  get alarm() {
    return this.#dialog.open && this.#dialog.classList.contains("alarm") ? this.#library.viewed : null;
  }

  show(entry, alarm = false) {
    this.#library.viewed = entry;
    this.#drawn = null;
    this.#dialog.className = `${toneOf(entry)} ${alarm ? "alarm" : ""}`;
    put(element("strip-close"), alarm ? "Silence" : "Close");
    element("strip-annotate").hidden = entry.type !== "mark";
    if (!this.#dialog.open) this.#dialog.showModal();
    this.refresh();
    const { track, from } = this.#library.stripOf(entry);
    element("strip-scroll").scrollLeft = ((entry.index - from) / track.segment.fs - LEAD_IN_S) * PX_PER_S;
  }

  refresh() {
    const { viewed, alerts, recordings } = this.#library;
    if (!viewed) return;
    const entry = alerts.episodes.find((episode) => episode.id === viewed.id && !episode.minor) ?? viewed;
    const { track, from, to } = this.#library.stripOf(entry), seconds = (samples) => duration(samples / track.segment.fs);
    put(element("strip-title"), titleOf(entry));
    put(element("strip-detail"), [`${timeAt(track, entry.index)}, ${dayAt(track, entry.index)}`, detailOf(entry, track)].filter(Boolean).join(" · "));
    const kept = recordings.all.some((recording) => recording.entry === entry.id);
    put(element("strip-keep"), kept ? "Kept" : "Keep strip");
    element("strip-keep").disabled = kept;

    const { end, missing, lost } = recordings.progress({ track: track.id, from, to });
    const scale = track.segment.units === "mV" ? "25 mm/s, 10 mm/mV" : "25 mm/s, uncalibrated";
    const gaps = missing ? `${seconds(missing)} will come from the board’s card while it is connected.` : lost && `${seconds(lost)} ${track.postponed ? "wait for the board’s card to answer" : "are not on the card"}.`;
    put(element("strip-note"), gaps || `${scale}. Swipe for more.`);
    const state = [entry.id, entry.index, entry.text, end, missing, track.ties.length].join();
    if (state !== this.#drawn) this.#draw(entry, track, from, to, (this.#drawn = state));
  }

  async #draw(entry, track, from, to, state) {
    const { values, findings } = await this.#library.shelf.read(track.id, from, to);
    if (state !== this.#drawn || !this.#dialog.open) return;
    const store = new Store({ ...track.segment, first_index: 0 }, STRIP_S.before + STRIP_S.after + 1);
    store.addSamples({ index: from, values });
    for (const finding of findings) addFinding(store, finding);
    store.entries = [{ type: "mark", index: entry.index, text: "" }];
    this.#traces.resize();
    this.#traces.forgetScales();
    this.#traces.draw(store, from + this.#traces.seconds * track.segment.fs, 1, false);
  }
}
