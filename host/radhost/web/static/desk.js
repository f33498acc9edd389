// Sends the operator's remarks to the listener, which stores them and tells every page.

import { find, setText } from "dom";

const ANSWER_MS = 8000;
const NEWS_S = 3; // By then the page has been told of any trouble with the database.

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
  #unsavedIn = null; // The listener's session, while a remark is only in its memory.
  #sentAt = 0;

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

  /** Follows a remark that was not on disk, until it is saved or may be lost. */
  draw() {
    if (this.#unsavedIn === null) return;
    const { model } = this;
    const isTroubled = model.outagesDuring(Infinity, Infinity).some((one) => one.cause === "database");
    if (model.session !== this.#unsavedIn) {
      setText(find("#refusal span"), "The listener has restarted, and may have lost your last remark.");
      find("#refusal button").hidden = false;
      this.#unsavedIn = null;
    } else if (!isTroubled && !model.trouble && model.now > this.#sentAt + NEWS_S) {
      find("#refusal").hidden = true;
      this.#unsavedIn = null;
    }
  }

  /** Acknowledges these alarms, at the ranks that the operator has seen. Says if it was taken. */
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
    this.#unsavedIn = status === 202 ? this.model.session : null;
    this.#sentAt = this.model.now;
    find("#refusal button").hidden = status === 202;
    this.#key.hidden = status !== 401;
    if (status === 401) this.#key.focus();
    return status === 200 || status === 202;
  }
}
