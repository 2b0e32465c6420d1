// What tuning has gained for a speaker, and tuning on request.

import { byId, duration, sentence } from "./dom.js";
import { follow, speakerPath } from "./service.js";

const STAGES = {
  labelling: "Listening to your speech again…",
  tuning: "Tuning…",
  testing: "Testing the result…",
};

let shown = ""; // the speaker
const rounds = new Map(); // by speaker: the progress of their round, or how it ended

export function showTuning(speaker, tuning) {
  shown = speaker;
  byId("tuning").hidden = !tuning;
  if (!tuning) return;
  const isTuned = tuning.tuned_seconds > 0;
  byId("tuning-gain").textContent = isTuned
    ? `Tuned on ${duration(tuning.tuned_seconds)} of speech. The latest tuning that helped ${gain(tuning)}.`
    : "Not tuned to this voice yet.";
  byId("tuning-caveat").hidden = !isTuned;
  byId("tuning-waiting").textContent = tuning.waiting_seconds
    ? `${duration(tuning.waiting_seconds)} of new speech is waiting.`
    : "No new speech is waiting.";
  showRound();
}

/** Call this when a speaker's voice is forgotten, as the last outcome then no longer holds. */
export const forgetOutcome = (speaker) => rounds.get(speaker)?.isRunning || rounds.delete(speaker);

export async function tune(speaker) {
  const update = (round) => {
    rounds.set(speaker, round);
    showRound();
  };
  update({ isRunning: true, text: "Starting…" });
  try {
    const report = await follow(`${speakerPath(speaker)}/tune`, ({ stage, done }) =>
      update({ isRunning: true, text: STAGES[stage] ?? STAGES.tuning, done }));
    update({
      text: report.kept
        ? "Done. The new tuning counts from the next time you start listening."
        : `Nothing was changed. ${sentence(report.reason)}`,
    });
  } catch (error) {
    const reason = error.code === "frozen" ? "Turn on “Keep learning” first." : sentence(error.message);
    update({ text: `Not tuned. ${reason}`, hasFailed: true });
  }
}

function gain({ errors_before, errors_after, held_back_words }) {
  return `took the mistakes in ${held_back_words} test words from ${errors_before} to ${errors_after}`;
}

function showRound() {
  const { isRunning = false, hasFailed = false, text = "", done } = rounds.get(shown) ?? {};
  byId("tune").disabled = isRunning;
  byId("tuning-status").textContent = text;
  byId("tuning-status").className = hasFailed ? "problem" : "hint";
  byId("tuning-progress").hidden = !isRunning;
  if (done) byId("tuning-progress").value = done;
  else byId("tuning-progress").removeAttribute("value");
}
