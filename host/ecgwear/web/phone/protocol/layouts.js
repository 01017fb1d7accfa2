// Headers, frames, events, notices, card blocks and the status (docs/reference/protocol.md).

import { EVENTS, PROBLEMS, WIRE } from "../facts.js";
import { Malformed, crc16, join, pack, sizeOf, textOf, unpack, utf8 } from "./bytes.js";
import { unpackSamples } from "./packed.js";

export const LAST_INDEX = 2 ** 30;

const SOURCES = WIRE.SOURCES.split(" "), DETECTORS = WIRE.DETECTORS.split(" "), PROFILES = WIRE.PROFILES.split(" ");
const PHASES = { [EVENTS.ONSET]: "onset", [EVENTS.END]: "end", [EVENTS.INSTANT]: "instant" };
// How many codes each leading value of an event has.
const CODES = {
  [EVENTS.BEAT]: [EVENTS.BEAT_LABELS.length],
  [EVENTS.ALERT]: [EVENTS.ALERT_NAMES.length, 3, 3],
  [EVENTS.QUALITY]: [EVENTS.QUALITY_NAMES.length],
};

function insist(condition, complaint) {
  if (!condition) throw new Malformed(complaint);
}

export function decodeInfo(bytes) {
  const [magic, version, source, detector, signed, number, milliHz, length, baseline, gain, units, lead, name, crc] =
    unpack(WIRE.INFO_LAYOUT, bytes);
  insist(textOf(magic) === WIRE.MAGIC, "it has no header");
  insist(version === WIRE.VERSION, `its format, ${version}, is newer than this app`);
  insist(crc === crc16(bytes.subarray(0, WIRE.INFO_CRC_AT)), "its header is damaged");
  const known = source < SOURCES.length && detector < DETECTORS.length;
  insist(known && length < LAST_INDEX && milliHz && gain && Number.isFinite(gain), "its header is out of range");
  return {
    number, name: textOf(name), fs: milliHz / 1000, gain, baseline, units: textOf(units), lead: textOf(lead),
    source: SOURCES[source], detector: DETECTORS[detector], length: length || null, signed: Boolean(signed),
  };
}

export function encodeInfo({ number, name, fs, gain, baseline, units, lead, source, detector, length, signed }) {
  const bytes = pack(
    WIRE.INFO_LAYOUT, utf8(WIRE.MAGIC), WIRE.VERSION, SOURCES.indexOf(source), DETECTORS.indexOf(detector), signed,
    number, Math.round(fs * 1000), length, baseline, gain, utf8(units, 8), utf8(lead, 16), utf8(name, 24), 0,
  );
  bytes.set(pack("<H", crc16(bytes.subarray(0, WIRE.INFO_CRC_AT))), WIRE.INFO_CRC_AT);
  return bytes;
}

function samplesOf(coding, index, count, bytes) {
  insist(index + count <= LAST_INDEX, "index out of range");
  if (coding === WIRE.PACKED) return unpackSamples(bytes, count);
  insist(coding === WIRE.RAW && bytes.length === 2 * count, "samples do not decode");
  return Int16Array.from(unpack(`<${count}h`, bytes));
}

/** A measurement of the live or the batched profile. */
export function decodeFrame(bytes) {
  const [coding, index, count] = unpack(WIRE.PACKED_HEAD_LAYOUT, bytes), raw = coding === WIRE.RAW;
  const body = bytes.subarray(raw ? WIRE.RAW_HEAD_BYTES : WIRE.PACKED_HEAD_BYTES);
  return { index, values: samplesOf(coding, index, raw ? body.length >> 1 : count, body) };
}

export function decodeEvent(bytes) {
  insist(bytes.length === WIRE.EVENT_BYTES, "wrong length for an event");
  const [version, kind, number, index, ...values] = unpack(WIRE.EVENT_LAYOUT, bytes);
  const known = (CODES[kind] ?? []).every((codes, n) => values[n] >= 0 && values[n] < codes);
  insist(version === WIRE.VERSION && index < LAST_INDEX && known, "event out of range");
  return { number, kind, index, values };
}

/** A detector's event as the live view's messages have it, or null for another kind. */
export function describe({ kind, index, values: [a, b, c, d, e] }) {
  if (kind === EVENTS.BEAT) return { type: "beat", index, label: EVENTS.BEAT_LABELS[a], rr_ms: b || null };
  if (kind === EVENTS.QUALITY) return { type: "quality", index, cause: EVENTS.QUALITY_NAMES[a] };
  if (kind === EVENTS.INTERVALS) {
    return { type: "intervals", index, pr_ms: a || null, qrs_ms: b, qt_ms: c, qtc_ms: d, confidence: e / 100 };
  }
  if (kind !== EVENTS.ALERT) return null;
  return { type: "alert", index, name: EVENTS.ALERT_NAMES[a], phase: PHASES[b], priority: EVENTS.PRIORITIES[c], measure: d };
}

export function decodeNotice(bytes) {
  insist(bytes.length === sizeOf(WIRE.NOTICE_LAYOUT), "wrong length for a notice");
  const [which, , segment, index, event] = unpack(WIRE.NOTICE_LAYOUT, bytes);
  insist([WIRE.POSITION, WIRE.END].includes(which) && Math.max(index, event) < LAST_INDEX, "notice out of range");
  return { ended: which === WIRE.END, segment, index, event };
}

export function decodeBlock(bytes, segmentNumber) {
  const [crc, used, lowBits, coding, eventCount, index, firstEvent, count] = unpack(WIRE.BLOCK_LAYOUT, bytes);
  const eventsAt = used - eventCount * WIRE.EVENT_BYTES;
  insist(eventsAt >= WIRE.BLOCK_HEAD_BYTES && used <= bytes.length && crc === crc16(bytes.subarray(2, used)), "damaged block");
  insist(lowBits === (segmentNumber & 0xffff), "a block of another recording");
  const values = samplesOf(coding, index, count, bytes.subarray(WIRE.BLOCK_HEAD_BYTES, eventsAt)), events = [];
  for (let at = eventsAt; at < used; at += WIRE.EVENT_BYTES) events.push(decodeEvent(bytes.subarray(at, at + WIRE.EVENT_BYTES)));
  return { index, values, firstEvent, events };
}

/** A block of segment 0. Each event has a `kind`, an `index`, and its values as `bytes`. */
export function encodeBlock(index, values, firstEvent, events) {
  const rows = events.map((event, n) => pack("<BBII10s", WIRE.VERSION, event.kind, firstEvent + n, event.index, event.bytes));
  const body = join(pack(`<${values.length}h`, ...values), ...rows), used = WIRE.BLOCK_HEAD_BYTES + body.length;
  const head = pack(WIRE.BLOCK_LAYOUT, 0, used, 0, WIRE.RAW, events.length, index, firstEvent, values.length);
  const block = join(head, body, new Uint8Array(WIRE.BLOCK_BYTES - used));
  block.set(pack("<H", crc16(block.subarray(2, used))));
  return block;
}

export function decodeStatus(bytes) {
  const [version, profile, flags, mtu, segment, samples, events] = unpack(WIRE.STATUS_LAYOUT, bytes);
  insist(version === WIRE.VERSION && profile < PROFILES.length, "its status has an unknown form");
  return {
    profile: PROFILES[profile], mtu, segment, samples, events,
    problems: PROBLEMS.filter(([flag]) => flags & flag).map(([, text]) => text),
    recording: Boolean(flags & WIRE.RECORDING), leadOff: Boolean(flags & WIRE.LEAD_OFF),
  };
}
