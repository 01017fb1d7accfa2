// Joins the link, the phone's storage and the screens.

import { element } from "../static/panels.js";
import { Library } from "./kept/library.js";
import { Session } from "./link/session.js";
import { Alarm } from "./screens/alarm.js";
import { Electrodes } from "./screens/electrodes.js";
import { Header } from "./screens/header.js";
import { Limits } from "./screens/limits.js";
import { Live } from "./screens/live.js";
import { Log } from "./screens/log.js";
import { Preferences } from "./screens/preferences.js";
import { RecordingList } from "./screens/recordings.js";
import { Strip } from "./screens/strip.js";
import { Symptom } from "./screens/symptom.js";

const REFRESH_MS = 250;
const SAVE_MS = 1000;
const TIDY_MS = 600_000;

function showScreen() {
  const shown = element(`screen-${location.hash.slice(1)}`) ?? element("screen-live");
  for (const screen of document.querySelectorAll("main > section")) screen.hidden = screen !== shown;
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = String(shown.id === `screen-${tab.hash.slice(1)}`);
}

export async function run() {
  const library = await Library.open(), session = new Session(library);
  const symptom = new Symptom(library, session), strip = new Strip(library, symptom);
  const live = new Live(library, session), alarm = new Alarm(library, session, strip);
  library.listeners.push(live, alarm);
  const parts = [
    new Header(library, session), live, alarm, strip, new Log(library, session, strip), new RecordingList(library, session),
    new Electrodes(live), new Limits(session), new Preferences(library, session),
  ];

  const refresh = () => parts.forEach((part) => part.refresh());
  addEventListener("hashchange", () => (showScreen(), scrollTo(0, 0), refresh()));
  addEventListener("click", () => (refresh(), library.save()));
  document.addEventListener("visibilitychange", () => library.save());
  setInterval(refresh, REFRESH_MS);
  setInterval(() => library.save(), SAVE_MS);
  setInterval(() => library.tidy(), TIDY_MS);
  showScreen();
  refresh();
  await library.tidy();
}
