// Building and updating the page. Text only ever goes in as text.

import { element, put } from "../../static/panels.js";

export { make } from "../../static/panels.js";

export const isShown = (name) => !element(`screen-${name}`).hidden;

export function say(id, text, tone = "") {
  put(element(id), text);
  element(id).classList.remove(...["good", "low", "medium", "high"].filter((other) => other !== tone));
  if (tone) element(id).classList.add(tone);
}

/** Show a row for each item, by its `id`. A row outlives an update, or a tap on it could be lost. */
export function showList(list, items, create, update) {
  const rows = new Map(Array.from(list.children, (row) => [row.item.id, row])), wanted = new Set(items.map((item) => item.id));
  for (const [id, row] of rows) if (!wanted.has(id)) row.remove();
  items.forEach((item, n) => {
    const row = Object.assign(rows.get(item.id) ?? create(), { item });
    update(row, item);
    if (list.children[n] !== row) list.insertBefore(row, list.children[n] ?? null);
  });
}

/** Put each text into the next of the nodes that `selector` finds in `row`. */
export function fill(row, selector, ...texts) {
  row.querySelectorAll(selector).forEach((node, n) => put(node, texts[n]));
}
