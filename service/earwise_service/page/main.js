// Joins the microphone, files, transcript and speaker together.

import { copy } from "./clipboard.js";
import { Dictation } from "./dictation.js";
import { byId, clock, element, notify, reporting, sentence } from "./dom.js";
import { listLanguages, textOptions } from "./options.js";
import { readSentences } from "./reading.js";
import { call, speakerPath, upload } from "./service.js";
import { currentSpeaker, listSpeakers, refreshProfile } from "./speakers.js";
import { Transcript } from "./transcript.js";
import { tune } from "./tuning.js";
import { voiceOptions } from "./voices.js";

// A final arrives a moment before its statistics are stored.
const STORING_MS = 400;
const COPIED_MS = 3000;
const STATES = {
  idle: ["Start listening", "Ready"],
  starting: ["Start listening", "Connecting…"],
  listening: ["Stop", "Listening"],
  finishing: ["Stop", "Finishing…"],
  uploading: ["Start listening", "Reading a file"],
};

const downloads = document.querySelectorAll("[data-download]");
const transcript = new Transcript(() => {
  for (const button of downloads) button.disabled = !transcript.segments.length;
  byId("download-text").disabled = byId("copy").disabled = !transcript.text;
  byId("clear").disabled = transcript.isEmpty;
});
const refresh = reporting(refreshProfile);
let state = "idle";
let dictation = null;
let fileName = "dictation";

function enter(next) {
  state = next;
  [byId("record-label").textContent, byId("status").textContent] = STATES[state];
  byId("record").classList.toggle("live", state === "listening" || state === "finishing");
  byId("record").disabled = state === "uploading";
  for (const id of ["who", "writing", "choose", "read"]) byId(id).disabled = state !== "idle";
  byId("upload").hidden = state !== "uploading";
}

/** Returns the options of the request. */
function begin(title, stream) {
  const options = { speaker: currentSpeaker(), ...voiceOptions(!stream), ...textOptions() };
  const { speaker, diarize, identify, language, translate } = options;
  const profileOf = (segment) => (diarize ? [speaker, ...identify].find((id) => id === segment.speaker) : speaker);
  notify("");
  transcript.begin({
    title: speaker ? `${title} · ${speaker}` : title,
    lang: language === "auto" ? "" : language || "en",
    isFile: !stream,
    isTranslated: translate,
    sendCorrection: (segment, text) =>
      translate ? "Changed here only: a translation is not learnt from." : sendCorrection(profileOf(segment), stream, segment.id, text),
  });
  return options;
}

/** A correction goes through the stream if it is open, so that it applies at once. */
async function sendCorrection(speaker, stream, id, text) {
  if (!speaker && !stream?.isLive) return "Changed here only. Add a speaker to have corrections learnt.";
  try {
    const { learnt } = await (stream?.isLive
      ? stream.correct(id, text)
      : call("POST", `${speakerPath(speaker)}/corrections`, { id, text }));
    refresh();
    return learnt.length ? `Learnt, with new words: ${learnt.join(", ")}` : "Learnt.";
  } catch (error) {
    if (error.code === "frozen") return "Changed here only, as learning is off.";
    if (error.code === "unknown_segment") return "Changed here only: this line can no longer be learnt from.";
    throw error;
  }
}

function addFinal(segment) {
  transcript.add(segment);
  fileName = state === "uploading" ? byId("upload").dataset.name : "dictation";
  setTimeout(refresh, STORING_MS);
}

/** Adds to the warnings of this recording. */
function warn(...warnings) {
  const texts = warnings.map((text) => sentence(text.replace(/^\w+: /, "")));
  notify([byId("notice").textContent, ...texts].join(" ").trim());
}

async function listen() {
  enter("starting");
  dictation = new Dictation({
    onReady({ warnings }) {
      enter("listening");
      warn(...warnings);
    },
    onLevel: (level) => (byId("level").value = level),
    onPartial: (text) => transcript.showPartial(text),
    onFinal: addFinal,
    onWarning: warn,
    onEnd(problem) {
      enter("idle");
      if (problem) notify(problem);
      else refresh();
    },
  });
  try {
    await dictation.start(begin("Microphone", dictation));
  } catch (error) {
    enter("idle");
    throw error;
  }
}

async function transcribe(files) {
  if (!files.length) return;
  if (state !== "idle" || byId("reading").open) throw new Error("Wait until this recording has ended, or stop it.");
  if (files.length > 1) throw new Error("Drop one file at a time.");
  const [file] = files;
  const cancelling = new AbortController();
  const show = (label, share) => {
    byId("upload-label").textContent = label;
    byId("upload-progress").value = share;
  };
  byId("upload-cancel").onclick = () => cancelling.abort();
  byId("upload").dataset.name = file.name.replace(/\.\w+$/, "");
  show(`Sending ${file.name}`, 0);
  enter("uploading");
  let finals = 0;
  try {
    const done = await upload(file, begin(file.name), cancelling.signal, {
      onSent: (share) => show(share < 1 ? `Sending ${file.name}` : `Checking ${file.name}`, share),
      onMessage(message) {
        const { type, seconds, duration } = message;
        if (type === "progress") show(`${clock(seconds)} of ${clock(duration)}`, seconds / (duration || 1));
        if (type === "final" && ++finals) addFinal(message);
      },
    });
    if (done) warn(...done.warnings, ...(finals ? [] : ["no speech was heard in this file"]));
  } catch (error) {
    notify(`“${file.name}” was not transcribed. ${sentence(error.message)}`);
  } finally {
    enter("idle");
  }
}

async function download(format) {
  const content = format === "txt"
    ? new Blob([transcript.text])
    : await call("POST", "v1/subtitles", { segments: transcript.named }, { format });
  const link = element("a", { href: URL.createObjectURL(content), download: `${fileName}.${format}` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

byId("record").onclick = reporting(async () => {
  if (state === "idle") await listen();
  else if (state === "listening") {
    enter("finishing");
    await dictation.stop();
  }
});
byId("tune").onclick = () => tune(currentSpeaker()).then(refresh);
byId("read").onclick = reporting(async () => {
  const speaker = currentSpeaker();
  const shouldTune = await readSentences(speaker);
  await refresh();
  if (shouldTune) await tune(speaker).then(refresh);
});
byId("choose").onclick = () => byId("file").click();
byId("file").onchange = reporting(({ target }) => {
  const files = [...target.files];
  target.value = "";
  return transcribe(files);
});
byId("copy").onclick = reporting(async () => {
  await copy(transcript.text);
  byId("copied").textContent = "Copied.";
  setTimeout(() => (byId("copied").textContent = ""), COPIED_MS);
});
byId("clear").onclick = () => {
  transcript.clear();
  byId("record").focus();
};
for (const button of downloads) button.onclick = reporting(() => download(button.dataset.download));

document.ondragover = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.add("dropping");
};
document.ondragleave = ({ relatedTarget }) => {
  if (!relatedTarget) document.body.classList.remove("dropping");
};
document.ondrop = reporting((event) => {
  document.body.classList.remove("dropping");
  if (event.dataTransfer.files.length) event.preventDefault();
  return transcribe([...event.dataTransfer.files]);
});

transcript.showView();
reporting(() => listSpeakers())();
reporting(listLanguages)();
