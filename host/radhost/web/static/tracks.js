// Shows the chosen track's figures, and the list of tracks to choose from.

import { Pager, find, make, setChildren, setText } from "dom";
import { ellipse, motionAt, pointAt } from "paths";
import { ago, bearing, capital, dose, duration, metres, place, round, time } from "words";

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
      : "A track needs a source to pass three nodes.";
    setText(find("#track .empty"), track ? "" : why);
    setText(
      find("#track .caution"),
      track?.ambiguous ? `${capital(track.ambiguous)}. The dashed line fits too.` : "",
    );
    const create = () => make("div", make("dt"), make("dd"));
    setChildren(
      find("#track dl"),
      track ? figures(track, view.time, model.now) : [],
      create,
      (item, texts) => texts.forEach((text, at) => setText(item.children[at], text)),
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
        const motion =
          track.heading === null
            ? "parked"
            : `${round(track.speed)} m/s, ${bearing(track.heading)}`;
        [`${track.id}`, time(track.start, model.now), motion].forEach((text, at) =>
          setText(button.children[at], text),
        );
        button.ariaPressed = track === chosen;
        button.onclick = () => view.pickTrack(track);
      },
    );
  }
}

function figures(track, t, today) {
  const point = pointAt(track.path, t);
  const motion = motionAt(track, t);
  return [
    ["Speed", motion ? `${round(motion.speed)} m/s` : "Parked"],
    ["Heading", motion ? bearing(motion.heading) : "–"],
    ["Within (95%)", point.cov ? metres(ellipse(point.cov).major) : "–"],
    [`Position at ${time(point.t, today)}`, place(point)],
    ["Nodes", `${track.nodes.length}`],
    ["Seen for", duration(track.end - track.start)],
    ["Range", metres(track.range)],
    ["At 1 m", dose(track.dose) || (track.strength ? `${round(track.strength, 2)}/s` : "–")],
  ];
}
