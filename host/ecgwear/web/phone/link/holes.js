// Which numbers of a sequence have not come yet.

/** The parts of sorted, half-open `ranges` that lie between `start` and `stop`. */
export function within(ranges, start, stop) {
  return ranges.map(([low, high]) => [Math.max(low, start), Math.min(high, stop)]).filter(([low, high]) => low < high);
}

export const sizeOfAll = (ranges) => ranges.reduce((size, [low, high]) => size + high - low, 0);

/** Everything before `next` has come, but for `missing`, which the card may have, and `lost`. Of
 * those, the `postponed` ones were only lost to a card that was not answering. */
export class Holes {
  constructor({ next = 0, missing = [], lost = [], postponed = [] } = {}) {
    Object.assign(this, { next, missing, lost, postponed });
  }

  /** Returns whether that left a hole. */
  skipTo(number) {
    if (number <= this.next) return false;
    this.missing.push([this.missing.at(-1)?.[1] === this.next ? this.missing.pop()[0] : this.next, number]);
    this.next = number;
    return true;
  }

  /** Take a range out of the missing ones, and return the parts of it that were missing. */
  fill(start, stop) {
    const filled = within(this.missing, start, stop);
    if (filled.length) this.missing = [...within(this.missing, 0, start), ...within(this.missing, stop, Infinity)];
    return filled;
  }

  giveUp(start, stop, forNow = false) {
    const ranges = this.fill(start, stop);
    this.lost.push(...ranges);
    if (forNow) this.postponed.push(...ranges);
  }

  /** What was postponed is missing again. */
  reopen() {
    const ranges = this.postponed.splice(0), starts = new Set(ranges.map(([start]) => start));
    this.lost = this.lost.filter(([start]) => !starts.has(start));
    this.missing = [...this.missing, ...ranges].sort(([a], [b]) => a - b);
  }
}
