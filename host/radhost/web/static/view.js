// What the operator has chosen to look at: a time, a stretch of time, an alarm, a track and a node.

const LIVE_WIDTH_S = 60;
const RECENT_S = 120;
const NARROWEST_S = 2;
const LONGEST_PLAY_S = 20;

export class View {
  cursor = null; // Null follows the present.
  node = null;
  #window = null;
  #width = null; // The live window's width in seconds, once the operator has zoomed.
  #alarmId = null;
  #trackId = null;
  #playedAt = null;

  constructor(model, onChange) {
    Object.assign(this, { model, onChange });
  }

  get time() {
    return this.cursor ?? this.model.now;
  }

  get isPlaying() {
    return this.#playedAt !== null;
  }

  get window() {
    return this.#window ?? [this.model.now - (this.#width ?? this.#liveWidth), this.model.now];
  }

  /** A width that shows the whole of the present passage, however slowly the source moves. */
  get #liveWidth() {
    const { now, tracks, alarms } = this.model;
    const starts = [
      ...[tracks, alarms].flatMap((all) => all.find(({ end }) => end > now - RECENT_S)?.start ?? []),
      ...this.model.passesDuring(now - RECENT_S / 4, now).map((pass) => pass.enter),
    ];
    return starts.reduce((width, start) => Math.max(width, 1.1 * (now - start)), LIVE_WIDTH_S);
  }

  /** The alarm to show: the one picked, else one at the cursor, else the last to begin. */
  get alarm() {
    const { model, time } = this;
    const picked = model.items.alarm.get(this.#alarmId);
    const [first, last] = picked ? this.#around(picked) : [];
    if (first <= time && time <= last) return picked;
    return model.alarmsAt(this.cursor)[0] ?? model.alarms.find(({ start }) => start <= time);
  }

  /** The track to show: the one at the cursor, else the one picked, else the last to begin. */
  get track() {
    const { model, alarm, time } = this;
    const holds = (track) => track.start <= time && time <= track.end;
    const picked = model.items.track.get(this.#trackId);
    if (picked && holds(picked)) return picked;
    // Beside an alarm, another source's track would be taken for this one's.
    const tracks = model.tracks.filter(
      (track) => !alarm || model.owns(alarm, track) || track.start > alarm.end,
    );
    const latest = tracks.find((track) => this.cursor === null || track.start <= time);
    const isStale = latest && this.cursor === null && model.isOvertaken(latest);
    return tracks.find(holds) ?? picked ?? (isStale ? null : latest);
  }

  /** Returns to the present, or in a recording, to its last incident or track. */
  goHome() {
    this.cursor = this.#window = this.#playedAt = this.#width = null;
    this.#alarmId = this.#trackId = null;
    if (!this.model.isRecording) return this.onChange();
    const [[alarm], [track]] = [this.model.alarms, this.model.tracks];
    if (alarm) return this.pickAlarm(alarm);
    return track ? this.pickTrack(track) : this.showAll();
  }

  pickAlarm(alarm) {
    [this.#alarmId, this.#trackId] = [alarm.id, null];
    this.#window = this.#around(alarm);
    this.scrubTo(this.#window[1]);
  }

  pickTrack(track) {
    this.#alarmId = this.model.alarms.find((alarm) => this.model.owns(alarm, track))?.id;
    this.#trackId = track.id;
    this.#window = this.#widened(track.start, track.end);
    this.scrubTo(this.#window[1]);
  }

  /** The stretch of time that shows an alarm with its tracks. */
  #around(alarm) {
    const parts = [alarm, ...alarm.tracks.flatMap((id) => this.model.items.track.get(id) ?? [])];
    return this.#widened(
      Math.min(...parts.map(({ start }) => start)),
      Math.max(...parts.map(({ end }) => end)),
    );
  }

  pickNode(id) {
    this.node = id;
    this.onChange();
  }

  showAll() {
    const [first, last] = this.model.span;
    const width = Math.max((last - first) * (this.model.isRecording ? 1 : 1.02), NARROWEST_S);
    this.#alarmId = this.#trackId = null;
    if (this.cursor === null && !this.model.isRecording)
      this.#width = Math.max(width, LIVE_WIDTH_S);
    else [this.#window, this.cursor] = [[last - width, last], this.cursor ?? last];
    this.onChange();
  }

  /** The cursor keeps its place on the screen. */
  zoom(factor) {
    const [first, last] = this.window;
    const [start, end] = this.model.span;
    const widest = Math.max(2 * (end - start), 3600);
    const width = Math.min(Math.max((last - first) * factor, NARROWEST_S), widest);
    if (this.cursor === null) {
      this.#width = width;
    } else {
      const before = ((this.cursor - first) / (last - first)) * width;
      this.#window = [this.cursor - before, this.cursor - before + width];
    }
    this.onChange();
  }

  scrubTo(t) {
    const [first, last] = (this.#window = this.window);
    const [start, end] = this.model.isRecording ? this.model.span : [first, last];
    this.cursor = Math.min(Math.max(t, first, start), last, end);
    this.#playedAt = null;
    this.onChange();
  }

  togglePlay() {
    const wasPlaying = this.isPlaying;
    const [first, last] = this.window;
    this.scrubTo(wasPlaying || this.time < last - (last - first) / 100 ? this.time : first);
    if (!wasPlaying) this.#playedAt = performance.now();
  }

  /** Call for each frame. A long stretch plays faster than life. */
  advance() {
    if (!this.isPlaying) return;
    const first = this.window[0];
    const last = Math.min(this.window[1], this.model.isRecording ? this.model.now : Infinity);
    const now = performance.now();
    const pace = Math.max((last - first) / LONGEST_PLAY_S, 1);
    this.cursor = Math.min(this.cursor + ((now - this.#playedAt) / 1000) * pace, last);
    this.#playedAt = this.cursor < last ? now : null;
  }

  /** It goes no further than the recording does. */
  #widened(start, end) {
    const margin = Math.max((end - start) / 10, 1);
    const [first, last] = this.model.isRecording ? this.model.span : [-Infinity, Infinity];
    const inside = [Math.max(start - margin, first), Math.min(end + margin, last)];
    return inside[0] < inside[1] ? inside : [start - margin, end + margin];
  }
}
