// The choice of language, and of how the text is written. The browser remembers them.

import { byId } from "./dom.js";
import { call } from "./service.js";

const ENGLISH = "en";
const form = byId("options");
const { language, translate, dictation, fillers } = form.elements;
const saved = JSON.parse(localStorage.getItem("options")) ?? {};

/** English is left unnamed, so that speech to be translated can be in any language. */
export const textOptions = () => ({
  language: language.value === ENGLISH ? "" : language.value,
  translate: translate.checked,
  dictation: dictation.checked,
  fillers: fillers.value,
});

export async function listLanguages() {
  const { languages } = await call("GET", "v1/languages");
  const names = new Intl.DisplayNames([document.documentElement.lang], { type: "language" });
  const others = languages.filter((code) => code !== ENGLISH).map((code) => new Option(names.of(code), code));
  translate.disabled = !others.length;
  if (!others.length) return;
  language.append(new Option("Automatic", "auto"), ...others.sort((a, b) => a.text.localeCompare(b.text)));
  if (["auto", ...languages].includes(saved.language)) language.value = saved.language;
  translate.checked = Boolean(saved.translate);
}

dictation.checked = Boolean(saved.dictation);
fillers.value = saved.fillers ?? "";
form.onchange = () => localStorage.setItem("options", JSON.stringify(textOptions()));
