// The values of the events that a central adds: ties, marks and notes.

import { WIRE } from "../facts.js";
import { join, pack, printable, textOf, unpack, utf8 } from "./bytes.js";

const NOTE_BYTES = WIRE.NOTE_PIECE_BYTES * WIRE.MOST_NOTE_PIECES;
const NOTE_LAYOUT = `<B${WIRE.NOTE_PIECE_BYTES}s`;

export const MARK_VALUES = pack("<B9x", WIRE.BY_CENTRAL);

const bytesOf = (event) => pack("<5h", ...event.values);

/** `ms` counts from 1970 in UTC, and `clock` tells one central from another. The zone is this phone's, unless it is given. */
export function tieValues({ ms, clock = 0 }, eastMinutes = -new Date(ms).getTimezoneOffset()) {
  return pack(WIRE.TIE_LAYOUT, Math.floor(ms / 1000), ms % 1000, eastMinutes, clock);
}

/** Null for a tie that no clock could have given. */
export function tieOf(event) {
  const [seconds, ms, eastMinutes, clock] = unpack(WIRE.TIE_LAYOUT, bytesOf(event));
  return ms < 1000 && Math.abs(eastMinutes) < 24 * 60 ? { ms: 1000 * seconds + ms, clock } : null;
}

export const cleanNote = (text) => printable(text.replace(/\s+/g, " ")).trim();

export const noteFits = (text) => utf8(text).length <= NOTE_BYTES;

/** An empty note is one empty piece, which erases the note before it. */
export function notePieces(text) {
  const bytes = utf8(text, NOTE_BYTES), size = WIRE.NOTE_PIECE_BYTES;
  return Array.from({ length: Math.ceil(bytes.length / size) || 1 }, (_, n) => pack(NOTE_LAYOUT, n, bytes.subarray(n * size)));
}

/** The latest note among one mark's note events, in whatever order they came. A piece that was
 * lost leaves a sign, so that the rest is not taken for the whole. */
export function noteOf(events) {
  let pieces = [];
  for (const event of events.toSorted((a, b) => a.number - b.number)) {
    const [piece, bytes] = unpack(NOTE_LAYOUT, bytesOf(event));
    if (piece === 0) pieces = [];
    if (piece < WIRE.MOST_NOTE_PIECES) pieces[piece] = bytes;
  }
  return textOf(join(...Array.from(pieces, (piece) => piece ?? utf8("…")))).trim();
}
