// Shows the log of faults, ports, and passages that gave no track, the latest first.

import { Pager, find, make, setChildren, setText } from "dom";
import { capital, listed, spaced, time } from "words";

export class Notes {
  constructor(model, onChange) {
    Object.assign(this, { model, pager: new Pager(find("#notes .more"), 50, onChange) });
  }

  draw() {
    const { model } = this;
    const notes = [...model.items.note.values()].sort((a, b) => b.t - a.t);
    const create = () => make("li", make("span"), make("b"), make("span"));
    setChildren(
      find("#notes ol"),
      this.pager.cut(notes),
      create,
      (item, { t, kind, detail, nodes }) => {
        const names = listed(nodes.map((id) => model.label(id)));
        const who = nodes.length ? `: ${nodes.length === 1 ? "node" : "nodes"} ${names}` : "";
        const texts = [time(t, model.now), capital(spaced(kind)) + who, detail];
        texts.forEach((text, at) => setText(item.children[at], `${text} `));
      },
    );
  }
}
