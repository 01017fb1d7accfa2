// One connection to a board, over Web Bluetooth: its requests, and its stream's notifications.

import { WIRE } from "../facts.js";
import { join, pack, unpack } from "../protocol/bytes.js";
import { decodeStatus } from "../protocol/layouts.js";

const TIMEOUT_MS = 30_000;
const BUFFER_WAIT_MS = 15;
const TRUST_TRIES = 8;
const TRUST_WAIT_MS = 400;
const RESULTS = {
  [WIRE.UNKNOWN]: "its firmware does not know the request. Update it with ecgwear flash",
  [WIRE.INVALID]: "it found the request invalid",
  [WIRE.NOT_FOUND]: "it has no such file",
  [WIRE.FAILED]: "its card or flash failed",
};

const uuid = (number) => WIRE.UUID.replace("%04x", number.toString(16).padStart(4, "0"));
const bytesOf = (view) => new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice();

export class LinkLost extends Error {
  constructor(cause) {
    super("The link to the board dropped.", { cause });
  }
}

/** Trying again will not help until the user has done what the message says. */
export class Stuck extends Error {}

export class Refused extends Error {
  constructor(result) {
    super(`The board refused: ${RESULTS[result] ?? `code ${result}`}.`);
    this.result = result;
  }
}

/** Shows the browser's list of boards. It must be called in a tap. */
export function chooseBoard() {
  return navigator.bluetooth.requestDevice({ filters: [{ services: [uuid(0)] }], optionalServices: ["battery_service"] });
}

/** Returns a function that runs the steps given to it one after another. */
function queue() {
  let last = Promise.resolve();
  return (step) => {
    const result = last.then(step);
    last = result.catch(() => {});
    return result;
  };
}

export class Connection {
  lost = false;
  #device;
  #characteristics = new Map();
  #inTurn = queue(); // a browser may refuse a GATT operation while another is under way
  #oneRequest = queue();
  #waiting = new Set(); // how to fail whatever waits for the board
  #watchers = new Set();
  #packets = [];
  #onPacket = null;
  #token = 0;
  #reply = null;
  #transfer = new Uint8Array(0);

  constructor(device) {
    this.#device = device;
  }

  async open() {
    const server = await this.#remote(this.#device.gatt.connect());
    this.#device.addEventListener("gattserverdisconnected", this.close);
    // A disconnection invalidates these, so each connection finds its own.
    const service = await this.#gatt(() => server.getPrimaryService(uuid(0)));
    for (let number = WIRE.MEASUREMENT; number <= WIRE.TRANSFER; number++) {
      this.#characteristics.set(number, await this.#gatt(() => service.getCharacteristic(uuid(number))));
    }
    await this.#gainTrust();
    // Subscribe before any START: the board cannot see subscriptions, and would not wait.
    for (const number of [WIRE.MEASUREMENT, WIRE.EVENTS, WIRE.CONTROL, WIRE.TRANSFER]) {
      const characteristic = this.#characteristics.get(number);
      characteristic.addEventListener("characteristicvaluechanged", () => this.#notified(number, bytesOf(characteristic.value)));
      await this.#gatt(() => characteristic.startNotifications());
    }
    try {
      const battery = await this.#gatt(() => server.getPrimaryService("battery_service"));
      this.#characteristics.set("battery", await this.#gatt(() => battery.getCharacteristic("battery_level")));
    } catch (error) {
      if (error.cause?.name !== "NotFoundError") throw error;
    }
  }

  close = () => {
    if (this.lost) return;
    this.lost = true;
    this.#device.removeEventListener("gattserverdisconnected", this.close);
    this.#device.gatt.disconnect();
    for (const fail of this.#waiting) fail(new LinkLost());
  };

  /** A page cannot ask to pair. The system does so when the board refuses to let this be read. */
  async #gainTrust() {
    for (let attempt = 0; attempt < TRUST_TRIES; attempt++) {
      try {
        return await this.status();
      } catch (error) {
        if (!["SecurityError", "NotAllowedError"].includes(error.cause?.name)) throw error;
      }
      await this.pause(TRUST_WAIT_MS);
    }
    throw new Stuck(
      `${this.#device.name} is not paired with this phone. Press its BOOT button, and connect again within two minutes. ` +
        "If its bonds were cleared, first forget it in the phone's Bluetooth settings.",
    );
  }

  /** Whatever is awaited from the board ends when the link does, and ends the link if it is late. */
  #remote(promise, timeoutMs = TIMEOUT_MS) {
    const { promise: result, resolve, reject } = Promise.withResolvers(), timer = setTimeout(this.close, timeoutMs);
    this.#waiting.add(reject);
    if (this.lost) reject(new LinkLost());
    promise.then(resolve, (error) => reject(error instanceof DOMException ? new LinkLost(error) : error));
    return result.finally(() => (clearTimeout(timer), this.#waiting.delete(reject)));
  }

  pause(ms) {
    return this.#remote(new Promise((resolve) => setTimeout(resolve, ms)), ms + TIMEOUT_MS);
  }

  /** The board refuses a request, undone, while notifications hold all its buffers. A browser
   * reports that as NotSupportedError. */
  #gatt(operation) {
    const insist = async () => {
      while (!this.lost) {
        try {
          return await operation();
        } catch (error) {
          if (error.name !== "NotSupportedError") throw error;
        }
        await this.pause(BUFFER_WAIT_MS);
      }
    };
    return this.#inTurn(() => this.#remote(insist()));
  }

  /** Wait until `find` returns something. It is asked again at each notification. */
  #until(find) {
    const { promise, resolve } = Promise.withResolvers();
    const watcher = () => {
      const found = find();
      if (found) this.#watchers.delete(watcher), resolve(found);
    };
    this.#watchers.add(watcher);
    watcher();
    return this.#remote(promise);
  }

  #notified(number, bytes) {
    if (this.lost) return;
    if (number === WIRE.TRANSFER) this.#transfer = join(this.#transfer, bytes);
    else if (number === WIRE.CONTROL && bytes[0] < WIRE.POSITION) this.#reply = bytes;
    else if (this.#onPacket) this.#onPacket(number, bytes);
    else this.#packets.push([number, bytes]);
    for (const watcher of this.#watchers) watcher();
  }

  firstNotice() {
    return this.#until(() => this.#packets.find(([number]) => number === WIRE.CONTROL)?.[1]);
  }

  /** Hand over the stream's notifications, beginning with those that have come already. */
  listen(onPacket) {
    this.#onPacket = onPacket;
    for (const packet of this.#packets.splice(0)) onPacket(...packet);
  }

  async read(number) {
    return bytesOf(await this.#gatt(() => this.#characteristics.get(number).readValue()));
  }

  async status() {
    return decodeStatus(await this.read(WIRE.STATUS));
  }

  /** In percent, or null if the board does not measure it. */
  async battery() {
    return this.#characteristics.has("battery") ? ((await this.read("battery"))[0] ?? null) : null;
  }

  async #exchange(command, payload, layout) {
    const token = (this.#token = (this.#token % 255) + 1), control = this.#characteristics.get(WIRE.CONTROL);
    this.#reply = null;
    this.#transfer = new Uint8Array(0); // after a lost notification, what is left would spoil every later piece
    await this.#gatt(() => control.writeValueWithResponse(join([command, token], typeof payload === "function" ? payload() : payload)));
    const reply = await this.#until(() => this.#reply?.[0] === command && this.#reply[1] === token && this.#reply);
    if (reply[2] !== WIRE.OK) throw new Refused(reply[2]);
    return unpack(layout, reply.subarray(3));
  }

  /** Returns the reply's values. A `payload` that is a function is called anew for each write. */
  request(command, payload = [], layout = "") {
    return this.#oneRequest(() => this.#exchange(command, payload, layout));
  }

  #piece() {
    return this.#until(() => {
      const bytes = this.#transfer, end = 2 + (bytes[0] | (bytes[1] << 8));
      if (bytes.length < end) return null;
      this.#transfer = bytes.subarray(end);
      return bytes.subarray(2, end);
    });
  }

  /** Those of these blocks that a recording or its digest has, and how many it has in all. */
  readBlocks(command, segment, first, count) {
    return this.#oneRequest(async () => {
      const [total] = await this.#exchange(command, pack(WIRE.READ_LAYOUT, segment, first, count), WIRE.READ_REPLY_LAYOUT);
      const pieces = [];
      while (pieces.length < Math.min(count, total - first)) pieces.push(await this.#piece());
      return { pieces, total };
    });
  }

  readSettings() {
    return this.#oneRequest(async () => (await this.#exchange(WIRE.READ_SETTINGS, [], ""), this.#piece()));
  }
}
