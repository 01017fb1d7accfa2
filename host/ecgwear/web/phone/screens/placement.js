// Judges the electrodes by the last seconds of signal.

import { QUALITY } from "../../static/panels.js";

const BEATS = 8;
const FEWEST_BEATS = 3;
const RECENT_S = 10;
const QRS_S = 0.06; // either side of the R peak
const AROUND_S = 0.3;
const SMALL_MV = 0.4;
const INVERTED = 1.5; // times as far down as up

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

/** How far the recent normal beats reach `up` and `down` from the level around them, or null. */
function reach(store) {
  const { fs } = store.segment;
  const around = (index, seconds) => {
    const half = Math.round(seconds * fs);
    return Array.from({ length: 2 * half + 1 }, (_, n) => store.at(store.signal, index - half + n));
  };
  const recent = store.beats.filter((beat) => beat.label === "N" && beat.index > store.head - RECENT_S * fs);
  const beats = recent.filter(({ index }) => !around(index, AROUND_S).includes(null)).slice(-BEATS).map(({ index }) => {
    const level = median(around(index, AROUND_S)), qrs = around(index, QRS_S);
    return { up: Math.max(...qrs) - level, down: level - Math.min(...qrs) };
  });
  return beats.length < FEWEST_BEATS ? null : { up: median(beats.map((beat) => beat.up)), down: median(beats.map((beat) => beat.down)) };
}

/** Each check has an `id`, a `title`, `advice` and a `tone`. `quality` is as `Live` gives it. */
export function checkPlacement(store, quality) {
  const check = (id, tone, title, advice = "") => ({ id, tone, title, advice });
  if (["gap", "flat", "clipping"].includes(quality)) {
    return [check("contact", "high", "An electrode has no contact", "Press each one down, and check its clip and the plug.")];
  }
  if (store.segment.detector !== "monitor") return [check("noise", "", "The board labels no beats", "These checks need its monitor detector.")];
  if (quality && quality !== "readable") {
    const advice = quality === "mains" ? "Check RL, and move away from power cables." : "Keep still, and tape the leads so that they cannot tug.";
    return [check("noise", "medium", QUALITY[quality][0], advice)];
  }
  const beat = reach(store);
  if (!beat) return [check("noise", "", "Waiting for clear beats", "If none come, move LA a little.")];
  const size = beat.up + beat.down, calibrated = store.segment.units === "mV", height = `${size.toFixed(1)} mV`;
  return [
    check("contact", "good", "Good contact, and a steady signal"),
    calibrated && size >= SMALL_MV && check("size", "good", `Beats are large enough: ${height}`),
    calibrated && size < SMALL_MV && check("size", "medium", `Beats are small: ${height}`, "Move LA lower, or further to your left."),
    beat.down > INVERTED * beat.up
      ? check("sign", "medium", "Beats point down", "RA and LA may be swapped. If they are not, leave them.")
      : check("sign", "good", "Beats point up"),
  ].filter(Boolean);
}
