// Packed samples, as docs/reference/formats.md specifies them.

import { CODEC, EVENTS } from "../facts.js";
import { Malformed } from "./bytes.js";

const { ESCAPE, STEEP, FIRST_MEAN } = CODEC;
export const MISSING = -EVENTS.MISSING;

const wrap = (number) => (number << 16) >> 16;

export function unpackSamples(bytes, count) {
  let at = 0;
  function take(bits) {
    if (at + bits > 8 * bytes.length) throw new Malformed("samples do not decode");
    let number = 0;
    for (let bit = 0; bit < bits; bit++, at++) number |= ((bytes[at >> 3] >> (at & 7)) & 1) << bit;
    return number;
  }

  const samples = new Int16Array(count);
  if (count) samples[0] = take(16);
  let mean = FIRST_MEAN, slope = 0, before = 0;
  for (let n = 1; n < count; n++) {
    const steep = Math.abs(slope) + Math.abs(before) >= STEEP;
    const guess = steep ? (5 * slope - 2 * before + 2) >> 2 : (6 * slope + 8) >> 4;
    const shift = 32 - Math.clz32((mean + 3 * Math.abs(slope)) >> 5);
    let ones = 0;
    while (ones < ESCAPE && take(1)) ones++;
    const folded = ones < ESCAPE ? (ones << shift) | take(shift) : take(16);
    if (folded > 0xffff) throw new Malformed("samples do not decode");
    const last = samples[n - 1], sample = wrap(last + guess + ((folded >> 1) ^ -(folded & 1)));
    const seen = ones < ESCAPE ? folded : Math.min(ESCAPE << shift, 0xffff);
    mean = (mean + ((14 * seen - mean) >> 3)) | 1;
    before = slope;
    slope = sample === MISSING || last === MISSING ? 0 : wrap(sample - last);
    samples[n] = sample;
  }
  return samples;
}
