// What the listener has told the page.

const STALLED_S = 5;
const KINDS = ["node", "pass", "track", "note", "link"];

/** The worst first. */
export const STATES = {
  inside: "Above threshold",
  fault: "Fault",
  silent: "Silent",
  unreported: "No status",
  learning: "Learning",
  watching: "Watching",
};

export class Model {
  session = "";
  revision = 0;
  mode = "starting";
  title = "";
  site = new Map();
  things = Object.fromEntries(KINDS.map((kind) => [kind, new Map()]));
  forgotten = {};
  remarks = [];
  isReachable = true;
  #now = 0;
  #heardAt = 0;
  #stalled = 0;
  #span = null;

  apply(update) {
    if (update.site) {
      this.title = update.title;
      this.remarks = update.remarks ?? [];
      this.site = new Map(update.site.map((node) => [node.node, node]));
      for (const kind of KINDS) this.things[kind].clear();
    }
    for (const [kind, key, value] of update.changes) {
      if (value === null) this.things[kind].delete(key);
      else this.things[kind].set(key, value);
    }
    const { session, revision, mode, forgotten } = update;
    Object.assign(this, { session, revision, mode, forgotten, isReachable: true });
    this.#now = update.now;
    this.#stalled = update.stalled;
    this.#heardAt = performance.now();
    this.#span = update.span ?? null;
  }

  get isRecording() {
    return this.mode === "recording";
  }

  /** Why what is shown may be out of date, if it may. */
  get trouble() {
    if (this.isRecording) return null;
    if (this.mode === "stopped") return "stopped";
    if (!this.isReachable) return "unreachable";
    return this.#stalled > STALLED_S ? "stalled" : null;
  }

  /** On the listener's clock, since a phone's may be wrong. It stands still while there is no news. */
  get now() {
    if (this.isRecording) return this.span[1];
    if (this.trouble) return this.#now - this.#stalled;
    return this.#now + (performance.now() - this.#heardAt) / 1000;
  }

  /** The first and last time that anything is known of. */
  get span() {
    if (!this.#span) {
      const span = [Infinity, -Infinity];
      const cover = (first, last) =>
        span.splice(0, 2, Math.min(span[0], first), Math.max(span[1], last));
      this.things.pass.forEach((pass) => cover(pass.enter, pass.until));
      this.things.track.forEach((track) => cover(track.start, track.end));
      if (this.isRecording)
        this.things.node.forEach(({ heard }) => heard === null || cover(heard, heard));
      this.#span = span[0] <= span[1] ? span : [this.#now, this.#now];
    }
    return this.isRecording ? this.#span : [Math.min(this.#span[0], this.now), this.now];
  }

  /** For `words.time`. A recording may be read on any day, so its own day is named at the top. */
  get today() {
    return this.now;
  }

  /** The latest first. */
  get tracks() {
    return [...this.things.track.values()].sort((a, b) => b.end - a.end);
  }

  get nodeIds() {
    return [...new Set([...this.site.keys(), ...this.things.node.keys()])];
  }

  health(id) {
    return this.things.node.get(id) ?? { state: "unreported", heard: null, faults: [] };
  }

  label(id) {
    const name = this.site.get(id)?.name;
    // The marks keep a name in a right-to-left script from turning the text around it.
    return name ? `${id} (\u2068${name}\u2069)` : `${id}`;
  }

  /** Each as it is drawn: an open pass reaches the present. */
  passesDuring(first, last) {
    const now = this.now;
    const found = [];
    for (const pass of this.things.pass.values()) {
      const until = pass.state === "open" ? Math.max(now, pass.until) : pass.until;
      if (pass.enter <= last && until >= first) found.push({ ...pass, until });
    }
    return found;
  }

  /** The nodes above their thresholds at a time, or with null, at present. */
  inside(t) {
    if (t !== null) return new Set(this.passesDuring(t, t).map((pass) => pass.node));
    return new Set(
      [...this.things.node].filter(([, node]) => node.state === "inside").map(([id]) => id),
    );
  }

  countStates() {
    const counts = Object.fromEntries(Object.keys(STATES).map((state) => [state, 0]));
    for (const id of this.nodeIds) counts[this.health(id).state] += 1;
    return counts;
  }
}
