// The board's alert limits and its profile.

import { element, put } from "../../static/panels.js";
import { LIMITS } from "../facts.js";
import { LinkLost } from "../link/connection.js";
import { readSettings, writeSettings } from "../link/settings.js";
import { isShown, make, say } from "./dom.js";

const USUAL_PROFILE = "live";
// In the order shown (docs/reference/alerts.md#limits).
const LABELS = {
  bradycardia_bpm: ["Bradycardia below", "bpm"],
  tachycardia_bpm: ["Tachycardia above", "bpm"],
  pause_ms: ["Pause from", "ms"],
  ventricular_run_beats: ["Ventricular run from", "beats"],
  supraventricular_run_beats: ["Supraventricular run from", "beats"],
  pattern_cycles: ["Bigeminy or trigeminy from", "V beats"],
  af_beats: ["Atrial fibrillation after", "beats"],
  vf_seconds: ["Ventricular fibrillation after", "s"],
  qtc_ms: ["Long QTc from", "ms"],
  qrs_ms: ["Wide QRS from", "ms"],
  interval_readings: ["QTc or QRS alert after", "readings"],
};
const NAMES = [...new Set([...Object.keys(LABELS), ...Object.keys(LIMITS)])].filter((name) => name in LIMITS);

const labelOf = (name) => LABELS[name] ?? [name, ""];
const input = (name) => element("limits").elements[name];
const inForce = ({ profile = USUAL_PROFILE, limits = {} }) => JSON.stringify([profile, NAMES.map((name) => limits[name] ?? LIMITS[name][0])]);

export class Limits {
  #session;
  #readFrom = null; // the connection
  #stored = null;
  #sent = null;

  constructor(session) {
    this.#session = session;
    for (const name of NAMES) {
      const [usual, min, max] = LIMITS[name], [label, unit] = labelOf(name);
      const words = make("span", {}, label, make("small", {}, `${min} to ${max} ${unit}; default ${usual}`));
      element("fields").append(make("label", { className: "row" }, words, make("input", { name, type: "number", inputMode: "numeric", min, max, required: true })));
    }
    element("defaults").onclick = () => NAMES.forEach((name) => (input(name).value = LIMITS[name][0]));
    element("limits").onsubmit = (event) => {
      event.preventDefault();
      this.#save();
      element("defaults").scrollIntoView({ block: "nearest" }); // the answer has pushed the buttons down
    };
  }

  async #read(connection) {
    this.#readFrom = connection;
    try {
      const stored = await readSettings(connection), changed = !this.#stored || inForce(stored) !== inForce(this.#stored);
      this.#stored = stored;
      // A dropped link must not undo what is being typed.
      if (changed) {
        for (const name of NAMES) input(name).value = stored.limits?.[name] ?? LIMITS[name][0];
        element("profile").value = stored.profile ?? USUAL_PROFILE;
      }
      if (this.#sent === inForce(stored)) say("limits-note", "Saved. The board has restarted with these settings.", "good");
      else if (this.#sent) say("limits-note", "The board is back with its old settings. Save again.", "high");
      this.#sent = null;
    } catch (error) {
      if (!(error instanceof LinkLost)) say("limits-note", `The settings cannot be read: ${error.message}`, "high");
    }
  }

  async #save() {
    for (const name of NAMES) input(name).ariaInvalid = String(!input(name).validity.valid);
    const wrong = NAMES.find((name) => !input(name).validity.valid);
    if (wrong) {
      const [, min, max] = LIMITS[wrong], [label, unit] = labelOf(wrong);
      return say("limits-note", `Not saved. “${label}” takes a whole number from ${min} to ${max} ${unit}.`, "high");
    }
    // Settings and limits that this app does not know are kept as they are.
    const settings = { ...this.#stored, profile: element("profile").value, limits: { ...this.#stored.limits } };
    for (const name of NAMES) {
      settings.limits[name] = input(name).valueAsNumber;
      if (settings.limits[name] === LIMITS[name][0]) delete settings.limits[name];
    }
    if (settings.profile === USUAL_PROFILE) delete settings.profile;
    if (inForce(settings) === inForce(this.#stored)) return say("limits-note", "The board has these settings already.", "good");
    this.#sent = inForce(settings);
    say("limits-note", "Saving. The board restarts, and misses a few seconds.", "low");
    try {
      await writeSettings(this.#session.connection, settings);
    } catch (error) {
      if (error instanceof LinkLost) return; // the next connection shows whether they were stored
      this.#sent = null;
      say("limits-note", `Not saved. ${error.message}`, "high");
    }
  }

  refresh() {
    if (!isShown("settings")) return;
    const { connected, connection, track, diary, board, status } = this.#session;
    if (connected && connection !== this.#readFrom) this.#read(connection);
    element("limits").firstElementChild.disabled = !(connected && this.#stored) || this.#sent !== null;
    if (!connected) return put(element("about"), "Connect to see and change its settings.");
    const { source, name, fs } = track.segment;
    const time = { true: "This phone has set its time.", false: "Its firmware keeps no time or marks, so they stay on this phone. Update it with ecgwear flash." };
    put(element("about"), `${board} ${source === "card" ? `replays ${name}` : "samples its electrodes"} at ${+fs.toFixed(3)} Hz, and ${status.recording ? "records" : "does not record"} to its card. ${time[diary.taken] ?? ""}`);
  }
}
