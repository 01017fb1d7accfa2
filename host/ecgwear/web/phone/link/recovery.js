// Fetches from the board's card what the phone missed: first what happened, then the signal that
// somebody wants. Hours of the rest would only hold those up.

import { WIRE } from "../facts.js";
import { pack, sound } from "../protocol/bytes.js";
import { decodeBlock, decodeInfo } from "../protocol/layouts.js";
import { Refused } from "./connection.js";
import { within } from "./holes.js";

const BATCH_BLOCKS = 16;
const STEP_S = 120; // then something more urgent may have its turn
const STEP_EVENTS = 200;
const MOST_BETWEEN = 16;
const IDLE_MS = 150;
// The newest second is not on the card yet, and a card that failed is mounted again in five.
const TRIES = 4;
const RETRY_MS = 2000;
// A card that stays silent is then asked this often. One that answers, but not with all, ever less.
const ASK_AGAIN_MS = 10_000;
const LONGEST_WAIT_MS = 600_000;

const sampleEnds = (block) => [block.index, block.index + block.values.length];
const eventEnds = (block) => [block.firstEvent, block.firstEvent + block.events.length];

/** Whether what happened in a track is still to be learnt. */
export function isBehind(track) {
  return track.follows !== null || track.endUnknown || track.digest.due || (track.digest.absent && track.events.missing.length > 0);
}

export class Recovery {
  #connection;
  #library;
  #board;
  #total = 0; // the blocks in the file that was last read
  #failing = false; // whether the last try met a fault of the card, which may pass
  #askAtMs = 0;
  #waitMs = ASK_AGAIN_MS;

  constructor(connection, library, board) {
    this.#connection = connection;
    this.#library = library;
    this.#board = board;
  }

  /** Until the link drops. */
  async run() {
    for (;;) await (this.#nextStep() ?? this.#connection.pause(IDLE_MS));
  }

  #nextStep() {
    const tracks = this.#library.tracksOf(this.#board).reverse(), owed = tracks.filter((track) => track.postponed);
    if (owed.length && Date.now() >= this.#askAtMs) return this.#askAgain(owed);
    for (const track of tracks) {
      if (track.digest.due) return this.#readDigest(track);
      if (track.endUnknown) return this.#findEnd(track);
      if (track.follows !== null) return this.#findBetween(track);
    }
    for (const { track, from, to } of this.#library.wanted()) {
      const [hole] = track.board === this.#board ? within(track.samples.missing, from, to) : [];
      if (hole) return this.#mend(track, track.samples, sampleEnds, hole[0], Math.min(hole[1], hole[0] + Math.round(STEP_S * track.segment.fs)));
    }
    // Older firmware keeps no digest, so its events are read with all the signal, newest first.
    const behind = tracks.find(isBehind), hole = behind?.events.missing.at(-1);
    return hole && this.#mend(behind, behind.events, eventEnds, Math.max(hole[0], hole[1] - STEP_EVENTS), hole[1]);
  }

  async #askAgain(tracks) {
    this.#askAtMs = Date.now() + ASK_AGAIN_MS;
    try {
      await this.#read(tracks[0], 0, 0);
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      if (error.result === WIRE.FAILED) return;
    }
    this.#waitMs = Math.min(2 * this.#waitMs, LONGEST_WAIT_MS);
    this.#askAtMs = Date.now() + this.#waitMs;
    for (const track of tracks) track.reopen(), this.#library.changed(track);
  }

  /** Try `step` until it returns true. False if it never does, or the card has no such file. */
  async #patiently(step) {
    for (let attempt = 0; attempt < TRIES; attempt++) {
      if (attempt) await this.#connection.pause(RETRY_MS);
      this.#failing = false;
      try {
        if (await step()) return true;
      } catch (error) {
        if (!(error instanceof Refused)) throw error;
        this.#failing = error.result === WIRE.FAILED;
        if (!this.#failing) break;
      }
    }
    return false;
  }

  /** The sound blocks among these. */
  async #read(track, first, count, command = WIRE.READ) {
    const { pieces, total } = await this.#connection.readBlocks(command, track.segment.number, first, count);
    this.#total = total;
    this.#failing ||= pieces.some((piece) => !piece.length); // a block that the board could not read
    return pieces.map((piece) => sound(decodeBlock, piece, track.segment.number)).filter(Boolean);
  }

  async #readDigest(track) {
    const { digest } = track, known = track.events.next, { nextBlock } = track.postponed?.digest ?? digest;
    digest.absent = !(await this.#patiently(async () => {
      do {
        for (const block of await this.#read(track, digest.nextBlock, BATCH_BLOCKS, WIRE.READ_DIGEST)) track.block(block);
        digest.nextBlock = Math.max(Math.min(digest.nextBlock + BATCH_BLOCKS, this.#total), digest.nextBlock);
      } while (digest.nextBlock < this.#total);
      return true;
    }));
    // The stream may have skipped again meanwhile.
    digest.due = !digest.absent && track.events.missing.at(-1)?.[1] > known;
    if (this.#failing) track.postpone({ digest: { due: true, nextBlock, absent: false } });
    // Without a digest, the hours before this phone first met the board are not worth the wait.
    if (digest.absent) track.events.giveUp(0, track.firstEvent ?? 0, this.#failing);
    this.#library.changed(track);
  }

  async #findEnd(track) {
    await this.#patiently(async () => {
      await this.#read(track, 0, 0);
      const last = (await this.#read(track, Math.max(this.#total - 4, 1), 4)).at(-1);
      if (last) track.reach(sampleEnds(last)[1], eventEnds(last)[1]);
      return true;
    });
    if (this.#failing) track.postpone({ endUnknown: true });
    track.endUnknown = false;
    this.#library.changed(track);
  }

  /** Segments that began and ended while the phone was away. */
  async #findBetween(track) {
    let after = Math.max(track.follows, track.segment.number - MOST_BETWEEN - 1);
    await this.#patiently(async () => {
      while (after + 1 < track.segment.number) {
        const [number] = await this.#connection.request(WIRE.LIST, pack(WIRE.LIST_LAYOUT, after), WIRE.LIST_REPLY_LAYOUT);
        if (number >= track.segment.number) break;
        const [header] = (await this.#connection.readBlocks(WIRE.READ, number, 0, 1)).pieces;
        if (header?.length === 0) throw new Refused(WIRE.FAILED);
        const segment = header && sound(decodeInfo, header);
        if (segment) this.#library.addBefore(track, segment);
        track.follows = after = number;
      }
      return true;
    });
    if (this.#failing) track.postpone({ follows: track.follows });
    track.follows = null;
    this.#library.changed(track);
  }

  /** A block at or shortly before the one that holds `number`. Holes are mostly recent, so the
   * search strides back from the end, then halves. */
  async #locate(track, ends, number) {
    await this.#read(track, 0, 0);
    let low = 1, high = this.#total, stride = 4;
    while (high - low > 4) {
      const probe = Math.max(high - stride, (low + high) >> 1), [found] = await this.#read(track, probe, 1);
      if (found && ends(found)[0] <= number) low = probe;
      else (high = probe), (stride *= 4);
    }
    return low;
  }

  async #mend(track, holes, ends, start, stop) {
    await this.#patiently(async () => {
      for (let at = await this.#locate(track, ends, start); at < this.#total; ) {
        const blocks = await this.#read(track, at, BATCH_BLOCKS);
        for (const block of blocks) track.block(block);
        // A beat is reported after its samples, and so may lie a block or two further on.
        if (blocks.length > 2 && ends(blocks.at(-3))[1] >= stop) return true;
        at = Math.min(at + BATCH_BLOCKS, this.#total);
      }
      return !within(holes.missing, start, stop).length;
    });
    if (this.#failing && within(holes.missing, start, stop).length) track.postpone();
    holes.giveUp(start, stop, this.#failing);
    this.#library.changed(track);
  }
}
