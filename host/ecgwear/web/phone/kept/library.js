// Everything that the phone has from its boards, and which of the signal is worth having.

import { TITLES, WIRE } from "../facts.js";
import { Track } from "../link/track.js";
import { LAST_INDEX, describe } from "../protocol/layouts.js";
import { Alerts } from "./alerts.js";
import { Marks } from "./marks.js";
import { Recordings } from "./recordings.js";
import { Shelf } from "./shelf.js";

export const STRIP_S = { before: 5, after: 11 };

const SIGNAL_MS = 3_600_000; // unless a recording or a strip has it
const ALERTS_MS = 7 * 86_400_000;
const MOST_FETCHED_STRIPS = 100; // the others are fetched when they are opened

/** 0 for the gravest. A mark counts as that. */
export const rank = (entry) => Object.keys(TITLES).indexOf(entry.name) + 1;

export class Library {
  current = null; // the track that is being streamed
  viewed = null; // the entry whose strip is on the screen
  listeners = []; // each may have `samples`, `finding` and `skipped`
  #byId = new Map();

  static async open() {
    const library = new Library(), shelf = (library.shelf = await Shelf.open());
    for (const saved of await shelf.all("tracks")) library.#byId.set(saved.id, new Track(saved, library));
    library.alerts = new Alerts(shelf, await shelf.all("alerts"));
    library.marks = new Marks(shelf, await shelf.all("marks"));
    library.recordings = new Recordings(shelf, await shelf.all("recordings"), library.trackOf);
    return library;
  }

  trackOf = (id) => this.#byId.get(id);

  /** Oldest first. */
  get tracks() {
    return [...this.#byId.values()].sort((a, b) => a.id - b.id);
  }

  tracksOf(board) {
    return this.tracks.filter((track) => track.board === board);
  }

  changed(track) {
    this.shelf.put("tracks", track);
  }

  #create(fields) {
    const track = new Track(fields, this);
    this.#byId.set(track.id, track);
    this.changed(track);
    return track;
  }

  /** The board has begun a segment that we do not know, and streams it from `firstEvent`. */
  add(board, segment, firstEvent) {
    const earlier = this.tracksOf(board), old = earlier.at(-1), running = this.recordings.running;
    const follows = old?.segment.number < segment.number ? old.segment.number : null;
    const id = Math.max(Date.now(), (this.tracks.at(-1)?.id ?? 0) + 1000);
    const track = this.#create({ id, board, segment, follows, firstEvent: follows === null ? firstEvent : 0 });
    if (follows !== null) Object.assign(old, { endUnknown: old.endUnknown || !old.ended, ended: true }), this.changed(old);
    else for (const stale of earlier) stale.abandon(), this.changed(stale);
    if (running) this.recordings.close(running, running.track === old?.id ? running.to : this.trackOf(running.track).samples.next);
    if (running && running.track === old?.id) this.recordings.add(track, 0, null, { afterRestart: true });
    for (const stopped of this.recordings.all.filter((recording) => recording.stoppedMs && recording.track === old?.id)) {
      this.recordings.add(track, 0, LAST_INDEX, { afterRestart: true, stoppedMs: stopped.stoppedMs });
      this.recordings.close(stopped, stopped.to, { stoppedMs: null });
    }
    return track;
  }

  /** A segment that began and ended unseen, before the `next` that we met. */
  addBefore(next, segment) {
    const id = next.id - (next.segment.number - segment.number);
    const track = this.#create({ id, board: next.board, segment, ended: true, endUnknown: true });
    if (this.recordings.all.some((recording) => recording.track === next.id && recording.afterRestart)) {
      this.recordings.add(track, 0, LAST_INDEX, { afterRestart: true });
    }
  }

  /** The board is back, with `head` samples of `track`: place by their times the marks and the
   * stops that were made out of its range. One from before a restart stays in the earlier segment. */
  settle(track, head) {
    if (!track.ties.length) return;
    for (const recording of this.recordings.all.filter((recording) => recording.stoppedMs && recording.track === track.id)) {
      const to = track.indexAt(recording.stoppedMs);
      if (to <= 0 && recording.to === LAST_INDEX) this.recordings.remove(recording);
      else this.recordings.close(recording, Math.min(recording.to === LAST_INDEX ? to : recording.to, head), { stoppedMs: null });
    }
    for (const mark of this.marks.all.filter((mark) => mark.guessed)) {
      if (this.trackOf(mark.track).board !== track.board) continue;
      const index = mark.track === track.id ? mark.index : track.indexAt(mark.ms);
      const place = index >= 0 ? { track: track.id, index: Math.max(Math.min(index, head - 1), 0) } : {};
      this.marks.update(mark, { ...place, guessed: false });
    }
  }

  samples(track, run) {
    this.shelf.addSignal(track.id, run);
    this.changed(track);
    for (const listener of this.listeners) listener.samples?.(track, run);
  }

  event(track, event) {
    this.changed(track);
    if (event.kind === WIRE.MARK || event.kind === WIRE.NOTE) return this.marks.take(track, event);
    const { number, missed, recovered } = event;
    let finding = { ...describe(event), recovered };
    if (!finding.type) return;
    if (finding.type === "alert") finding = this.alerts.add(track, { ...finding, number, missed });
    else if (finding.type !== "intervals") this.shelf.addSignal(track.id, finding);
    for (const listener of this.listeners) listener.finding?.(track, finding);
  }

  skipped(track) {
    for (const listener of this.listeners) listener.skipped?.(track);
  }

  /** Episodes and marks, newest first. */
  get entries() {
    return [...this.alerts.episodes, ...this.marks.all].sort((a, b) => b.track - a.track || b.index - a.index);
  }

  stripOf(entry) {
    const track = this.trackOf(entry.track), samples = (seconds) => Math.round(seconds * track.segment.fs);
    return { track, from: Math.max(entry.index - samples(STRIP_S.before), 0), to: entry.index + samples(STRIP_S.after) };
  }

  #recorded() {
    return this.recordings.all.map((recording) => ({ ...recording, track: this.trackOf(recording.track) }));
  }

  /** The ranges of signal to fetch from the card, the most urgent first. */
  wanted() {
    const notable = this.entries.filter((entry) => !entry.minor).sort((a, b) => rank(a) - rank(b));
    const strips = [this.viewed ?? [], notable.slice(0, MOST_FETCHED_STRIPS)].flat().map((entry) => this.stripOf(entry));
    return [...strips, ...this.#recorded()];
  }

  save() {
    if (this.current) this.changed(this.current);
    return this.shelf.flush();
  }

  /** Make room. Recordings and marks stay until the wearer deletes them. */
  tidy(nowMs = Date.now()) {
    this.alerts.forget(nowMs - ALERTS_MS);
    const kept = [...this.entries.map((entry) => this.stripOf(entry)), ...this.#recorded()];
    return this.shelf.prune(nowMs - SIGNAL_MS, (id, from, to) => kept.some((range) => range.track.id === id && range.from < to && from < range.to));
  }
}
