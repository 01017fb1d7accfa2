// The list of episodes, the gravest kind first.

import { element, make } from "./static/panels.js";
import { count, duration, number } from "./words.js";

export class Episodes {
  constructor(app) {
    Object.assign(this, { app, index: 0, chosen: null, firsts: [] });
  }

  /** The first episode of the next kind, or of the one before. */
  ofOtherKind(by) {
    return this.firsts[this.firsts.findLastIndex((first) => first <= this.index) + by] ?? this.index;
  }

  /** With `follow`, the paper goes to the chosen one. */
  async show(follow) {
    const { app } = this, { titles, fs } = app.facts;
    const { index, kinds, listed } = await app.link.ask("episodes", { index: this.index });
    Object.assign(this, { index, chosen: listed.find((each) => each.index === index) ?? null });
    let next = 0;
    this.firsts = kinds.map(([, total]) => (next += total) - total);
    element("kinds").replaceChildren(...kinds.map(([name, total], n) => make(
      "option", { value: this.firsts[n], selected: name === this.chosen.name }, `${titles[name]}: ${number(total)}`,
    )));
    element("episodes").replaceChildren(...listed.map(({ index: own, name, from, to, beats, accepted }) => {
      const rate = beats > 2 && name !== "pause" ? `, ${Math.round((60 * fs * (beats - 1)) / (to - from))} bpm` : "";
      const size = to - from > 20 * fs || beats < 2 || name === "pause" ? duration((to - from) / fs) : count(beats, "beat");
      return make("li", {}, make(
        "button",
        { ariaCurrent: own === index, onclick: () => app.act("listed", own) },
        make("time", {}, app.times.at(from)), make("b", {}, `${accepted ? "✓ " : ""}${titles[name]}`), make("span", {}, size + rate),
      ));
    }));
    element("episodes").querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
    if (follow && this.chosen) {
      const { from, to } = this.chosen;
      [app.place, app.focus] = [Math.min((from + to) / 2, from + 0.3 * app.paper.width), null];
      app.from = from;
    }
  }
}
