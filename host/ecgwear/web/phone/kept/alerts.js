// The board's alerts, gathered into episodes. They come in any order: the card's come late.

const FOLD_S = 3600;

/** Whether an episode is known to go on. Its end may be among events that were lost. */
export function isGoing(episode, track) {
  return episode.open && !track.ended && !track.events.lost.some(([, stop]) => stop > episode.number);
}

export class Alerts {
  #shelf;
  #rows;
  #episodes = null;

  constructor(shelf, rows) {
    this.#shelf = shelf;
    this.#rows = rows;
  }

  /** `alert` is as `describe` gives it, with its event's `number`, and whether it was `missed`. */
  add(track, alert) {
    const hour = Math.floor(alert.index / track.segment.fs / FOLD_S);
    const row = { ...alert, id: `${track.id} ${alert.number}`, track: track.id, hour, savedMs: Date.now() };
    this.#rows.push(row);
    this.#shelf.put("alerts", row);
    this.#episodes = null;
    return row;
  }

  forget(beforeMs) {
    for (const row of this.#rows) if (row.savedMs < beforeMs) this.#shelf.remove("alerts", row.id);
    this.#rows = this.#rows.filter((row) => row.savedMs >= beforeMs);
    this.#episodes = null;
  }

  /** An episode is `open` until it has an `end`. Minor single events would bury the grave ones, so
   * those of one kind in one hour are one entry: the latest, with their `count`. */
  get episodes() {
    if (this.#episodes) return this.#episodes;
    const episodes = [], latest = new Map();
    for (const row of this.#rows.toSorted((a, b) => a.track - b.track || a.number - b.number)) {
      const minor = row.phase === "instant" && row.priority === "low";
      const key = [row.track, row.name, ...(minor ? [row.hour, row.missed] : [])].join(), last = latest.get(key);
      if (minor && last) Object.assign(last, { index: row.index, count: last.count + 1 });
      else if (row.phase === "end" && last?.open) Object.assign(last, { open: false, end: row.index, endMeasure: row.measure });
      else {
        if (last) last.open = false; // its end was never heard
        episodes.push({ ...row, minor, open: row.phase === "onset", count: 1 });
        latest.set(key, episodes.at(-1));
      }
    }
    return (this.#episodes = episodes);
  }
}
