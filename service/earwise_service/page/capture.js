// Runs on the audio thread: gathers the microphone's samples into 16-bit pieces of 50 ms.

registerProcessor("capture", class extends AudioWorkletProcessor {
  #piece = new Int16Array(Math.round(sampleRate / 20));
  #filled = 0;

  constructor() {
    super();
    this.port.onmessage = () => this.#send(true);
  }

  process([[samples = []]]) {
    for (const sample of samples) {
      this.#piece[this.#filled++] = Math.max(-1, Math.min(1, sample)) * 32767;
      if (this.#filled === this.#piece.length) this.#send(false);
    }
    return true;
  }

  #send(isLast) {
    this.port.postMessage({ samples: this.#piece.slice(0, this.#filled), isLast });
    this.#filled = 0;
  }
});
