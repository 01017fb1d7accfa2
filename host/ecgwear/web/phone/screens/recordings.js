// Making, sharing and deleting recordings.

import { element, put } from "../../static/panels.js";
import { cardFile, gather, tableFile } from "../kept/files.js";
import { fill, isShown, make, showList } from "./dom.js";
import { dayAt, duration, timeAt } from "./wording.js";

const STRIP_S = 30;
const LARGEST_SHARE_BYTES = 50_000_000; // Chrome's limit
const SHORTEST_ROW_BYTES = 12;

function download(file) {
  const href = URL.createObjectURL(file);
  make("a", { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export class RecordingList {
  #library;
  #session;
  #note = "";
  #stored = new WeakSet(); // the recordings that a reload would find whole

  constructor(library, session) {
    this.#library = library;
    this.#session = session;
    const { recordings } = library;
    const atNow = (act) => async () => {
      this.#note = "";
      act(await session.now());
      await library.save();
      this.refresh();
    };
    element("record-strip").onclick = atNow(({ track, index }) => recordings.add(track, index, index + Math.round(STRIP_S * track.segment.fs)));
    element("record").onclick = atNow(({ track, index, ms, guessed }) => {
      const { running } = recordings;
      if (running) recordings.close(running, index + 1, { stoppedMs: guessed ? ms : null });
      else recordings.add(track, index, null);
    });
  }

  async #save(recording) {
    const file = cardFile(await gather(this.#library, recording));
    download(file);
    this.#note = `Saved ${file.name} to the downloads.`;
  }

  async #share(recording) {
    const content = await gather(this.#library, recording);
    const file = content.values.length * SHORTEST_ROW_BYTES < LARGEST_SHARE_BYTES && tableFile(content);
    if (!file || file.size > LARGEST_SHARE_BYTES) {
      await this.#save(recording);
      this.#note = `It is too long to share as a table. ${this.#note}`;
      return;
    }
    try {
      if (navigator.canShare?.({ files: [file] })) return await navigator.share({ files: [file] });
    } catch (error) {
      if (error.name === "AbortError") return;
    }
    download(file);
    this.#note = `The browser would not share it, so ${file.name} is saved to the downloads.`;
  }

  #create = () => {
    const button = (textContent, act) => make("button", { type: "button", textContent, onclick: () => act(row.item) });
    const remove = (recording) => confirm("Delete this recording from the phone?") && this.#library.recordings.remove(recording);
    const actions = [button("Share", (item) => this.#share(item)), button("Save", (item) => this.#save(item)), button("Delete", remove)];
    const row = make("li", {}, make("b"), make("small"), make("div", { className: "row even" }, ...actions));
    return row;
  };

  #update = (row, recording) => {
    const { recordings, shelf, trackOf } = this.#library, track = trackOf(recording.track), { from } = recording;
    const { end, coming, missing, lost, whole } = recordings.progress(recording), seconds = (samples) => duration(samples / track.segment.fs);
    const running = recording === recordings.running;
    if (!whole) this.#stored.delete(recording);
    else if (!this.#stored.has(recording)) this.#library.save().then(() => shelf.failure || this.#stored.add(recording));
    const notes = [
      recording.title, seconds(end - from), recording.afterRestart && "after a restart", running && "recording",
      coming && `${seconds(coming)} to go`, missing && `${seconds(missing)} to fetch from the card`, lost && `${seconds(lost)} ${track.postponed ? "lost, unless the card answers" : "lost"}`,
      whole && !lost && (this.#stored.has(recording) ? "complete" : "saving"),
    ];
    row.className = running || coming ? "high" : whole && !lost ? "" : "medium";
    fill(row, "b, small", `${timeAt(track, from)}, ${dayAt(track, from)}`, notes.filter(Boolean).join(" · "));
    const [share, save] = row.querySelectorAll("button");
    share.disabled = save.disabled = end - from === missing + lost;
  };

  refresh() {
    const { running, all } = this.#library.recordings, able = this.#session.connected && !this.#session.track.ended;
    element("recording-dot").classList.toggle("on", Boolean(running));
    if (!isShown("recordings")) return;
    put(element("record"), running ? "Stop recording" : "Start recording");
    element("record").className = running ? "primary high" : "primary";
    element("record").disabled = !(able || running);
    element("record-strip").disabled = !able;
    const away = running ? "The board goes on recording. Connect, and the rest is fetched from its card." : "Connect to record.";
    put(element("record-note"), this.#note || (this.#session.connected ? "" : away));
    showList(element("files"), all.toSorted((a, b) => b.track - a.track || b.from - a.from), this.#create, this.#update);
  }
}
