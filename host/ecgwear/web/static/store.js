// The last minutes of one segment. Every time here is a sample index.

const MISSING = -32768;
const MOST_ENTRIES = 300;
const RATE_BEATS = 8;
const RATE_STALE_S = 6;
const INTERVALS_STALE_S = 75; // one report may be missed

export class Store {
  constructor(segment, historyS) {
    this.segment = segment;
    this.size = Math.ceil(historyS * segment.fs);
    this.signal = new Float32Array(this.size).fill(NaN);
    this.ratio = new Float32Array(this.size).fill(NaN);
    this.head = segment.first_index;
    this.threshold = null;
    this.totals = null;
    this.measured = null;
    this.beats = [];
    this.quality = [];
    this.entries = []; // alerts and symptom marks, oldest first
  }

  get oldest() {
    return Math.max(this.segment.first_index, this.head - this.size);
  }

  /** The value at `index` in one of the rings, or null where there is none. */
  at(ring, index) {
    const value = index >= this.oldest && index < this.head ? ring[index % this.size] : NaN;
    return Number.isNaN(value) ? null : value;
  }

  addSamples({ index, values }) {
    const { baseline, gain } = this.segment;
    const end = index + values.length;
    for (let i = Math.max(this.head, end - this.size); i < end; i++) {
      this.signal[i % this.size] = this.ratio[i % this.size] = NaN;
    }
    this.head = Math.max(this.head, end);
    for (let i = Math.max(index, this.oldest); i < end; i++) {
      const value = values[i - index];
      this.signal[i % this.size] = value === MISSING ? NaN : (value - baseline) / gain;
    }
  }

  addRatio({ index, step, values, threshold }) {
    this.threshold = threshold;
    const end = Math.min(index + step * values.length, this.head);
    for (let i = Math.max(index, this.oldest); i < end; i++) {
      this.ratio[i % this.size] = values[Math.floor((i - index) / step)] ?? NaN;
    }
  }

  addBeat(beat) {
    this.totals = beat.totals;
    insert(this.beats, beat);
    while (this.beats.length && this.beats[0].index < this.oldest) this.beats.shift();
  }

  addIntervals(measured) {
    if (!(this.measured?.index > measured.index)) this.measured = measured;
  }

  addQuality(change) {
    insert(this.quality, change);
    while (this.quality[1]?.index < this.oldest) this.quality.shift();
  }

  addAlert(alert) {
    const last = this.entries.findLast((entry) => entry.name === alert.name);
    if (alert.phase === "end" && last?.open) {
      Object.assign(last, { open: false, end: alert.index });
    } else if (alert.phase === "instant" && alert.priority === "low" && last) {
      // One line for each kind of minor event, or they would bury the grave ones.
      this.entries.splice(this.entries.indexOf(last), 1);
      insert(this.entries, { ...alert, index: Math.max(alert.index, last.index), count: last.count + 1 });
    } else {
      this.addEntry({ ...alert, open: alert.phase === "onset", count: 1 });
    }
  }

  /** A mark on the board is told again as its note comes. */
  addMark(mark) {
    const known = mark.on_board && this.entries.find((entry) => entry.on_board && entry.index === mark.index);
    if (known) known.text = mark.text;
    else this.addEntry(mark);
  }

  addEntry(entry) {
    insert(this.entries, entry);
    if (this.entries.length > MOST_ENTRIES) {
      const minor = this.entries.findIndex((old) => !old.open && old.priority === "low");
      this.entries.splice(Math.max(minor, 0), 1);
    }
  }

  /** What the board last measured on its average beat, or null if that is not recent. */
  get intervals() {
    return this.head <= this.measured?.index + INTERVALS_STALE_S * this.segment.fs ? this.measured : null;
  }

  /** The mean over the last few beats, in beats a minute, or null if they are not recent. */
  get rate() {
    const recent = this.beats.slice(-RATE_BEATS).filter((beat) => beat.rr_ms);
    const staleAt = recent.at(-1)?.index + RATE_STALE_S * this.segment.fs;
    if (recent.length < 2 || this.head > staleAt) return null;
    return (60000 * recent.length) / recent.reduce((sum, beat) => sum + beat.rr_ms, 0);
  }
}

/** Keep `list` in time order. What a dropped link missed arrives late. */
function insert(list, item) {
  list.splice(list.findLastIndex((other) => other.index <= item.index) + 1, 0, item);
}
