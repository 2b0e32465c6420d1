// The finals as lines that can be corrected, and the switch between those and the document.

import { byId, clock, element, isNearEnd, sentence } from "./dom.js";
import { Editor } from "./editor.js";
import { Final } from "./final.js";
import { labelOf, Voices } from "./voices.js";
import { locatedWords } from "./words.js";

const LOW_CONFIDENCE = 0.6;

export class Transcript {
  /** These belong to the latest recording, which is the one that can be downloaded. */
  segments = [];
  #voices;
  #editor;
  #onChange;
  #recording = null;
  #isTitled = false;

  constructor(onChange) {
    this.#onChange = onChange;
    this.#editor = new Editor(onChange);
    byId("view").onchange = () => this.showView();
    byId("view").elements.view.value = localStorage.getItem("view") ?? "lines";
  }

  /**
   * A recording has a `title`, the `lang` of its partials, `isFile`, `isTranslated`, and
   * `sendCorrection(segment, text)`, which resolves with a note for the user.
   */
  begin(recording) {
    this.#recording = recording;
    this.#isTitled = false;
    byId("partial").lang = recording.lang;
    this.showPartial("");
  }

  /** With the names that the user has given. */
  get named() {
    return this.segments.map((segment) => ({ ...segment, speaker: this.#voices.nameOf(segment) }));
  }

  /** That of the view which is shown. */
  get text() {
    if (!byId("document").hidden) return this.#editor.text;
    return this.named.map(({ speaker, text }) => `${speaker ? `${speaker}: ` : ""}${text}\n`).join("");
  }

  get isEmpty() {
    return !this.segments.length && !this.#editor.text;
  }

  showPartial(text) {
    following(() => (byId("partial").textContent = text));
  }

  add(segment) {
    following(() => {
      if (!this.#isTitled) {
        this.#isTitled = true;
        this.segments = [];
        this.#voices = new Voices();
        byId("lines").append(element("li", { className: "source" }, this.#recording.title));
      }
      const previous = this.segments.at(-1);
      const startsLine = previous ? labelOf(previous) !== labelOf(segment) : this.#recording.isFile;
      const final = new Final(segment, this.#recording, startsLine);
      this.segments.push(segment);
      this.#editor.add(final);
      byId("partial").textContent = "";
      if (!segment.text.trim()) return;
      const line = new Line(final, this.#voices.button(segment), (old) => this.#editor.replace(final, old));
      byId("lines").append(line.item);
    });
    this.#onChange();
  }

  clear() {
    this.segments = [];
    this.#isTitled = false;
    byId("lines").replaceChildren();
    this.showPartial("");
    this.#editor.clear();
  }

  showView() {
    const view = byId("view").elements.view.value;
    localStorage.setItem("view", view);
    for (const part of document.querySelectorAll("[data-view]")) part.hidden = part.dataset.view !== view;
    this.#onChange();
  }
}

/** Keeps the end in view, unless the reader has scrolled away from it. */
function following(change) {
  const view = byId("transcript");
  const wasAtEnd = isNearEnd(view);
  change();
  if (wasAtEnd) view.scrollTop = view.scrollHeight;
}

class Line {
  #final;
  #onCorrected;
  #button = element("button", { type: "button", className: "line", dir: "auto", title: "Correct this line" });
  #note = element("p", { className: "note" });

  /** `onCorrected` is given the text that the line had before. */
  constructor(final, voice, onCorrected) {
    this.#final = final;
    this.#onCorrected = onCorrected;
    this.item = element("li", {}, element("time", {}, clock(final.segment.start)), voice, this.#button, this.#note);
    this.#button.lang = final.lang;
    this.#button.onclick = ({ target }) => this.#edit(locatedWords(final.segment)[[...this.#button.children].indexOf(target)]);
    final.addEventListener("change", () => this.#show());
    this.#show();
  }

  #show() {
    const { segment, note } = this.#final;
    const words = locatedWords(segment);
    const parts = words.flatMap(({ word, confidence, from }, i) => [
      segment.text.slice(words[i - 1]?.to ?? 0, from),
      confidence < LOW_CONFIDENCE
        ? element("mark", { title: `${Math.round(100 * confidence)}% sure` }, word)
        : element("span", {}, word),
    ]);
    this.#button.replaceChildren(...parts, segment.text.slice(words.at(-1)?.to ?? 0));
    this.#note.textContent = note;
  }

  #edit(clicked) {
    const { segment: { text }, lang } = this.#final;
    const field = element("textarea", { value: text, lang, dir: "auto", rows: 2, required: true, ariaLabel: "What was really said" });
    const save = element("button", { className: "primary" }, "Save");
    const cancel = element("button", { type: "button" }, "Cancel");
    const problem = element("p", { className: "problem", role: "alert" });
    const form = element("form", {}, field, problem, element("div", { className: "row" }, save, cancel));
    const close = () => {
      form.replaceWith(this.#button);
      this.#button.focus();
    };
    cancel.onclick = close;
    form.onkeydown = (event) => {
      if (event.key === "Escape") close();
      if (event.key === "Enter" && event.target === field && !event.shiftKey && !event.isComposing) {
        event.preventDefault();
        save.click();
      }
    };
    form.onsubmit = async (event) => {
      event.preventDefault();
      save.disabled = true;
      try {
        await this.#final.correct(field.value.replace(/[^\S\n]+/g, " ").replace(/^ | $/g, ""));
        this.#onCorrected(text);
        close();
      } catch (error) {
        problem.textContent = `Not saved. ${sentence(error.message)}`;
        save.disabled = false;
      }
    };
    this.#button.replaceWith(form);
    field.focus();
    if (clicked) field.setSelectionRange(clicked.from, clicked.from + clicked.word.replace(/\p{Term}+$/u, "").length);
  }
}
