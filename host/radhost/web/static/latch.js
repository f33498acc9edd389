// Holds each incident until someone at this browser acknowledges it, even if the listener restarts.

const STORED = "radhost.acknowledged-alarms";
const MOST_STORED = 1000; // More than a live page holds.
const SAME_RAISED_S = 2; // The listener's clock may be set between two records of one incident.

export class Latch {
  alarms = []; // Those that wait, the latest first.
  #acknowledged = new Map(); // By id. Another database uses the same ids, so each has its time.

  constructor() {
    this.#recall();
    addEventListener("storage", () => this.#recall());
  }

  take(model) {
    const waiting = new Map(this.alarms.map((alarm) => [alarm.id, alarm]));
    // An earlier run's incident does not begin to ring, but one that was ringing goes on.
    const shown = model.alarms.filter((alarm) => !alarm.earlier || isIn(waiting, alarm));
    const lost = this.alarms.filter((alarm) => !isIn(model.items.alarm, alarm));
    this.alarms = [...shown, ...lost].filter((alarm) => !isIn(this.#acknowledged, alarm));
  }

  acknowledge() {
    for (const { id, raised } of this.alarms.splice(0).reverse()) {
      this.#acknowledged.delete(id); // So that it is the last to be forgotten.
      this.#acknowledged.set(id, { raised });
    }
    try {
      localStorage.setItem(STORED, JSON.stringify([...this.#acknowledged].slice(-MOST_STORED)));
    } catch {
      // With no storage, a reload shows the alarm again, which is the safe way to be wrong.
    }
  }

  #recall() {
    try {
      this.#acknowledged = new Map(JSON.parse(localStorage.getItem(STORED)));
    } catch {
      // What was acknowledged since the page was loaded still holds.
    }
  }
}

const isIn = (byId, { id, raised }) => Math.abs(byId.get(id)?.raised - raised) < SAME_RAISED_S;
