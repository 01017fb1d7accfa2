// What each key and button does, to the calipers' stretch, the chosen beat, or the group or episode on view.

import { element } from "./static/panels.js";
import { teach } from "./teach.js";

const RENAMED = { V: "ventricular_run", S: "supraventricular_run", X: "noise" };
const NUDGE_S = 0.02, BLANKING_S = 0.22, REACH_S = 0.08;

export function actions(app) {
  const { groups, episodes, paper, facts } = app, samples = (seconds) => Math.max(Math.round(seconds * facts.fs), 1);
  const tab = (name) => () => app.open(name);
  const go = (place) => () => {
    app.choose({});
    return app.goTo(place());
  };

  async function label(wanted, keep = false) {
    const { subject, beat, span } = app;
    if (subject === "episode") {
      if (wanted === "N") throw new Error("To label an episode's beats, drag the calipers over them. R rejects it.");
      return rule(RENAMED[wanted]);
    }
    if (subject === "group") {
      await app.decide({ do: "label", label: wanted, keep, ...groups.request });
      groups.step(groups.asking ? 0 : 1);
      return app.refresh(true);
    }
    if (!subject) throw new Error("Choose a beat first: click it, or press ← or →.");
    const [from, to] = span ?? [beat, beat], onPaper = paper.data.beats.filter(([sample]) => sample >= from && sample <= to);
    await app.decide({ do: "label", label: wanted, from, to, seen: onPaper.length });
    if (app.byTile || span) app.choose({});
    return app.refresh();
  }

  async function rule(name) {
    const { span } = app, { from, to, name: was } = span ? { from: span[0], to: span[1], name: "" } : episodes.chosen;
    await app.decide({ do: "episode", from, to, was, label: name });
    if (name === was) episodes.index++;
    app.choose({});
    return app.refresh(!span);
  }

  async function onGroup(what) {
    if (app.subject !== "group" || (what === "skip" && !groups.asking)) return;
    await app.decide({ do: what, ...groups.request });
    groups.page = 0;
    return app.refresh(true);
  }

  async function place(request) {
    const { sample: [beat] } = await app.decide(request);
    app.choose({ beat });
    return app.refresh();
  }

  function add(near) {
    if (near !== undefined) return place({ do: "add", label: "N", from: near - samples(REACH_S), to: near + samples(REACH_S) });
    if (app.span) return place({ do: "add", label: "N", from: app.span[0], to: app.span[1] });
    if (app.beat === null) throw new Error("Choose the beat before the missing one, or double-click on it.");
    const next = paper.data.beats.find(([sample, own]) => sample > app.beat && own !== "X")?.[0] ?? app.beat + samples(2);
    const blanking = Math.min(samples(BLANKING_S), Math.floor((next - app.beat) / 2));
    return place({ do: "add", label: "N", from: app.beat + blanking, to: next - blanking });
  }

  const move = (to) => app.beat !== null && place({ do: "move", from: app.beat, to });

  async function history(what) {
    const { state } = await app.decide({ do: what }), { sample, count, kind, asked } = state[what === "undo" ? "undone" : "last"];
    const single = kind !== "episode" && count <= 2 && !asked;
    groups.page = 0;
    app.choose({ beat: single && kind === "label" && count === 1 ? sample : null, byTile: groups.asking });
    if (single || kind === "episode") app.place = sample;
    await app.refresh(asked && groups.asking);
  }

  async function jump(kind, back) {
    const first = kind === "beat" && app.beat === null && app.focus !== null && Math.abs(app.focus - app.place) < paper.width / 2;
    const found = first ? { sample: app.focus } : await app.link.ask("next", { kind, back, from: app.beat ?? app.from ?? Math.round(app.place) });
    if (!found) return app.say(`There is no ${kind === "doubtful" ? "doubtful beat" : kind} ${back ? "before" : "after"} this place.`);
    if (kind === "episode") return all.listed(found.index);
    const near = kind === "beat" && Math.abs(found.sample - paper.start - paper.width / 2) < 0.42 * paper.width;
    app.choose({ beat: kind === "symptom" ? null : found.sample });
    return app.goTo(near ? app.place : found.sample);
  }

  function step(by) {
    app.choose({});
    if (app.tab === "disclosure") return app.goTo(app.place + by * app.disclosure.rows * app.disclosure.perRow);
    if (app.tab === "episodes") episodes.index = Math.max(episodes.index + by, 0);
    else if (groups.asking) return turn(by);
    else groups.step(by);
    return app.refresh(true);
  }

  function turn(by) {
    groups.page += by;
    return app.refresh(true);
  }

  function caliper(end) {
    const at = app.beat ?? Math.round(app.place), other = app.anchor ?? at;
    if (end === "from") app.say("Go to the other end, and press ].");
    else app.choose({ span: [Math.min(other, at), Math.max(other, at)] });
    app.anchor = end === "from" ? at : null;
  }

  const all = {
    ...Object.fromEntries([..."NSVX"].map((each) => [each, () => label(each)])),
    ...Object.fromEntries(["questions", "groups", "episodes", "disclosure"].map((name) => [name, tab(name)])),
    keep: () => ({
      episode: () => rule(episodes.chosen.name), group: () => label(groups.label, true), beat: () => label(paper.labelAt(app.beat)),
    })[app.subject]?.(),
    reject: () => (app.subject === "episode" ? rule("") : app.subject === "beat" && label("X")),
    rename: rule, add, move,
    split: () => onGroup("split"), skip: () => onGroup("skip"),
    undo: () => history("undo"), redo: () => history("redo"),
    earlier: () => turn(-1), later: () => turn(1), up: () => step(-1), down: () => step(1),
    kindUp: () => all.listed(episodes.ofOtherKind(-1)), kindDown: () => all.listed(episodes.ofOtherKind(1)),
    left: () => jump("beat", true), right: () => jump("beat", false),
    nudgeLeft: () => move(app.beat - samples(NUDGE_S)), nudgeRight: () => move(app.beat + samples(NUDGE_S)),
    episode: () => jump("episode", false), symptom: () => jump("symptom", false), doubtful: () => jump("doubtful", false),
    lastEpisode: () => jump("episode", true), lastSymptom: () => jump("symptom", true), lastDoubtful: () => jump("doubtful", true),
    from: () => caliper("from"), to: () => caliper("to"), release: () => app.choose({}),
    back: go(() => app.place - 0.9 * paper.width), on: go(() => app.place + 0.9 * paper.width),
    home: go(() => 0), end: go(() => facts.length),
    go: () => element("time").focus(),
    larger: () => paper.magnify(1), smaller: () => paper.magnify(-1),
    wider: () => app.intervals.zoom(3), narrower: () => app.intervals.zoom(1 / 3),
    report: () => void open("report", "report"), teach: () => void teach(app.link), help: () => element("help").showModal(),
    tile(sample) {
      app.choose({ beat: sample === app.beat ? null : sample, byTile: true });
      return app.goTo((app.focus = sample));
    },
    group(number) {
      Object.assign(groups, { number, page: 0 });
      return app.open("groups");
    },
    listed(index) {
      episodes.index = index;
      return app.open("episodes");
    },
  };
  return all;
}
