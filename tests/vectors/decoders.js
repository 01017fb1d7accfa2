// The app's decoders, giving what protocol.json expects. test_vectors.py has the host's.

import { sound } from "./phone/protocol/bytes.js";
import { noteOf, tieOf } from "./phone/protocol/diary.js";
import * as layouts from "./phone/protocol/layouts.js";
import { decodeSettings } from "./phone/protocol/settings.js";

const run = (samples) => ({ ...samples, values: [...samples.values] });
const event = (decoded) => ({ ...decoded, shown: layouts.describe(decoded) });

const DECODERS = {
  frame: (bytes) => run(layouts.decodeFrame(bytes)),
  event: (bytes) => event(layouts.decodeEvent(bytes)),
  info: layouts.decodeInfo,
  notice: layouts.decodeNotice,
  settings: decodeSettings,
  tie: (bytes) => tieOf(layouts.decodeEvent(bytes)),
  note: (bytes) => noteOf(Array.from({ length: bytes.length / 20 }, (_, n) => layouts.decodeEvent(bytes.subarray(20 * n, 20 * n + 20)))),
  block(bytes, segment) {
    const block = layouts.decodeBlock(bytes, segment);
    return { ...run(block), events: block.events.map(event) };
  },
  status(bytes) {
    const status = layouts.decodeStatus(bytes);
    delete status.leadOff;
    return status;
  },
};

export function decode({ decoder, hex, segment }) {
  return sound(DECODERS[decoder], Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16)), segment);
}
