// Shows the list of incidents to choose from, the latest first.

import { Pager, find, make, setChildren, setText } from "dom";
import { isOpen } from "model";
import { capital, duration, time } from "words";

export class Incidents {
  constructor(model, view, onChange) {
    Object.assign(this, { model, view, pager: new Pager(find("#incidents .more"), 50, onChange) });
  }

  draw() {
    const { model, view } = this;
    const chosen = view.alarm;
    const create = () =>
      make("li", make("button", make("b"), make("span"), make("span"), make("span"), make("i")));
    const alarms = this.pager.cut(model.alarms);
    setChildren(find("#incidents ol"), alarms, create, ({ firstChild: button }, alarm) => {
      const lasted = isOpen(alarm) ? "open" : duration(alarm.end - alarm.start);
      const where = capital(alarm.words.where);
      [`Alarm ${alarm.id}`, time(alarm.start, model.now), lasted, where, this.#said(alarm)].forEach(
        (text, at) => setText(button.children[at], `${text} `),
      );
      button.ariaPressed = alarm === chosen;
      button.onclick = () => view.pickAlarm(alarm);
    });
  }

  #said({ level, label, remarks, is_waiting: isWaiting }) {
    const answer = isWaiting ? "not acknowledged" : remarks.length && `acknowledged by ${remarks[0].by}`;
    return [level, label, (remarks.length || !this.model.isRecording) && answer]
      .filter(Boolean)
      .join(" · ");
  }
}
