// Requests to the server, and its news.

export class Link {
  /** `onNews` gets what the server sends unasked. */
  constructor(onNews, onClose) {
    this.waiting = new Map();
    this.count = 0;
    this.socket = new WebSocket(`ws://${location.host}/desk`);
    this.ready = new Promise((resolve) => (this.socket.onopen = resolve));
    this.socket.onclose = onClose;
    this.socket.onmessage = ({ data }) => {
      const message = JSON.parse(data), waiter = this.waiting.get(message.id);
      if (!waiter) return onNews(message);
      this.waiting.delete(message.id);
      if ("error" in message) waiter.reject(new Error(message.error));
      else waiter.resolve(message.result);
    };
  }

  async ask(ask, fields = {}) {
    await this.ready;
    return new Promise((resolve, reject) => {
      if (this.socket.readyState !== WebSocket.OPEN) return; // the page has said so
      this.waiting.set(++this.count, { resolve, reject });
      this.socket.send(JSON.stringify({ id: this.count, ask, ...fields }));
    });
  }
}

/** Wrap `work` so that calls made while it runs become one more run. Each waits for a run that began after it. */
export function coalesced(work) {
  let running = Promise.resolve(), next = null;
  return () => {
    next ??= running.catch(() => {}).then(() => {
      [running, next] = [next, null];
      return work();
    });
    return next;
  };
}
