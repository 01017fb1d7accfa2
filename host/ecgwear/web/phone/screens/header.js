// The state of the link, the button that connects, and whatever is wrong.

import { element, put } from "../../static/panels.js";
import { chooseBoard } from "../link/connection.js";
import { say } from "./dom.js";

const capital = (text) => text[0].toUpperCase() + text.slice(1);

export class Header {
  #library;
  #session;
  #choosing = false;

  constructor(library, session) {
    this.#library = library;
    this.#session = session;
    element("connect").onclick = () => (session.state === "idle" ? this.#connect() : session.leave());
  }

  async #connect() {
    this.#choosing = true;
    try {
      this.#session.attend(await chooseBoard());
    } catch (error) {
      this.#session.problem =
        error.name === "NotFoundError"
          ? "No board was chosen. If none was listed, check that Bluetooth is on, and that the board has power and is not connected to another device."
          : `The browser will not look for a board: ${error.message}`;
    } finally {
      this.#choosing = false;
    }
  }

  refresh() {
    const { state, board, connected, status, problem } = this.#session, { failure } = this.#library.shelf;
    if (state === "idle") say("link", "Not connected");
    else if (state === "connecting") say("link", `Connecting to ${board}…`);
    else if (connected) say("link", `Connected to ${board}`, "good");
    else say("link", `Link lost. Looking for ${board}…`, "high");
    put(element("connect"), { idle: "Connect", connecting: "Cancel" }[state] ?? "Disconnect");
    element("connect").className = state === "idle" ? "primary" : "";
    element("connect").disabled = !navigator.bluetooth || this.#choosing;
    const problems = [
      problem,
      connected && status.problems.length && `${capital(status.problems.join("; "))}.`,
      failure && `The phone cannot store any more (${failure.name}). Save your recordings now, then delete some.`,
    ];
    put(element("problem"), problems.filter(Boolean).join(" "));
  }
}
