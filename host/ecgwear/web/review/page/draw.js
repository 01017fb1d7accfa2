// Drawing on plain canvases, in CSS pixels.

import { COLOURS, FONT } from "./static/traces.js";

export const TONES = { ...COLOURS, X: COLOURS.Q, blue: "#1d5c96", rule: "#dde2e7" };

/** Clear the canvas at its present size. */
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas, ctx = canvas.getContext("2d");
  const [wide, high] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  // Setting a size lays the page out anew.
  if (canvas.width !== wide || canvas.height !== high) Object.assign(canvas, { width: wide, height: high });
  ctx.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  ctx.clearRect(0, 0, width, height);
  ctx.globalAlpha = 1;
  ctx.lineJoin = "bevel";
  return { ctx, width, height };
}

/** A line through the values, which breaks at each null. */
export function line(ctx, values, x, y, colour, width = 1) {
  ctx.beginPath();
  values.forEach((value, n) => value !== null && ctx[n && values[n - 1] !== null ? "lineTo" : "moveTo"](x(n), y(value)));
  Object.assign(ctx, { strokeStyle: colour, lineWidth: width });
  ctx.stroke();
}

export function box(ctx, colour, left, top, width, height) {
  ctx.fillStyle = colour;
  ctx.fillRect(left, top, width, height);
}

export function text(ctx, words, x, y, colour = TONES.soft, align = "center", weight = "") {
  Object.assign(ctx, { font: `${weight} 11px ${FONT}`, fillStyle: colour, textAlign: align });
  ctx.fillText(words, x, y);
}

/** From a count to its height on a canvas, so that the waves fit and none looks larger than the usual beat is. */
export function fitted(waves, usualHeight, top, bottom) {
  const ends = (pick) => waves.map((wave) => pick(0, ...wave)).sort((a, b) => Math.abs(a) - Math.abs(b))[Math.floor(0.8 * waves.length)];
  const [low, high] = [ends(Math.min), ends(Math.max)], span = 1.1 * Math.max(high - low, usualHeight);
  return (value) => (top + bottom) / 2 - ((value - (low + high) / 2) / span) * (bottom - top);
}
