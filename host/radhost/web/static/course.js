// Says how a track moves, and how sure that is.

import { motionAt, pointAt } from "paths";
import { bearing, compass, round } from "words";

const SETTLING_S = 60; // Before this, a fit that finds no movement may only lack the data.
const TURN_DEGREES = 45;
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
  const motion = motionAt(track, t);
  if (!motion) return null;
  const { speed, heading } = errorsAt(track, t, motion);
  return {
    speed: `${round(motion.speed)} m/s`,
    heading: bearing(motion.heading),
    speedError: speed ? `± ${round(speed, 1)} m/s` : "",
    headingError: heading ? `± ${round(Math.min(heading, 180), 1)}°` : "",
  };
}

/** The record's errors are of the whole path. A leg's follow from those of its two ends. */
function errorsAt(track, t, motion) {
  if (track.pieces.length === 1 && track.speed_error !== null)
    return { speed: track.speed_error, heading: track.heading_error };
  const piece = track.pieces.find(({ end }) => end >= t) ?? track.pieces.at(-1);
  const ends = [piece.start, piece.end].map((at) => pointAt(track.path, at).cov);
  if (!ends.every(Boolean) || piece.end <= piece.start) return {};
  const towards = (degrees) => {
    const [east, north] = [Math.sin, Math.cos].map((part) => part((degrees * Math.PI) / 180));
    const variance = ([xx, xy, yy]) => xx * east ** 2 + 2 * xy * east * north + yy * north ** 2;
    return Math.sqrt(variance(ends[0]) + variance(ends[1])) / (piece.end - piece.start);
  };
  const across = Math.atan2(towards(motion.heading + 90), motion.speed);
  return { speed: towards(motion.heading), heading: (across * 180) / Math.PI };
}
