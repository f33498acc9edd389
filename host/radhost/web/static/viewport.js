// Which part of the site the map shows, and the gestures that move it.

const MARGIN_PX = 28;
const TAP_PX = 6;
const KEY_STEP_PX = 60;
const ZOOMS = [0.1, 1e4]; // The least and the most, relative to the whole site in view.

export class Viewport {
  #own = null; // The operator's centre and scale. Until there is one, everything is fitted in.
  #fitted = { x: 0, y: 0, scale: 1 };
  #pointers = new Map();
  #dragged = 0;

  constructor(canvas, { onChange, onTap, onHover }) {
    Object.assign(this, { canvas, onChange });
    const at = (event) => [event.offsetX, event.offsetY];
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#dragged = this.#pointers.size ? Infinity : 0;
      this.#pointers.set(event.pointerId, at(event));
    };
    canvas.onpointermove = (event) =>
      this.#pointers.has(event.pointerId)
        ? this.#drag(event.pointerId, at(event))
        : onHover(event.pointerType === "touch" ? null : at(event));
    canvas.onpointerup = (event) => {
      if (this.#pointers.delete(event.pointerId) && this.#dragged < TAP_PX) onTap(at(event));
    };
    canvas.onpointercancel = (event) => this.#pointers.delete(event.pointerId);
    canvas.onpointerleave = () => onHover(null);
    canvas.onwheel = (event) => {
      // The map fills most of the window, so the wheel scrolls the page until the map is clicked.
      if (!event.ctrlKey && document.activeElement !== canvas) return;
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, at(event));
    };
    canvas.onkeydown = (event) => {
      const step = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[
        event.key
      ];
      if (!step) return;
      event.preventDefault();
      this.#pan(...step.map((unit) => unit * KEY_STEP_PX));
    };
  }

  /** Pixels to the metre. */
  get scale() {
    return this.#place.scale;
  }

  get #place() {
    return this.#own ?? this.#fitted;
  }

  /** Call before each drawing. */
  frame(points, width, height) {
    Object.assign(this, { width, height });
    const [west, east] = extent(points, "x");
    const [south, north] = extent(points, "y");
    const fit = (pixels, size) => Math.max(pixels - 2 * MARGIN_PX, 1) / Math.max(size, 1);
    const scale = Math.min(fit(width, east - west), fit(height, north - south));
    this.#fitted = { x: (west + east) / 2, y: (south + north) / 2, scale };
  }

  toScreen({ x, y }) {
    const centre = this.#place;
    return [
      this.width / 2 + (x - centre.x) * centre.scale,
      this.height / 2 - (y - centre.y) * centre.scale,
    ];
  }

  toSite([left, top]) {
    const { x, y, scale } = this.#place;
    return { x: x + (left - this.width / 2) / scale, y: y - (top - this.height / 2) / scale };
  }

  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const [least, most] = ZOOMS.map((zoom) => zoom * this.#fitted.scale);
    const scale = Math.min(Math.max(this.scale * factor, least), most);
    const fixed = this.toSite(about);
    const towards = (axis) =>
      fixed[axis] + ((this.#place[axis] - fixed[axis]) * this.scale) / scale;
    this.#set({ x: towards("x"), y: towards("y"), scale });
  }

  /** Moves only if the point is out of sight. */
  reveal(point) {
    const [left, top] = this.toScreen(point);
    if (left < 0 || top < 0 || left > this.width || top > this.height) {
      this.#set({ x: point.x, y: point.y, scale: this.scale });
    }
  }

  fit() {
    this.#set(null);
  }

  #set(place) {
    this.#own = place;
    this.canvas.classList.toggle("is-zoomed", place !== null);
    this.onChange();
  }

  #pan(right, down) {
    const { x, y, scale } = this.#place;
    this.#set({ x: x - right / scale, y: y + down / scale, scale });
  }

  #drag(id, to) {
    const from = this.#pointers.get(id);
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    this.#pointers.set(id, to);
    this.#dragged += apart(from, to);
    const [, other] = [...this.#pointers].find(([key]) => key !== id) ?? [];
    if (other) this.zoom(apart(to, other) / Math.max(apart(from, other), 1), other);
    else if (this.#dragged >= TAP_PX) this.#pan(to[0] - from[0], to[1] - from[1]);
  }
}

function extent(points, axis) {
  if (!points.length) return [0, 0];
  const widen = ([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])];
  return points.reduce(widen, [Infinity, -Infinity]);
}
