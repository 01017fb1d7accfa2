// The review page: where it is in the recording, what is chosen, and keeping each part up with that.

import { actions } from "./actions.js";
import { effect, showFigures, showSubject } from "./bars.js";
import { Disclosure } from "./disclosure.js";
import { Episodes } from "./episodes.js";
import { Groups } from "./groups.js";
import { listen } from "./keys.js";
import { Link } from "./link.js";
import { Paper } from "./paper.js";
import { element, make, put } from "./static/panels.js";
import { Intervals, Trend } from "./trends.js";
import { decision, duration, Times } from "./words.js";

const PANELS = { questions: ["question", "beats"], groups: ["gallery", "beats"], episodes: ["list", "rows"], disclosure: ["rows"] };

class App {
  /** `place` is the middle of the paper, `focus` a beat that is pointed out there, and `from` where a jump starts. */
  constructor() {
    Object.assign(this, { place: 0, focus: null, from: null, beat: null, span: null, pending: 0 });
    this.link = new Link((news) => this.#hear(news), () => {
      document.body.classList.add("closed");
      this.say("The review has stopped. Every decision is saved: run ecgwear review again to go on.", true);
    });
    this.queue = Promise.resolve();
    this.#inTurn(() => this.#start());
  }

  async #start() {
    const facts = await this.link.ask("facts");
    Object.assign(this, { facts, state: facts.state, figures: this.figures ?? facts.figures, times: new Times(facts) });
    Object.assign(this, { paper: new Paper(this), trend: new Trend(this), intervals: new Intervals(this) });
    Object.assign(this, { groups: new Groups(this), episodes: new Episodes(this), disclosure: new Disclosure(this) });
    this.actions = actions(this);
    document.title = `${facts.name}: ecgwear review`;
    put(element("name"), facts.name);
    put(element("about"), [facts.lead, duration(facts.length / facts.fs), facts.start?.slice(0, 10)].filter(Boolean).join(" · "));
    const names = [["", ""], ...facts.names.map((name) => [name, facts.titles[name]]), ["noise", "Noise"]];
    element("rename").append(...names.map(([value, title]) => make("option", { value }, title)));
    element("rename").onchange = ({ target }) => {
      this.act("rename", target.value);
      target.value = "";
      target.blur();
    };
    element("kinds").onchange = ({ target }) => {
      this.act("listed", Number(target.value));
      target.blur();
    };
    element("time").placeholder = facts.start ? "G  hh:mm" : "G  min:ss";
    element("go").onsubmit = (event) => this.#goToTyped(event);
    listen((name) => this.act(name), () => this.pending > 0);
    addEventListener("resize", () => this.pending < 3 && this.#inTurn(() => this.#resize()));
    this.say(this.state.last ? `Saved last: ${decision(this.state.last, facts.titles)}.` : "Each decision is saved at once. Press ? for the keys.");
    await this.open("questions");
  }

  get subject() {
    if (this.span) return "stretch";
    if (this.beat !== null) return "beat";
    if (this.tab === "episodes") return this.episodes.chosen && "episode";
    return this.tab !== "disclosure" && this.groups.shown ? "group" : null;
  }

  /** One after another, so that a key acts on what the last one brought up. */
  #inTurn(work) {
    document.body.ariaBusy = String(++this.pending > 0);
    this.queue = this.queue.then(work).catch((error) => this.say(error.message, true)).then(() => {
      document.body.ariaBusy = String(--this.pending > 0);
    });
  }

  act(name, ...values) {
    this.#inTurn(() => this.actions[name](...values));
  }

  say(words, wrong = false) {
    put(element("status"), words);
    element("status").className = wrong ? "high" : "";
  }

  async decide(request) {
    const before = this.state, result = await this.link.ask("decide", request);
    const { last, undone } = (this.state = result.state), { titles } = this.facts;
    if (request.do === "undo") this.say(`Undone: ${decision(undone, titles).toLowerCase().replace(/ [nsv]$/, (label) => label.toUpperCase())}.`);
    else this.say(`${decision(last, titles)}, and saved.${effect(before, this.state)}`);
    if (this.groups.asking) this.groups.page = 0;
    return result;
  }

  choose({ beat = null, span = null, byTile = false }) {
    Object.assign(this, { beat, span, byTile });
    const tiles = this.groups.shown?.tiles ?? [];
    Array.from(element("beats").children).forEach((tile, n) => (tile.ariaCurrent = String(tiles[n]?.sample === beat)));
    this.paper.draw();
    showSubject(this);
  }

  goTo(place, from = null) {
    Object.assign(this, { place: Math.max(0, Math.min(place, this.facts.length - 1)), from });
    const { start, width } = this.paper;
    if (this.beat !== null && (this.beat < start || this.beat > start + width)) this.choose({});
    this.trend.draw();
    return Promise.all([this.paper.show(), this.intervals.show(), this.disclosure.show()]);
  }

  open(tab) {
    if (tab !== this.tab) this.groups.page = 0;
    Object.assign(this, { tab, beat: null, span: null });
    for (const panel of element("panel").children) panel.hidden = !PANELS[tab].includes(panel.id);
    for (const button of document.querySelectorAll("[role=tab]")) button.ariaSelected = String(button.dataset.do === tab);
    return this.refresh(true);
  }

  /** With `follow`, the paper goes to the group or episode on view. */
  async refresh(follow = false) {
    showFigures(this);
    if (follow) this.from = null;
    const panel = this.tab !== "disclosure" && (this.tab === "episodes" ? this.episodes : this.groups).show(follow);
    const trend = this.trendRevision !== this.state.revision && this.trend.show();
    this.trendRevision = this.state.revision;
    await panel;
    showSubject(this);
    await Promise.all([this.goTo(this.place, this.from), trend]);
  }

  #resize() {
    this.paper.resize();
    this.trendRevision = null;
    return this.refresh();
  }

  #goToTyped(event) {
    event.preventDefault();
    const input = element("time"), sample = this.times.parse(input.value, this.place), { fs, length } = this.facts;
    if (sample === null || sample < -60 * fs || sample > length + 60 * fs) {
      return this.say(`Give a time from ${this.times.at(0)} to ${this.times.at(length - 1)}.`, true);
    }
    input.value = "";
    input.blur();
    this.choose({});
    this.#inTurn(() => this.goTo(sample));
  }

  #hear({ state, figures, trouble }) {
    if (trouble) this.say(trouble, true);
    if (figures) {
      const more = figures.grave - (this.figures ?? figures).grave;
      if (more) this.say(`${element("status").textContent} Grave episodes: ${Math.abs(more)} ${more > 0 ? "more" : "fewer"}.`, true);
      this.figures = figures;
      if (!this.actions) return;
      showFigures(this);
      for (const part of [this.paper, this.trend]) part.show(); // for their episodes
    }
    if (state) {
      this.#inTurn(() => {
        if (state.revision <= this.state.revision) return;
        this.state = state;
        this.say("Changed in another tab.");
        return this.refresh(this.groups.asking && this.subject === "group");
      });
    }
  }
}

new App();
