// The list of alerts and symptoms, and the news of those that came while the phone was away.

import { element, put } from "../../static/panels.js";
import { rank } from "../kept/library.js";
import { isBehind } from "../link/recovery.js";
import { fill, isShown, make, say, showList } from "./dom.js";
import { count, dayAt, detailOf, timeAt, titleOf, toneOf } from "./wording.js";

const PAGE = 50;

export class Log {
  #library;
  #session;
  #strip;
  #most = PAGE;
  #seenMs = Number(localStorage.getItem("ecgwear.seenMs"));

  constructor(library, session, strip) {
    this.#library = library;
    this.#session = session;
    this.#strip = strip;
    element("more").onclick = () => (this.#most += PAGE);
  }

  #create = () => {
    const side = () => make("span", {}, make("b"), make("small"));
    const button = make("button", { type: "button", className: "row", onclick: () => this.#strip.show(row.item) }, side(), side());
    button.lastChild.firstChild.replaceWith(make("time"));
    const row = make("li", {}, button);
    return row;
  };

  #update = (row, entry) => {
    const track = this.#library.trackOf(entry.track);
    const detail = [entry.missed && "While away", detailOf(entry, track)].filter(Boolean).join(" · ");
    row.className = toneOf(entry);
    fill(row, "b, small, time", titleOf(entry), detail, timeAt(track, entry.index), dayAt(track, entry.index));
  };

  #catchingUp() {
    const { connected, board } = this.#session, tracks = this.#library.tracksOf(board);
    if (connected && tracks.some(isBehind)) return "Reading what happened meanwhile from the board’s card…";
    const last = tracks.at(-1), unknown = last?.events.lost.some(([, stop]) => stop > last.firstEvent);
    if (unknown && last.postponed) return "The board’s card is not answering, so this list may lack alerts until it does.";
    return unknown ? "Some of what happened while the phone was away is not on the board’s card, so this list may lack alerts." : "";
  }

  refresh() {
    const { entries } = this.#library, catchingUp = this.#catchingUp();
    if (isShown("log") && !document.hidden) {
      localStorage.setItem("ecgwear.seenMs", (this.#seenMs = Date.now()));
      showList(element("entries"), entries.slice(0, this.#most), this.#create, this.#update);
      element("more").hidden = entries.length <= this.#most;
      put(element("catching-up"), catchingUp);
    }
    const unseen = entries.filter((entry) => entry.savedMs > this.#seenMs && !entry.minor && (entry.missed || entry.type === "alert"));
    put(element("unseen"), unseen.length ? String(unseen.length) : "");
    const missed = unseen.filter((entry) => entry.missed), alerts = missed.filter((entry) => entry.type === "alert");
    const [gravest] = alerts.sort((a, b) => rank(a) - rank(b)), marks = missed.length - alerts.length;
    const news = [alerts.length && count(alerts.length, "alert"), marks && count(marks, "mark")].filter(Boolean).join(" and ");
    const worst = gravest ? ` ${alerts.length > 1 ? "The gravest: " : ""}${titleOf(gravest)}.` : "";
    say("away", news ? `While away: ${news}.${worst} Tap to see.` : catchingUp, gravest?.priority ?? "low");
  }
}
