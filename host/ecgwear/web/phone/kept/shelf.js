// The phone's own storage. What is put here is written in one transaction at each `flush`, so that
// after a reload a track's holes are exactly what its stored signal lacks.

import { MISSING } from "../protocol/packed.js";

const TABLES = ["tracks", "alerts", "marks", "recordings"];
const CHUNK = 4096; // samples

const chunkOf = (index) => Math.floor(index / CHUNK);

function done(request) {
  return new Promise((resolve, reject) => {
    request.onsuccess = request.oncomplete = () => resolve(request.result);
    request.onerror = request.onabort = (event) => reject(event.target.error ?? new DOMException("It was given up.", "AbortError"));
  });
}

export class Shelf {
  /** Why the last flush failed, if it did. What it held is tried again with the next. */
  failure = null;
  #database;
  #rows = [];
  #signal = [];
  #flushing = Promise.resolve();

  static async open() {
    const request = indexedDB.open("ecgwear", 1), shelf = new Shelf();
    request.onupgradeneeded = () => {
      for (const table of TABLES) request.result.createObjectStore(table, { keyPath: "id" });
      request.result.createObjectStore("signal", { keyPath: ["track", "chunk"] }).createIndex("savedMs", "savedMs");
    };
    shelf.#database = await done(request);
    return shelf;
  }

  all(table) {
    return done(this.#database.transaction(table).objectStore(table).getAll());
  }

  /** `row` is stored as it is at the next flush. */
  put(table, row) {
    if (!this.#rows.findLast((old) => old.table === table && old.id === row.id)?.row) this.#rows.push({ table, id: row.id, row });
  }

  remove(table, id) {
    this.#rows.push({ table, id, row: null });
  }

  /** `item` has an `index`, and is either samples, with `values`, or a beat or a change of quality. */
  addSignal(track, item) {
    const room = CHUNK - (item.index % CHUNK);
    if (!(item.values?.length > room)) return this.#signal.push({ track, item });
    this.addSignal(track, { index: item.index, values: item.values.subarray(0, room) });
    this.addSignal(track, { index: item.index + room, values: item.values.subarray(room) });
  }

  flush() {
    return (this.#flushing = this.#flushing.then(async () => {
      const rows = this.#rows.splice(0), signal = this.#signal.splice(0);
      try {
        if (rows.length || signal.length) await this.#write(rows, signal);
        this.failure = null;
      } catch (error) {
        this.failure = error;
        this.#rows = rows.concat(this.#rows);
        this.#signal = signal.concat(this.#signal);
      }
    }));
  }

  #write(rows, signal) {
    const transaction = this.#database.transaction([...TABLES, "signal"], "readwrite"), chunks = transaction.objectStore("signal");
    for (const { table, id, row } of rows) {
      if (row) transaction.objectStore(table).put(row);
      else transaction.objectStore(table).delete(id);
    }
    for (const group of Map.groupBy(signal, ({ track, item }) => `${track} ${chunkOf(item.index)}`).values()) {
      const track = group[0].track, chunk = chunkOf(group[0].item.index), request = chunks.get([track, chunk]);
      request.onsuccess = () => {
        const row = request.result ?? { track, chunk, values: new Int16Array(CHUNK).fill(MISSING), findings: [] };
        for (const { item } of group) {
          if (item.values) row.values.set(item.values, item.index % CHUNK);
          else row.findings.push(item);
        }
        chunks.put({ ...row, savedMs: Date.now() });
      };
    }
    return done(transaction);
  }

  /** The samples of a range, with MISSING for those not here, and the findings around it. */
  async read(track, from, to) {
    await this.flush();
    const keys = IDBKeyRange.bound([track, chunkOf(from)], [track, chunkOf(to)]);
    const rows = await done(this.#database.transaction("signal").objectStore("signal").getAll(keys));
    const values = new Int16Array(to - from).fill(MISSING), findings = rows.flatMap((row) => row.findings);
    const place = (index, run) => {
      const start = Math.max(from, index), stop = Math.min(to, index + run.length);
      if (start < stop) values.set(run.subarray(start - index, stop - index), start - from);
    };
    for (const row of rows) place(row.chunk * CHUNK, row.values);
    for (const { item } of this.#signal.filter((waiting) => waiting.track === track)) { // all of it, if storage is full
      if (item.values) place(item.index, item.values);
      else findings.push(item);
    }
    return { values, findings };
  }

  /** Drop the signal that came before `beforeMs`, unless `isKept(track, from, to)`. */
  async prune(beforeMs, isKept) {
    const old = IDBKeyRange.upperBound(beforeMs), transaction = this.#database.transaction("signal", "readwrite");
    const chunks = transaction.objectStore("signal");
    for (const [track, chunk] of await done(chunks.index("savedMs").getAllKeys(old))) {
      if (!isKept(track, chunk * CHUNK, (chunk + 1) * CHUNK)) chunks.delete([track, chunk]);
    }
    await done(transaction);
  }

  async erase() {
    this.#rows = [];
    this.#signal = [];
    await this.#flushing;
    this.#database.close();
    await done(indexedDB.deleteDatabase(this.#database.name));
  }
}
