// Teaching the board, and showing what came of it.

import { element, make } from "./static/panels.js";

let running = false;

export async function teach(link) {
  const box = element("taught"), row = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  element("teaching").showModal();
  if (running) return;
  running = true;
  box.replaceChildren(make("p", {}, "Fitting the detectors to the labels as they stand. It takes up to a minute, and you may close this meanwhile."));
  try {
    const { checked, table: [head, ...rows], remarks, command } = (await link.ask("teach")).words;
    box.replaceChildren(
      make("p", {}, checked),
      make("table", {}, row("th", head), ...rows.map((cells) => row("td", cells))),
      ...remarks.map((remark) => make("p", {}, remark)),
      ...(command ? [make("code", {}, command)] : []),
    );
  } catch (error) {
    box.replaceChildren(make("p", {}, error.message));
  }
  running = false;
  if (!element("teaching").open) element("teaching").showModal();
}
