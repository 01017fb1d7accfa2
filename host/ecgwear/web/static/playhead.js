// Turns bursts of samples into steady motion.

export class Playhead {
  index = 0; // at the right edge of the paper
  #chased = 0; // the newest index, smoothed once; `index` smooths it again

  jump(index) {
    this.index = this.#chased = index;
  }

  /** Glide towards `head` for `ms`, or jump if it is over `far` away. Returns whether it moved. */
  follow(head, far, ms, smoothingS = 0.2) {
    if (Math.abs(head - this.index) <= 0.5) return false;
    if (Math.abs(head - this.#chased) > far) this.jump(head);
    const share = 1 - Math.exp(-ms / 1000 / smoothingS);
    this.#chased += share * (head - this.#chased);
    this.index += share * (this.#chased - this.index);
    return true;
  }
}
