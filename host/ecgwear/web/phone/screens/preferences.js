// This phone's own settings: the screen, notifications, and erasing what is stored.

import { element, put } from "../../static/panels.js";

export class Preferences {
  #session;
  #lock = null; // a promise of the wake lock, while one is wanted

  constructor(library, session) {
    this.#session = session;
    const notify = element("notify"), awake = element("awake");
    awake.disabled = !navigator.wakeLock;
    awake.checked = !awake.disabled && localStorage.getItem("ecgwear.awake") !== "false";
    awake.onchange = () => localStorage.setItem("ecgwear.awake", awake.checked);
    notify.disabled = !(window.Notification && navigator.serviceWorker);
    notify.checked = !notify.disabled && Notification.permission === "granted" && localStorage.getItem("ecgwear.notify") === "true";
    notify.onchange = async () => {
      if (notify.checked && (await Notification.requestPermission()) !== "granted") {
        notify.checked = false;
        put(element("notify-note"), "The browser blocks this site’s notifications. Allow them in its site settings.");
      }
      localStorage.setItem("ecgwear.notify", notify.checked);
    };
    element("erase").onclick = async () => {
      if (!confirm("Erase all recordings, alerts and marks from this phone? The board’s card keeps its own.")) return;
      session.leave();
      await library.shelf.erase();
      location.reload();
    };
  }

  /** The browser takes the lock back whenever the page is hidden, and may refuse it to save power. */
  refresh() {
    const wanted = element("awake").checked && this.#session.state !== "idle" && !document.hidden;
    if (wanted) this.#lock ??= navigator.wakeLock.request("screen").catch(() => null);
    else this.#lock?.then((lock) => lock?.release()), (this.#lock = null);
  }
}
