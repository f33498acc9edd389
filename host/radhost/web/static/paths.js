// The geometry of a track's points.

const CHI_95 = Math.sqrt(-2 * Math.log(0.05)); // 95% of a 2D normal is within this many sigmas.

/** Interpolates the path at a time. Outside the path, it gives the nearer end. */
export function pointAt(path, t) {
  const next = path.findIndex((point) => point.t >= t);
  if (next <= 0) return path.at(next);
  const [a, b] = [path[next - 1], path[next]];
  const mix = (from, to) => from + ((to - from) * (t - a.t)) / (b.t - a.t);
  const point = {
    t,
    x: mix(a.x, b.x),
    y: mix(a.y, b.y),
    cov: a.cov?.map((term, at) => mix(term, b.cov[at])),
  };
  if (a.lat === undefined) return point;
  const lon = Math.abs(b.lon - a.lon) > 180 ? a.lon : mix(a.lon, b.lon);
  return { ...point, lat: mix(a.lat, b.lat), lon };
}

export const pathUntil = (path, t) => [...path.filter((point) => point.t < t), pointAt(path, t)];

/** The 95% ellipse: its half axes in metres, and the angle of the major one from east to north. */
export function ellipse([xx, xy, yy]) {
  const mean = (xx + yy) / 2;
  const spread = Math.hypot((xx - yy) / 2, xy);
  return {
    major: CHI_95 * Math.sqrt(mean + spread),
    minor: CHI_95 * Math.sqrt(Math.max(mean - spread, 0)),
    angle: Math.atan2(2 * xy, xx - yy) / 2,
  };
}

/** The speed and heading at a time, from the points on either side. Null while it stands still. */
export function motionAt(track, t) {
  const now = Math.min(Math.max(t, track.start), track.end);
  const isHalted = track.halts.some((halt) => halt.start <= now && now <= halt.end);
  if (track.heading === null || isHalted) return null;
  const next = track.path.findIndex((point) => point.t >= t);
  const at = next < 0 ? track.path.length - 1 : Math.max(next, 1);
  return motionBetween(...track.path.slice(at - 1, at + 1));
}

export function motionBetween(a, b) {
  const [east, north] = [b.x - a.x, b.y - a.y];
  const heading = ((Math.atan2(east, north) * 180) / Math.PI + 360) % 360;
  return { speed: Math.hypot(east, north) / (b.t - a.t), heading };
}
