// Starts the page: joins the model, the view and the panels, and schedules their drawing.

import { Banner } from "banner";
import { find, setText } from "dom";
import { follow } from "feed";
import { Incidents } from "incidents";
import { SiteMap } from "map";
import { Model } from "model";
import { NodeTable } from "nodes";
import { Notes } from "notes";
import { Timeline } from "timeline";
import { Tracks } from "tracks";
import { View } from "view";
import { isUnix, plural, time, zone } from "words";

const model = new Model();
const view = new View(model, redraw);
const banner = new Banner(model, view);
const map = new SiteMap(model, view, redraw);
const timeline = new Timeline(model, view);
const incidents = new Incidents(model, view, redraw);
const tracks = new Tracks(model, view, redraw);
const notes = new Notes(model, redraw);
const table = new NodeTable(model, view, showNode, redraw);
let isFrameDue = false;
let areListsStale = true;
let shown = "";

function showNode(id) {
  view.pickNode(id);
  if (!model.site.has(id)) return;
  map.viewport.reveal(model.site.get(id));
  scrollTo({ top: 0 });
}

function redraw() {
  areListsStale = true;
  requestFrame();
}

function requestFrame() {
  if (!isFrameDue) requestAnimationFrame(draw);
  isFrameDue = true;
}

function draw() {
  isFrameDue = false;
  view.advance();
  if (model.isRecording) banner.draw();
  map.draw();
  timeline.draw();
  incidents.draw();
  tracks.drawCard();
  tracks.drawList();
  if (areListsStale) {
    notes.draw();
    table.draw();
    drawMargins();
  }
  areListsStale = false;
  if (view.isPlaying) requestFrame();
}

function drawMargins() {
  const { now, forgotten } = model;
  const nouns = {
    weather: ["spell of rain", "spells of rain"],
    pass: ["pass", "passes"],
    note: ["line of the log", "lines of the log"],
  };
  const omitted = Object.entries(forgotten).map(([kind, n]) =>
    plural(n, ...(nouns[kind] ?? [kind])),
  );
  setText(find("#source"), model.title);
  setText(
    find("#clock"),
    isUnix(now) ? (model.isRecording ? `Times are ${zone(now)}` : `${time(now)} ${zone(now)}`) : "",
  );
  setText(
    find("#omitted"),
    omitted.length ? `The oldest are left out: ${omitted.join(", ")}.` : "",
  );
}

/** A hidden tab gets no frames, so the banner, with its title and its sound, does not wait for one. */
function onNews() {
  const showing = `${model.session} ${model.isRecording}`;
  if (showing !== shown) view.goHome();
  shown = showing;
  banner.draw();
  redraw();
}

find("#app").hidden = false;
new ResizeObserver(redraw).observe(find("#map-frame"));
matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
matchMedia("print").onchange = draw;
const saved = JSON.parse(find("#saved").textContent);
if (saved) {
  model.apply(saved);
  onNews();
} else {
  follow(model, onNews);
}
