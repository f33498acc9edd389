// Holds what the listener has told the page. web/messages.py declares the updates that it takes.

const STALLED_S = 5;
const FRESH_S = 180; // A weak source renews its alarm only every minute or two.
const KINDS = ["node", "pass", "track", "alarm", "weather", "note", "link"];

/** The labels of a node's states, the worst first. */
export const STATES = {
  inside: "Above threshold",
  fault: "Fault",
  silent: "Silent",
  unreported: "No status",
  learning: "Learning",
  watching: "Watching",
};

export const isOpen = (alarm) => !alarm.final && !alarm.earlier;

export class Model {
  session = "";
  revision = 0;
  mode = "starting";
  title = "";
  site = new Map();
  items = Object.fromEntries(KINDS.map((kind) => [kind, new Map()]));
  alarms = []; // The latest first.
  forgotten = {};
  remarks = [];
  isReachable = true;
  #now = 0;
  #heardAt = 0;
  #stalled = 0;
  #span = null;
  #claimed = new Set(); // The ids of the tracks that some alarm lists.

  apply(update) {
    if (update.site) {
      this.title = update.title;
      this.remarks = update.remarks ?? [];
      this.site = new Map(update.site.map((node) => [node.node, node]));
      for (const kind of KINDS) this.items[kind].clear();
    }
    for (const [kind, key, value] of update.changes) {
      if (value === null) this.items[kind].delete(key);
      else this.items[kind].set(key, value);
    }
    this.alarms = [...this.items.alarm.values()].sort((a, b) => b.raised - a.raised);
    this.#claimed = new Set(this.alarms.flatMap((alarm) => alarm.tracks));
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

  /** Why the page may be out of date, or null if it is current. */
  get trouble() {
    if (this.isRecording) return null;
    if (this.mode === "stopped") return "stopped";
    if (!this.isReachable) return "unreachable";
    return this.#stalled > STALLED_S ? "stalled" : null;
  }

  /** The time by the listener's clock, since a phone's may be wrong. It stops during trouble. */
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
      this.items.pass.forEach((pass) => cover(pass.enter, pass.until));
      this.items.track.forEach((track) => cover(track.start, track.end));
      this.items.alarm.forEach((alarm) => cover(alarm.start, alarm.end));
      this.items.weather.forEach((rain) => cover(rain.start, rain.t));
      if (this.isRecording)
        this.items.node.forEach(({ heard }) => heard === null || cover(heard, heard));
      this.#span = span[0] <= span[1] ? span : [this.#now, this.#now];
    }
    return this.isRecording ? this.#span : [Math.min(this.#span[0], this.now), this.now];
  }

  /** The tracks, the latest first. */
  get tracks() {
    return [...this.items.track.values()].sort((a, b) => b.end - a.end);
  }

  /** The alarms whose sources were there at time `t`, or the open ones if it is null. */
  alarmsAt(t) {
    return this.alarms.filter(t === null ? isOpen : ({ start, end }) => start <= t && t <= end);
  }

  isFresh(alarm) {
    return isOpen(alarm) && this.now - alarm.end < FRESH_S;
  }

  /** Whether a track is of this alarm's source. A new track may come before the alarm lists it. */
  owns(alarm, track) {
    if (this.#claimed.has(track.id)) return alarm.tracks.includes(track.id);
    return track.end >= alarm.start && (isOpen(alarm) || track.start <= alarm.end);
  }

  /** Whether a track tells where a source is at time `t`, or at present if that is null. */
  isCurrent(track, t) {
    if (t !== null) return track.start <= t && t <= track.end;
    const open = this.alarmsAt(null);
    return !track.final && (!open.length || open.some((alarm) => this.owns(alarm, track)));
  }

  /** The spells of rain that overlap this time. One that goes on has no end. */
  rainDuring(first, last) {
    return [...this.items.weather.values()]
      .map((rain) => ({ ...rain, until: rain.rain ? Infinity : rain.t }))
      .filter(({ start, until }) => start <= last && until >= first);
  }

  get nodeIds() {
    return [...new Set([...this.site.keys(), ...this.items.node.keys()])];
  }

  health(id) {
    return this.items.node.get(id) ?? { state: "unreported", heard: null, faults: [] };
  }

  label(id) {
    const name = this.site.get(id)?.name;
    // The isolate marks keep a right-to-left name from reordering the text around it.
    return name ? `${id} (\u2068${name}\u2069)` : `${id}`;
  }

  /** The passes that overlap this time. An open one is extended to the present. */
  passesDuring(first, last) {
    const now = this.now;
    const found = [];
    for (const pass of this.items.pass.values()) {
      const until = pass.state === "open" ? Math.max(now, pass.until) : pass.until;
      if (pass.enter <= last && until >= first) found.push({ ...pass, until });
    }
    return found;
  }

  /** The nodes above their thresholds at time `t`, or at present if it is null. */
  inside(t) {
    if (t !== null) return new Set(this.passesDuring(t, t).map((pass) => pass.node));
    return new Set(
      [...this.items.node].filter(([, node]) => node.state === "inside").map(([id]) => id),
    );
  }

  countStates() {
    const counts = Object.fromEntries(Object.keys(STATES).map((state) => [state, 0]));
    for (const id of this.nodeIds) counts[this.health(id).state] += 1;
    return counts;
  }
}
