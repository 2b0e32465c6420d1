// The speaker picker, what their profile has learnt, and their own words and replacements.

import { byId, duration, element, reporting, sentence } from "./dom.js";
import { call, speakerPath } from "./service.js";
import { forgetOutcome, showTuning } from "./tuning.js";

const picker = byId("speaker");
let refreshes = 0;

/** The id is empty for a guest. */
export const currentSpeaker = () => picker.value;

/** The chosen one comes first. */
export const savedSpeakers = () => [...new Set([picker.value, ...[...picker.options].map(({ value }) => value)])].filter(Boolean);

export async function listSpeakers(chosen = localStorage.getItem("speaker")) {
  const ids = (await call("GET", "v1/speakers")).speakers.map(({ id }) => id);
  picker.replaceChildren(new Option("Guest", ""), ...ids.map((id) => new Option(id, id)));
  picker.value = ids.includes(chosen) ? chosen : "";
  await choose();
}

export async function refreshProfile() {
  const speaker = currentSpeaker();
  const turn = ++refreshes;
  byId("guest-note").hidden = Boolean(speaker);
  if (!speaker) {
    byId("learnt").hidden = byId("vocabulary").hidden = byId("replacing").hidden = true;
    return showTuning("");
  }
  const [profile, list] = await Promise.all([ofSpeaker("GET"), ofSpeaker("GET", "/words")])
    .catch((error) => (error.code === "unknown_speaker" ? [] : Promise.reject(error)));
  if (turn !== refreshes) return;
  if (!profile) return listSpeakers(""); // erased meanwhile
  byId("learnt-speech").textContent = duration(profile.speech_seconds);
  byId("learnt-segments").textContent = profile.segments;
  byId("learnt-words").textContent = profile.words;
  byId("learning").checked = !profile.frozen;
  byId("learnt").hidden = byId("vocabulary").hidden = byId("replacing").hidden = false;
  showTuning(speaker, profile.tuning);
  showWords(list);
}

const ofSpeaker = (method, part = "", body) => call(method, speakerPath(currentSpeaker()) + part, body);

function choose() {
  localStorage.setItem("speaker", currentSpeaker());
  byId("word-problem").textContent = byId("replacement-problem").textContent = "";
  return refreshProfile();
}

function showWords(list) {
  const shown = JSON.stringify([currentSpeaker(), list]);
  if (showWords.last === shown) return; // drawing them again would take the focus away
  showWords.last = shown;
  byId("words").replaceChildren(
    ...list.words.map(({ text, sounds_like }) => chip(text, sounds_like.join(", "), removeWord)),
    ...list.learnt.map((text) => chip(text, "learnt", removeWord)),
  );
  byId("replacements").replaceChildren(...list.replacements.map(({ from, to }) => chip(from, `→ ${to}`, removeReplacement)));
}

function chip(text, note, onRemove) {
  const remove = element("button", { type: "button", ariaLabel: `Remove ${text}` }, "×");
  remove.onclick = reporting(() => onRemove(text));
  return element("li", {}, element("span", { dir: "auto" }, text), element("small", {}, note), remove);
}

async function removeWord(text) {
  await changeWords(({ words, learnt }) => ({
    words: words.filter((entry) => entry.text !== text),
    learnt: learnt.filter((word) => word !== text),
  }));
  byId("new-word").elements.text.focus();
}

async function removeReplacement(from) {
  await setReplacement(from, null);
  byId("new-replacement").elements.from.focus();
}

/** A `to` of null removes it. */
function setReplacement(from, to) {
  byId("replacement-problem").textContent = "";
  return changeWords(({ replacements }) => ({
    replacements: [
      ...replacements.filter((other) => other.from.toLowerCase() !== from.toLowerCase()),
      ...(to === null ? [] : [{ from, to }]),
    ],
  }));
}

/** Starts from the stored list, which another client may have changed. Returns whether every entry was accepted. */
async function changeWords(change) {
  const { unused } = await ofSpeaker("PUT", "/words", change(await ofSpeaker("GET", "/words")));
  const reasons = unused.map(({ text, reason }) => sentence(`“${text}” was not added: ${reason}`));
  byId("word-problem").textContent = reasons.join(" ");
  await refreshProfile();
  return !unused.length;
}

function onSubmit(id, handler) {
  byId(id).onsubmit = reporting((event) => {
    event.preventDefault();
    return handler(event.target, event.target.elements);
  });
}

picker.append(new Option("Guest", ""));
picker.onchange = reporting(choose);

onSubmit("new-speaker", async (form, fields) => {
  const name = fields.speaker.value.trim();
  if (!name) return;
  const { id } = await call("PUT", speakerPath(name));
  form.reset();
  await listSpeakers(id);
});

onSubmit("new-word", async (form, fields) => {
  const entry = { text: fields.text.value, sounds_like: [fields.sound.value].filter(Boolean) };
  if (await changeWords(({ words }) => ({ words: [...words, entry] }))) form.reset();
});

onSubmit("new-replacement", async (form, { from, to }) => {
  try {
    await setReplacement(from.value.trim(), to.value.trim());
    form.reset();
    from.focus();
  } catch (error) {
    byId("replacement-problem").textContent = `Not added. ${sentence(error.message)}`;
  }
});

byId("learning").onchange = reporting(({ target }) =>
  ofSpeaker("PATCH", "", { frozen: !target.checked }).finally(refreshProfile));

byId("reset").onclick = reporting(async () => {
  if (!confirm(`Forget the voice of ${currentSpeaker()}, and what they said? Their own words stay.`)) return;
  await ofSpeaker("POST", "/reset", {});
  forgetOutcome(currentSpeaker());
  await refreshProfile();
});

byId("erase").onclick = reporting(async () => {
  if (!confirm(`Erase everything of ${currentSpeaker()}? This cannot be undone.`)) return;
  await ofSpeaker("DELETE");
  forgetOutcome(currentSpeaker());
  await listSpeakers("");
  picker.focus();
});
