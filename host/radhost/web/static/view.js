// What the operator has chosen to look at: a time, a stretch of time, a track and a node.

const LIVE_WIDTH_S = 60;
const RECENT_S = 120;
const NARROWEST_S = 2;
const LONGEST_PLAY_S = 20;

export class View {
  cursor = null; // Null follows the present.
  node = null;
  #window = null;
  #width = null; // The live window's width in seconds, once the operator has zoomed.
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
    const { now, tracks } = this.model;
    const starts = [
      ...tracks
        .filter((track) => track.end > now - RECENT_S)
        .slice(0, 1)
        .map((track) => track.start),
      ...this.model.passesDuring(now - RECENT_S / 4, now).map((pass) => pass.enter),
    ];
    return starts.reduce((width, start) => Math.max(width, 1.1 * (now - start)), LIVE_WIDTH_S);
  }

  /** The track to show: the one at the cursor, else the one picked, else the last to begin. */
  get track() {
    const t = this.time;
    const holds = (track) => track.start <= t && t <= track.end;
    const { tracks } = this.model;
    const picked = this.model.items.track.get(this.#trackId);
    if (picked && holds(picked)) return picked;
    return (
      tracks.find(holds) ??
      picked ??
      tracks.find((track) => this.cursor === null || track.start <= t)
    );
  }

  /** Returns to the present, or in a recording, to its last track. */
  goHome() {
    this.cursor = this.#window = this.#trackId = this.#playedAt = this.#width = null;
    if (!this.model.isRecording) return this.onChange();
    const [latest] = this.model.tracks;
    return latest ? this.pickTrack(latest) : this.showAll();
  }

  pickTrack(track) {
    const margin = Math.max((track.end - track.start) / 10, 1);
    this.#trackId = track.id;
    this.#window = [track.start - margin, track.end + margin];
    this.scrubTo(this.#window[1]);
  }

  pickNode(id) {
    this.node = id;
    this.onChange();
  }

  showAll() {
    const [first, last] = this.model.span;
    const width = Math.max((last - first) * 1.02, NARROWEST_S);
    this.#trackId = null;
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
    this.cursor = Math.min(Math.max(t, first), last);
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
    const [first, last] = this.window;
    const now = performance.now();
    const pace = Math.max((last - first) / LONGEST_PLAY_S, 1);
    this.cursor = Math.min(this.cursor + ((now - this.#playedAt) / 1000) * pace, last);
    this.#playedAt = this.cursor < last ? now : null;
  }
}
