// The document's text, as a list of pieces `{text, final}` that remember which final each came from.
// What the user types joins the piece that it is typed in. A draft is never changed in place.

import { separator, UNSPACED } from "./spacing.js";

const LETTER = String.raw`(?:(?!${UNSPACED.source})[\p{L}\p{M}\p{N}'’])`;
const WORD_START = new RegExp(`^${LETTER}+`, "u");
const WORD_END = new RegExp(`(?<!${LETTER})${LETTER}+$`, "u");

export const textOf = (draft) => draft.map(({ text }) => text).join("");

export function appended(draft, final, text) {
  const before = textOf(draft.slice(-2));
  const needsBreak = final.startsLine && /[^\n]$/.test(before) && !text.startsWith("\n");
  return [...draft, { text: (needsBreak ? "\n" : separator(before, text)) + text, final }];
}

/** The range of the old text that was replaced, and by what. Where text repeats, the caret decides. */
export function difference(old, text, caret = text.length) {
  const latestStart = caret - Math.max(text.length - old.length, 0);
  let [from, to, end] = [0, old.length, text.length];
  while (from < latestStart && old[from] === text[from]) from++;
  while (Math.min(to, end) > from && old[to - 1] === text[end - 1]) [to, end] = [to - 1, end - 1];
  return { from, to, inserted: text.slice(from, end) };
}

export function edited(draft, { from, to, inserted }) {
  let end = 0;
  let rest = inserted;
  const pieces = draft.map((piece) => {
    const start = end;
    end += piece.text.length;
    const continuesPiece = from === end && from === to && !piece.text.endsWith("\n");
    if ((from >= end && !continuesPiece) || (to <= start && !rest)) return piece;
    const text = piece.text.slice(0, Math.max(from - start, 0)) + rest + piece.text.slice(to - start);
    rest = "";
    return { ...piece, text };
  });
  return [...pieces, { text: rest, final: null }].filter(({ text }) => text);
}

/** A piece's text, less any part of a word that an edit has left across one of its boundaries. */
export function inWholeWords(draft, index) {
  const [before, text, after] = [index - 1, index, index + 1].map((i) => draft[i]?.text ?? "");
  const rest = WORD_END.test(before) ? text.replace(WORD_START, "") : text;
  return WORD_START.test(after) ? rest.replace(WORD_END, "") : rest;
}

/** Follows a correction made elsewhere. A piece that the user has changed stays, as their own text. */
export const corrected = (draft, final, old, text) => draft.map((piece) => {
  if (piece.final !== final) return piece;
  return piece.text.includes(old) ? { final, text: piece.text.replace(old, () => text) } : { ...piece, final: null };
});
