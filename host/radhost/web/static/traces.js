// Draws an incident's count rates against each node's background.

import { line, paint, prepare, write } from "canvas";
import { find, setText } from "dom";
import { duration, round, time } from "words";

const ROW_PX = 44;
const TEXT_PX = 15;
const AGAIN_S = 5; // A live incident's counts are fetched again after this long.
const SETTLED_S = 600; // By this long after its end, all of its counts have come.

export class Traces {
  #canvas = find("#traces");
  #fetched = {};
  #isFetching = false;

  constructor(model, view, onChange) {
    Object.assign(this, { model, view, onChange });
  }

  draw(alarm) {
    const { model } = this;
    const trace = model.isRecording ? model.items.trace.get(alarm.id) : this.#live(alarm);
    const rows = trace?.nodes ?? [];
    this.#canvas.hidden = !rows.length;
    const caption = find("#incident figcaption");
    if (!rows.length) return setText(caption, "No counts to show.");
    const end = trace.start + trace.step * rows[0].rates.length;
    setText(
      caption,
      `Counts a second in steps of ${duration(trace.step)}, from ${time(trace.start, model.now)}` +
        ` to ${time(end, trace.start)}. The incident is shaded, and each background is dashed.`,
    );
    this.#canvas.style.height = `${rows.length * ROW_PX}px`;
    const surface = prepare(this.#canvas);
    const { pen, width, height, colours } = surface;
    const toX = (t) => ((t - trace.start) / (end - trace.start)) * width;
    const box = [toX(alarm.start), 0, Math.max(toX(alarm.end) - toX(alarm.start), 1), height];
    paint(pen, { fill: colours.alarm, alpha: 0.08 }, () => pen.rect(...box));
    const told = rows.map((row, at) => this.#drawRow(surface, row, at * ROW_PX));
    this.#canvas.ariaLabel = told.join(". ");
    const x = toX(this.view.time);
    line(pen, { stroke: colours.text }, [x, 0], [x, height]);
  }

  /** Each row has its own scale. Returns its label. */
  #drawRow({ pen, width, colours }, { node, background, rates }, top) {
    const peak = Math.max(...rates);
    const most = Math.max(peak, 2 * background) || 1;
    const toY = (rate) => top + ROW_PX - 2 - (rate / most) * (ROW_PX - TEXT_PX - 2);
    const step = width / rates.length;
    paint(pen, { fill: colours.track, alpha: 0.7 }, () =>
      rates.forEach((rate, at) => {
        if (rate !== null) pen.rect(at * step, toY(rate), step, toY(0) - toY(rate) + 1);
      }),
    );
    if (background !== null) {
      const y = toY(background);
      line(pen, { stroke: colours.text, dash: [4, 3] }, [0, y], [width, y]);
    }
    const usual = background === null ? "" : `, background ${round(background, 2)}/s`;
    const label = `Node ${this.model.label(node)}: up to ${round(peak, 2)}/s${usual}`;
    write(pen, label, 2, top + TEXT_PX / 2, colours.dim);
    return label;
  }

  #live(alarm) {
    const { session, now, trouble } = this.model;
    const key = `${session} ${alarm.id}`;
    const { at, trace } = this.#fetched.key === key ? this.#fetched : { at: -Infinity };
    const isSettled = alarm.final && at > alarm.end + SETTLED_S;
    const pause = Math.max(AGAIN_S, (trace?.step ?? 0) / 2);
    if (!trouble && !isSettled && !this.#isFetching && now - at >= pause)
      this.#fetch(alarm.id, { key, at: now, trace });
    return trace;
  }

  async #fetch(id, fetched) {
    this.#isFetching = true;
    try {
      fetched.trace = await (await fetch(`trace?alarm=${id}`)).json();
    } catch {
      // The banner tells of a listener that is lost.
    }
    [this.#fetched, this.#isFetching] = [fetched, false];
    this.onChange();
  }
}
