// Starts the page: joins the model, the view and the panels, and schedules their drawing.

import { Banner } from "banner";
import { Desk } from "desk";
import { Pager, find, setText } from "dom";
import { follow } from "feed";
import { IncidentCard } from "incident";
import { Incidents } from "incidents";
import { SiteMap } from "map";
import { Model } from "model";
import { NodeTable } from "nodes";
import { Notes } from "notes";
import { Timeline } from "timeline";
import { Tracks } from "tracks";
import { View } from "view";
import { isUnix, localised, plural, time, zone } from "words";

const model = new Model();
const view = new View(model, redraw);
const desk = new Desk(model);
const banner = new Banner(model, view, desk);
const map = new SiteMap(model, view, redraw);
const timeline = new Timeline(model, view, showMap);
const card = new IncidentCard(model, view, desk, { onChange: redraw, onReplay: replay });
const incidents = new Incidents(model, view, redraw);
const tracks = new Tracks(model, view, redraw);
const notes = new Notes(model, redraw);
const table = new NodeTable(model, view, showNode, redraw);
let isFrameDue = false;
let areListsStale = true;
let wasPlaying = false;
let shown = "";

/** Scrolls only if some of the map is out of sight, as it is on a phone. */
function showMap() {
  const { top, bottom } = find("#map-frame").getBoundingClientRect();
  const covered = find("#banners").getBoundingClientRect().bottom;
  if (top < covered || bottom > innerHeight) scrollBy({ top: top - covered });
}

function showNode(id) {
  map.pick(id);
  if (!model.site.has(id)) return;
  map.viewport.reveal(model.site.get(id));
  showMap();
}

function showAlarm() {
  view.goHome();
  map.pick(null);
  map.viewport.fit();
  const [waiting] = model.waiting;
  if (waiting && !model.alarmsAt(null).length) view.pickAlarm(waiting);
  showMap();
}

function replay(alarm) {
  view.pickAlarm(alarm);
  view.togglePlay();
  showMap();
}

/** A canvas is stretched to the paper, so it is drawn afresh at the paper's width first. */
function setPrinting(isPrinting) {
  Pager.isPrinting = isPrinting;
  document.documentElement.classList.toggle("is-printing", isPrinting);
  areListsStale = true;
  draw();
}

/** The summary gives UTC to a reader with no script. Here it follows the rest of the page. */
function localiseSummary() {
  const texts = document.createTreeWalker(find("#summary"), NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) texts.currentNode.data = localised(texts.currentNode.data);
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
  card.draw();
  tracks.drawCard();
  tracks.drawList();
  if (areListsStale || (wasPlaying && !view.isPlaying)) {
    notes.draw();
    table.draw();
    drawMargins();
  }
  areListsStale = false;
  wasPlaying = view.isPlaying;
  if (wasPlaying) requestFrame();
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
onbeforeprint = () => setPrinting(true);
onafterprint = () => setPrinting(false);
find("#to-alarm").onclick = showAlarm;
const saved = JSON.parse(find("#saved").textContent);
if (saved) {
  model.apply(saved);
  localiseSummary();
  onNews();
} else {
  follow(model, onNews);
}
