// The table of each node's health, the worst first, and the state of the links.

import { Pager, find, make, setChildren, setText } from "dom";
import { STATES } from "model";
import { ago, dose, plural, round, spaced, time } from "words";

const RANKS = Object.keys(STATES);
const HEARD = ["inside", "fault", "learning", "watching"];
const unless = (value, format) => (value == null ? "" : format(value));
const perSecond = (rate) => unless(rate, () => `${round(rate)}/s`);

/** Says what a reading is, unless it is the present one. */
export function dated(reading, node, model) {
  if (!reading) return "";
  if (node.rate_is_mean) return `${reading} mean`;
  if (node.rate_is_background) return `${reading} background`;
  const isOld = model.isRecording || model.trouble || node.isPast || !HEARD.includes(node.state);
  return isOld ? `${reading} at ${time(node.rate_at, model.now)}` : reading;
}

const COLUMNS = {
  Node: (_, id, model) => model.label(id),
  State: (node) => STATES[node.state],
  "Last heard": ({ heard, state }, id, model) => {
    const outage = state === "silent" && model.outageOf(id, model.now);
    if (heard === null && outage) return `not since ${time(outage.start, model.now)}`;
    if (heard === null) return model.isRecording ? "" : "not yet";
    return model.isRecording || model.trouble ? time(heard, model.now) : ago(model.now - heard);
  },
  Rate: (node, _, model) => dated(perSecond(node.rate), node, model),
  "Dose rate": (node, _, model) => dated(dose(node.dose), node, model),
  "Last peak": (node) => dose(node.peak_dose) || perSecond(node.peak_rate),
  Threshold: (node) => unless(node.threshold, String),
  Clock: (node) => unless(node.clock_error, (s) => `± ${round(s * 1000, 2)} ms`),
  Signal: (node) =>
    unless(node.rssi, (dbm) => `${dbm} dBm${unless(node.snr, (db) => `, ${Math.round(db)} dB`)}`),
  Lost: (node) => unless(node.lost_pulses, () => losses(node)),
  Faults: (node, id, model) => {
    const isUnlisted = model.site.size && !model.site.has(id);
    return [...node.faults.map(spaced), ...(isUnlisted ? ["not in the site file"] : [])].join(", ");
  },
};

export class NodeTable {
  constructor(model, view, onPick, onChange) {
    Object.assign(this, {
      model,
      view,
      onPick,
      pager: new Pager(find("#nodes .more"), 100, onChange),
    });
    find("#nodes thead tr").append(...Object.keys(COLUMNS).map((name) => make("th", name)));
    find("#find").oninput = onChange;
  }

  draw() {
    const { model, view } = this;
    const typed = find("#find").value.trim().toLowerCase();
    const wanted = /^(?:node|#)\s*(\d+)$/.exec(typed)?.[1] ?? typed;
    setText(find("#nodes h2"), view.cursor === null ? "Nodes" : `Nodes at ${time(view.cursor, model.now)}`);
    const matches = ({ id, node }) => {
      const words = [
        model.site.get(id)?.name ?? "",
        STATES[node.state],
        ...node.faults.map(spaced),
      ];
      return `${id}` === wanted || words.some((text) => text.toLowerCase().includes(typed));
    };
    const rank = ({ id, node }) => (`${id}` === wanted ? -1 : RANKS.indexOf(node.state));
    const rows = [...model.healthAt(view.cursor)]
      .map(([id, node]) => ({ id, node }))
      .filter(matches)
      .sort((a, b) => rank(a) - rank(b) || a.id - b.id);
    setChildren(find("#nodes tbody"), this.pager.cut(rows), emptyRow, (row, { id, node }) => {
      Object.values(COLUMNS).forEach((cell, at) =>
        setText(at ? row.children[at] : row.querySelector("button"), cell(node, id, model)),
      );
      row.style.setProperty("--state", `var(--${node.state})`);
      row.ariaSelected = id === view.node;
      row.onclick = () => this.onPick(id);
    });
    find("#no-tube").hidden = !rows.some(({ node }) => node.rate != null && !node.dose);
    setText(
      find("#links"),
      [...model.items.link].map(([port, link]) => `${port}: ${describe(link)}`).join(" · "),
    );
  }
}

function emptyRow() {
  const row = make("tr");
  for (const name of Object.keys(COLUMNS)) row.appendChild(make("td")).dataset.label = name;
  row.firstChild.append(make("button")); // For the keyboard. Its click reaches the row.
  return row;
}

function losses(node) {
  const counts = [
    [node.lost_pulses, "pulse"],
    [node.lost_events, "event"],
  ].filter(([n]) => n);
  return counts.map(([n, what]) => plural(n, what)).join(", ") || "none";
}

function describe({ connected, radio, refused }) {
  const parts = [connected ? "open" : "lost"];
  if (radio && !radio.up) parts.push("its radio does not answer");
  if (radio?.up)
    parts.push(
      `SF${radio.sf}, ${round(radio.airtime, 2)} of ${round(radio.allowance)} s of airtime this hour`,
    );
  if (refused) parts.push(`${plural(refused, "frame")} refused`);
  return parts.join(", ");
}
