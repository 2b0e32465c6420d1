// Text only ever enters the page as text nodes and attributes, never as markup.

const NEAR_END_PIXELS = 80;

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const isNearEnd = (view) => view.scrollHeight - view.scrollTop - view.clientHeight < NEAR_END_PIXELS;

export function notify(text) {
  byId("notice").textContent = text;
  byId("notice").hidden = !text;
}

/** Wraps an event handler, so that its failure is shown. */
export const reporting = (handler) => async (event) => {
  try {
    await handler(event);
  } catch (error) {
    notify(sentence(error.message));
  }
};

export const sentence = (text) => text.replace(/^./, (first) => first.toUpperCase()).replace(/(?<![.?!])$/, ".");

export const duration = (seconds) => (seconds < 60 ? `${Math.round(seconds)} s` : `${clock(seconds)} min`);

export function clock(seconds) {
  const whole = Math.floor(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}
