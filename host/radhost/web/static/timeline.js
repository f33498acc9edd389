// Draws alarms, tracks, passes, rain and outages against time, and the cursor that the map follows.

import { line, paint, prepare, roundStep, write } from "canvas";
import { find, setText } from "dom";
import { capital, isUnix, local, plural, round, time } from "words";

const INSET_PX = 8; // This is half the slider's thumb, so that the cursor stands over it.
const LANE_PX = 18; // Alarms have one lane, and tracks another, above a row for each node.
const ROWS_TOP_PX = 2 * LANE_PX + 2;
const AXIS_PX = 18;
const TALLEST_ROW_PX = 15;
const LABEL_PX = 11;
const MOST_GROWN_ROWS = 30; // The timeline grows for so many rows, and then labels only some.
const TICK_PX = 90;
const CLOCK_STEPS_S = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400,
];

export class Timeline {
  #canvas = find("#timeline");
  #slider = find("#scrub");

  constructor(model, view, onPlay) {
    Object.assign(this, { model, view });
    const scrub = (share) => {
      const [first, last] = view.window;
      view.scrubTo(first + share * (last - first));
    };
    const follow = (event) =>
      scrub((event.offsetX - INSET_PX) / (this.#canvas.clientWidth - 2 * INSET_PX));
    this.#canvas.onpointerdown = (event) => {
      this.#canvas.setPointerCapture(event.pointerId);
      // A finger may be on its way to scroll the page, which must not leave the present.
      if (event.pointerType !== "touch") follow(event);
    };
    this.#canvas.onpointermove = (event) => {
      const isSideways =
        event.pointerType !== "touch" || Math.abs(event.movementX) > Math.abs(event.movementY);
      if (this.#canvas.hasPointerCapture(event.pointerId) && isSideways) follow(event);
    };
    this.#canvas.onclick = follow;
    this.#slider.oninput = () => scrub(this.#slider.value / this.#slider.max);
    find("#play").onclick = () => {
      view.togglePlay();
      if (view.isPlaying) onPlay();
    };
    find("#time-in").onclick = () => view.zoom(0.5);
    find("#time-out").onclick = () => view.zoom(2);
    find("#time-all").onclick = () => view.showAll();
    find("#now").onclick = () => view.goHome();
  }

  draw() {
    const { model, view } = this;
    const [first, last] = view.window;
    const passes = model.passesDuring(first, last).sort((a, b) => a.enter - b.enter);
    const rows = Math.min(new Set(passes.map((pass) => pass.node)).size, MOST_GROWN_ROWS);
    this.#canvas.style.minHeight = `${ROWS_TOP_PX + rows * LABEL_PX + AXIS_PX + 2}px`;
    const surface = prepare(this.#canvas);
    const { pen, width, height, colours } = surface;
    const toX = (t) => INSET_PX + ((t - first) / (last - first)) * (width - 2 * INSET_PX);
    const bar = (start, end, top, size) => {
      const left = toX(Math.max(start, first));
      return [left, top, Math.max(toX(Math.min(end, last)) - left, 2), size];
    };
    const isInView = ({ start, end }) => start <= last && end >= first;
    const [alarms, rain] = [model.alarms.filter(isInView), model.rainDuring(first, last)];
    for (const spell of rain) this.#drawRain(surface, spell, bar);
    const outages = model.outagesDuring(first, last);
    for (const outage of outages) this.#drawOutage(surface, outage, bar);
    this.#drawAxis(surface, first, last, toX);
    this.#drawPasses(surface, passes, bar);
    this.#drawLane(surface, "alarm", 0, alarms, view.alarm, bar);
    this.#drawLane(surface, "track", 1, model.tracks.filter(isInView), view.track, bar);
    const x = toX(view.time);
    line(pen, { stroke: colours.text, width: 1.5 }, [x, 0], [x, height - AXIS_PX]);

    const when = time(view.time, model.now);
    const counts = [
      plural(alarms.length, "alarm"),
      plural(passes.length, "pass", "passes"),
      plural(outages.length, "outage"),
      `${plural(rain.length, "spell")} of rain`,
    ];
    this.#canvas.ariaLabel = `${counts.join(", ")} from ${time(first)} to ${time(last)}`;
    this.#slider.value = ((view.time - first) / (last - first)) * this.#slider.max;
    this.#slider.ariaValueText = when;
    setText(find("#cursor"), view.cursor === null && !model.trouble ? "Live" : when);
    setText(find("#play"), view.isPlaying ? "Pause" : "Play");
    find("#now").hidden = model.isRecording;
    find("#now").ariaPressed = view.cursor === null;
  }

  #drawRain({ pen, height, colours }, { start, until }, bar) {
    const box = bar(start, until, 0, height - AXIS_PX);
    paint(pen, { fill: colours.rain, alpha: 0.2 }, () => pen.rect(...box));
    if (box[2] > 34) write(pen, "Rain", box[0] + 5, box[3] - 9, colours.text);
  }

  /** The listener's own covers everything. Any other is a strip along the axis. */
  #drawOutage({ pen, height, colours }, { cause, start, end }, bar) {
    const [isWhole, bottom] = [cause === "listener", height - AXIS_PX];
    const box = bar(start, end ?? Infinity, isWhole ? 0 : bottom - 3, isWhole ? bottom : 3);
    const style = isWhole ? { fill: colours.unreported, alpha: 0.3 } : { fill: colours.silent };
    paint(pen, style, () => pen.rect(...box));
    if (isWhole && box[2] > 75) write(pen, "Listener off", box[0] + 5, bottom - 9, colours.text);
  }

  /** The chosen one is drawn last, since two may overlap. */
  #drawLane({ pen, colours }, kind, lane, items, chosen, bar) {
    for (const item of items.sort((a, b) => (a === chosen) - (b === chosen))) {
      const box = bar(item.start, item.end, lane * LANE_PX + 1, LANE_PX - 3);
      const style = { fill: colours[kind], alpha: item === chosen ? 1 : 0.6 };
      paint(pen, style, () => pen.rect(...box));
      if (box[2] > 60)
        write(pen, `${capital(kind)} ${item.id}`, box[0] + 5, box[1] + 8, colours.panel);
    }
  }

  #drawAxis({ pen, width, height, colours }, first, last, toX) {
    const least = ((last - first) * TICK_PX) / Math.max(width, TICK_PX);
    const isClock = isUnix(last);
    const clockStep = () =>
      CLOCK_STEPS_S.find((step) => step >= least) ?? 86400 * roundStep(least / 86400);
    const step = isClock ? clockStep() : roundStep(least);
    const zone = isClock ? -60 * new Date(last * 1000).getTimezoneOffset() : 0;
    for (let n = Math.ceil((first + zone) / step); n * step - zone <= last; n += 1) {
      const t = n * step - zone;
      const x = toX(t);
      const label = isClock ? clockLabel(t, step) : `${round(t || 0, 12)} s`;
      line(pen, { stroke: colours.line }, [x, 0], [x, height - AXIS_PX + 3]);
      if (x > 24 && x < width - 24) write(pen, label, x, height - 7, colours.dim, "center");
    }
  }

  /** Rows are in order of first entry, so that a crossing reads as a staircase. */
  #drawPasses({ pen, width, height, colours }, passes, bar) {
    if (!passes.length)
      write(pen, "No node above its threshold", width / 2, height / 2, colours.dim, "center");
    const rows = new Map(
      [...new Set(passes.map((pass) => pass.node))].map((node, at) => [node, at]),
    );
    const pitch = Math.min((height - AXIS_PX - ROWS_TOP_PX - 2) / rows.size, TALLEST_ROW_PX);
    const [labelled, every] = [new Set(), Math.ceil((LABEL_PX - 0.5) / pitch)];
    for (const pass of passes) {
      const top = ROWS_TOP_PX + rows.get(pass.node) * pitch;
      const box = bar(pass.enter, pass.until, top, Math.max(pitch * 0.8, 2));
      const isDoubtful = pass.suspect || pass.state === "unended";
      const isPicked = pass.node === this.view.node;
      pen.fillStyle = isPicked ? colours.text : isDoubtful ? colours.fault : colours.inside;
      pen.globalAlpha = pass.state === "open" || isPicked ? 1 : 0.65;
      pen.fillRect(...box);
      pen.globalAlpha = 1;
      if ((rows.get(pass.node) % every === 0 || isPicked) && !labelled.has(pass.node)) {
        const [x, align] = box[0] > 40 ? [box[0] - 4, "right"] : [box[0] + box[2] + 4, "left"];
        write(pen, `${pass.node}`, x, top + box[3] / 2, colours.dim, align);
        labelled.add(pass.node);
      }
    }
  }
}

function clockLabel(t, step) {
  const [date, clock] = local(t);
  if (step >= 86400 || clock === "00:00:00") return date;
  return step < 60 ? clock : clock.slice(0, 5);
}
