// The microphone, at its own sample rate: the service resamples.

import { UNREACHABLE } from "./service.js";

const QUIETEST_DB = -60;
const LAST_PIECE_MS = 500;
const REASONS = {
  NotAllowedError: "The microphone is blocked. Allow it in this site's settings, beside the address bar, then try again.",
  NotFoundError: "No microphone was found. Connect one, or transcribe a file instead.",
  NotReadableError: "The microphone cannot be opened. Another program may be using it.",
};

export async function openMicrophone({ onAudio, onLevel, onLost }) {
  if (!navigator.mediaDevices) {
    throw new Error("Browsers give a page the microphone only over HTTPS, or on localhost.");
  }
  // Made for calls, these remove parts of the speech and change the voice that is learnt.
  const audio = { echoCancellation: false, noiseSuppression: false };
  const media = await navigator.mediaDevices.getUserMedia({ audio }).catch((error) => {
    throw new Error(REASONS[error.name] ?? `The microphone cannot be opened: ${error.message}`);
  });
  const [track] = media.getAudioTracks();
  const context = new AudioContext();
  const release = () => {
    track.stop();
    context.close();
    onLevel(0);
  };
  try {
    await context.audioWorklet.addModule(new URL("capture.js", import.meta.url));
  } catch {
    release();
    throw new Error(UNREACHABLE);
  }
  const mono = { channelCount: 1, channelCountMode: "explicit", numberOfOutputs: 0 };
  const capture = new AudioWorkletNode(context, "capture", mono);
  const source = context.createMediaStreamSource(media);
  const drained = new Promise((resolve) => {
    capture.port.onmessage = ({ data: { samples, isLast } }) => {
      onAudio(samples);
      onLevel(level(samples));
      if (isLast) resolve();
    };
  });
  source.connect(capture);
  track.onended = onLost;
  context.resume();

  return {
    rate: context.sampleRate,
    async close() {
      source.disconnect();
      capture.port.postMessage("drain");
      await Promise.race([drained, new Promise((resolve) => setTimeout(resolve, LAST_PIECE_MS))]);
      capture.port.onmessage = null;
      release();
    },
  };
}

function level(samples) {
  const power = samples.reduce((sum, sample) => sum + (sample / 32768) ** 2, 0) / (samples.length || 1);
  return Math.max(0, 1 - (10 * Math.log10(power)) / QUIETEST_DB);
}
