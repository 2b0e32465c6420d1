// An enrolment: sentences are shown one at a time, and the recording of each is sent with its text.

import { byId, sentence } from "./dom.js";
import { openMicrophone } from "./microphone.js";
import { SENTENCES } from "./sentences.js";
import { call, speakerPath } from "./service.js";

const LONGEST_MS = 25_000;
const LAST_SOUND_MS = 300; // people press the button while they finish the last word
const STATES = {
  ready: ["Record", "Press Record, and read the sentence in your usual voice."],
  opening: ["Record", "Opening the microphone…"],
  recording: ["Done", "Read now, then press Done."],
  sending: ["Done", "Checking…"],
  refused: ["Try again", "Try again, or skip this sentence."],
};

const dialog = byId("reading");
const places = new Map(); // by speaker, so that they can go on where they stopped
let state = "ready";
let speaker = "";
let accepted = 0;
let recording = null;
let attempt = Promise.resolve();

const place = () => places.get(speaker) ?? 0;

/** Resolves, once the dialog has closed, with whether the speaker should now be tuned. */
export async function readSentences(reader) {
  [speaker, accepted, dialog.returnValue] = [reader, 0, ""];
  enter("ready");
  dialog.showModal();
  await new Promise((resolve) => (dialog.onclose = resolve));
  recording?.end(false);
  await attempt;
  return dialog.returnValue === "tune" && accepted > 0;
}

function enter(next, problem = "") {
  state = next;
  [byId("reading-record").textContent, byId("reading-status").textContent] = STATES[state];
  byId("reading-record").classList.toggle("live", state === "recording");
  byId("reading-problem").textContent = problem;
  byId("reading-place").textContent = `Sentence ${place() + 1} of ${SENTENCES.length}`;
  byId("reading-sentence").textContent = SENTENCES[place()];
  byId("reading-skip").disabled = !isWaiting();
  byId("reading-finish").disabled = !isWaiting() || !accepted;
}

const isWaiting = () => state === "ready" || state === "refused";

function advance() {
  places.set(speaker, (place() + 1) % SENTENCES.length);
  enter("ready");
  if (!place()) dialog.close("tune");
}

async function readOne() {
  try {
    const audio = await record();
    if (!audio) return;
    const form = new FormData();
    form.append("file", audio, "sentence.wav");
    form.append("text", SENTENCES[place()]);
    await call("POST", `${speakerPath(speaker)}/enrolments`, form);
    accepted += 1;
    advance();
  } catch (error) {
    const reason = error.code === "frozen" ? "Close this, and turn on “Keep learning”." : sentence(error.message);
    enter("refused", `Not learnt. ${reason}`);
  }
}

/** Resolves with a WAV file, or with null if the dialog was closed meanwhile. */
async function record() {
  const pieces = [];
  const ended = new Promise((end, fail) => (recording = { end, fail }));
  enter("opening");
  const microphone = await openMicrophone({
    onAudio: (samples) => pieces.push(samples),
    onLevel: (level) => (byId("reading-level").value = level),
    onLost: () => recording.fail(new Error("The microphone was disconnected.")),
  });
  const limit = setTimeout(recording.end, LONGEST_MS, true);
  enter("recording");
  try {
    if (!(await ended)) return null;
    enter("sending");
    await new Promise((resolve) => setTimeout(resolve, LAST_SOUND_MS));
  } finally {
    clearTimeout(limit);
    await microphone.close();
  }
  return wav(pieces, microphone.rate);
}

/** 16-bit mono. Every browser's typed arrays are little-endian, as WAV is. */
function wav(pieces, rate) {
  const bytes = pieces.reduce((sum, piece) => sum + piece.byteLength, 0);
  const format = [Uint16Array.of(1, 1), Uint32Array.of(rate, 2 * rate), Uint16Array.of(2, 16)];
  const header = ["RIFF", Uint32Array.of(36 + bytes), "WAVEfmt ", Uint32Array.of(16), ...format];
  return new Blob([...header, "data", Uint32Array.of(bytes), ...pieces], { type: "audio/wav" });
}

// This button is never disabled, which would take the keyboard's focus from it.
byId("reading-record").onclick = () => {
  if (isWaiting()) attempt = readOne();
  else if (state === "recording") recording.end(true);
};
byId("reading-skip").onclick = advance;
byId("reading-finish").onclick = () => dialog.close("tune");
byId("reading-close").onclick = () => dialog.close("");
