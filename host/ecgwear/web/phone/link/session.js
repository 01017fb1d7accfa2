// Stays with a board through dropped links and restarts.

import { WIRE } from "../facts.js";
import { Malformed, pack } from "../protocol/bytes.js";
import { decodeInfo, decodeNotice } from "../protocol/layouts.js";
import { Connection, LinkLost, Refused, Stuck } from "./connection.js";
import { Diary } from "./diary.js";
import { Recovery } from "./recovery.js";

const RETRY_MS = 300;
const SLOWEST_RETRY_MS = 5000;
const FIRST_TRIES = 4;
const STATUS_MS = 1000;
const BATTERY_EVERY = 20;

export class Session {
  state = "idle"; // or connecting, connected, reconnecting
  problem = "";
  board = null;
  connection = null;
  track = null;
  diary = null;
  status = null;
  battery = null;
  connections = 0;
  #library;
  #run = null;
  #afresh = false;

  constructor(library) {
    this.#library = library;
  }

  get connected() {
    return this.state === "connected" && !this.connection.lost;
  }

  /** Until `leave`, or until a first connection has failed for good. */
  async attend(device) {
    const run = (this.#run = Symbol());
    Object.assign(this, { state: "connecting", problem: "", board: device.name ?? "The board", connections: 0 });
    for (let failures = 0; this.#run === run; failures++) {
      const connection = (this.connection = new Connection(device));
      try {
        await connection.open();
        await this.#start(connection);
        failures = 0;
        await Promise.all([
          this.#watch(connection),
          this.diary.run(this.#library.marks),
          new Recovery(connection, this.#library, this.board).run(),
        ]);
      } catch (error) {
        connection.close();
        if (this.#run === run) this.#failed(error, failures + 1);
      }
      await new Promise((resolve) => setTimeout(resolve, Math.min(RETRY_MS * (failures + 1), SLOWEST_RETRY_MS)));
    }
  }

  /** Once it has been connected it never gives up: the wearer may not be looking. */
  #failed(error, failures) {
    let problem = "";
    if (error instanceof Malformed) problem = `The board cannot be read: ${error.message}. Update this app or its firmware.`;
    else if (error instanceof Stuck || error instanceof Refused) problem = error.message;
    else if (!(error instanceof LinkLost)) reportError(error);
    if (this.connections) Object.assign(this, { state: "reconnecting", problem: problem || this.problem });
    else if (problem) this.leave(problem);
    else if (failures >= FIRST_TRIES) {
      this.leave(
        `${this.board} does not answer. Check that it has power, is near, and is not connected to another device. ` +
          "If its bonds were cleared, forget it in the phone's Bluetooth settings, and press its BOOT button.",
      );
    }
  }

  leave(problem = "") {
    this.#run = null;
    Object.assign(this, { state: "idle", problem });
    this.connection?.close();
  }

  /** After a replay's end, have the board play its next file. */
  playNext() {
    this.#afresh = true;
    this.connection.close();
  }

  /** Ask for the stream from where it was left, before a reload too. */
  async #start(connection) {
    const old = this.#library.tracksOf(this.board).at(-1), status = await connection.status();
    const place = old && !this.#afresh ? [old.segment.number, old.samples.next, old.events.next] : [0, 0, 0];
    try {
      await connection.request(WIRE.START, pack(WIRE.START_LAYOUT, ...place));
    } catch (error) {
      if (error.result !== WIRE.NOT_FOUND) throw error;
      throw new Stuck("The board has nothing to replay. To wear it, run: ecgwear device set source=electrodes");
    }
    const position = decodeNotice(await connection.firstNotice()), segment = decodeInfo(await connection.read(WIRE.INFO));
    // A board that was wiped numbers its segments from 1 again.
    const resumed = JSON.stringify(segment) === JSON.stringify(old?.segment) && position.index >= old.samples.next;
    const track = resumed ? old : this.#library.add(this.board, segment, position.event);
    if (status.segment === segment.number) track.missedBelow = status.events;
    Object.assign(this, { track, status, state: "connected", problem: "", diary: new Diary(connection, track) });
    this.#afresh = false;
    this.connections++;
    this.#library.current = track;
    connection.listen((characteristic, bytes) => track.notification(characteristic, bytes));
  }

  async #watch(connection) {
    for (let turn = 0; ; turn++) {
      this.status = await connection.status();
      if (this.status.segment === this.track.segment.number) this.#library.settle(this.track, this.status.samples);
      if (turn % BATTERY_EVERY === 0) this.battery = await connection.battery();
      await connection.pause(STATUS_MS);
    }
  }

  /** The present moment: its `track`, `index` and `ms`. Out of range, the index is `guessed` from
   * the time. The `batched` stream lags by seconds, so there it comes from the status. */
  async now() {
    const track = this.track ?? this.#library.tracks.at(-1), ms = Date.now();
    if (!track) return null;
    const heard = Math.max(track.samples.next - 1, 0);
    try {
      const status = this.connected && (this.status.profile === "batched" ? await this.connection.status() : this.status);
      const taken = status.segment === track.segment.number ? status.samples - 1 : 0;
      if (status) return { track, ms, index: Math.max(heard, taken), guessed: false };
    } catch (error) {
      if (!(error instanceof LinkLost)) throw error;
    }
    return { track, ms, index: track.ended ? heard : Math.max(heard, track.indexAt(ms)), guessed: true };
  }
}
