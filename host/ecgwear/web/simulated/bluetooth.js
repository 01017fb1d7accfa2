// A stand-in for `navigator.bluetooth`, whose radio is the simulator's, through bridge.py.
//
// It has the part of Web Bluetooth that a GATT client needs. Where the specification lets a browser
// refuse, this refuses: it takes one operation at a time, pairs only when a request is turned down,
// remembers no device, and invalidates every service and characteristic when the link drops.

const LONGEST_VALUE = 512;
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;
const ASSIGNED = { battery_service: 0x180f, battery_level: 0x2a19, device_information: 0x180a, heart_rate: 0x180d };
// By ATT error code. Any other, such as Insufficient Resources, is a NotSupportedError.
const ERRORS = { 1: "InvalidStateError", 5: "SecurityError", 8: "SecurityError", 12: "SecurityError", 13: "InvalidModificationError", 15: "SecurityError" };

const failure = (name, message) => new DOMException(message, name);
const notConnected = () => failure("NetworkError", "GATT Server is disconnected.");
const toHex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
const fromHex = (hex) => new DataView(Uint8Array.from(hex.match(/../g) ?? [], (pair) => parseInt(pair, 16)).buffer);

function canonical(name) {
  const alias = ASSIGNED[name] ?? name;
  if (typeof alias === "number") return `${alias.toString(16).padStart(8, "0")}-0000-1000-8000-00805f9b34fb`;
  if (!UUID.test(alias)) throw new TypeError(`Invalid name: ${name}`);
  return alias;
}

/** The socket to the bridge. Each message from it is a task of its own, as in a browser. */
class Adapter {
  onnews = () => {};
  #socket = null;
  #opened = null;
  #count = 0;
  #waiting = new Map();
  #tasks = new MessageChannel();

  constructor() {
    this.#tasks.port2.onmessage = ({ data }) => this.#take(data);
  }

  #open() {
    const socket = (this.#socket = new WebSocket(`ws://${location.host}/simulated/radio`));
    this.#opened = new Promise((resolve) => (socket.onopen = resolve));
    socket.onmessage = ({ data }) => JSON.parse(data).forEach((message) => this.#tasks.port1.postMessage(message));
    socket.onclose = () => {
      this.#socket = null;
      this.onnews({ off: true });
      for (const id of [...this.#waiting.keys()]) this.#take({ id, error: "`ecgwear app` is not running." });
    };
  }

  #take(message) {
    if (!message.id) return this.onnews(message);
    this.#waiting.get(message.id)?.(message);
    this.#waiting.delete(message.id);
  }

  /** Resolves with the bridge's answer: an `id`, and a `result` or an `error`. */
  ask(action, details = {}) {
    if (!this.#socket) this.#open();
    const id = ++this.#count, socket = this.#socket;
    this.#opened.then(() => socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify({ id, action, ...details })));
    return new Promise((resolve) => this.#waiting.set(id, resolve));
  }
}

const adapter = new Adapter();

/** One connection, from `connect` until it drops. Attributes belong to the link that found them. */
class Link {
  busy = false;
  attributes = new Map();
  notifying = new Map();

  constructor(server, id, services) {
    Object.assign(this, { server, id, services, alive: true });
    this.ended = Promise.withResolvers();
  }

  check() {
    if (!this.server.connected) throw notConnected();
    if (!this.alive) throw failure("InvalidStateError", "The attribute is no longer valid. Retrieve it again after reconnecting.");
  }

  async find(uuid, present, make) {
    this.check();
    await new Promise((resolve) => setTimeout(resolve));
    if (!this.alive) throw notConnected();
    if (!present) throw failure("NotFoundError", `No attribute ${uuid} was found.`);
    if (!this.attributes.has(uuid)) this.attributes.set(uuid, make());
    return this.attributes.get(uuid);
  }

  async operate(permitted, action, details) {
    this.check();
    if (!permitted) throw failure("NotSupportedError", "GATT operation not permitted.");
    if (this.busy) throw failure("NetworkError", "GATT operation already in progress.");
    this.busy = true;
    const answer = await Promise.race([adapter.ask(action, details), this.ended.promise]);
    this.busy = false;
    if (!this.alive) throw notConnected();
    if (answer.error) throw failure(answer.att ? (ERRORS[answer.att] ?? "NotSupportedError") : "NetworkError", answer.error);
    return answer.result;
  }
}

class Characteristic extends EventTarget {
  value = null;
  #link;

  constructor(link, service, uuid) {
    super();
    this.#link = link;
    const has = (name) => link.services[service.uuid][uuid].includes(name);
    Object.assign(this, { service, uuid, properties: { read: has("read"), write: has("write"), notify: has("notify") } });
  }

  #changed(hex) {
    this.value = fromHex(hex);
    this.dispatchEvent(new Event("characteristicvaluechanged", { bubbles: true }));
  }

  async readValue() {
    this.#changed(await this.#link.operate(this.properties.read, "read", { uuid: this.uuid }));
    return this.value;
  }

  async writeValueWithResponse(source) {
    if (!(ArrayBuffer.isView(source) || source instanceof ArrayBuffer)) throw new TypeError("The value is not a BufferSource.");
    const value = toHex(new Uint8Array(source.buffer ?? source, source.byteOffset, source.byteLength));
    if (source.byteLength > LONGEST_VALUE) throw failure("InvalidModificationError", "The value is over 512 bytes.");
    await this.#link.operate(this.properties.write, "write", { uuid: this.uuid, value });
    this.value = fromHex(value);
  }

  async startNotifications() {
    this.#link.check();
    if (!this.#link.notifying.has(this.uuid)) {
      await this.#link.operate(this.properties.notify, "subscribe", { uuid: this.uuid });
      this.#link.notifying.set(this.uuid, (hex) => this.#changed(hex));
    }
    return this;
  }
}

class Service {
  isPrimary = true;
  #link;

  constructor(link, uuid) {
    this.#link = link;
    Object.assign(this, { uuid, device: link.server.device });
  }

  async getCharacteristic(name) {
    const uuid = canonical(name), link = this.#link;
    return link.find(uuid, uuid in link.services[this.uuid], () => new Characteristic(link, this, uuid));
  }
}

class Server {
  #link = null;
  #attempt = null;
  #allowed;

  constructor(device, allowed) {
    this.device = device;
    this.#allowed = allowed;
  }

  get connected() {
    return this.#link !== null;
  }

  async connect() {
    if (this.connected) return this;
    if (this.#attempt) throw failure("NetworkError", "Connection already in progress.");
    const attempt = (this.#attempt = Promise.withResolvers()), dropped = new Set();
    adapter.onnews = (news) => dropped.add(news.dropped);
    const { id, result, error } = await Promise.race([adapter.ask("connect"), attempt.promise]);
    if (this.#attempt !== attempt) throw failure("AbortError", "The connection attempt was cancelled.");
    this.#attempt = null;
    if (error || dropped.has(id)) throw failure("NetworkError", error ?? "Connection attempt failed.");
    this.#link = new Link(this, id, result);
    adapter.onnews = (news) => {
      if (news.off || news.dropped === id) this.#cleanUp();
      else this.#link?.notifying.get(news.uuid)?.(news.value);
    };
    return this;
  }

  disconnect() {
    if (this.#attempt || this.connected) adapter.ask("disconnect");
    this.#attempt?.resolve({});
    this.#attempt = null;
    this.#cleanUp();
  }

  #cleanUp() {
    const link = this.#link;
    if (!link) return;
    this.#link = null;
    link.alive = false;
    link.ended.resolve();
    this.device.dispatchEvent(new Event("gattserverdisconnected", { bubbles: true }));
  }

  async getPrimaryService(name) {
    const uuid = canonical(name), link = this.#link;
    if (!this.#allowed.has(uuid)) throw failure("SecurityError", "The origin may not use this service. Add it to optionalServices.");
    if (!link) throw notConnected();
    return link.find(uuid, uuid in link.services, () => new Service(link, uuid));
  }
}

const isEmpty = ({ services, name, namePrefix }) => (services ?? name ?? namePrefix) === undefined || services?.length === 0 || namePrefix === "";

const allowed = new Set();
let device = null;

const bluetooth = {
  getAvailability: async () => true,

  /** There is no chooser: the simulator's one board is chosen if it matches. */
  async requestDevice({ filters, optionalServices = [], acceptAllDevices = false } = {}) {
    if (!filters === !acceptAllDevices) throw new TypeError("Give either filters or acceptAllDevices.");
    if (filters && (!filters.length || filters.some(isEmpty))) throw new TypeError("A filter must restrict the devices in some way.");
    const wanted = (filters ?? [{}]).map((filter) => ({ ...filter, services: (filter.services ?? []).map(canonical) }));
    const granted = [...wanted.flatMap((filter) => filter.services), ...optionalServices.map(canonical)];
    if (!navigator.userActivation.isActive) throw failure("SecurityError", "Must be handling a user gesture to show a permission request.");
    const { result: heard, error } = await adapter.ask("scan");
    const matches = ({ services, name = heard.name, namePrefix = "" }) =>
      services.every((uuid) => heard.services.includes(uuid)) && name === heard.name && heard.name.startsWith(namePrefix);
    if (error || !wanted.some(matches)) throw failure("NotFoundError", error ?? "No device matches.");
    granted.forEach((uuid) => allowed.add(uuid));
    if (device?.name !== heard.name) {
      device = Object.assign(new EventTarget(), { id: crypto.randomUUID(), name: heard.name });
      device.gatt = new Server(device, allowed);
    }
    return device;
  },
};

Object.defineProperty(navigator, "bluetooth", { value: bluetooth, configurable: true });
document.documentElement.classList.add("simulated");
