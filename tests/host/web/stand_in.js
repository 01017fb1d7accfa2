// Breaks each of Web Bluetooth's rules in turn, and returns the name of the error that it gets.

const uuid = (number) => `8f1d000${number}-6c3a-4e57-b0a9-2d74ec9ea401`;
const refusal = (promise) => promise.then(() => "none", (error) => error.name);
const request = (services) => navigator.bluetooth.requestDevice({ filters: [{ services }] });

async function breakRules() {
  const found = {
    noFilter: await refusal(navigator.bluetooth.requestDevice({})),
    emptyFilter: await refusal(navigator.bluetooth.requestDevice({ filters: [{}] })),
    noServices: await refusal(request([])),
    upperCase: await refusal(request([uuid(0).toUpperCase()])),
  };
  const [device, absent] = await Promise.all([request([uuid(0)]), refusal(request([uuid(9)]))]);
  let drops = 0;
  device.addEventListener("gattserverdisconnected", () => drops++);
  found.absentBoard = absent;
  found.beforeConnecting = await refusal(device.gatt.getPrimaryService(uuid(0)));
  const service = await (await device.gatt.connect()).getPrimaryService(uuid(0));
  const control = await service.getCharacteristic(uuid(3)), status = await service.getCharacteristic(uuid(4));
  found.undeclaredService = await refusal(device.gatt.getPrimaryService("heart_rate"));
  found.absentCharacteristic = await refusal(service.getCharacteristic(uuid(9)));
  found.notReadable = await refusal(control.readValue());
  found.tooLong = await refusal(control.writeValueWithResponse(new Uint8Array(513)));
  [, found.twoAtOnce] = await Promise.all([refusal(status.readValue()), refusal(status.readValue())]);
  const cutOff = refusal(status.readValue());
  device.gatt.disconnect();
  found.cutOff = await cutOff;
  found.afterDisconnecting = await refusal(status.readValue());
  const cancelled = refusal(device.gatt.connect());
  device.gatt.disconnect();
  found.cancelled = await cancelled;
  await device.gatt.connect();
  found.staleCharacteristic = await refusal(status.readValue());
  found.staleService = await refusal(service.getCharacteristic(uuid(4)));
  device.gatt.disconnect();
  return { ...found, drops };
}

// This runs as the page loads, before anything has been tapped.
window.rules = new Promise((resolve) => addEventListener("DOMContentLoaded", () => resolve(refusal(request([uuid(0)]))))).then(
  (withoutATap) => async () => ({ withoutATap, ...(await breakRules()) }),
);
