// The settings file (docs/reference/formats.md#settings), which lists what differs from the defaults.

import { Malformed, crc32, join, utf8 } from "./bytes.js";

const VERSION = 1;
const TAIL_BYTES = 10;

const tailOf = (bytes) => `\n${crc32(bytes).toString(16).padStart(8, "0")}\n`;
const isObject = (value) => value?.constructor === Object;

export function encodeSettings(settings) {
  const text = utf8(JSON.stringify({ version: VERSION, settings }));
  return join(text, utf8(tailOf(text)));
}

export function decodeSettings(bytes) {
  const text = bytes.subarray(0, -TAIL_BYTES), decoder = new TextDecoder();
  if (decoder.decode(bytes.subarray(-TAIL_BYTES)) !== tailOf(text)) throw new Malformed("its settings are damaged");
  let stored;
  try {
    stored = JSON.parse(decoder.decode(text));
  } catch {
    stored = null;
  }
  if (stored?.version !== VERSION || !isObject(stored.settings)) throw new Malformed("its settings have an unknown form");
  return stored.settings;
}
