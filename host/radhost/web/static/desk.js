// Sends the operator's remarks to the listener, which stores them and tells every page.

import { find, setText } from "dom";

const ANSWER_MS = 8000;

/** A browser may refuse storage. Then the name and the key last until the page is closed. */
function remembered(input) {
  const name = `radhost.${input.id}`;
  try {
    input.value = localStorage.getItem(name) ?? "";
    input.addEventListener("change", () => localStorage.setItem(name, input.value));
  } catch {}
  return input;
}

export class Desk {
  #name = remembered(find("#by"));
  #key = remembered(find("#key"));
  #again = null;

  constructor(model) {
    this.model = model;
    find("#refusal").onsubmit = (event) => {
      event.preventDefault();
      this.#again();
    };
  }

  /** Inside another page's frame, a press could be had by a trick. */
  get isOpen() {
    return !this.model.isRecording && top === self;
  }

  /** Acknowledges these alarms, at the ranks that the operator has seen. Says if it was saved. */
  async send(alarms, fields = {}) {
    const body = JSON.stringify({
      session: this.model.session,
      alarms: alarms.map(({ id, rank }) => [id, rank]),
      by: this.#name.value,
      ...fields,
    });
    this.#again = () => this.send(alarms, fields);
    let [status, text] = [0, "The listener cannot be reached."];
    try {
      const headers = { "X-Radhost-Key": this.#key.value.replace(/[^!-~]/g, "") };
      const signal = AbortSignal.timeout(ANSWER_MS);
      const response = await fetch("remark", { method: "POST", headers, body, signal });
      [status, text] = [response.status, await response.text()];
    } catch {}
    find("#refusal").hidden = status === 200;
    setText(find("#refusal span"), `Not saved. ${text}`);
    this.#key.hidden = status !== 401;
    if (status === 401) this.#key.focus();
    return status === 200;
  }
}
