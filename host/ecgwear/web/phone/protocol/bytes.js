// Python's little-endian `struct` layouts, so that the app reads the board's own, and checksums.

const TYPES = { B: ["Uint8", 1], H: ["Uint16", 2], h: ["Int16", 2], I: ["Uint32", 4], i: ["Int32", 4], d: ["Float64", 8] };

/** Bytes that are not what they should be. Decoders throw nothing else. */
export class Malformed extends Error {}

/** What `decode` returns, or null if the bytes are malformed. */
export function sound(decode, ...given) {
  try {
    return decode(...given);
  } catch (error) {
    if (error instanceof Malformed) return null;
    throw error;
  }
}

const parsed = new Map();

function parse(layout) {
  if (!parsed.has(layout)) {
    const fields = [];
    let at = 0;
    for (const [, digits, code] of layout.matchAll(/(\d*)([a-z])/gi)) {
      const count = Number(digits || 1), [type, size = 1] = TYPES[code] ?? [];
      if (code === "s") fields.push({ at, size: count });
      for (let n = 0; type && n < count; n++) fields.push({ at: at + n * size, type });
      at += count * size;
    }
    parsed.set(layout, { fields, size: at });
  }
  return parsed.get(layout);
}

export const sizeOf = (layout) => parse(layout).size;

export function unpack(layout, bytes) {
  if (bytes.length < sizeOf(layout)) throw new Malformed("it is cut short");
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return parse(layout).fields.map(({ at, type, size }) => (type ? view[`get${type}`](at, true) : bytes.subarray(at, at + size)));
}

export function pack(layout, ...values) {
  const bytes = new Uint8Array(sizeOf(layout)), view = new DataView(bytes.buffer);
  parse(layout).fields.forEach(({ at, type, size }, n) => {
    if (type) view[`set${type}`](at, values[n], true);
    else bytes.set(values[n].subarray(0, size), at);
  });
  return bytes;
}

export function join(...parts) {
  const bytes = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  parts.reduce((at, part) => (bytes.set(part, at), at + part.length), 0);
  return bytes;
}

/** UTF-8, cut between characters to at most `most` bytes. */
export function utf8(text, most = 3 * text.length) {
  const bytes = new Uint8Array(most);
  return bytes.subarray(0, new TextEncoder().encodeInto(text, bytes).written);
}

export const printable = (text) => text.replace(/(?! )[\p{C}\p{Z}]/gu, "");

/** The text in a field that is padded with zeros. */
export function textOf(bytes) {
  return printable(new TextDecoder().decode(bytes).split("\0")[0]);
}

/** CRC-16/CCITT-FALSE. */
export function crc16(bytes) {
  let crc = 0xffff;
  for (const byte of bytes) {
    let x = (crc >> 8) ^ byte;
    x ^= x >> 4;
    crc = ((crc << 8) ^ (x << 12) ^ (x << 5) ^ x) & 0xffff;
  }
  return crc;
}

export function crc32(bytes) {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}
