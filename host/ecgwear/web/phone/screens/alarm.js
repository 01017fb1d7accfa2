// A grave alert vibrates, sounds and shows its strip, until it is silenced.

import { element } from "../../static/panels.js";
import { isGoing } from "../kept/alerts.js";
import { rank } from "../kept/library.js";
import { isBehind } from "../link/recovery.js";
import { timeAt, titleOf } from "./wording.js";

const PULSES_MS = [250, 100, 250, 100, 250, 300, 500]; // on, off, on…
const EVERY_MS = 2500;
const PITCH_HZ = 880;

export class Alarm {
  #library;
  #session;
  #strip;
  #audio = null;
  #rungMs = null;
  #late = []; // grave onsets from the card, which may not have ended

  constructor(library, session, strip) {
    this.#library = library;
    this.#session = session;
    this.#strip = strip;
    // A page may only begin to make sound in a tap.
    addEventListener("click", () => (this.#audio ??= new AudioContext()).resume(), { capture: true });
    element("try-alarm").onclick = () => this.#ring();
  }

  finding(track, alert) {
    if (alert.priority !== "high" || alert.phase === "end") return;
    if (!alert.recovered) this.#raise(alert);
    else if (alert.phase === "onset") this.#late.push(alert.id);
  }

  #raise(alert) {
    const sounding = this.#strip.alarm;
    if (sounding && rank(sounding) <= rank(alert)) return;
    this.#strip.show(alert, true);
    this.#rungMs = performance.now();
    this.#ring();
    if (document.hidden && element("notify").checked) this.#notify(alert);
  }

  /** A hidden page may not vibrate, but its notification may. */
  async #notify(alert) {
    const body = `At ${timeAt(this.#library.trackOf(alert.track), alert.index)}. Tap to see its ECG.`;
    const options = { body, tag: "alarm", renotify: true, requireInteraction: true, vibrate: PULSES_MS, icon: "phone/icon-192.png" };
    await (await navigator.serviceWorker.ready).showNotification(titleOf(alert), options);
  }

  #ring() {
    navigator.vibrate?.(PULSES_MS);
    const audio = this.#audio, tone = new OscillatorNode(audio, { frequency: PITCH_HZ, type: "triangle" });
    const volume = new GainNode(audio, { gain: 0 });
    tone.connect(volume).connect(audio.destination);
    let atS = audio.currentTime;
    PULSES_MS.forEach((ms, n) => (volume.gain.setTargetAtTime(n % 2 ? 0 : 1, atS, 0.005), (atS += ms / 1000)));
    volume.gain.setTargetAtTime(0, atS, 0.005);
    tone.start();
    tone.stop(atS + 0.05);
  }

  refresh() {
    const { track, connected, status } = this.#session;
    // Only once all the card's and the stream's news is in is it known what has ended.
    if (this.#late.length && connected && !isBehind(track) && track.events.next >= Math.min(track.missedBelow, status.events)) {
      const late = this.#late.splice(0), going = (episode) => episode.track === track.id && isGoing(episode, track);
      for (const episode of this.#library.alerts.episodes) if (late.includes(episode.id) && going(episode)) this.#raise(episode);
    }
    if (this.#rungMs === null) return;
    if (!this.#strip.alarm) navigator.vibrate?.(0), (this.#rungMs = null);
    else if (performance.now() - this.#rungMs >= EVERY_MS) this.#ring(), (this.#rungMs = performance.now());
  }
}
