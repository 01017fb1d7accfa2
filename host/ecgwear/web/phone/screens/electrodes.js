// Where the electrodes go, and what the signal says of them.

import { element } from "../../static/panels.js";
import { fill, isShown, make, showList } from "./dom.js";
import { checkPlacement } from "./placement.js";

export class Electrodes {
  #live;

  constructor(live) {
    this.#live = live;
  }

  refresh() {
    if (!isShown("electrodes")) return;
    const live = this.#live, checks = live.isCurrent ? checkPlacement(live.store, live.quality) : [];
    showList(element("checks"), checks, () => make("li", {}, make("b"), make("small")), (row, { tone, title, advice }) => {
      row.className = tone;
      fill(row, "b, small", title, advice);
    });
  }
}
