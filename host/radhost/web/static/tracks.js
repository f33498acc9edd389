// Shows the chosen track's figures, and the list of tracks to choose from.

import { course, isUnsure, motionWords } from "course";
import { Pager, find, make, setChildren, setText } from "dom";
import { ellipse, pointAt } from "paths";
import { ago, bearing, capital, dose, duration, metres, place, plural, round, time } from "words";

export class Tracks {
  constructor(model, view, onChange) {
    Object.assign(this, { model, view, pager: new Pager(find("#tracks .more"), 50, onChange) });
  }

  drawCard() {
    const { model, view } = this;
    const { track } = view;
    setText(find("#track h2"), track ? `Track ${track.id}${this.#age(track)}` : "No track");
    const why = view.alarm
      ? `None to show for alarm ${view.alarm.id}. A weak source can raise an alarm and give no track.`
      : "A track needs a source to be seen by several nodes.";
    setText(find("#track .empty"), track ? "" : why);
    const cautions = [
      track && isUnsure(track) && !track.unsure && "It is too early to tell how it moves.",
      track?.unsure && `${capital(track.unsure)}. It was somewhere in the outlined region.`,
      track?.ambiguous && `${capital(track.ambiguous)}. The dashed line fits too.`,
    ];
    setText(find("#track .caution"), cautions.filter(Boolean).join(" "));
    const create = () => make("div", make("dt"), make("dd"), make("dd"));
    setChildren(
      find("#track dl"),
      track ? figures(track, view.time, model.now) : [],
      create,
      (item, texts) => [...item.children].forEach((child, at) => setText(child, texts[at] || "")),
    );
  }

  #age(track) {
    if (!track.final) return ", still forming";
    return this.view.cursor === null ? `, ended ${ago(this.model.now - track.end)}` : "";
  }

  drawList() {
    const { model, view } = this;
    const chosen = view.track;
    const create = () => make("li", make("button", make("b"), make("span"), make("span")));
    setChildren(
      find("#tracks ol"),
      this.pager.cut(model.tracks),
      create,
      ({ firstChild: button }, track) => {
        [`${track.id}`, time(track.start, model.now), summary(track)].forEach((text, at) =>
          setText(button.children[at], text),
        );
        button.ariaPressed = track === chosen;
        button.onclick = () => view.pickTrack(track);
      },
    );
  }
}

function summary(track) {
  if (isUnsure(track)) return "path unsure";
  if (track.heading === null) return "parked";
  const halts = track.halts.length ? `, ${plural(track.halts.length, "halt")}` : "";
  return `${round(track.moving_speed)} m/s, ${course(track) ?? bearing(track.heading)}${halts}`;
}

function figures(track, t, today) {
  const point = pointAt(track.path, t);
  const motion = !isUnsure(track) && motionWords(track, t);
  const still = track.heading === null ? "Parked" : "Halted";
  const halted = track.halts.reduce((sum, halt) => sum + halt.end - halt.start, 0);
  const error = `±${Math.round(100 * track.activity_error)}%`;
  return [
    ["Speed", isUnsure(track) ? "Unsure" : motion ? motion.speed : still, motion?.speedError],
    ["Heading", motion ? motion.heading : "–", motion?.headingError],
    ["Within (95%)", point.cov ? metres(ellipse(point.cov).major) : "–"],
    [`Position at ${time(point.t, today)}`, place(point)],
    ["Nodes", `${track.nodes.length}`],
    ["Seen for", duration(track.end - track.start)],
    ["Range", metres(track.range)],
    ["At 1 m", dose(track.dose) || (track.strength ? `${round(track.strength, 2)}/s` : "–")],
    track.activity && [`Apparent activity, as ${track.isotope}`, `${track.activity_text} ${error}`],
    !isUnsure(track) && course(track) && ["It turned, and went", course(track)],
    halted && track.heading !== null && ["Halted for", duration(halted)],
  ].filter(Boolean);
}
