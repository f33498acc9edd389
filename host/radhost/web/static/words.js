// Formats numbers, times and places for people.

const UNIX_TIMES = [1e9, 1e10]; // Outside these, a time is on some log's own base.
const POINTS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];
const formats = new Map();

export const isUnix = (t) => t > UNIX_TIMES[0] && t < UNIX_TIMES[1];
export const plural = (n, one, many = `${one}s`) =>
  `${n.toLocaleString("en")} ${n === 1 ? one : many}`;
export const spaced = (name) => name.replaceAll("_", " ");
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const sentences = (...parts) => parts.filter(Boolean).join(" ");
export const compass = (degrees) => POINTS[Math.round(degrees / 45) % 8];
export const bearing = (degrees) => `${Math.round(degrees) % 360}° (${compass(degrees)})`;
export const metres = (m) =>
  m >= 1000 ? `${round(m / 1000)} km` : `${round(m, m < 10 ? 2 : 3)} m`;

export function round(value, digits = 3) {
  if (!formats.has(digits)) {
    formats.set(digits, new Intl.NumberFormat("en", { maximumSignificantDigits: digits }));
  }
  return formats.get(digits).format(value);
}

export function duration(s) {
  if (s < 100) return `${s.toFixed(s < 10 ? 1 : 0)} s`;
  if (s < 6000) return `${Math.round(s / 60)} min`;
  return s < 172800 ? `${Math.round(s / 3600)} h` : `${Math.round(s / 86400)} days`;
}

export const ago = (s) => (s < 100 ? `${Math.max(Math.round(s), 0)} s ago` : `${duration(s)} ago`);

/** The year, month and day, and the time of day, in the browser's zone. */
export function local(t) {
  const date = new Date(t * 1000);
  return new Date(date - date.getTimezoneOffset() * 60000).toISOString().slice(0, 19).split("T");
}

export function zone(t) {
  const minutes = -new Date(t * 1000).getTimezoneOffset();
  const size = Math.abs(minutes);
  const rest = size % 60 ? `:${String(size % 60).padStart(2, "0")}` : "";
  return minutes ? `UTC${minutes < 0 ? "−" : "+"}${Math.floor(size / 60)}${rest}` : "UTC";
}

/** The date is left out if it is the same as that of `today`, a time such as the model's `now`. */
export function time(t, today) {
  if (!isUnix(t)) return `${t.toFixed(1)} s`;
  const [date, clock] = local(t);
  return today !== undefined && isUnix(today) && local(today)[0] === date
    ? clock
    : `${date} ${clock}`;
}

/** Puts the times in a sentence of the host's, which are UTC, into the browser's zone. */
export const localised = (text) =>
  text.replace(/(\d{4}-\d\d-\d\d) (\d\d:\d\d:\d\d) UTC/g, (whole, date, clock) => {
    const t = Date.parse(`${date}T${clock}Z`) / 1000;
    return isUnix(t) ? `${time(t)} ${zone(t)}` : whole;
  });

export function dose(reading) {
  if (!reading) return "";
  const [value, unit] =
    reading.usvh >= 1000 ? [reading.usvh / 1000, "mSv/h"] : [reading.usvh, "µSv/h"];
  return `${reading.at_least ? ">" : "≈"} ${round(value, 2)} ${unit}`;
}

export function place(point) {
  if (point.lat !== undefined) return `${point.lat.toFixed(6)}, ${point.lon.toFixed(6)}`;
  return `x ${point.x.toFixed(1)} m, y ${point.y.toFixed(1)} m`;
}

export function listed(names, most = 3) {
  const rest = names.length - most;
  return (
    names.slice(0, most).join(", ") + (rest > 0 ? ` and ${rest.toLocaleString("en")} more` : "")
  );
}
