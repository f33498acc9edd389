// Drawing helpers that the map, its legend and the timeline share.

export const TURN = 2 * Math.PI;

const COLOURS =
  "panel line grid text dim alarm rain track used inside fault silent unreported learning watching";

/** Clears a canvas, and gives a context in CSS pixels, its size and the style sheet's colours. */
export function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down)
    Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, {
    font: "11px system-ui, sans-serif",
    textBaseline: "middle",
    textAlign: "left",
  });
  const style = getComputedStyle(canvas);
  const colours = Object.fromEntries(
    COLOURS.split(" ").map((name) => [name, style.getPropertyValue(`--${name}`)]),
  );
  return { pen, width, height, colours };
}

/** Strokes and fills what `trace` draws, and leaves the pen as it was. */
export function paint(pen, { stroke, fill, width = 1, alpha = 1, dash = [] }, trace) {
  pen.save();
  Object.assign(pen, { lineWidth: width, globalAlpha: alpha, lineJoin: "round" });
  pen.setLineDash(dash);
  pen.beginPath();
  trace();
  if (fill) Object.assign(pen, { fillStyle: fill }).fill();
  if (stroke) Object.assign(pen, { strokeStyle: stroke }).stroke();
  pen.restore();
}

export function polyline(pen, points) {
  points.forEach(([x, y], at) => (at ? pen.lineTo(x, y) : pen.moveTo(x, y)));
}

export function line(pen, style, ...points) {
  paint(pen, style, () => polyline(pen, points));
}

export function write(pen, text, x, y, fillStyle, textAlign = "left") {
  Object.assign(pen, { fillStyle, textAlign }).fillText(text, x, y);
}

/** Rounds up to 1, 2 or 5 times a power of ten. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((step) => step * power >= least * 0.999);
}

/** Each state has a shape of its own, for those who cannot tell the colours apart. */
export function drawNode({ pen, colours }, state, x, y, r) {
  const colour = colours[state];
  const corners = (...steps) =>
    polyline(
      pen,
      steps.map(([right, down]) => [x + right * r, y + down * r]),
    );
  if (state === "inside") {
    paint(pen, { fill: colour, alpha: 0.22 }, () => pen.arc(x, y, 1.5 * r + 6, 0, TURN));
    paint(pen, { fill: colour }, () => pen.arc(x, y, r + 2, 0, TURN));
  } else if (state === "fault") {
    paint(pen, { fill: colour }, () => corners([0, -1.6], [1.6, 1.2], [-1.6, 1.2]));
  } else if (state === "silent") {
    paint(pen, { stroke: colour, width: 2.2 }, () =>
      [1.2, -1.2].forEach((s) => corners([-s, -1.2], [s, 1.2])),
    );
  } else if (state === "learning") {
    paint(pen, { fill: colour }, () => pen.rect(x - 0.9 * r, y - 0.9 * r, 1.8 * r, 1.8 * r));
  } else {
    const style = state === "watching" ? { fill: colour } : { stroke: colour, width: 1.4 };
    paint(pen, style, () => pen.arc(x, y, r, 0, TURN));
  }
}
