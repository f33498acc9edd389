// Holds each pass until someone at this browser acknowledges it, even if the listener restarts.

const STORED = "radhost.acknowledged";

export class Latch {
  passes = new Map();
  #session = null;
  // The passes that were open when the last listener stopped. The next one reports them again.
  #leftOpen = new Map();
  // The highest key acknowledged. Keys rise in order of arrival, so a late pass still alarms.
  #acknowledged = 0;

  take(model) {
    if (model.session !== this.#session) {
      this.#session = model.session;
      const open = [...this.passes].filter(([, pass]) => pass.state === "open");
      this.#leftOpen = new Map(open.map(([name, pass]) => [pass.node, name]));
      this.#acknowledged = recall(model.session);
    }
    for (const [key, pass] of model.items.pass) {
      if (key <= this.#acknowledged) continue;
      this.passes.delete(this.#leftOpen.get(pass.node));
      this.passes.set(`${model.session} ${key}`, pass);
    }
  }

  acknowledge(model) {
    for (const key of model.items.pass.keys())
      this.#acknowledged = Math.max(this.#acknowledged, key);
    this.passes.clear();
    try {
      localStorage.setItem(STORED, JSON.stringify({ [this.#session]: this.#acknowledged }));
    } catch {
      // With no storage, a reload shows the alarm again, which is the safe way to be wrong.
    }
  }
}

function recall(session) {
  try {
    return JSON.parse(localStorage.getItem(STORED))?.[session] ?? 0;
  } catch {
    return 0;
  }
}
