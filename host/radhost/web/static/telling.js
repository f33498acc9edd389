// Puts an alarm into the banner's sentences: where, when, which way and how strong.

import { courseAt, hasDirection, isUnsure } from "course";
import { isOpen } from "model";
import { ellipse } from "paths";
import { ago, bearing, capital, duration, plural, round, sentences, time } from "words";

const TRAILS_S = 10; // A track that is further behind its alarm is the staler of the two.

/** In the order in which a guard needs them. */
export function tell(model, alarm) {
  const { what, strength, chance } = alarm.words;
  return sentences(
    `${capital(what)}, ${where(model, alarm)}.`,
    when(model, alarm),
    whichWay(model, alarm),
    `${capital(strength)}; ${chance}.`,
  );
}

export function tellOfOthers(model, others) {
  const isOver = (alarm) => !model.isRecording && !isOpen(alarm);
  const [next, ...rest] = others.filter((alarm) => !isOver(alarm));
  const over = others.filter(isOver).length;
  return sentences(
    next && `Also ${where(model, next)}. ${when(model, next)}`,
    rest.length && `And ${rest.length} more.`,
    over && `Not yet acknowledged: ${plural(over, "earlier alarm")}.`,
  );
}

const trackOf = (model, alarm) =>
  model.tracks.find((one) => model.owns(alarm, one) && !model.isOvertaken(one));

const isPresent = (model, alarm, track) => model.isCurrent(track, null) && model.isFresh(alarm);

/** An alarm's own place lags a moving source, and may be further from it than its radius. */
function where(model, alarm) {
  const track = !model.isRecording && trackOf(model, alarm);
  if (!track || isUnsure(track) || !isPresent(model, alarm, track)) return alarm.words.where;
  const point = track.path.at(-1);
  if (!model.surrounds(point) || point.t < alarm.end - TRAILS_S) return alarm.words.where;
  const seen = alarm.zones?.length ? `, seen in ${alarm.zones.join(" and ")}` : "";
  const node = `last tracked near node ${model.label(model.nearestNode(point))}`;
  if (!point.cov) return node + seen;
  const place =
    point.lat === undefined
      ? `${Math.round(point.x)}, ${Math.round(point.y)}`
      : `${point.lat.toFixed(5)}, ${point.lon.toFixed(5)}`;
  return `${node}, within ${Math.ceil(ellipse(point.cov).major)} m of (${place})${seen}`;
}

function when(model, alarm) {
  const [start, end] = [alarm.start, alarm.end].map((t) => time(t, model.now));
  const age = model.now - alarm.end;
  if (model.isRecording) return `From ${start} to ${end}.`;
  if (model.trouble) return `Since ${start}, last seen at ${end}.`;
  if (alarm.cut) return `Since ${start}. Its end was not seen: the source may still be there.`;
  if (alarm.final) return `From ${start} to ${end}, ${ago(age)}.`;
  if (model.isFresh(alarm)) return `Since ${start}, last seen ${ago(age)}.`;
  return `Since ${start}, but not seen for ${duration(age)}: it may have gone.`;
}

function whichWay(model, alarm) {
  if (model.isRecording) return "";
  const track = trackOf(model, alarm);
  if (!track) return model.site.size && model.isFresh(alarm) && "No direction is known yet.";
  if (isUnsure(track)) return "Its path is unsure.";
  const motion = courseAt(track, track.end);
  const isHere = isPresent(model, alarm, track);
  if (!motion) return isHere && "It is standing still.";
  const heading = hasDirection(motion) ? `heading ${bearing(motion.heading)}` : "direction unsure";
  const last = track.path.findLast((point) => model.surrounds(point)) ?? track.path.at(-1);
  const node = `node ${model.label(model.nearestNode(last))}`;
  if (!model.surrounds(track.path.at(-1)) && last !== track.path.at(-1))
    return `It left the site by ${node}, ${heading}.`;
  return isHere ? `At ${round(motion.speed)} m/s, ${heading}.` : `Last tracked by ${node}, ${heading}.`;
}
