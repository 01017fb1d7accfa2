// A recording as a file that `ecgwear analyze` reads.

import { WIRE } from "../facts.js";
import { join } from "../protocol/bytes.js";
import { MARK_VALUES, notePieces, tieValues } from "../protocol/diary.js";
import { encodeBlock, encodeInfo } from "../protocol/layouts.js";
import { MISSING } from "../protocol/packed.js";

const BLOCK_EVENTS = Math.floor((WIRE.BLOCK_BYTES - WIRE.BLOCK_HEAD_BYTES) / WIRE.EVENT_BYTES);
const ROWS_A_PART = 20_000;

/** The phone's own time, as "2026-01-31 23:59:59.250". */
function localTime(ms) {
  return new Date(ms - 60_000 * new Date(ms).getTimezoneOffset()).toISOString().slice(0, -1).replace("T", " ");
}

/** Its zone then, as "+05:30". */
function zone(ms) {
  const east = -new Date(ms).getTimezoneOffset();
  return `${east < 0 ? "-" : "+"}${new Date(60_000 * Math.abs(east)).toISOString().slice(11, 16)}`;
}

/** What a file is made of. Its marks count from the recording's first sample, which is the
 * segment's `from`. Its ties count as the segment does, since the nearest may lie hours outside it. */
export async function gather(library, recording) {
  const track = library.trackOf(recording.track), { from } = recording, { end } = library.recordings.progress(recording);
  const inside = (items) => items.filter(({ index }) => from <= index && index < end).map((item) => ({ ...item, index: item.index - from }));
  const startMs = track.msAt(from);
  return {
    name: `ecg-${startMs === null ? `segment-${track.segment.number}` : localTime(startMs).slice(0, 19).replaceAll(":", "").replace(" ", "-")}`,
    segment: track.segment,
    values: (await library.shelf.read(track.id, from, end)).values,
    from,
    startMs,
    ties: track.ties,
    marks: inside(library.marks.all.filter((mark) => mark.track === track.id)).sort((a, b) => a.index - b.index),
  };
}

/** A card file (docs/reference/formats.md#card-files): the board's own counts, the time and the marks. */
export function cardFile({ name, segment, values, from, ties, marks }) {
  const header = encodeInfo({ ...segment, number: 0, length: values.length, detector: "off" });
  const events = [
    { kind: WIRE.ORIGIN, index: from, bytes: new Uint8Array(0) },
    ...ties.map((tie) => ({ kind: WIRE.TIE, index: tie.index, bytes: tieValues(tie) })),
    ...marks.flatMap(({ index, text, byButton }) => [
      { kind: WIRE.MARK, index, bytes: byButton ? Uint8Array.of(WIRE.BY_BUTTON) : MARK_VALUES },
      ...(text ? notePieces(text) : []).map((bytes) => ({ kind: WIRE.NOTE, index, bytes })),
    ]),
  ];
  const blocks = [join(header, new Uint8Array(WIRE.BLOCK_BYTES - header.length))];
  for (let at = 0; at < values.length; at += WIRE.RAW_BLOCK_SAMPLES) {
    blocks.push(encodeBlock(at, values.subarray(at, at + WIRE.RAW_BLOCK_SAMPLES), 0, []));
  }
  for (let at = 0; at < events.length; at += BLOCK_EVENTS) blocks.push(encodeBlock(values.length, [], at, events.slice(at, at + BLOCK_EVENTS)));
  return new File(blocks, `${name}.ecg`, { type: "application/octet-stream" });
}

/** Quoted where need be, and never a formula to a spreadsheet. */
function cell(text) {
  const inert = /^[=+\-@]/.test(text) ? `'${text}` : text;
  return /[",;]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

/** A row a sample, with an empty cell in a gap. Chrome's share sheet takes this, but no card file. */
export function tableFile({ name, segment: { fs, gain, baseline, units, lead }, values, startMs, marks }) {
  const notes = new Map(marks.map(({ index, text }) => [index, cell(`Symptom${text && `: ${text}`}`)]));
  const digits = Math.min(Math.max(Math.ceil(Math.log10(Math.abs(gain))) + 1, 0), 20);
  const head = [startMs !== null && `Start,${localTime(startMs)}${zone(startMs)}`, `Sample rate,${fs} Hz`, lead && `Lead,${cell(lead)}`];
  const parts = [[...head.filter(Boolean), `time [s],${cell(`${lead || "ECG"} [${units}]`)},mark`, ""].join("\n")];
  for (let at = 0; at < values.length; at += ROWS_A_PART) {
    const rows = Array.from(values.subarray(at, at + ROWS_A_PART), (value, n) => {
      const level = value === MISSING ? "" : ((value - baseline) / gain).toFixed(digits);
      return `${((at + n) / fs).toFixed(4)},${level},${notes.get(at + n) ?? ""}\n`;
    });
    parts.push(new Blob([rows.join("")]));
  }
  return new File(parts, `${name}.csv`, { type: "text/csv" });
}
