// The service's routes. Addresses are relative, so the page also works under a proxy's prefix.

import { byId } from "./dom.js";

export const UNREACHABLE = "The service cannot be reached. Check that it is running, then try again.";

let key = sessionStorage.getItem("key") ?? "";
let asking = null;

export class ServiceError extends Error {
  constructor({ code, message }) {
    super(message);
    this.code = code;
  }
}

export function address(path, query = {}) {
  const url = new URL(path, document.baseURI);
  url.search = new URLSearchParams(Object.entries(query).flatMap(([name, values]) =>
    [values].flat().filter(Boolean).map((value) => [name, value])));
  return url;
}

export const speakerPath = (speaker) => `v1/speakers/${encodeURIComponent(speaker)}`;

// A header takes bytes, one to a character.
const authorization = () => `Bearer ${String.fromCharCode(...new TextEncoder().encode(key))}`;

const unreachable = () => Promise.reject(new Error(UNREACHABLE));

/** The body is sent as JSON, unless it is a form. */
async function send(method, path, body, query) {
  const isForm = body instanceof FormData;
  const headers = { ...(!isForm && { "Content-Type": "application/json" }), ...(key && { Authorization: authorization() }) };
  const reply = await fetch(address(path, query), { method, headers, body: isForm ? body : JSON.stringify(body) })
    .catch(unreachable);
  if (reply.status === 401 && (await askForKey())) return send(method, path, body, query);
  if (!reply.ok) throw refusal(reply.status, await reply.text());
  return reply;
}

export async function call(method, path, body, query) {
  const reply = await send(method, path, body, query);
  if (reply.status === 204) return null;
  return reply.headers.get("Content-Type") === "application/json" ? reply.json() : reply.blob();
}

/** Posts to a route that replies with lines of JSON, and resolves with the last. */
export async function follow(path, onProgress) {
  const reply = await send("POST", path, undefined, { progress: true });
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (;;) {
    const { value, done } = await reader.read().catch(unreachable);
    if (done) return unreachable();
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    for (const message of lines.map((line) => JSON.parse(line))) {
      if (message.type === "done") return message;
      if (message.type === "error") throw new ServiceError(message);
      if (message.type === "progress") onProgress(message);
    }
  }
}

export function openSocket(query) {
  const url = address("v1/stream", query);
  url.protocol = url.protocol.replace("http", "ws");
  const escaped = encodeURIComponent(key).replaceAll("(", "%28").replaceAll(")", "%29");
  return new WebSocket(url, key ? ["token", escaped] : []);
}

/** Only XMLHttpRequest tells how much has been sent. Resolves with the last message, or with null if cancelled. */
export function upload(file, options, signal, { onSent, onMessage }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    let read = 0;
    let last = null;
    const takeLines = () => {
      const end = request.responseText.lastIndexOf("\n") + 1;
      for (const line of request.responseText.slice(read, end).split("\n").slice(0, -1)) {
        onMessage((last = JSON.parse(line)));
      }
      read = end;
    };
    request.upload.onprogress = ({ loaded, total }) => onSent(loaded / (total || 1));
    request.onprogress = () => request.status === 200 && takeLines();
    request.onload = () => {
      if (request.status !== 200) return reject(refusal(request.status, request.responseText));
      takeLines();
      if (last?.type === "done") resolve(last);
      else reject(last?.type === "error" ? new ServiceError(last) : new Error(UNREACHABLE));
    };
    request.onerror = () => reject(new Error(UNREACHABLE));
    request.onabort = () => resolve(null);
    signal.onabort = () => request.abort();
    request.open("POST", address("v1/transcribe", { ...options, progress: true }));
    if (key) request.setRequestHeader("Authorization", authorization());
    request.send(file);
  });
}

function refusal(status, text) {
  try {
    return new ServiceError(JSON.parse(text).error);
  } catch {
    return new Error(`The service answered with status ${status}.`); // a proxy's own page
  }
}

function askForKey() {
  asking ??= new Promise((resolve) => {
    const dialog = byId("key-dialog");
    const field = dialog.querySelector("input");
    byId("key-hint").textContent = key ? "That key was refused." : "It is kept until you close this tab.";
    dialog.returnValue = field.value = "";
    dialog.onclose = () => {
      if (dialog.returnValue) sessionStorage.setItem("key", (key = field.value.trim()));
      asking = null;
      resolve(Boolean(dialog.returnValue));
    };
    dialog.showModal();
  });
  return asking;
}
