// The banners for an alarm and for a lost listener. On a live page both tell of the present,
// wherever the timeline's cursor is.

import { find, setText } from "dom";
import { isQuiet } from "model";
import { Sound } from "sound";
import { tell, tellOfOthers } from "telling";
import { isUnix, listed, localised, plural, round, sentences, spaced, time, zone } from "words";

const TROUBLES = {
  unreachable: ["LISTENER LOST", "No alarm can reach this page. It keeps trying."],
  stalled: ["LISTENER STUCK", "It answers, but has stopped reading its nodes."],
  stopped: ["LISTENER STOPPED", "No alarm can reach this page until it is started again."],
};
const RECENT_S = 3600; // A fault of the listener stays in the banner for this long.
// Of the log's lines that name no node, these are no faults, or are told by their outages.
const NOT_FAULTS = ["port", "no_track", "frames_found", "background_changed", "database", "output", "heartbeat"];
const OWN_FAULTS = {
  alarm_failed: "An alarm could not be delivered.",
  alarm_dropped: "Alarms came too fast to be delivered.",
};
const UNWELL = {
  fault: "with a fault",
  silent: "silent",
  unreported: "with no status",
  learning: "still learning",
};
const ICONS = {
  alarm: "#c4121f",
  past: "#ffc53d",
  lost: "#111",
  quiet: "#17845a",
  weak: "#a86400",
};

export class Banner {
  #sound = new Sound(find("#sound"));
  #icon = null;

  constructor(model, view, desk) {
    Object.assign(this, { model, view, desk });
    find("#acknowledge").onclick = () => desk.send(model.waiting);
  }

  draw() {
    const { model } = this;
    const { trouble } = model;
    const { level, headline, detail } = model.isRecording ? this.#recorded() : this.#live();
    this.desk.draw();
    const isRinging = model.waiting.length > 0;
    show(find("#state"), headline, detail);
    find("#state").dataset.level = level;
    // With the listener lost, "No alarm" may no longer be true, but an alarm still matters.
    find("#state").hidden = trouble !== null && level !== "alarm" && level !== "past";
    find("#acknowledge").hidden = !isRinging || !this.desk.isOpen;
    find("#to-alarm").hidden = model.isRecording || !(isRinging || level === "alarm");
    find("#sound").hidden = model.isRecording;
    find("#lost").hidden = !trouble;
    if (trouble) {
      const since = model.session ? ` What you see is from ${time(model.now, model.now)}.` : "";
      show(find("#lost"), TROUBLES[trouble][0], TROUBLES[trouble][1] + since);
    }
    document.body.classList.toggle("is-lost", trouble !== null);
    document.body.classList.toggle("is-alarmed", level === "alarm");
    document.body.classList.toggle("is-ringing", isRinging);
    if (isRinging || trouble) this.#sound.play(isRinging ? "alarm" : "lost");
    if (model.isRecording) document.title = `${model.title} · radhost`;
    else document.title = `${trouble ? TROUBLES[trouble][0] : headline} · radhost`;
    this.#setIcon(ICONS[trouble ? "lost" : level] ?? "#1463d8");
  }

  #live() {
    const { model } = this;
    const { waiting } = model;
    // One that is new to the operator goes before one that has stood for hours.
    const open = model.alarmsAt(null).filter((alarm) => !isQuiet(alarm));
    open.sort((a, b) => waiting.includes(b) - waiting.includes(a));
    const urgent = open.find((alarm) => model.isFresh(alarm) || waiting.includes(alarm));
    const first = urgent ?? waiting[0] ?? open[0];
    const quiet = this.#quiet();
    if (!first) return quiet;
    const others = [...new Set([...waiting, ...open])].filter((alarm) => alarm !== first);
    const told = sentences(tell(model, first), tellOfOthers(model, others));
    if (urgent) return { level: "alarm", headline: "ALARM", detail: sentences(told, quiet.blind) };
    // An alarm may wait for hours to be acknowledged, and must not hide what has gone wrong since.
    if (quiet.level === "past")
      return { ...quiet, detail: `${quiet.detail} There was an alarm: ${told}` };
    const detail = sentences(told, quiet.level === "weak" && quiet.detail);
    return { level: "past", headline: "There was an alarm", detail };
  }

  #quiet() {
    const { model } = this;
    if (model.mode === "starting") return { level: "plain", headline: "Starting", detail: "" };
    const { watching: below, inside, ...others } = model.byState(null);
    const watching = below.length + inside.length;
    const saturated = model.nodeIds.filter((id) => model.health(id).faults.includes("saturated"));
    const down = [...model.items.link].filter(
      ([, link]) => !link.connected || link.radio?.up === false,
    );
    const ownFaults = [...model.items.note.values()]
      .filter(
        ({ t, kind, nodes }) =>
          !nodes.length && !NOT_FAULTS.includes(kind) && model.now - t < RECENT_S,
      )
      .map(({ kind }) => kind);
    const failures = [
      ...down.map(([port]) => `${port} is down.`),
      ...model
        .outagesDuring(Infinity, Infinity)
        .filter(({ node, cause }) => !node && cause !== "port" && cause !== "listener")
        .map(({ words }) => `${words}.`),
    ];
    const problems = [
      ...(saturated.length
        ? [`Saturated, so a strong source may be very near: ${this.#names(saturated)}.`]
        : []),
      ...[...new Set(ownFaults)].map((kind) => OWN_FAULTS[kind] ?? `In the log: ${spaced(kind)}.`),
      ...failures,
      ...this.#unwell(others),
    ];
    // An alarm may last for hours, so these are told beside it.
    const blind = sentences(...failures, ...this.#unwell({ silent: others.silent }));
    const expected = model.alarmsAt(null).find(isQuiet);
    const detail = sentences(
      `${round(watching, 5)} of ${plural(model.nodeIds.length, "node")} watching.`,
      ...problems,
      expected && `As the rules allow: ${tell(model, expected)}`,
      !expected && inside.length && `${this.#above(null)} By itself, that may be chance.`,
      this.#rain(model.now),
    );
    const isCutOff = down.length > 0 && down.length === model.items.link.size;
    if (!watching || isCutOff)
      return {
        level: "past",
        headline: "Not watching",
        detail: problems.join(" ") || "No node has been heard.",
        blind: sentences("No node is watching now.", blind),
      };
    return { level: problems.length ? "weak" : "quiet", headline: "No alarm", detail, blind };
  }

  #unwell(byState) {
    return Object.keys(UNWELL)
      .filter((state) => byState[state]?.length)
      .map((state) => [state, byState[state].sort((a, b) => a - b)])
      .map(([state, ids]) => `${plural(ids.length, "node")} ${UNWELL[state]}: ${this.#names(ids)}.`);
  }

  #recorded() {
    const { model, view } = this;
    const [alarm, ...others] = model.alarmsAt(view.time);
    const above = this.#above(view.time);
    if (alarm || above) {
      return {
        level: alarm ? "replayed" : "plain",
        headline: `${alarm ? "Alarm at" : "At"} ${time(view.time, model.now)}`,
        detail: sentences(alarm && tell(model, alarm), tellOfOthers(model, others), above),
      };
    }
    const total = (kind) => model.items[kind].size + (model.forgotten[kind] ?? 0);
    const counts = [plural(total("track"), "track"), plural(total("pass"), "pass", "passes")];
    if (total("alarm")) counts.unshift(plural(total("alarm"), "alarm"));
    const [first, last] = model.span;
    const span = `, from ${time(first)}${isUnix(first) && zone(first) !== zone(last) ? ` ${zone(first)}` : ""} to ${time(last, first)}${isUnix(last) ? ` ${zone(last)}` : ""}`;
    return {
      level: total("alarm") || model.remarks.length ? "past" : "plain",
      headline: counts.join(", "),
      detail: sentences(
        `A recording of ${plural(model.nodeIds.length, "node")}${last > first ? span : ""}.`,
        total("weather") && `${plural(total("weather"), "spell")} of rain.`,
        ...model.remarks.map(localised),
      ),
    };
  }

  #rain(t) {
    const [rain] = this.model.rainDuring(t, t);
    return rain && `Rain has raised the background since ${time(rain.start, t)}.`;
  }

  /** The last to enter are named, since the source is nearest to those. */
  #above(t) {
    const { model } = this;
    const at = t ?? model.now;
    const entered = new Map(model.passesDuring(at, at).map(({ node, enter }) => [node, enter]));
    const ids = [...model.inside(t)].sort((a, b) => entered.get(b) - entered.get(a) || a - b);
    return ids.length && `${plural(ids.length, "node")} above threshold: ${this.#names(ids)}.`;
  }

  #names(ids) {
    return listed(ids.map((id) => this.model.label(id)));
  }

  #setIcon(colour) {
    if (colour === this.#icon) return;
    this.#icon = colour;
    const svg = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 2 2"><circle cx="1" cy="1" r="1" fill="${colour}"/></svg>`;
    find("link[rel=icon]").href = `data:image/svg+xml,${encodeURIComponent(svg)}`;
  }
}

function show(banner, headline, detail) {
  setText(banner.querySelector("strong"), headline);
  setText(banner.querySelector("span"), detail);
}
