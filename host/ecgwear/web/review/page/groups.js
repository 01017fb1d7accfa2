// The question and the gallery: a group's beats drawn over each other, and one by one.

import { blank, box, fitted, line, text, TONES } from "./draw.js";
import { element, make, put } from "./static/panels.js";
import { commonest, count, LABEL_NAMES, LABELS, number } from "./words.js";

const sum = (counts) => counts.reduce((a, b) => a + b);

function overlay(canvas, waves, label, { usual, height: usualHeight }, withUsual) {
  const { ctx, width, height } = blank(canvas);
  if (!waves.length) return;
  const y = fitted(withUsual ? [...waves, usual] : waves, 1.3 * usualHeight, 2, height - 2), x = (n) => (n * width) / (waves[0].length - 1);
  if (withUsual) line(ctx, usual, x, y, "#9fc3e4", 4);
  ctx.globalAlpha = Math.max(0.3, 1 / Math.sqrt(waves.length));
  for (const wave of waves) line(ctx, wave, x, y, TONES[label], withUsual ? 1.3 : 1);
}

function describe(card, { counts, shape, early, done, machine }, chosen) {
  const labels = [...LABELS].map((label, n) => [label, counts[n]]).filter(([, own]) => own).sort((a, b) => b[1] - a[1]);
  card.ariaCurrent = chosen;
  if (card.counts !== counts.join()) {
    card.firstChild.replaceChildren(...labels.map(([label, own]) => make("b", { className: label }, `${number(own)} ${label === "X" ? "artefact" : label}`)));
  }
  card.counts = counts.join();
  put(card.lastChild, `${done ? "✓ " : ""}${machine === "X" ? "Taken for noise" : shape ? `Shape ${shape}` : "Rare shapes"}${early ? ", early" : ""}`);
}

export class Groups {
  /** `number` is the gallery's chosen group. `shown` is the one on view, which may be the question. */
  constructor(app) {
    Object.assign(this, { app, number: app.state.groups[0]?.number ?? null, page: 0, shown: null, cards: {}, pagesSeen: new Set() });
  }

  get asking() {
    return this.app.tab === "questions";
  }

  get title() {
    return count(sum(this.shown.counts), this.shown.early ? "early beat" : "beat");
  }

  get label() {
    return commonest(this.shown.counts);
  }

  /** What a decision on the group must say. */
  get request() {
    const seen = Math.max(this.pagesSeen.size, 1) * this.shown.tiles.length;
    return { group: this.asking ? null : this.number, revision: this.shown.revision, seen };
  }

  step(by) {
    const { groups } = this.app.state;
    this.number = groups[groups.findIndex((group) => group.number === this.number) + by]?.number ?? this.number;
    this.page = 0;
  }

  /** With `follow`, the paper goes to the group's first beat. */
  async show(follow) {
    const { app } = this, { groups } = app.state;
    if (!groups.some((group) => group.number === this.number)) this.number = groups[0]?.number ?? null;
    const [shown] = await Promise.all([app.link.ask("group", { group: this.asking ? null : this.number, page: this.page }), this.asking || this.#gallery()]);
    if (!this.page) this.pagesSeen.clear();
    this.shown = shown;
    if (shown) this.pagesSeen.add((this.page = shown.page));
    if (follow && shown) app.place = app.focus = shown.tiles[0].sample;
    this.draw();
  }

  draw() {
    const { app, shown } = this, { facts } = app, tiles = shown?.tiles ?? [], grid = element("beats");
    grid.className = tiles.length <= 6 ? "few" : tiles.length <= 12 ? "some" : "";
    while (grid.children.length < tiles.length) grid.append(make("canvas", { role: "button" }));
    while (grid.children.length > tiles.length) grid.lastChild.remove();
    tiles.forEach(({ sample }, n) => Object.assign(grid.children[n], {
      title: app.times.at(sample), ariaLabel: `The beat at ${app.times.at(sample)}`, ariaCurrent: sample === app.beat, onclick: () => app.act("tile", sample),
    }));
    const at = (seconds) => Math.round((seconds * facts.fs) / facts.step), middle = at(facts.tile_s[0]);
    const complexes = tiles.map(({ wave }) => wave.slice(middle - at(facts.overlay_s[0]), middle + at(facts.overlay_s[1]) + 1));
    tiles.forEach((tile, n) => this.#tile(grid.children[n], tile, middle));
    if (!this.asking) return;
    overlay(element("overlay"), complexes, shown ? this.label : "N", facts, true);
    put(element("asking"), this.#asking());
  }

  #asking() {
    const { shown } = this;
    if (!shown) return this.app.state.groups.length ? "Every beat has been labelled or skipped." : "No beats were found.";
    const total = sum(shown.counts), now = `now ${LABEL_NAMES[this.label]}. The usual beat is in blue.`;
    const some = shown.pages > 1 ? ` Page ${number(shown.page + 1)} of ${number(shown.pages)}: turn with , and .` : "";
    const settled = shown.settled ? "Nothing doubtful is left, so you may stop. " : "";
    return `${settled}${total === 1 ? "What is this beat? It is" : "What are these beats? They are"} ${now}${some}`;
  }

  #tile(canvas, { sample, wave, beats }, middle) {
    const { ctx, width, height } = blank(canvas), { facts } = this.app;
    const x = (n) => (n * width) / (wave.length - 1), y = fitted([wave], facts.height, 12, height);
    const reach = (0.14 * facts.fs) / facts.step;
    box(ctx, `${TONES.blue}1c`, x(middle - reach), 0, x(2 * reach), height);
    line(ctx, wave, x, y, TONES.line);
    for (const [at, label] of beats) {
      text(ctx, label === "X" ? "×" : label, x(middle + (at - sample) / facts.step), 11, TONES[label], "center", at === sample ? "bold" : "");
    }
  }

  async #gallery() {
    const { app } = this, { groups } = app.state, gallery = element("gallery");
    const key = groups.map((group) => `${group.number} ${sum(group.counts)}`).join();
    if (key !== this.cardsKey) {
      [this.cards, this.cardsKey] = [await app.link.ask("cards"), key];
      gallery.replaceChildren(...groups.map(({ number: own }) => make("button", { onclick: () => app.act("group", own) }, make("span"), make("canvas"), make("small"))));
    }
    groups.forEach((group, n) => describe(gallery.children[n], group, group.number === this.number));
    groups.forEach(({ number: own, counts }, n) => {
      const canvas = gallery.children[n].children[1], label = commonest(counts);
      if (canvas.className !== label) overlay(canvas, this.cards[own] ?? [], (canvas.className = label), app.facts, false);
    });
    gallery.querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
  }
}
