// The chosen incident: what it was, its nodes' counts, and what the operators said of it.

import { find, make, setChildren, setText } from "dom";
import { Traces } from "traces";
import { capital, listed, time } from "words";

const MOST_NODES = 6;

export class IncidentCard {
  #form = find("#remark");
  #filledFor = "";

  constructor(model, view, desk, { onChange, onReplay }) {
    Object.assign(this, { model, view, desk, traces: new Traces(model, view, onChange) });
    find("#replay").onclick = () => onReplay(view.alarm);
    this.#form.oninput = () => (this.editing ??= view.alarm);
    this.#form.onsubmit = async (event) => {
      event.preventDefault();
      const fields = { label: find("#label").value, note: find("#note").value };
      if (await desk.send([this.editing ?? view.alarm], fields)) this.editing = null;
      onChange();
    };
    find("#discard").onclick = () => {
      [this.editing, this.#filledFor] = [null, ""];
      onChange();
    };
  }

  draw() {
    const { model } = this;
    const { alarm } = this.view;
    find("#incident").hidden = !alarm;
    if (!alarm) return;
    const { what, where, strength, chance } = alarm.words;
    const nodes = `${alarm.nodes.length === 1 ? "node" : "nodes"} ${listed(alarm.nodes, MOST_NODES)}`;
    setText(find("#incident h2"), `Alarm ${alarm.id}`);
    setText(
      find("#incident .story"),
      `${capital(what)}, ${where}; ${strength}; ${chance}.` +
        ` Raised at ${time(alarm.raised, model.now)}. Seen by ${nodes}.`,
    );
    const create = () => make("li", make("span"), make("b"), make("span"));
    setChildren(find("#incident ol"), alarm.remarks, create, (item, { t, by, label, note }) => {
      const said = [label, note].filter(Boolean).join(": ") || "Acknowledged.";
      [time(t, model.now), by, said].forEach((text, at) => setText(item.children[at], `${text} `));
    });
    this.#fillForm(this.editing ?? alarm);
    this.traces.draw(alarm);
  }

  /** What is being typed stays with its incident, even if a new one comes meanwhile. */
  #fillForm(alarm) {
    this.#form.hidden = !this.desk.isOpen;
    setText(find("#save"), `Save for alarm ${alarm.id}`);
    find("#discard").hidden = !this.editing;
    const showing = JSON.stringify([alarm.id, alarm.label, alarm.note]);
    if (this.editing || showing === this.#filledFor) return;
    this.#filledFor = showing;
    [find("#label").value, find("#note").value] = [alarm.label ?? "", alarm.note ?? ""];
  }
}
