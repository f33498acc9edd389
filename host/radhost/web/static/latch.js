// The passes that nobody at this browser has acknowledged. They outlast a listener's restart.

const STORED = "radhost.acknowledged";

export class Latch {
  passes = new Map();
  #session = null;
  #leftOpen = new Map(); // By the last listener. The next one tells of them again.
  #acknowledged = 0; // Passes are numbered as the listener hears of them, so a late one counts.

  take(model) {
    if (model.session !== this.#session) {
      this.#session = model.session;
      const open = [...this.passes].filter(([, pass]) => pass.state === "open");
      this.#leftOpen = new Map(open.map(([name, pass]) => [pass.node, name]));
      this.#acknowledged = recall(model.session);
    }
    for (const [key, pass] of model.things.pass) {
      if (key <= this.#acknowledged) continue;
      this.passes.delete(this.#leftOpen.get(pass.node));
      this.passes.set(`${model.session} ${key}`, pass);
    }
  }

  acknowledge(model) {
    for (const key of model.things.pass.keys())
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
