// What this phone has of one segment. It turns notifications and card blocks into samples and
// events, each of them once, and knows the time of day at each index.

import { WIRE } from "../facts.js";
import { sound, unpack } from "../protocol/bytes.js";
import { tieOf } from "../protocol/diary.js";
import { decodeEvent, decodeFrame, decodeNotice } from "../protocol/layouts.js";
import { Holes } from "./holes.js";

// The board announces its jumps. A small one may be a notification that the phone dropped; a large
// one is garbage, and following it would bury the stream under a gap.
const LARGEST_JUMP = 4096;

export class Track {
  ties = [];
  ended = false; // no more of it will be streamed
  endUnknown = false; // it ended out of our hearing, so its last moments are only on the card
  follows = null; // the segment that we knew before it, until those between have been looked for
  missedBelow = 0; // events numbered below this happened while we were away
  digest = { due: false, nextBlock: 1, absent: false };
  postponed = null; // while the card owes anything: the fields above, as they are to be when it answers
  #sink;

  /** `fields` has an `id` that sorts in time, the `board`'s name and the `segment`'s header, or is a
   * saved track. `sink` is told of `samples` and each `event`. */
  constructor(fields, sink) {
    Object.assign(this, fields, { samples: new Holes(fields.samples), events: new Holes(fields.events) });
    this.#sink = sink;
  }

  notification(characteristic, bytes) {
    // What a malformed one should have held shows up as a hole.
    sound(() => {
      if (characteristic === WIRE.EVENTS) this.#event(decodeEvent(bytes));
      else if (characteristic === WIRE.CONTROL) this.#notice(decodeNotice(bytes));
      else if (bytes.length !== WIRE.THESIS_FRAME_BYTES) this.#frame(decodeFrame(bytes));
      else {
        const values = Int16Array.from(unpack("<HH", bytes), (word) => word ^ (this.segment.signed << 15));
        this.#frame({ index: this.samples.next, values });
      }
    });
  }

  /** All before this place exists, whether or not it has come. */
  reach(index, eventNumber) {
    this.samples.skipTo(Math.min(index, this.segment.length ?? Infinity));
    if (!this.events.skipTo(eventNumber)) return;
    this.digest.due = true;
    this.#sink.skipped(this);
  }

  #notice({ ended, segment, index, event }) {
    if (segment !== this.segment.number) return;
    this.reach(index, event);
    this.ended = ended;
  }

  #frame({ index, values }) {
    const jump = index - this.samples.next, taken = values.subarray(0, Math.max((this.segment.length ?? Infinity) - index, 0));
    if (jump < 0 || jump > LARGEST_JUMP || !taken.length) return;
    this.reach(index, 0);
    this.samples.next += taken.length;
    this.#sink.samples(this, { index, values: taken });
  }

  #event(event) {
    const jump = event.number - this.events.next;
    if (jump < 0 || jump > LARGEST_JUMP) return;
    this.reach(0, event.number);
    this.events.next++;
    this.#pass({ ...event, missed: event.number < this.missedBelow, recovered: false });
  }

  #pass(event) {
    if (event.kind !== WIRE.TIE) return this.#sink.event(this, event);
    const tie = tieOf(event);
    if (tie) this.tie(event.index, tie.ms, tie.clock);
  }

  block({ index, values, events }) {
    for (const [start, stop] of this.samples.fill(index, index + values.length)) {
      this.#sink.samples(this, { index: start, values: values.subarray(start - index, stop - index) });
    }
    for (const event of events) {
      if (this.events.fill(event.number, event.number + 1).length) this.#pass({ ...event, missed: true, recovered: true });
    }
  }

  /** The card is not answering. Its holes, and whatever `fields` ask for, are left until `reopen`. */
  postpone(fields = {}) {
    this.postponed = { ...this.postponed, ...fields };
  }

  reopen() {
    Object.assign(this, this.postponed, { postponed: null });
    this.samples.reopen();
    this.events.reopen();
  }

  /** Its card is gone, so nothing more of it can be had. */
  abandon() {
    Object.assign(this, { ended: true, endUnknown: false, follows: null, postponed: null });
    this.digest.due = false;
    this.samples.giveUp(0, Infinity);
    this.events.giveUp(0, Infinity);
  }

  tie(index, ms, clock) {
    if (!this.ties.some((tie) => tie.index === index)) this.ties.push({ index, ms, clock });
  }

  #nearestTie(field, value) {
    const nearer = (a, b) => (Math.abs(b[field] - value) < Math.abs(a[field] - value) ? b : a);
    return this.ties.length ? this.ties.reduce(nearer) : null;
  }

  /** Milliseconds since 1970, or null if the segment never met a central. */
  msAt(index) {
    const tie = this.#nearestTie("index", index);
    return tie && Math.round(tie.ms + (1000 * (index - tie.index)) / this.segment.fs);
  }

  indexAt(ms) {
    const tie = this.#nearestTie("ms", ms);
    return tie && Math.round(tie.index + ((ms - tie.ms) * this.segment.fs) / 1000);
  }
}
