// Where a space belongs between two texts. This mirrors earwise_common.spacing.

const CJK = "\u2e80-\u312f\u3190-\u9fff\uf900-\ufaff\ufe30-\ufe4f\uff00-\uff9f\u{20000}-\u{323af}\u0f00-\u0fff";
const SOUTHEAST_ASIAN = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff";
const TAKES_NONE_AFTER = new RegExp(String.raw`([\s(\[${CJK}]|(?<![^\s(])")$`, "u");
const TAKES_NONE_BEFORE = new RegExp(String.raw`^([\s)\],;:!?${CJK}]|[."](?![\p{L}\p{N}_]))`, "u");

/** Matches a character of a script that has no spaces between its words. */
export const UNSPACED = new RegExp(`[${CJK}${SOUTHEAST_ASIAN}]`, "u");

/** What goes between the texts of two finals: a space, or nothing. */
export function separator(before, after) {
  const isClosedUp = TAKES_NONE_AFTER.test(before.slice(-2)) || TAKES_NONE_BEFORE.test(after);
  return before && after && !isClosedUp ? " " : "";
}
