// Recordings. Each is a range of one track's signal, which the shelf keeps until it is deleted.

import { sizeOfAll, within } from "../link/holes.js";
import { LAST_INDEX } from "../protocol/layouts.js";

export class Recordings {
  #shelf;
  #trackOf;

  /** A recording that runs until it is stopped is `open`. One that was stopped out of the board's
   * range has that time as `stoppedMs`, until the board is back. */
  constructor(shelf, rows, trackOf) {
    this.#shelf = shelf;
    this.#trackOf = trackOf;
    this.all = rows;
  }

  add(track, from, to, fields = {}) {
    const recording = { id: crypto.randomUUID(), track: track.id, from, to: to ?? LAST_INDEX, open: to === null, ...fields };
    this.all.push(recording);
    this.#shelf.put("recordings", recording);
    navigator.storage?.persist?.();
    return recording;
  }

  close(recording, to = recording.to, fields = {}) {
    this.#shelf.put("recordings", Object.assign(recording, { open: false, to: Math.max(to, recording.from + 1) }, fields));
  }

  remove(recording) {
    this.all = this.all.filter((other) => other !== recording);
    this.#shelf.remove("recordings", recording.id);
  }

  get running() {
    return this.all.find((recording) => recording.open && !this.#trackOf(recording.track).ended);
  }

  /** Where it ends so far; and how many samples are `coming`, `missing` until the card gives them, or `lost`. */
  progress({ track: id, from, to, open }) {
    const { samples, ended, endUnknown } = this.#trackOf(id), end = Math.max(Math.min(to, samples.next), from);
    const missing = sizeOfAll(within(samples.missing, from, end)), lost = sizeOfAll(within(samples.lost, from, end));
    const coming = ended || open ? 0 : to - end;
    return { end, coming, missing, lost, whole: !(coming || missing || (end < to && (endUnknown || !ended))) };
  }
}
