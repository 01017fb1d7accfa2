// The figures at the top, and the bar that says what the keys will act on.

import { element, make, put } from "./static/panels.js";
import { count, duration, LABEL_NAMES, LABELS, number } from "./words.js";

const LABELLING = [["N", "N", "Normal"], ["S", "S", "Supraventricular"], ["V", "V", "Ventricular"], ["X", "A", "Artefact"]];

export function showFigures({ state, figures, facts }) {
  const beats = state.counts.reduce((a, b) => a + b) - state.counts[LABELS.indexOf("X")], known = (value, unit) => (value ? `${Math.round(value)} ${unit}` : "–");
  const burden = (label) => {
    const own = state.counts[LABELS.indexOf(label)];
    return [label, own ? `${number(own)} (${Math.max((100 * own) / beats, 0.1).toFixed(1)}%)` : "0", label];
  };
  const rows = [
    ["Beats", number(beats)], burden("V"), burden("S"), ["Mean rate", known(figures?.mean_bpm, "bpm")], ["SDNN", known(figures?.sdnn_ms, "ms")],
    ["AF", figures?.af_s ? duration(figures.af_s) : "–"], ["Verdict", facts.verdicts[figures?.verdict] ?? "–"], ["Decisions", number(state.extent.decisions)],
  ];
  element("figures").replaceChildren(...rows.map(([title, value, className = ""]) => make("div", { className }, make("dt", {}, title), make("dd", {}, value))));
  document.querySelector("[data-do=undo]").disabled = !state.last;
  document.querySelector("[data-do=redo]").disabled = !state.undone;
}

export function showSubject(app) {
  const { subject, groups, episodes, facts, times } = app;
  const [words, choices] = {
    stretch: () => [`These ${duration((app.span[1] - app.span[0]) / facts.fs)}`, [...LABELLING, ["add", "I", "Insert"], ["release", "Esc", "Back"]]],
    beat: () => [`The beat at ${times.at(app.beat)}`, [...LABELLING, ["add", "I", "Insert"], ["release", "Esc", "Back"]]],
    group: () => [groups.title, [
      ...LABELLING, ["keep", "Enter", `Keep ${LABEL_NAMES[groups.label]}`], ["split", "X", "Split"], ...(groups.asking ? [["skip", "K", "Skip"]] : []),
    ]],
    episode: () => [`${facts.titles[episodes.chosen.name]} at ${times.at(episodes.chosen.from)}`, [["keep", "Enter", "Accept"], ["reject", "R", "Reject"], ["X", "A", "Noise"], ["S", "S", "run"], ["V", "V", "run"]]],
  }[subject]?.() ?? ["", []];
  put(element("subject"), words);
  element("choices").replaceChildren(...choices.map(([action, key, title]) => {
    const button = make("button", { className: action.length === 1 ? action : "" }, make("kbd", {}, key), ` ${title}`);
    button.dataset.do = action;
    return button;
  }));
  element("rename").hidden = subject !== "episode" && subject !== "stretch";
  put(element("rename").options[0], subject === "episode" ? "Rename…" : "Episode…");
}

export function effect(before, after) {
  const carried = after.extent.beats_carried_over - before.extent.beats_carried_over;
  return carried > 0 ? ` Carried over to ${count(carried, "like beat")}.` : "";
}
