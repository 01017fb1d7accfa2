// Which key does what.

import { element, make } from "./static/panels.js";

// Each row is what the help shows, and then the action of each key in it.
const KEYS = [
  ["N S V A", "Label as normal, supraventricular, ventricular or artefact; rename the episode", { n: "N", s: "S", v: "V", a: "X" }],
  ["Enter", "Keep the label; accept the episode", { Enter: "keep" }],
  ["Delete R", "Delete the beat; reject the episode", { Delete: "reject", Backspace: "reject", r: "reject" }],
  ["X K", "Split the group; skip the question", { x: "split", k: "skip" }],
  [", .", "Show other beats of the group", { ",": "earlier", ".": "later" }],
  ["↑ ↓", "Choose another group or episode; turn the whole trace", { ArrowUp: "up", ArrowDown: "down" }],
  ["Shift+↑ ↓", "Go to another kind of episode", { "Shift+ArrowUp": "kindUp", "Shift+ArrowDown": "kindDown" }],
  ["← →", "Choose the beat before or after", { ArrowLeft: "left", ArrowRight: "right" }],
  ["Shift+← →", "Move the beat. Shift-click puts it anywhere", { "Shift+ArrowLeft": "nudgeLeft", "Shift+ArrowRight": "nudgeRight" }],
  ["I", "Insert a beat after this one, or between the calipers", { i: "add" }],
  ["[ ]", "Set the calipers at the beat", { "[": "from", "]": "to" }],
  ["Esc", "Let go of the beat or the calipers", { Escape: "release" }],
  ["E M D", "Next episode, symptom or doubtful beat; with Shift, the last", {
    e: "episode", m: "symptom", d: "doubtful", "Shift+e": "lastEpisode", "Shift+m": "lastSymptom", "Shift+d": "lastDoubtful",
  }],
  ["PgUp PgDn Home End G", "Move along the paper, or go to a time", { PageUp: "back", PageDown: "on", Home: "home", End: "end", g: "go" }],
  ["+ - < >", "Gain; the span of the RR plot", { "+": "larger", "=": "larger", "-": "smaller", "<": "narrower", ">": "wider" }],
  ["1 2 3 4", "Questions, groups, episodes, the whole trace", { 1: "questions", 2: "groups", 3: "episodes", 4: "disclosure" }],
  ["U Y", "Undo and redo, as Ctrl+Z and Ctrl+Y do", { u: "undo", y: "redo", "Ctrl+z": "undo", "Ctrl+y": "redo", "Ctrl+Shift+z": "redo" }],
  ["P T ?", "The report; teach the board; this list", { p: "report", t: "teach", "?": "help" }],
];
const ACTIONS = Object.assign({}, ...KEYS.map((row) => row[2]));
// A key that is held down must not answer questions unseen.
const REPEATING = ["up", "down", "left", "right", "back", "on"];

export function listen(act, isBusy) {
  element("help").querySelector("table").append(...KEYS.map(([keys, words]) => make(
    "tr", {}, make("td", {}, ...keys.split(" ").flatMap((key) => [make("kbd", {}, key), " "])), make("td", {}, words),
  )));
  addEventListener("keydown", (event) => {
    const { key, target } = event;
    if (event.altKey && !event.ctrlKey) return;
    if (target.closest("input, select, dialog")) return key === "Escape" && target.blur();
    if (key === "Enter" && target.matches("button:focus-visible")) return;
    const sign = key.length === 1 && !/[a-z]/i.test(key), name = key.length === 1 ? key.toLowerCase() : key;
    const control = (event.ctrlKey && !event.altKey) || event.metaKey ? "Ctrl+" : "";
    const action = ACTIONS[control + (event.shiftKey && !sign ? "Shift+" : "") + name] ?? ACTIONS[control + name];
    if (!action) return;
    event.preventDefault();
    if (!event.repeat || (REPEATING.includes(action) && !isBusy())) act(action);
  });
  addEventListener("click", ({ target, detail }) => {
    const button = target.closest("button");
    if (detail && !button?.closest("dialog")) button?.blur(); // or Enter would press it again
    if (button?.dataset.do) act(button.dataset.do);
  });
}
