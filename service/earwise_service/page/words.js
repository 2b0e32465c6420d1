// Finds the words of a text, in any script.

import { UNSPACED } from "./spacing.js";

const segmenter = new Intl.Segmenter(undefined, { granularity: "word" });

/** Each has its offsets in the text, and a `key` that disregards case and marks. Signs belong to it, as in $5 and C++. */
export function wordsOf(text) {
  return [...segmenter.segment(text)].filter(({ isWordLike }) => isWordLike).map(({ segment, index }) => {
    const end = index + segment.length;
    const from = /\p{Sc}/u.test(text.charAt(index - 1)) ? index - 1 : index;
    const to = end + text.slice(end).match(/^[+#%]*/)[0].length;
    return { from, to, key: text.slice(from, to).normalize().toLowerCase().replaceAll("’", "'").replace(/[.,:]/g, "") };
  });
}

/** Adds their offsets to a segment's words, and leaves out any that its text does not have. */
export function locatedWords({ text, words }) {
  let to = 0;
  return words.flatMap((word) => {
    const from = text.indexOf(word.word, to);
    if (from < 0) return [];
    to = from + word.word.length;
    return { ...word, from, to };
  });
}

/** For subtitles: each word of a new text takes the time of the old ones at its place in the segment. */
export function retimed(segment, text) {
  const old = segment.words.length ? segment.words : [segment];
  const words = (text.match(/\S+/g) ?? []).flatMap((run) => (UNSPACED.test(run) ? splitUnspaced(run) : run));
  const time = (count, isEnd) => {
    const place = (count * old.length) / words.length;
    const index = isEnd ? Math.ceil(place) - 1 : Math.floor(place);
    return old[index].start + (place - index) * (old[index].end - old[index].start);
  };
  return words.map((word, i) => ({ word, start: time(i, false), end: time(i + 1, true), confidence: 1 }));
}

/** A mark stays with the word before it. */
function splitUnspaced(run) {
  const starts = [0, ...wordsOf(run).slice(1).map(({ from }) => from)];
  return starts.map((start, i) => run.slice(start, starts[i + 1]));
}
