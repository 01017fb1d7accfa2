// Marking a symptom. The mark is made at the tap, and its note can follow at leisure.

import { element, put } from "../../static/panels.js";
import { cleanNote, noteFits } from "../protocol/diary.js";
import { timeAt } from "./wording.js";

export class Symptom {
  #library;
  #dialog = element("symptom");
  #mark = null;

  constructor(library, session) {
    this.#library = library;
    const note = element("note");
    element("mark").onclick = async () => {
      this.edit(library.marks.add(await session.now()));
      await library.save();
    };
    for (const button of element("usual").children) {
      button.onclick = () => ((note.value = [cleanNote(note.value), button.textContent].filter(Boolean).join(", ")), this.#fits());
    }
    note.oninput = () => this.#fits();
    this.#dialog.querySelector("form").onsubmit = (event) => {
      event.preventDefault();
      if (this.#fits()) this.#dialog.close();
    };
    // However it is left, what was typed is kept. The board gets as much of it as fits.
    this.#dialog.onclose = () => (library.marks.annotate(this.#mark, cleanNote(note.value)), library.save());
  }

  #fits() {
    const fits = noteFits(cleanNote(element("note").value));
    put(element("note-problem"), fits ? "" : "The note is too long for the board. Shorten it.");
    return fits;
  }

  edit(mark) {
    this.#mark = mark;
    put(element("symptom-title"), `Marked at ${timeAt(this.#library.trackOf(mark.track), mark.index)}. Add a note?`);
    element("note").value = mark.text;
    this.#fits();
    if (!this.#dialog.open) this.#dialog.showModal();
  }
}
