// Times, lengths and shares as people read and type them.

import { state } from "./state.js";

const DAY_S = 86_400;
const pad = (number) => String(number).padStart(2, "0");

/** The second of the day at which the record starts, or null if the file does not say. */
export function startOfClock(record) {
  const parts = /(\d\d):(\d\d)(?::(\d\d(?:\.\d+)?))?/.exec(record?.start_time ?? "");
  return parts && 3600 * parts[1] + 60 * parts[2] + Number(parts[3] ?? 0);
}

/** What is added to a time of the open record before it is shown. */
export function clockOffset() {
  return (state.clock && startOfClock(state.record)) || 0;
}

export function showsClock() {
  return state.clock && startOfClock(state.record) !== null;
}

/** `step` is the precision that is needed, in seconds. */
export function moment(seconds, step = 1) {
  const tenths = Math.round((seconds + clockOffset()) * 10);
  const whole = Math.floor(tenths / 10);
  const day = Math.floor(whole / DAY_S);
  const hours = Math.floor(whole / 3600) % 24;
  const clock = showsClock();
  let text = `${clock ? pad(hours) : hours}:${pad(Math.floor(whole / 60) % 60)}`;
  if (step < 60 || !clock) text += `:${pad(whole % 60)}`;
  if (step < 1) text += `.${tenths % 10}`;
  if (!day) return text;
  return step < DAY_S ? `day ${day + 1} ${text}` : `day ${day + 1}`;
}

/**
 * The seconds since the start, from "754.2", "14:30", "14:30:05" or "day 2 14:30". Of several
 * readings it takes the first that lies in the record, and gives NaN if none does.
 */
export function parseMoment(text) {
  const { record, cursor } = state;
  const inside = (times) =>
    times.find((time) => time >= 0 && time <= record.duration_s) ?? Number.NaN;
  const number = (digits) => Number.parseFloat(digits.replace(",", "."));
  if (/^\s*\d+([.,]\d+)?\s*s?\s*$/.test(text)) return inside([number(text)]);
  const parts =
    /^\s*(?:day\s*(\d+)\s+)?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?\s*([ap]m)?\s*$/i.exec(text);
  if (!parts) return Number.NaN;
  const [, day, first, second, third, decimals = "", half] = parts;
  const hours = half ? (first % 12) + (/p/i.test(half) ? 12 : 0) : Number(first);
  const fraction = number(`0${decimals}`);
  const long = 3600 * hours + 60 * second + Number(third ?? 0) + fraction;
  const short = third || day || half ? [] : [60 * first + Number(second) + fraction];
  const elapsed = half
    ? []
    : [...(decimals && !third ? [] : [long + ((day ?? 1) - 1) * DAY_S]), ...short];
  const start = startOfClock(record);
  if (start === null || hours > 24) return inside(elapsed);
  // Without a day, it is the day that the cursor is on, or else the next or the one before.
  const today = Math.floor((cursor + start) / DAY_S);
  const days = day ? [day - 1] : [today, today + 1, today - 1];
  const ofDay = days.map((one) => one * DAY_S + long - start);
  const clock = ofDay.map((time) => (time > (third ? -1 : -60) ? Math.max(time, 0) : time));
  return inside(state.clock ? [...clock, ...short] : [...elapsed, ...clock]);
}

export function length(seconds) {
  if (seconds > 0 && seconds < 9.95) return `${seconds.toFixed(1)} s`;
  const whole = Math.round(seconds);
  const minutes = Math.round(seconds / 60);
  if (whole < 60) return `${whole} s`;
  if (whole < 600) return `${Math.floor(whole / 60)} min ${pad(whole % 60)} s`;
  if (minutes < 60) return `${minutes} min`;
  if (seconds < 2 * DAY_S) return `${Math.floor(minutes / 60)} h ${pad(minutes % 60)} min`;
  return `${(seconds / DAY_S).toFixed(1)} days`;
}

/** A share that is not quite none or all never reads as 0 or 100. */
export function percent(share) {
  if (share === null) return "–";
  if (share > 0 && share < 0.0005) return "<0.1%";
  return share > 0.9995 && share < 1 - 1e-9 ? ">99.9%" : `${(100 * share).toFixed(1)}%`;
}

export function points(stake) {
  if (stake === null) return "…";
  return stake > 0 && stake < 0.00005 ? "<0.01" : (100 * stake).toFixed(2);
}

export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}
