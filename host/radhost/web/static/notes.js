// Shows the log of faults, outages, ports, and passages that gave no track, the latest first.

import { Pager, find, make, setChildren, setText } from "dom";
import { capital, duration, listed, spaced, time } from "words";

export class Notes {
  constructor(model, onChange) {
    Object.assign(this, { model, pager: new Pager(find("#notes .more"), 50, onChange) });
  }

  draw() {
    const { model } = this;
    const outages = [...model.items.outage.values()];
    const faults = [...model.items.note.values()].filter((note) => !isIn(model, note));
    const notes = [...faults, ...outages.map((one) => this.#noteOf(one))].sort((a, b) => b.t - a.t);
    const create = () => make("li", make("span"), make("b"), make("span"));
    setChildren(
      find("#notes ol"),
      this.pager.cut(notes),
      create,
      (item, { t, kind, title, detail, nodes }) => {
        const names = listed(nodes.map((id) => model.label(id)));
        const who = nodes.length ? `: ${nodes.length === 1 ? "node" : "nodes"} ${names}` : "";
        const texts = [time(t, model.now), title ?? capital(spaced(kind)) + who, detail];
        texts.forEach((text, at) => setText(item.children[at], `${text} `));
      },
    );
  }

  #noteOf({ words, cause, start, end, detail }) {
    const { now } = this.model;
    const lasted =
      end === null || end > now
        ? `For ${duration(Math.max(now - start, 0))} so far.`
        : `For ${duration(end - start)}, until ${time(end, start)}.`;
    // A silence's own detail gives only how long it took to be noticed.
    const why = cause === "silent" && /^not heard for/.test(detail) ? "" : ` ${capital(detail || " ")}`;
    return { t: start, title: words, detail: lasted + why, nodes: [] };
  }
}

/** Whether a fault only tells of the start of an outage, which has a line of its own. */
function isIn(model, { kind, nodes, t }) {
  return nodes.length === 1 && model.outageOf(nodes[0], t)?.cause === kind;
}
