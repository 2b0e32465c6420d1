// The lines of text, and their correction.

import { byId, clock, element, sentence } from "./dom.js";
import { Voices } from "./voices.js";

const LOW_CONFIDENCE = 0.6;
const NEAR_END_PIXELS = 80;

export class Transcript {
  /** These belong to the latest recording, which is the one that can be downloaded. */
  segments = [];
  #voices;
  #onChange;
  #next = null;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  /** `sendCorrection(segment, text)` resolves with a note for the user. */
  begin(title, sendCorrection) {
    this.#next = { title, sendCorrection, isShown: false };
    this.showPartial("");
  }

  /** With the names that the user has given. */
  get named() {
    return this.segments.map((segment) => ({ ...segment, speaker: this.#voices.nameOf(segment) }));
  }

  showPartial(text) {
    following(() => (byId("partial").textContent = text));
  }

  add(segment) {
    following(() => {
      if (!this.#next.isShown) {
        this.#next.isShown = true;
        this.segments = [];
        this.#voices = new Voices();
        byId("lines").append(element("li", { className: "source" }, this.#next.title));
      }
      this.segments.push(segment);
      byId("partial").textContent = "";
      byId("lines").append(new Line(segment, this.#voices.button(segment), this.#next.sendCorrection).item);
    });
    this.#onChange();
  }

  clear() {
    this.segments = [];
    this.#next.isShown = false;
    byId("lines").replaceChildren();
    this.showPartial("");
    this.#onChange();
  }
}

/** Keeps the end in view, unless the reader has scrolled away from it. */
function following(change) {
  const view = byId("transcript");
  const wasAtEnd = view.scrollHeight - view.scrollTop - view.clientHeight < NEAR_END_PIXELS;
  change();
  if (wasAtEnd) view.scrollTop = view.scrollHeight;
}

class Line {
  #segment;
  #sendCorrection;
  #button = element("button", { type: "button", className: "line", title: "Correct this line" });
  #note = element("p", { className: "note" });

  constructor(segment, voice, sendCorrection) {
    this.#segment = segment;
    this.#sendCorrection = sendCorrection;
    this.item = element("li", {}, element("time", {}, clock(segment.start)), voice, this.#button, this.#note);
    this.#button.onclick = ({ target }) => this.#edit([...this.#button.children].indexOf(target));
    if (segment.other_voice) this.#note.textContent = "Not learnt: this sounds like someone else.";
    if (segment.degraded) this.#note.textContent = "A rough result: the second pass did not finish.";
    this.#show();
  }

  #show() {
    const words = this.#segment.words.map(({ word, confidence }) =>
      confidence < LOW_CONFIDENCE
        ? element("mark", { title: `${Math.round(100 * confidence)}% sure` }, word)
        : element("span", {}, word));
    this.#button.replaceChildren(...words.flatMap((word) => [" ", word]).slice(1));
  }

  #edit(clicked) {
    const { text, words } = this.#segment;
    const field = element("textarea", { value: text, rows: 2, required: true, ariaLabel: "What was really said" });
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
      if (event.key === "Enter" && event.target === field && !event.isComposing) {
        event.preventDefault();
        save.click();
      }
    };
    form.onsubmit = async (event) => {
      event.preventDefault();
      save.disabled = true;
      try {
        await this.#correct(field.value.trim().replace(/\s+/g, " "));
        close();
      } catch (error) {
        problem.textContent = `Not saved. ${sentence(error.message)}`;
        save.disabled = false;
      }
    };
    this.#button.replaceWith(form);
    field.focus();
    if (clicked >= 0) {
      const start = words.slice(0, clicked).reduce((sum, { word }) => sum + word.length + 1, 0);
      field.setSelectionRange(start, start + words[clicked].word.replace(/[.,;:?!]+$/, "").length);
    }
  }

  async #correct(text) {
    this.#note.textContent = await this.#sendCorrection(this.#segment, text);
    Object.assign(this.#segment, { text, words: retimed(this.#segment, text.split(" ")) });
    this.#show();
  }
}

/** For subtitles: each new word takes the time of the old ones at its place in the line. */
function retimed({ words }, texts) {
  const time = (count, isEnd) => {
    const place = (count * words.length) / texts.length;
    const index = isEnd ? Math.ceil(place) - 1 : Math.floor(place);
    return words[index].start + (place - index) * (words[index].end - words[index].start);
  };
  return texts.map((word, i) => ({ word, start: time(i, false), end: time(i + 1, true), confidence: 1 }));
}
