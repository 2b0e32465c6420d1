// Tells the repair of misheard words from other edits of a final.
//
// The service checks a correction against the audio, but it often misses a single wrong word. So a
// replacement counts only if it is short, and either the old words were doubtful or the new ones
// are spelt much like them. Words that are only added or only deleted never count.

import { wordsOf } from "./words.js";

const MOST_WORDS = 4;
const SENTENCE_BREAK = /[\p{Sentence_Terminal}\n]/u;

/**
 * Returns what the edit shows to have been said, which is the heard text itself if it repairs nothing,
 * or null if it rewords the text. `sure` has the keys of the words that were not doubtful.
 */
export function repaired(heard, edited, sure) {
  let text = heard;
  let addsOrDeletes = false;
  for (const change of changes(wordsOf(heard), wordsOf(edited)).reverse()) {
    const { old, typed } = change;
    if (letters(old) === letters(typed)) continue;
    if (!old.length || !typed.length) {
      addsOrDeletes = true;
      continue;
    }
    const words = repair(change, edited, sure);
    if (!words) return null;
    addsOrDeletes ||= words.length < typed.length;
    text = text.slice(0, old[0].from) + edited.slice(words[0].from, words.at(-1).to) + text.slice(old.at(-1).to);
  }
  // The user's marks are better than the heard ones, provided that they go with the same words.
  return text === heard || addsOrDeletes ? text : heard.replace(heard.trim(), () => edited.trim());
}

const keys = (words) => words.map(({ key }) => key);
const letters = (words) => keys(words).join("");

/** Those of the typed words that repair the old ones, if any do. At either end of a final, the user's own may adjoin them. */
function repair({ old, typed, isFirst, isLast }, edited, sure) {
  if (old.length > MOST_WORDS) return undefined;
  const isBreak = (i) => SENTENCE_BREAK.test(edited.slice(typed[i - 1].to, typed[i].from));
  const choices = typed.length <= MOST_WORDS ? [{ words: typed, standsAlone: true }] : [];
  for (let count = Math.min(MOST_WORDS, typed.length - 1); count > 0; count--) {
    if (isLast) choices.push({ words: typed.slice(0, count), standsAlone: isBreak(count) });
    if (isFirst) choices.push({ words: typed.slice(-count), standsAlone: isBreak(typed.length - count) });
  }
  const isDoubtful = !keys(old).some((key) => sure.has(key));
  const fits = ({ words, standsAlone }) => (isDoubtful && standsAlone && words.length <= old.length) || areAlike(old, words);
  return choices.find(fits)?.words;
}

const areAlike = (a, b) => resemblance(a, b) >= 0 && !hasExtraWord(a, b) && !hasExtraWord(b, a);

/** Whether the first are the second with a word added, and not the same sounds split differently. */
function hasExtraWord(a, b) {
  if (a.length <= b.length || letters(a).length <= letters(b).length) return false;
  return [a.slice(1), a.slice(0, -1)].some((fewer) => resemblance(fewer, b) > resemblance(a, b));
}

/** The letters that two runs of words share, less those that they do not. */
function resemblance(...runs) {
  const [a, b] = runs.map((words) => [...letters(words).normalize("NFD")]);
  const shared = 2 * matches(a, b).length;
  return shared - (a.length + b.length - shared);
}

/** What lies between the words that both have in common. */
function changes(before, after) {
  const anchors = [[-1, -1], ...matches(keys(before), keys(after)), [before.length, after.length]];
  return anchors.slice(1).map(([i, j], n) => ({
    old: before.slice(anchors[n][0] + 1, i),
    typed: after.slice(anchors[n][1] + 1, j),
    isFirst: n === 0,
    isLast: i === before.length,
  }));
}

/** The pairs of indices in a longest common subsequence. */
function matches(a, b) {
  const longest = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) {
      longest[i][j] = a[i] === b[j] ? longest[i + 1][j + 1] + 1 : Math.max(longest[i + 1][j], longest[i][j + 1]);
    }
  }
  const pairs = [];
  for (let i = 0, j = 0; i < a.length && j < b.length; ) {
    if (a[i] === b[j]) pairs.push([i++, j++]);
    else if (longest[i + 1][j] > longest[i][j + 1]) i++;
    else j++;
  }
  return pairs;
}
