// Who speaks each line, and the names that the user gives them.

import { byId, element } from "./dom.js";
import { savedSpeakers } from "./speakers.js";

const COLOURS = 6;
const MOST_IDENTIFIED = 26;

/** The options of a request. A microphone has one channel here. */
export function voiceOptions(isFile) {
  const choice = byId("voices").value;
  return {
    diarize: choice === "diarize" || choice === "identify",
    identify: choice === "identify" ? savedSpeakers().slice(0, MOST_IDENTIFIED) : [],
    multichannel: isFile && choice === "multichannel",
  };
}

/** Those of one recording, as a letter means someone else in the next. */
export class Voices {
  #voices = new Map();

  /** As the user sees it. It is null if voices were not told apart. */
  nameOf(segment) {
    return this.#voices.get(labelOf(segment))?.name ?? null;
  }

  button(segment) {
    const label = labelOf(segment);
    if (label === null) return "";
    if (!this.#voices.has(label)) this.#voices.set(label, { name: label, colour: this.#voices.size % COLOURS, buttons: [] });
    const voice = this.#voices.get(label);
    const button = element("button", { type: "button", className: `voice voice-${voice.colour}`, title: "Name this voice" }, voice.name);
    button.onclick = () => rename(voice, button);
    voice.buttons.push(button);
    return button;
  }
}

export const labelOf = ({ speaker, channel }) => speaker ?? (channel === null ? null : `Channel ${channel}`);

function rename(voice, button) {
  const field = element("input", { value: voice.name, required: true, maxLength: 128, ariaLabel: "Name of this voice" });
  const form = element("form", { className: "row" }, field, element("button", { className: "primary" }, "Name"));
  const close = () => {
    form.replaceWith(button);
    button.focus();
  };
  form.onkeydown = ({ key }) => {
    if (key === "Escape") close();
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    voice.name = field.value.replace(/[\s\p{Cc}]+/gu, " ").trim() || voice.name;
    for (const each of voice.buttons) each.textContent = voice.name;
    close();
  };
  button.replaceWith(form);
  field.focus();
  field.select();
}
