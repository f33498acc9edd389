// Holds what the listener has told the page. web/messages.py declares the updates that it takes.

const STALLED_S = 5;
const FRESH_S = 180; // A weak source renews its alarm only every minute or two.
// A forming track trails its source. A pass this much later is of another, sooner if it has left.
const [LAG_S, LEFT_LAG_S] = [60, 15];
const KINDS = ["node", "pass", "track", "alarm", "weather", "note", "link", "outage", "trace"];
const BLINDING = ["dead_tube", "noise"];
const EDGE_SHARE = 0.1; // Of the site's size. A source this far outside its nodes has left it.

/** The labels of a node's states, the worst first. */
export const STATES = {
  inside: "Above threshold",
  fault: "Fault",
  silent: "Silent",
  unreported: "No status",
  learning: "Learning",
  watching: "Watching",
};

export const isOpen = (alarm) => !alarm.final;
export const isQuiet = (alarm) => alarm.rank === 0;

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
  #given = null;
  #span = null;
  #bounds = null;
  #outagesOf = new Map(); // By node. Those of the listener are under null.
  #claimed = new Set(); // The ids of the tracks that some alarm lists.

  apply(update) {
    // A listener that is starting knows nothing yet, and may fail.
    if (update.mode === "starting" && this.mode !== "starting") {
      this.isReachable = false;
      return;
    }
    if (update.site) {
      this.title = update.title;
      this.remarks = update.remarks;
      this.#given = update.span;
      this.#bounds = null;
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
    this.#span = this.#given;
    const outages = [...this.items.outage.values()];
    this.#outagesOf = new Map();
    for (const outage of outages.filter(({ node, cause }) => node || cause === "listener")) {
      if (!this.#outagesOf.has(outage.node)) this.#outagesOf.set(outage.node, []);
      this.#outagesOf.get(outage.node).push(outage);
    }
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

  /** Those that nobody has acknowledged, the latest first. */
  get waiting() {
    return this.isRecording ? [] : this.alarms.filter((alarm) => alarm.is_waiting);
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
    if (track.final || this.now - track.end > FRESH_S || this.isOvertaken(track)) return false;
    return !open.length || open.some((alarm) => this.owns(alarm, track));
  }

  /**
   * A second source that comes soon after the first may be part of the same incident, whose
   * tracks all stay unfinished until it is over.
   */
  isOvertaken(track) {
    if (!this.alarmsAt(null).length) return false;
    const lag = this.surrounds(track.path.at(-1)) ? LAG_S : LEFT_LAG_S;
    const after = track.end + (track.final ? 0 : lag);
    if ([...this.items.track.values()].some(({ start }) => start > track.end)) return true;
    return this.passesDuring(after, Infinity).some((pass) => pass.enter > after);
  }

  /** The outages that overlap this time. One that goes on has no end. */
  outagesDuring(first, last, among = this.items.outage.values()) {
    return [...among].filter(({ start, end }) => start <= last && (end === null || end > first));
  }

  /** The node's outage at time `t`, if it has one. With no node, the listener's. */
  outageOf(id, t) {
    return this.outagesDuring(t, t, this.#outagesOf.get(id) ?? [])[0];
  }

  /** Whether a place is among the site's nodes, or close by them. */
  surrounds(point) {
    this.#bounds ??= ["x", "y"].map((axis) => {
      const all = [...this.site.values()].map((node) => node[axis]).sort((a, b) => a - b);
      return { axis, low: all[0], high: all.at(-1) };
    });
    const edge = EDGE_SHARE * Math.max(...this.#bounds.map(({ low, high }) => high - low));
    return this.#bounds.every(
      ({ axis, low, high }) => low - edge <= point[axis] && point[axis] <= high + edge,
    );
  }

  nearestNode({ x, y }) {
    const distance = (node) => Math.hypot(node.x - x, node.y - y);
    return [...this.site.values()].reduce((a, b) => (distance(b) < distance(a) ? b : a)).node;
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

  /** Each node's health at time `t`, or at present if that is null. */
  healthAt(t) {
    const inside = this.inside(t);
    const isOff = t !== null && this.outageOf(null, t);
    const faultedAt = new Map();
    for (const { kind, nodes, t: at } of t === null ? [] : this.items.note.values())
      faultedAt.set(`${nodes} ${kind}`, at);
    const then = (id, health) => {
      const outage = this.outageOf(id, t);
      const hadBegun = (name) => !BLINDING.includes(name) && !(faultedAt.get(`${id} ${name}`) > t);
      const isBlind = outage && outage.cause !== "silent";
      const past = isBlind ? [outage.cause] : health.faults.filter(hadBegun);
      const faults = t >= health.heard && !outage ? health.faults : past;
      if (inside.has(id)) return { ...health, state: "inside", faults };
      if (isOff) return { ...health, state: "unreported", faults: [] };
      if (outage && !isBlind) return { ...health, state: "silent", faults: [] };
      const isLater = health.heard === null || (t >= health.heard && health.state !== "inside");
      const isKnown = health.state === "silent" && this.#outagesOf.has(id);
      if (isLater && !isKnown && !outage) return health;
      return { ...health, state: faults.length ? "fault" : "watching", faults };
    };
    return new Map(
      this.nodeIds.map((id) => [id, t === null ? this.health(id) : then(id, { ...this.health(id), isPast: true })]),
    );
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

  /** The ids of the nodes in each state at time `t`, or at present if that is null. */
  byState(t) {
    const ids = Object.fromEntries(Object.keys(STATES).map((state) => [state, []]));
    for (const [id, { state }] of this.healthAt(t)) ids[state].push(id);
    return ids;
  }
}
