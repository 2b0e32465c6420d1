// A final as both views share it. It fires "change" when it has been corrected.

import { locatedWords, retimed, wordsOf } from "./words.js";

// Higher than the limit for marking a word, because a misheard name is often above that.
const SURE_CONFIDENCE = 0.85;

export class Final extends EventTarget {
  /** For the user: what was learnt from it, or why nothing was. */
  note = "";
  #sendCorrection;

  /** `startsLine` asks the document for a line break before it. */
  constructor(segment, { isTranslated, sendCorrection }, startsLine) {
    super();
    this.segment = segment;
    this.heard = segment.text;
    this.lang = isTranslated ? "en" : segment.language;
    this.startsLine = startsLine;
    this.sure = sureKeys(segment);
    this.#sendCorrection = sendCorrection;
    if (segment.other_voice) this.note = "Not learnt: this sounds like someone else.";
    if (segment.degraded) this.note = "A rough result: the second pass did not finish.";
  }

  /** Resolves with the new note. If the service refuses the text, nothing changes. */
  async correct(text) {
    this.note = await this.#sendCorrection(this.segment, text);
    Object.assign(this.segment, { text, words: retimed(this.segment, text) });
    this.dispatchEvent(new Event("change"));
    return this.note;
  }
}

/** A word that occurs twice is doubtful if either occurrence is. */
function sureKeys(segment) {
  const doubtful = locatedWords(segment).filter(({ confidence }) => confidence < SURE_CONFIDENCE);
  const words = wordsOf(segment.text);
  const sure = new Set(words.map(({ key }) => key));
  for (const word of words) {
    if (doubtful.some(({ from, to }) => from < word.to && word.from < to)) sure.delete(word.key);
  }
  return sure;
}
