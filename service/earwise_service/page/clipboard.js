// Copying, also where a page that is served over plain HTTP gets no navigator.clipboard.

export async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    if (!copyByCommand(text)) throw new Error("The browser refused to copy. Select the text and copy it yourself.");
  }
}

/** The event supplies the text, so the user's selection can stay as it is. */
function copyByCommand(text) {
  document.oncopy = (event) => {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  };
  const isCopied = document.execCommand("copy");
  document.oncopy = null;
  return isCopied;
}
