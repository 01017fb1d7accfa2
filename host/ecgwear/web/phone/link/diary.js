// Tells the board the time of day, and the wearer's marks and notes.

import { WIRE } from "../facts.js";
import { pack } from "../protocol/bytes.js";
import { MARK_VALUES, notePieces, tieValues } from "../protocol/diary.js";
import { Refused } from "./connection.js";

const TIE_EVERY_MS = 600_000;
const PROMPT_MS = 500; // a tie that took longer is made again
const TIE_TRIES = 3;
const BETWEEN_NOTES_MS = 3000; // for the card to take them
const IDLE_MS = 200;
const CLOCK_KEY = "ecgwear.clock";

/** A number by which a reader knows this phone's ties from another central's. */
function ownClock() {
  if (!localStorage.getItem(CLOCK_KEY)) localStorage.setItem(CLOCK_KEY, 1 + Math.floor(0xffff * Math.random()));
  return Number(localStorage.getItem(CLOCK_KEY));
}

export class Diary {
  /** Whether the board took the last tie. Older firmware takes none, and no marks. */
  taken = null;
  #connection;
  #track;
  #clock = ownClock();

  constructor(connection, track) {
    this.#connection = connection;
    this.#track = track;
  }

  /** Until the link drops. */
  async run(marks) {
    for (let tiedMs = -Infinity; ; await this.#connection.pause(IDLE_MS)) {
      if (Math.abs(Date.now() - tiedMs) >= TIE_EVERY_MS) await this.#tie(), (tiedMs = Date.now());
      for (const mark of marks.unsent(this.#track)) await this.#send(mark, marks);
    }
  }

  async #add(kind, index, values) {
    const payload = () => pack(WIRE.ADD_EVENT_LAYOUT, kind, index, values());
    return (await this.#connection.request(WIRE.ADD_EVENT, payload, WIRE.ADD_EVENT_REPLY_LAYOUT))[1];
  }

  async #tie() {
    try {
      for (let attempt = 1; ; attempt++) {
        let ms;
        const index = await this.#add(WIRE.TIE, WIRE.NOW, () => tieValues({ ms: (ms = Date.now()), clock: this.#clock }));
        this.#track.tie(index, ms, this.#clock);
        if (Date.now() - ms <= PROMPT_MS || attempt === TIE_TRIES) break;
      }
      this.taken = true;
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      if (error.result === WIRE.UNKNOWN) await this.#tieHere(), (this.taken = false);
    }
  }

  /** The phone can still date what it shows, by the count of samples in the status. */
  async #tieHere() {
    for (const track = this.#track; !(track.ended && track.ties.length); await this.#connection.pause(IDLE_MS)) {
      const { segment, samples } = await this.#connection.status();
      if (segment === track.segment.number) return track.tie(samples, Date.now(), this.#clock);
    }
  }

  async #send(mark, marks) {
    const { index, text } = mark;
    try {
      if (!mark.onBoard) await this.#add(WIRE.MARK, index, () => MARK_VALUES);
      const pieces = mark.noteDue ? notePieces(text) : [];
      for (const piece of pieces) await this.#add(WIRE.NOTE, index, () => piece);
      marks.update(mark, { onBoard: true, noteDue: mark.noteDue && (!pieces.length || mark.text !== text) });
      if (pieces.length) await this.#connection.pause(BETWEEN_NOTES_MS);
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      marks.update(mark, { refused: true });
    }
  }
}
