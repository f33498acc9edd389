// Draws the site from above, north up: nodes in their states, alarms' places, and tracks.

import { TURN, drawNode, line, paint, polyline, prepare, roundStep, write } from "canvas";
import { courseAt, isUnsure } from "course";
import { find, setText } from "dom";
import { drawLegend } from "legend";
import { STATES } from "model";
import { dated } from "nodes";
import { ellipse, pathUntil } from "paths";
import { Underlay } from "underlay";
import { Viewport } from "viewport";
import { ago, dose, metres, plural, round, spaced, time } from "words";

const GRID_PX = 70;
const REACH_PX = 18; // A tap or the pointer finds a node within this distance.
const MARK_PX = 8; // The radius of the ring round a node that saw an incident.
const MOST_LABELS = 150;
const MOST_FAINT_TRACKS = 10;
const JUST_NOW_S = 15; // An alarm's place that is older than this is labelled with its age.
const TIP_MS = 5000; // A picked node's tip then goes, since a finger cannot move away from it.
const EDGE_PX = 14;
const WORST_LAST = Object.keys(STATES).reverse();

export class SiteMap {
  #canvas = find("#map");
  #drawn = [];
  #hover = null;
  #tipUntil = 0;
  #health = new Map();

  constructor(model, view, onChange) {
    Object.assign(this, { model, view, underlay: new Underlay(onChange) });
    this.viewport = new Viewport(this.#canvas, {
      onChange,
      onTap: (at) => this.pick(this.#nodeNear(at)?.node ?? null),
      onHover: (at) => {
        this.#hover = at;
        this.#showTip();
      },
    });
    find("#map-in").onclick = () => this.viewport.zoom(2);
    find("#map-out").onclick = () => this.viewport.zoom(0.5);
    find("#map-fit").onclick = () => this.viewport.fit();
  }

  pick(id) {
    this.#tipUntil = performance.now() + TIP_MS;
    setTimeout(() => this.#showTip(), TIP_MS + 50);
    this.view.pickNode(id);
  }

  draw() {
    const { model, view } = this;
    const surface = prepare(this.#canvas);
    const inside = model.inside(view.cursor);
    this.#health = model.healthAt(view.cursor);
    find("#no-site").hidden = model.site.size > 0 || !model.session;
    find(".tools").hidden = !model.site.size;
    find("#looking-back").hidden = view.cursor === null || model.isRecording;
    setText(find("#looking-back"), `Looking back at ${time(view.time, model.now)}`);
    const alarms = [...new Set([...model.alarmsAt(view.cursor), view.alarm].filter(Boolean))];
    this.#canvas.ariaLabel = [
      `Map of ${plural(model.site.size, "node")}, ${inside.size} above threshold`,
      ...alarms.map((alarm) => `${this.#titleOf(alarm)}: ${alarm.words.where}`),
    ].join(". ");
    this.#drawLegend(alarms);
    if (!model.site.size) return;

    const chosen = view.track;
    // A first fit may be far out, and the map must not leap about with it.
    const framed = [...model.site.values(), ...(chosen?.final ? chosen.path : [])];
    this.viewport.frame(framed, surface.width, surface.height);
    const step = roundStep(GRID_PX / this.viewport.scale);
    this.#drawGrid(surface, step);
    this.underlay.draw(surface, this.viewport);
    const others = model.tracks.filter((track) => track !== chosen && track.start <= view.time);
    const isCurrent = (track) => model.isCurrent(track, view.cursor);
    for (const track of others.filter((one) => !isCurrent(one)).slice(0, MOST_FAINT_TRACKS)) {
      this.#line(surface, track.path, { stroke: surface.colours.dim, width: 1.5, alpha: 0.35 });
    }
    for (const alarm of alarms) this.#drawAlarm(surface, alarm);
    const used = (chosen?.nodes ?? []).filter((id) => model.site.has(id));
    for (const [x, y] of used.map((id) => this.viewport.toScreen(model.site.get(id)))) {
      const box = () => surface.pen.rect(x - MARK_PX - 2, y - MARK_PX - 2, 2 * MARK_PX + 4, 2 * MARK_PX + 4);
      paint(surface.pen, { stroke: surface.colours.used }, box);
    }
    this.#drawNodes(surface, new Set([...used, ...alarms.flatMap((alarm) => alarm.nodes)]));
    for (const track of others.filter(isCurrent)) this.#drawTrack(surface, track);
    if (chosen) this.#drawTrack(surface, chosen);
    for (const alarm of alarms) this.#labelAlarm(surface, alarm);
    this.#drawScale(surface, step);
    this.#showTip();
  }

  #line({ pen }, points, style) {
    line(pen, style, ...points.map((point) => this.viewport.toScreen(point)));
  }

  #drawGrid(surface, step) {
    const low = this.viewport.toSite([0, surface.height]);
    const high = this.viewport.toSite([surface.width, 0]);
    for (const axis of ["x", "y"]) {
      for (let n = Math.ceil(low[axis] / step); n * step < high[axis]; n += 1) {
        const ends = [low, high].map((corner) => ({ ...corner, [axis]: n * step }));
        this.#line(surface, ends, { stroke: surface.colours.grid });
      }
    }
  }

  /** Draws the scale bar and the north arrow. */
  #drawScale({ pen, height, colours }, step) {
    const [left, right, y] = [14, 14 + step * this.viewport.scale, height - 8];
    const style = { stroke: colours.dim, width: 1.5 };
    line(pen, style, [left, y - 4], [left, y], [right, y], [right, y - 4]);
    line(pen, style, [left + 4, y - 20], [left + 4, y - 40]);
    line(pen, style, [left, y - 34], [left + 4, y - 40], [left + 8, y - 34]);
    write(pen, metres(step), right + 5, y - 2, colours.dim);
    write(pen, "N", left + 4, y - 48, colours.dim, "center");
  }

  /** A source that is there has a filled circle, and one that has gone a dashed one. */
  #drawAlarm({ pen, colours }, alarm) {
    const { model, view, viewport } = this;
    const isThere =
      view.cursor === null ? model.isFresh(alarm) : model.alarmsAt(view.cursor).includes(alarm);
    const circle = (place, radius) => () => pen.arc(...viewport.toScreen(place), radius, 0, TURN);
    const style = { stroke: colours.alarm, width: 1.5, alpha: isThere ? 1 : 0.5 };
    for (const id of alarm.nodes.filter((one) => model.site.has(one)))
      paint(pen, style, circle(model.site.get(id), MARK_PX));
    if (alarm.x === null) return;
    const place = circle(alarm, this.#radiusOf(alarm));
    if (isThere) paint(pen, { fill: colours.alarm, alpha: 0.14 }, place);
    paint(pen, { stroke: colours.alarm, width: 2, dash: isThere ? [] : [6, 5] }, place);
  }

  #radiusOf(alarm) {
    return Math.max(alarm.radius * this.viewport.scale, 2 * MARK_PX);
  }

  /** The label stands on the circle's top, or as near to that as the map allows. */
  #labelAlarm({ pen, width, height, colours }, alarm) {
    if (alarm.x === null) return;
    const text = this.#titleOf(alarm);
    const half = pen.measureText(text).width / 2 + 5;
    const [x, y] = this.viewport.toScreen(alarm);
    const radius = this.#radiusOf(alarm);
    if (x + radius < 0 || y + radius < 0 || x - radius > width || y - radius > height) return;
    const [left, top] = [Math.min(Math.max(x, half), width - half), Math.max(y - radius - 10, 9)];
    const box = () => pen.roundRect(left - half, top - 8, 2 * half, 16, 4);
    paint(pen, { fill: colours.panel, stroke: colours.alarm }, box);
    write(pen, text, left, top, colours.text, "center");
  }

  /** An alarm keeps only its last place, so that is dated unless it is the present one. */
  #titleOf(alarm) {
    const { model, view } = this;
    const age = model.now - alarm.end;
    if (view.cursor !== null || model.trouble)
      return `Alarm ${alarm.id}, last seen at ${time(alarm.end, model.now)}`;
    return `Alarm ${alarm.id}${age < JUST_NOW_S && !alarm.final ? "" : `, ${ago(age)}`}`;
  }

  #drawNodes(surface, marked) {
    const { pen, width, height, colours } = surface;
    this.#drawn = [...this.model.site.values()]
      .map((node) => ({
        node: node.node,
        at: this.viewport.toScreen(node),
        state: this.#health.get(node.node).state,
      }))
      .filter(({ at: [x, y] }) => x > -20 && y > -20 && x < width + 20 && y < height + 20)
      .sort((a, b) => WORST_LAST.indexOf(a.state) - WORST_LAST.indexOf(b.state));
    const room = Math.min(width, height) / Math.sqrt(this.#drawn.length || 1);
    const radius = Math.min(Math.max(room / 6, 1.5), 4.5);
    for (const { node, at, state } of this.#drawn) {
      // However many the nodes, one in trouble must stand out.
      drawNode(
        surface,
        state,
        ...at,
        ["fault", "silent"].includes(state) ? Math.max(radius, 3.5) : radius,
      );
      if (node === this.view.node)
        paint(pen, { stroke: colours.text, width: 2 }, () => pen.arc(...at, 11, 0, TURN));
    }
    if (this.#drawn.length <= MOST_LABELS) this.#drawLabels(surface, marked);
  }

  /** Nodes in the worst states are labelled first. No label covers another, or a node. */
  #drawLabels({ pen, colours }, marked) {
    const taken = this.#drawn.map(({ at: [x, y] }) => ({ left: x - 6, right: x + 6, y }));
    for (const {
      node,
      at: [x, y],
      state,
    } of [...this.#drawn].reverse()) {
      const name = [...`${node} ${this.model.site.get(node).name ?? ""}`.trim()];
      const whole = name.length > 18 ? `${name.slice(0, 17).join("")}…` : name.join("");
      const gap = state === "inside" ? 15 : marked.has(node) ? MARK_PX + 5 : 9;
      const choices = [whole, `${node}`].flatMap((text) => {
        const size = pen.measureText(text).width;
        return [x + gap, x - gap - size].map((left) => ({ text, left, right: left + size, y }));
      });
      const isFree = ({ left, right }) =>
        left > 0 &&
        right < this.viewport.width &&
        !taken.some((box) => Math.abs(box.y - y) < 12 && box.left < right + 2 && left < box.right + 2);
      const label = choices.find(isFree);
      if (!label) continue;
      // Two numbers that are close together would read as one.
      taken.push({ left: label.left - 5, right: label.right + 5, y });
      write(pen, label.text, label.left, y, state === "inside" ? colours.text : colours.dim);
    }
  }

  #drawTrack(surface, track) {
    const { pen, colours } = surface;
    const { scale } = this.viewport;
    const t = this.view.time;
    const colour = colours.track;
    const travelled = pathUntil(track.path, t);
    const traceEllipse = (point) => {
      const { major, minor, angle } = ellipse(point.cov);
      const [x, y] = this.viewport.toScreen(point);
      pen.moveTo(x + major * scale * Math.cos(angle), y - major * scale * Math.sin(angle));
      pen.ellipse(x, y, major * scale, minor * scale, -angle, 0, TURN);
    };
    const here = travelled.at(-1);
    if (here.cov) paint(pen, { fill: colour, alpha: 0.16 }, () => travelled.forEach(traceEllipse));
    if (track.mirror)
      this.#line(surface, track.mirror, { stroke: colour, width: 2, alpha: 0.6, dash: [7, 5] });
    this.#line(surface, track.path, { stroke: colour, width: 1.5, alpha: 0.35 });
    if (track.region) {
      const outline = { stroke: colour, width: 2, dash: [3, 3] };
      return this.#line(surface, [...track.region, track.region[0]], outline);
    }
    this.#line(surface, travelled, { stroke: colour, width: 2.5 });
    for (const halt of track.heading === null ? [] : track.halts) {
      const [x, y] = this.viewport.toScreen(halt);
      const square = () => pen.rect(x - 4, y - 4, 8, 8);
      paint(pen, { fill: colours.panel, stroke: colour, width: 2 }, square);
    }
    if (isUnsure(track) || (t < track.start && this.view.cursor !== null)) return;

    const [x, y] = this.viewport.toScreen(here);
    const isCurrent = this.model.isCurrent(track, this.view.cursor);
    if (isCurrent && (t <= track.end || this.model.inside(null).size)) {
      const reach = { stroke: colour, alpha: 0.6, dash: [2, 4] };
      paint(pen, reach, () => pen.arc(x, y, track.range * scale, 0, TURN));
    }
    if (here.cov) paint(pen, { stroke: colour, width: 1.5 }, () => traceEllipse(here));
    const motion = courseAt(track, t);
    // A hollow arrow shows which way a source left, and not where it is.
    const [fill, stroke] = isCurrent ? [colour, colours.panel] : [colours.panel, colour];
    paint(pen, { fill, stroke, width: 1.5 }, () => {
      // A source that is off the map keeps its arrow, at the edge.
      const within = (at, size) => Math.min(Math.max(at, EDGE_PX), size - EDGE_PX);
      pen.translate(within(x, surface.width), within(y, surface.height));
      pen.rotate(((motion?.heading ?? 0) * TURN) / 360);
      polyline(
        pen,
        motion
          ? [
              [0, -13],
              [9, 9],
              [0, 4],
              [-9, 9],
            ]
          : [
              [0, -9],
              [9, 0],
              [0, 9],
              [-9, 0],
            ],
      );
      pen.closePath();
    });
  }

  #drawLegend(alarms) {
    const counts = new Map(WORST_LAST.map((state) => [state, 0]));
    for (const { state } of this.#health.values()) counts.set(state, counts.get(state) + 1);
    const entries = [...counts]
      .filter(([, n]) => n)
      .map(([state, n]) => [state, `${STATES[state]} ${round(n, 5)}`]);
    if (alarms.length && this.model.site.size)
      entries.push(["place", "Alarm's rough place"], ["mark", "Node that saw it"]);
    if (this.view.track)
      entries.push(["track", "Track, with 95% ellipses"], ["used", "Node in the track"], ["range", "Detection range"]);
    drawLegend(entries);
  }

  #nodeNear([x, y]) {
    const distance = ({ at }) => Math.hypot(at[0] - x, at[1] - y);
    return this.#drawn
      .filter((one) => distance(one) < REACH_PX)
      .sort((a, b) => distance(a) - distance(b))[0];
  }

  #showTip() {
    const tip = find("#tip");
    const found =
      (this.#hover && this.#nodeNear(this.#hover)) ??
      this.#drawn.find(({ node }) => node === this.view.node && performance.now() < this.#tipUntil);
    tip.hidden = !found;
    if (!found) return;
    const health = this.#health.get(found.node);
    const rate = health.rate == null ? "" : `${round(health.rate)}/s ${dose(health.dose)}`;
    const lines = [
      `Node ${this.model.label(found.node)}`,
      STATES[found.state],
      dated(rate.trim(), health, this.model),
      ...health.faults.map(spaced),
    ];
    setText(tip, lines.filter(Boolean).join("\n"));
    const [x, y] = found.at;
    const beside = (at, size, room) =>
      `${Math.max(at + 14 + size > room ? at - 14 - size : at + 14, 0)}px`;
    tip.style.left = "0";
    tip.style.left = beside(x, tip.offsetWidth, this.viewport.width);
    tip.style.top = beside(y, tip.offsetHeight, this.viewport.height);
  }
}
