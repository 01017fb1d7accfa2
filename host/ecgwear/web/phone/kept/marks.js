// Symptom marks, from this phone or the board's button. A mark is known by its track and index.

import { WIRE } from "../facts.js";
import { noteOf } from "../protocol/diary.js";

export class Marks {
  #shelf;

  constructor(shelf, rows) {
    this.#shelf = shelf;
    this.all = rows;
  }

  #at(track, index, fields) {
    const known = this.all.find((mark) => mark.track === track.id && mark.index === index);
    if (known) return known;
    this.all.push({ id: crypto.randomUUID(), type: "mark", track: track.id, index, text: "", pieces: [], savedMs: Date.now(), ...fields });
    return this.all.at(-1);
  }

  update(mark, fields) {
    this.#shelf.put("marks", Object.assign(mark, fields));
    return mark;
  }

  /** Mark a moment that `Session.now` gave. */
  add({ track, index, ms, guessed }) {
    return this.update(this.#at(track, index, { ms, guessed }), {});
  }

  annotate(mark, text) {
    if (text !== mark.text) this.update(mark, { text, ownNote: true, noteDue: true, refused: false });
  }

  /** A mark or a piece of a note, from the board. */
  take(track, event) {
    const mark = this.#at(track, event.index, { missed: event.missed });
    if (event.kind === WIRE.MARK) return this.update(mark, { onBoard: true, byButton: mark.byButton || event.values[0] === WIRE.BY_BUTTON });
    const pieces = [...mark.pieces, event];
    this.update(mark, { pieces, text: mark.ownNote ? mark.text : noteOf(pieces) });
  }

  unsent(track) {
    return this.all.filter((mark) => mark.track === track.id && !mark.guessed && !mark.refused && (!mark.onBoard || mark.noteDue));
  }
}
