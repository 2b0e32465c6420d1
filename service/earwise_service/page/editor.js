// The document view: all finals as one plain text, which the user can edit while more arrive.

import { byId, isNearEnd, sentence } from "./dom.js";
import { appended, corrected, difference, edited, inWholeWords, textOf } from "./draft.js";
import { UndoHistory } from "./history.js";
import { repaired } from "./mishearings.js";

const SAME_STEP_MS = 1000;
const FINISHED_MS = 2500;
const HISTORY_STEPS = { historyUndo: -1, historyRedo: 1 };
const OWN_WORDING = "Kept as your own wording. If it was misheard, correct it under Lines.";

export class Editor {
  #field = byId("document");
  #history = new UndoHistory([{ text: sessionStorage.getItem("document") ?? "", final: null }]);
  #onChange;
  #lastInput = null;
  #timer = null;
  #checked = new Set(); // the pieces that have been searched for corrections
  #learning = Promise.resolve();
  #held = null; // while an input method is composing, which any change to the field would end

  constructor(onChange) {
    this.#onChange = onChange;
    const field = this.#field;
    field.value = textOf(this.#history.current);
    field.oninput = (event) => this.#takeInput(event);
    field.onbeforeinput = (event) => this.#undoOrRedo(event, HISTORY_STEPS[event.inputType]);
    field.onkeydown = (event) => this.#undoOrRedo(event, historyStepOf(event));
    field.onblur = () => this.#finishEdit();
    field.addEventListener("compositionstart", () => (this.#held ??= []));
    field.addEventListener("compositionend", () => this.#release());
    addEventListener("pagehide", () => sessionStorage.setItem("document", this.text));
  }

  get text() {
    return this.#field.value;
  }

  add(final) {
    const { text } = final.segment;
    if (!text) return;
    this.#field.lang = final.lang;
    this.#amend((draft) => appended(draft, final, text));
  }

  /** Shows a correction that was made in the final's line. */
  replace(final, old) {
    const { text } = final.segment;
    this.#amend((draft) => corrected(draft, final, old, text));
  }

  clear() {
    this.#lastInput = null;
    this.#history.record([]);
    this.#show();
    showNote("");
  }

  #amend(change) {
    if (this.#held) return void this.#held.push(change);
    const field = this.#field;
    const isFollowing = isNearEnd(field) && !this.#timer;
    const { selectionStart, selectionEnd, selectionDirection, scrollTop } = field;
    const keepsCaret = document.activeElement === field || selectionStart < this.text.length;
    this.#history.amend(change);
    this.#show();
    if (keepsCaret) field.setSelectionRange(selectionStart, selectionEnd, selectionDirection);
    field.scrollTop = isFollowing ? field.scrollHeight : scrollTop;
  }

  #release() {
    const held = this.#held ?? [];
    this.#held = null;
    for (const change of held) this.#amend(change);
  }

  #show() {
    this.#field.value = textOf(this.#history.current);
    this.#onChange();
  }

  #takeInput({ inputType = "", timeStamp }) {
    const draft = this.#history.current;
    const caret = this.#field.selectionEnd;
    const change = difference(textOf(draft), this.text, caret);
    const last = this.#lastInput;
    const continuesStep = last?.inputType === inputType && timeStamp - last.timeStamp < SAME_STEP_MS
      && [change.from, change.to].includes(last.caret);
    this.#history.record(edited(draft, change), continuesStep);
    this.#lastInput = { inputType, timeStamp, caret };
    this.#onChange();
    // Whoever pauses after deleting has probably not typed the right word yet.
    this.#awaitPause(!inputType.startsWith("delete"));
  }

  #undoOrRedo(event, step) {
    if (!step || this.#held) return;
    event.preventDefault();
    if (!this.#history.move(step)) return;
    const { from, inserted } = difference(this.text, textOf(this.#history.current));
    this.#lastInput = null;
    this.#show();
    this.#field.setSelectionRange(from + inserted.length, from + inserted.length);
    this.#awaitPause(true);
  }

  #awaitPause(finishesEdit) {
    showNote("");
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => (finishesEdit ? this.#finishEdit() : (this.#timer = null)), FINISHED_MS);
  }

  /** Corrections wait for one another, as each starts from the text that the last one left. */
  #finishEdit() {
    clearTimeout(this.#timer);
    this.#timer = null;
    const draft = this.#history.current;
    for (const [index, piece] of draft.entries()) {
      if (!piece.final || this.#checked.has(piece)) continue;
      const text = inWholeWords(draft, index);
      this.#learning = this.#learning.then(() => learn(piece.final, text));
    }
    this.#checked = new Set(draft);
  }
}

async function learn(final, text) {
  const isUndone = text.trim() === final.heard.trim();
  const correction = isUndone ? final.heard : repaired(final.segment.text, text, final.sure);
  if (correction === final.segment.text) return;
  try {
    showNote(correction === null ? OWN_WORDING : await final.correct(correction));
  } catch (error) {
    showNote(error.code === "text_mismatch" ? OWN_WORDING : `Kept, but not learnt. ${sentence(error.message)}`);
  }
}

const showNote = (text) => (byId("document-note").textContent = text);

/** On a keyboard with no Latin letters, shortcuts go by the key's position. */
function historyStepOf({ key, code, ctrlKey, metaKey, altKey, shiftKey }) {
  if (!(ctrlKey || metaKey) || altKey) return 0;
  const letter = /^[ -~]$/.test(key) ? key.toUpperCase() : code.replace("Key", "");
  return { Z: shiftKey ? 1 : -1, Y: 1 }[letter];
}
