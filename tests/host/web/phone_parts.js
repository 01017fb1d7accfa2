// The app's parts, fed by hand. Each function returns what test_site.py then judges.

import { EVENTS, WIRE } from "./phone/facts.js";
import { isGoing } from "./phone/kept/alerts.js";
import { cardFile, gather, tableFile } from "./phone/kept/files.js";
import { Library } from "./phone/kept/library.js";
import { Refused } from "./phone/link/connection.js";
import { Recovery } from "./phone/link/recovery.js";
import { pack, unpack } from "./phone/protocol/bytes.js";
import { MARK_VALUES, noteOf, notePieces, tieValues } from "./phone/protocol/diary.js";
import { encodeBlock } from "./phone/protocol/layouts.js";
import { Alarm } from "./phone/screens/alarm.js";
import { checkPlacement } from "./phone/screens/placement.js";
import { RecordingList } from "./phone/screens/recordings.js";
import { Store } from "./static/store.js";

const FS = 250;
const SEGMENT = {
  number: 4, name: "", fs: FS, gain: 750, baseline: 1130, units: "mV", lead: "II",
  source: "electrodes", detector: "monitor", length: null, signed: false,
};

const valueAt = (index) => (index * 37) % 2000;
const run = (index, count) => Int16Array.from({ length: count }, (_, n) => valueAt(index + n));
const alert = (number, index, kind, phase, priority) => ({ number, kind: EVENTS.ALERT, index, values: [kind, phase, priority, 0, 0] });

function stream(track, from, to) {
  track.reach(from, 0);
  for (let index = from; index < to; index += 100) {
    track.notification(WIRE.MEASUREMENT, pack("<BI100h", WIRE.RAW, index, ...run(index, 100)));
  }
}

/** Samples 1000 to 9000, of which 4000 to 4500 never came. Then a day passes, and a reload. */
export async function files(startMs, notes) {
  let library = await Library.open();
  const track = library.add("files", SEGMENT, 0);
  stream(track, 0, 4000);
  stream(track, 4500, 30_000);
  track.tie(1000, startMs);
  const recording = library.recordings.add(track, 1000, 9000);
  notes.forEach((text, n) => library.marks.annotate(library.marks.add({ track, index: 1010 + 1000 * n }), text));
  await library.save();
  await library.tidy(Date.now() + 86_400_000);
  library = await Library.open();
  const content = await gather(library, recording), made = {};
  for (const file of [cardFile(content), tableFile(content)]) made[file.name] = [...new Uint8Array(await file.arrayBuffer())];
  return { made, unwanted: [...new Set((await library.shelf.read(track.id, 13_000, 30_000)).values)] };
}

/** Card files of 4 s, ten hours after a tie, on a clock 50 ppm fast; then with a tie 5 hours before it too. */
export async function farFromATie(tieMs) {
  const library = await Library.open(), track = library.add("far", SEGMENT, 0), made = [];
  const indexAt = (hours) => Math.round((5 + hours) * 3600 * FS * (1 + 50e-6)), from = indexAt(10);
  stream(track, from, from + 1000);
  for (const hours of [0, -5]) {
    track.tie(indexAt(hours), tieMs + hours * 3_600_000, 9);
    made.push([...new Uint8Array(await cardFile(await gather(library, { track: track.id, from, to: from + 1000 })).arrayBuffer())]);
  }
  return made;
}

export async function fullStorage() {
  const library = await Library.open(), track = library.add("full", SEGMENT, 0), { transaction } = IDBDatabase.prototype;
  const kept = async (shelf) => String((await shelf.read(track.id, 0, 5000)).values) === String(run(0, 5000));
  IDBDatabase.prototype.transaction = function (tables, mode) {
    if (mode === "readwrite") throw new DOMException("Full", "QuotaExceededError");
    return transaction.call(this, tables);
  };
  stream(track, 0, 5000);
  const whileFull = [await kept(library.shelf), library.shelf.failure.name];
  IDBDatabase.prototype.transaction = transaction;
  await library.save();
  return [...whileFull, await kept((await Library.open()).shelf), library.shelf.failure];
}

/** What the list says of a whole recording, before and after it has reached the storage. */
export async function completeOnceStored() {
  const library = await Library.open(), track = library.add("stored", SEGMENT, 0), list = new RecordingList(library, { connected: false });
  const says = () => (list.refresh(), document.querySelector("#files small").textContent.split(" · ").at(-1));
  document.getElementById("screen-recordings").hidden = false;
  stream(track, 0, 1000);
  library.recordings.all = [];
  library.recordings.add(track, 0, 1000);
  const before = says();
  await library.save();
  return [before, says()];
}

/** An episode's end is streamed, twice; its onset and two PVCs come later, from the card. */
export async function episodes() {
  const library = await Library.open(), track = library.add("episodes", SEGMENT, 0);
  const end = pack(WIRE.EVENT_LAYOUT, 1, EVENTS.ALERT, 9, 5000, EVENTS.PAUSE, EVENTS.END, EVENTS.HIGH, 0, 0);
  for (const bytes of [end, end, end.subarray(1)]) track.notification(WIRE.EVENTS, bytes);
  const pvcs = [2, 3].map((n) => alert(n, 100 * n, EVENTS.PVC, EVENTS.INSTANT, EVENTS.LOW));
  const block = { index: 0, values: [], events: [...pvcs, alert(7, 4000, EVENTS.PAUSE, EVENTS.ONSET, EVENTS.HIGH)] };
  track.block(block);
  track.block(block);
  return library.entries.filter((entry) => entry.track === track.id).map((e) => [e.name, e.index, e.end ?? null, e.open, e.count]);
}

/** Whether an episode counts as going on, before and after later events are lost. */
export async function lostEnd() {
  const library = await Library.open(), track = library.add("lost", SEGMENT, 0);
  track.notification(WIRE.EVENTS, pack(WIRE.EVENT_LAYOUT, 1, EVENTS.ALERT, 0, 10, EVENTS.BIGEMINY, EVENTS.ONSET, EVENTS.MEDIUM, 0, 0));
  const before = isGoing(library.entries[0], track);
  track.reach(9000, 60);
  track.events.giveUp(0, 60);
  return [before, isGoing(library.entries[0], track)];
}

/** A card that fails in this way for five minutes, by a clock that runs only in pauses, while a
 * recording and a mark wait for it. Returns what is lacking at the end of that, and ten minutes on. */
async function silentCard(how) {
  const library = await Library.open(), track = library.add(how, { ...SEGMENT, number: 0 }, 0), { now } = Date, seen = [];
  const mark = [{ kind: WIRE.MARK, index: 4100, bytes: MARK_VALUES }];
  const blocks = [null, ...Array.from({ length: 50 }, (_, n) => encodeBlock(200 * n, run(200 * n, 200), n > 20, n === 20 ? mark : []))];
  stream(track, 0, 4000);
  stream(track, 6000, 9000);
  track.reach(9000, 1);
  const recording = library.recordings.add(track, 1000, 8000);
  let ms = 0;
  const connection = {
    async readBlocks(_command, _segment, first, count) {
      if (ms < 300_000 && how === "refusing") throw new Refused(WIRE.FAILED);
      return { pieces: blocks.slice(first, first + count).map((block) => (ms < 300_000 ? new Uint8Array(0) : block)), total: blocks.length };
    },
    async pause(waitMs) {
      ms += waitMs;
      if (ms < [290_000, 900_000][seen.length]) return;
      const { missing, lost } = library.recordings.progress(recording);
      if (seen.push([missing + lost, library.marks.all.filter((each) => each.track === track.id).length]) === 2) throw new Error("Done");
    },
  };
  Date.now = () => ms;
  await new Recovery(connection, library, how).run().catch((error) => error.message === "Done" || seen.push(error.stack));
  Date.now = now;
  return [...seen, String((await library.shelf.read(track.id, 1000, 8000)).values) === String(run(1000, 7000))];
}

export const refusingCard = () => silentCard("refusing");
export const unreadableCard = () => silentCard("unreadable");

/** Two marks made out of range, either side of a restart at 60 s. */
export async function marksAcrossARestart() {
  const library = await Library.open(), first = library.add("restart", SEGMENT, 0);
  const marks = [30, 100].map((s) => library.marks.add({ track: first, index: s * FS, ms: s * 1000, guessed: true }));
  const second = library.add("restart", { ...SEGMENT, number: 5 }, 0), early = library.marks.unsent(second).length;
  second.tie(60 * FS, 120_000);
  library.settle(second, 60 * FS);
  return [early, library.marks.unsent(second).length, marks.map((mark) => [library.trackOf(mark.track).segment.number, mark.index / FS])];
}

/** Two recordings stopped out of range, either side of a restart at 60 s. */
export async function stopsAcrossARestart() {
  const library = await Library.open(), { recordings } = library, first = library.add("stops", SEGMENT, 0);
  for (const s of [30, 100]) recordings.close(recordings.add(first, 0, null), s * FS, { stoppedMs: s * 1000 });
  const second = library.add("stops", { ...SEGMENT, number: 5 }, 0);
  second.tie(60 * FS, 120_000);
  library.settle(second, 60 * FS);
  return [first, second].map((track) => recordings.all.filter((each) => each.track === track.id).map((each) => each.to / FS));
}

/** The card tells a hidden page of a fibrillation that is over, and of a run that is not. */
export async function lateAlarm() {
  const library = await Library.open(), track = library.add("alarm", SEGMENT, 0), shown = [], notified = Promise.withResolvers();
  const strip = { show: (entry) => shown.push(entry.name) };
  const alarm = new Alarm(library, { track, connected: true, status: { events: 100 } }, strip);
  library.listeners.push(alarm);
  Object.defineProperty(document, "hidden", { value: true });
  ServiceWorkerRegistration.prototype.showNotification = notified.resolve;
  document.getElementById("notify").checked = true;
  document.body.click();
  const tell = (...row) => (track.block({ index: 0, values: [], events: [alert(...row, EVENTS.HIGH)] }), alarm.refresh());
  track.reach(50_000, 100);
  tell(1, 1000, EVENTS.VENTRICULAR_FIBRILLATION, EVENTS.ONSET);
  tell(2, 2000, EVENTS.VENTRICULAR_FIBRILLATION, EVENTS.END);
  tell(3, 3000, EVENTS.VENTRICULAR_RUN, EVENTS.ONSET);
  track.digest.due = false;
  alarm.refresh();
  return [shown, await notified.promise];
}

export function diary(text) {
  const events = ["an older and rather longer note", text].flatMap(notePieces).map((bytes, number) => ({ number, values: unpack("<5h", bytes) }));
  return { tie: [...tieValues({ ms: Date.UTC(2026, 0, 1, 0, 0, 0, 250) }, 60)], note: noteOf(events.reverse()) };
}

export function placement() {
  return [[1, "readable"], [-1, "readable"], [0.2, "readable"], [1, "mains"], [1, "flat"]].map(([mv, quality]) => {
    const store = new Store({ ...SEGMENT, first_index: 0 }, 30);
    store.addSamples({ index: 0, values: Array.from({ length: 8 * FS }, (_, n) => 1400 + (n % FS === 100 ? 750 * mv : 0)) });
    for (let index = 100; index < 8 * FS; index += FS) store.addBeat({ index, label: "N", rr_ms: 1000 });
    return checkPlacement(store, quality).filter((check) => check.tone !== "good").map((check) => check.title);
  });
}
