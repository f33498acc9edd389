// Shows the list of incidents to choose from, the latest first.

import { Pager, find, make, setChildren, setText } from "dom";
import { isOpen } from "model";
import { capital, duration, listed, time } from "words";

const MOST_NODES = 6;

export class Incidents {
  constructor(model, view, onChange) {
    Object.assign(this, { model, view, pager: new Pager(find("#incidents .more"), 50, onChange) });
  }

  draw() {
    const { model, view } = this;
    const chosen = view.alarm;
    const create = () =>
      make("li", make("button", make("b"), make("span"), make("span"), make("span")), make("p"));
    setChildren(find("#incidents ol"), this.pager.cut(model.alarms), create, (item, alarm) => {
      const [button, details] = item.children;
      const { what, where, strength, chance } = alarm.words;
      const lasted = isOpen(alarm) ? "open" : duration(alarm.end - alarm.start);
      [`Alarm ${alarm.id}`, time(alarm.start, model.now), lasted, capital(where)].forEach(
        (text, at) => setText(button.children[at], `${text} `),
      );
      const nodes = listed(alarm.nodes, MOST_NODES);
      setText(
        details,
        `${capital(what)}, ${strength}; ${chance}. Raised at ${time(alarm.raised, model.now)}.` +
          ` Seen by ${alarm.nodes.length === 1 ? "node" : "nodes"} ${nodes}.`,
      );
      button.ariaPressed = alarm === chosen;
      button.onclick = () => view.pickAlarm(alarm);
    });
  }
}
