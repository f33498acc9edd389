// Says how a track moves, and how sure that is.

import { motionAt, motionBetween, pointAt } from "paths";
import { bearing, compass, round } from "words";

const SETTLING_S = 60; // Before this, a fit that finds no movement may only lack the data.
const TURN_DEGREES = 45;
const SURE_DEGREES = 22.5; // With a larger error, the point of the compass is in doubt.
const MOST_LEGS = 4;

export const isUnsure = (track) =>
  Boolean(track.unsure) ||
  (!track.final && track.heading === null && track.end - track.start < SETTLING_S);

/** The headings of its legs, with slight bends passed over. */
export function legs(track) {
  const found = [];
  for (const { heading } of track.pieces.filter((piece) => piece.heading !== null)) {
    const turn = Math.abs(((heading - found.at(-1) + 540) % 360) - 180);
    if (!found.length || turn > TURN_DEGREES) found.push(heading);
  }
  return found;
}

/** Such as "E, then W". Null if it keeps one way. */
export function course(track) {
  const names = legs(track).map(compass);
  if (names.length < 2) return null;
  return names.slice(0, MOST_LEGS).join(", then ") + (names.length > MOST_LEGS ? ", and on" : "");
}

/** The speed and the heading at a time, each with its standard error. Null while it stands. */
export function motionWords(track, t) {
  const motion = courseAt(track, t);
  if (!motion) return null;
  const { speedError, headingError } = motion;
  return {
    speed: `${round(motion.speed)} m/s`,
    heading: bearing(motion.heading),
    speedError: speedError ? `± ${round(speedError, 1)} m/s` : "",
    headingError: headingError ? `± ${round(Math.min(headingError, 180), 1)}°` : "",
  };
}

/**
 * The motion at a time, with its errors. Null while it stands.
 * A short piece may point anywhere, so then the shortest stretch that has a direction stands in.
 */
export function courseAt(track, t) {
  const motion = motionAt(track, t);
  if (!motion) return null;
  if (track.pieces.length === 1 && track.speed_error !== null)
    return { ...motion, speedError: track.speed_error, headingError: track.heading_error };
  const piece = track.pieces.find(({ end }) => end >= t) ?? track.pieces.at(-1);
  const [first, last] = [piece.start, piece.end].map((at) => pointAt(track.path, at));
  if (!first.cov || !last.cov || last.t <= first.t) return motion;
  const own = withErrors(motion, first, last);
  if (hasDirection(own)) return own;
  const movingSince = track.halts.findLast(({ end }) => end <= first.t)?.end ?? -Infinity;
  const earlier = track.path.filter((point) => movingSince <= point.t && point.t < first.t);
  const stretches = earlier.map((point) => withErrors(motionBetween(point, last), point, last));
  return stretches.findLast(hasDirection) ?? own;
}

export const hasDirection = (motion) => !(motion.headingError > SURE_DEGREES);

/** The record's errors are of the whole path. A stretch's follow from those of its two ends. */
function withErrors(motion, first, last) {
  const towards = (degrees) => {
    const [east, north] = [Math.sin, Math.cos].map((part) => part((degrees * Math.PI) / 180));
    const variance = ([xx, xy, yy]) => xx * east ** 2 + 2 * xy * east * north + yy * north ** 2;
    return Math.sqrt(variance(first.cov) + variance(last.cov)) / (last.t - first.t);
  };
  const across = Math.atan2(towards(motion.heading + 90), motion.speed);
  return { ...motion, speedError: towards(motion.heading), headingError: (across * 180) / Math.PI };
}
