// Keeps the model up to date by long polling, for as long as the page is open.

const VERSION = 3; // It must match web/messages.py.
const ANSWER_MS = 5000; // The server holds a request for a second at most.
const BODY_MS = 60000;
const RETRY_MS = 1000;

export async function follow(model, onChange) {
  while (!model.isRecording) {
    try {
      const update = await ask(model);
      if (update.version !== VERSION) return location.reload();
      model.apply(update);
    } catch {
      model.isReachable = false;
    }
    onChange();
    if (!model.isReachable) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

async function ask({ session, revision }) {
  const abort = new AbortController();
  let timer = setTimeout(() => abort.abort(), ANSWER_MS);
  try {
    const query = new URLSearchParams({ session, revision });
    const response = await fetch(`state?${query}`, { signal: abort.signal });
    if (!response.ok) throw new Error(response.statusText);
    // The whole state may be megabytes, on a poor network.
    if (!session || response.headers.get("Content-Length") > 100_000) {
      clearTimeout(timer);
      timer = setTimeout(() => abort.abort(), BODY_MS);
    }
    return await response.json();
  } finally {
    clearTimeout(timer);
  }
}
