// Puts an alarm into the banner's sentences: where, when, which way and how strong.

import { isUnsure } from "course";
import { isOpen } from "model";
import { motionAt } from "paths";
import { ago, bearing, capital, duration, plural, round, sentences, time } from "words";

/** In the order in which a guard needs them. */
export function tell(model, alarm) {
  const { what, where, strength, chance } = alarm.words;
  return sentences(
    `${capital(what)}, ${where}.`,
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
    next && `Also ${next.words.where}. ${when(model, next)}`,
    rest.length && `And ${rest.length} more.`,
    over && `Not yet acknowledged: ${plural(over, "earlier alarm")}.`,
  );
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
  const track = model.tracks.find((one) => model.owns(alarm, one) && !model.isOvertaken(one));
  if (!track) return model.site.size && model.isFresh(alarm) && "No direction is known yet.";
  if (isUnsure(track)) return "Its path is unsure.";
  const motion = motionAt(track, track.end);
  const isPresent = model.isCurrent(track, null) && model.isFresh(alarm);
  if (!motion) return isPresent && "It is standing still.";
  const heading = `heading ${bearing(motion.heading)}`;
  const last = track.path.findLast((point) => model.surrounds(point)) ?? track.path.at(-1);
  const node = `node ${model.label(model.nearestNode(last))}`;
  if (!model.surrounds(track.path.at(-1)) && last !== track.path.at(-1))
    return `It left the site by ${node}, ${heading}.`;
  return isPresent ? `At ${round(motion.speed)} m/s, ${heading}.` : `Last tracked by ${node}, ${heading}.`;
}
