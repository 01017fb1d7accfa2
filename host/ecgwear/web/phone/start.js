// Says so if the app cannot run here, and otherwise starts it. Any browser can read this much.

const unable = document.getElementById("unable");

async function start() {
  if (!isSecureContext) {
    unable.textContent = "Web Bluetooth needs a secure page. Open this app at an address that begins with https.";
    return;
  }
  if (!navigator.bluetooth) {
    unable.textContent =
      "This browser has no Web Bluetooth, so it cannot reach the board. Use Chrome or Edge on Android, Windows or macOS. " +
      "Firefox has none, and nor has Safari or Chrome on an iPhone.";
  }
  if (!(Promise.withResolvers && Map.groupBy && navigator.locks)) {
    unable.textContent = unable.textContent || "This browser is too old for the app. Update it.";
    return;
  }
  // Two pages would write over each other's records. After a reload, the wait is momentary.
  const before = unable.textContent;
  const waiting = setTimeout(() => (unable.textContent = "The app is open in another tab or window. Close that one to use it here."), 1000);
  await new Promise((held) => navigator.locks.request("ecgwear", () => (held(), new Promise(() => {}))));
  clearTimeout(waiting);
  unable.textContent = before;
  await (await import("./main.js")).run();
  // Last, so that an update cannot replace files that are still loading.
  if (navigator.serviceWorker) navigator.serviceWorker.register("worker.js").catch(() => {}); // it then needs the network to open
}

start().catch((error) => {
  unable.textContent = `The app cannot start: ${error.message} Check that this site may store data, and reload.`;
});
