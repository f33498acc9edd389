// The banners for an alarm and for a lost listener. On a live page both tell of the present,
// wherever the timeline's cursor is.

import { find, setText } from "dom";
import { Latch } from "latch";
import { motionAt } from "paths";
import { Sound } from "sound";
import { ago, bearing, isUnix, listed, plural, round, spaced, time, zone } from "words";

const TROUBLES = {
  unreachable: ["LISTENER LOST", "No alarm can reach this page. It keeps trying."],
  stalled: ["LISTENER STUCK", "It answers, but has stopped reading its nodes."],
  stopped: ["LISTENER STOPPED", "No alarm can reach this page until it is started again."],
};
const RECENT_S = 3600; // A fault of the listener stays in the banner for this long.
// Of the log's lines that name no node, these are not faults of the listener.
const NOT_FAULTS = ["port", "no_track", "frames_found"];
const OWN_FAULTS = {
  alarm_failed: "The alarm command failed.",
  alarm_dropped: "The alarm command was too slow.",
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
  #latch = new Latch();
  #sound = new Sound(find("#sound"));
  #icon = null;

  constructor(model, view) {
    Object.assign(this, { model, view });
    find("#acknowledge").onclick = () => {
      this.#latch.acknowledge(model);
      this.draw();
    };
  }

  draw() {
    const { model } = this;
    const { trouble } = model;
    if (!model.isRecording) this.#latch.take(model);
    const { level, headline, detail } = model.isRecording ? this.#recorded() : this.#live();
    const isRinging = !model.isRecording && this.#latch.passes.size > 0;
    show(find("#state"), headline, detail);
    find("#state").dataset.level = level;
    // With the listener lost, "No alarm" may no longer be true, but an alarm still matters.
    find("#state").hidden = trouble !== null && level !== "alarm" && level !== "past";
    find("#acknowledge").hidden = !isRinging;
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
    const inside = [...model.inside(null)];
    const saturated = model.nodeIds.filter((id) => model.health(id).faults.includes("saturated"));
    if (inside.length || saturated.length) {
      const forming = model.tracks.filter(
        (track) => !track.final && inside.some((id) => track.nodes.includes(id)),
      );
      const parts = [
        saturated.length &&
          `Saturated, so a strong source may be very near: ${this.#names(saturated)}.`,
        inside.length && this.#above(inside),
        ...forming.slice(0, 2).map((track) => moving(track, track.end)),
      ];
      return { level: "alarm", headline: "ALARM", detail: parts.filter(Boolean).join(" ") };
    }
    const quiet = this.#quiet();
    if (!this.#latch.passes.size) return quiet;
    // An alarm may wait for hours to be acknowledged, and must not hide what has gone wrong since.
    const past = this.#past([...this.#latch.passes.values()]);
    if (quiet.level === "past")
      return { ...quiet, detail: `${quiet.detail} There was an alarm: ${past}` };
    const detail = quiet.level === "weak" ? `${past} ${quiet.detail}` : past;
    return { level: "past", headline: "There was an alarm", detail };
  }

  #past(passes) {
    const { model } = this;
    const last = passes.reduce((latest, pass) => Math.max(latest, pass.until), -Infinity);
    const nodes = [...new Set(passes.map((pass) => pass.node))];
    const parts = [
      `${plural(passes.length, "pass", "passes")} at ${nodes.length === 1 ? "node" : "nodes"} ${this.#names(nodes)}.`,
      `The last was at ${time(last, model.now)}${model.trouble ? "" : `, ${ago(model.now - last)}`}.`,
      passes.every((pass) => pass.chance) && "So little above the threshold may be chance.",
      passes.some((pass) => pass.state !== "ended") &&
        "Not every end was reported: the source may still be there.",
    ];
    return parts.filter(Boolean).join(" ");
  }

  #quiet() {
    const { model } = this;
    if (model.mode === "starting") return { level: "plain", headline: "Starting", detail: "" };
    const { watching, ...others } = model.countStates();
    const down = [...model.items.link].filter(
      ([, link]) => !link.connected || link.radio?.up === false,
    );
    const ownFaults = [...model.items.note.values()]
      .filter(
        ({ t, kind, nodes }) =>
          !nodes.length && !NOT_FAULTS.includes(kind) && model.now - t < RECENT_S,
      )
      .map(({ kind }) => kind);
    const problems = [
      ...[...new Set(ownFaults)].map((kind) => OWN_FAULTS[kind] ?? `In the log: ${spaced(kind)}.`),
      ...down.map(([port]) => `${port} is down.`),
      ...Object.entries(others)
        .filter(([, n]) => n)
        .map(([state, n]) => `${plural(n, "node")} ${UNWELL[state]}.`),
    ];
    const detail = [
      `${round(watching, 5)} of ${plural(model.nodeIds.length, "node")} watching.`,
      ...problems,
    ].join(" ");
    const isCutOff = down.length > 0 && down.length === model.items.link.size;
    if (!watching || isCutOff)
      return {
        level: "past",
        headline: "Not watching",
        detail: problems.join(" ") || "No node has been heard.",
      };
    return { level: problems.length ? "weak" : "quiet", headline: "No alarm", detail };
  }

  #recorded() {
    const { model, view } = this;
    const inside = [...model.inside(view.time)];
    if (inside.length) {
      const detail = this.#above(inside);
      return { level: "replayed", headline: `At ${time(view.time, model.now)}`, detail };
    }
    const total = (kind) => model.items[kind].size + (model.forgotten[kind] ?? 0);
    const [first, last] = model.span;
    const span = `, from ${time(first)} to ${time(last, first)}${isUnix(last) ? ` ${zone(last)}` : ""}`;
    return {
      level: model.remarks.length ? "past" : "plain",
      headline: `${plural(total("track"), "track")}, ${plural(total("pass"), "pass", "passes")}`,
      detail: `A recording of ${plural(model.nodeIds.length, "node")}${last > first ? span : ""}. ${model.remarks.join(" ")}`,
    };
  }

  #above(ids) {
    return `${plural(ids.length, "node")} above threshold: ${this.#names(ids)}.`;
  }

  #names(ids) {
    return listed(ids.sort((a, b) => a - b).map((id) => this.model.label(id)));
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

function moving(track, t) {
  const motion = motionAt(track, t);
  return motion
    ? `Source at ${round(motion.speed)} m/s, heading ${bearing(motion.heading)}.`
    : "The source is parked.";
}
