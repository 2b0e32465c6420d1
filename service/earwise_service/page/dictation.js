// One run of the microphone through one socket.

import { sentence } from "./dom.js";
import { openMicrophone } from "./microphone.js";
import { openSocket, ServiceError, UNREACHABLE } from "./service.js";

export class Dictation {
  #events;
  #socket;
  #microphone;
  #closing;
  #early = []; // audio from before the socket was open
  #corrections = [];
  #isReady = false;
  #isDone = false;
  #problem = "";

  /** Calls onReady, onLevel, onPartial, onFinal and onWarning; and last onEnd, with any problem. */
  constructor(events) {
    this.#events = events;
  }

  get isLive() {
    return this.#isReady && !this.#closing;
  }

  async start(options) {
    this.#microphone = await openMicrophone({
      onAudio: (samples) => this.#send(samples),
      onLevel: this.#events.onLevel,
      onLost: () => {
        this.#problem = "The microphone was disconnected.";
        this.stop();
      },
    });
    this.#socket = openSocket({ ...options, sample_rate: this.#microphone.rate });
    this.#socket.onopen = () => this.#early.splice(0).forEach((early) => this.#socket.send(early));
    this.#socket.onmessage = ({ data }) => this.#handle(JSON.parse(data));
    this.#socket.onclose = () => this.#finish();
  }

  async stop() {
    await (this.#closing ??= this.#microphone.close());
    this.#send(JSON.stringify({ type: "end" }));
  }

  correct(id, text) {
    this.#send(JSON.stringify({ type: "correct", id, text }));
    return new Promise((resolve, reject) => this.#corrections.push({ resolve, reject }));
  }

  #send(message) {
    const state = this.#socket?.readyState ?? WebSocket.CONNECTING;
    if (state === WebSocket.CONNECTING) this.#early.push(message);
    if (state === WebSocket.OPEN) this.#socket.send(message);
  }

  #handle(message) {
    switch (message.type) {
      case "ready":
        this.#isReady = true;
        return this.#events.onReady(message);
      case "partial":
        return this.#events.onPartial(message.text);
      case "final":
        return this.#events.onFinal(message);
      case "warning":
        // The page knows its own encoding, so sound with no word is only noise.
        return message.code === "bad_audio" || this.#events.onWarning(message.message);
      case "corrected":
        return this.#corrections.shift().resolve(message);
      case "done":
        this.#isDone = true;
        return;
      case "error":
        if (message.id) this.#corrections.shift().reject(new ServiceError(message));
        else this.#problem = sentence(message.message);
    }
  }

  async #finish() {
    await (this.#closing ??= this.#microphone.close());
    const lost = this.#isReady
      ? "The connection to the service was lost, and with it any words in grey. Start again to reconnect."
      : UNREACHABLE;
    this.#corrections.splice(0).forEach(({ reject }) => reject(new Error("The connection has closed.")));
    this.#events.onEnd(this.#problem || (this.#isDone ? "" : lost));
  }
}
