// Moving through a record: the tachogram's view, the ECG strip and the cursor.

import { get } from "./api.js";
import * as format from "./format.js";
import { calm, say } from "./messages.js";
import { EVENTS, listEpisodes, middle, width } from "./rhythms.js";
import { state, update } from "./state.js";

export const STRIP_LENGTHS_S = [2, 5, 10, 20, 30, 60];
export const GAINS = [0.25, 0.5, 1, 2, 4, 8];
const CONTEXT_S = 30;
let chosenLength = 10;
let latestOpening = 0;

export const clamp = (value, low, high) => Math.max(Math.min(value, high), low);

function place(start, length) {
  const first = clamp(start, 0, state.record.duration_s - length);
  return [first, first + length];
}

/** Fetch a record afresh. Resolves to false if the user has asked for another meanwhile. */
export async function openRecord(key, page = "record") {
  const opening = ++latestOpening;
  const record = await get("record", { key });
  if (opening !== latestOpening) return false;
  calm();
  const before = state.record;
  update({ page, record });
  if (String(before?.leads) !== String(record.leads)) update({ leads: usualLeads(record.leads) });
  if (before?.key !== key) {
    update({ selection: null, beats: null, samples: null, cloud: null, cursor: 0, group: 0 });
    update({ view: [0, record.duration_s], strip: [0, chosenLength] });
  }
  return true;
}

/** Take up what others have saved on the open record, unless the page has news of its own. */
export async function refreshRecord() {
  const before = state.record;
  const record = await get("record", { key: before.key });
  if (state.record === before && !state.busy) update({ record });
}

/** Atrial activity shows best in II and V1. */
function usualLeads(names) {
  const best = [/^(ML)?II$/i, /^V1$/i].map((lead) => names.findIndex((name) => lead.test(name)));
  const order = new Set([...best.filter((at) => at >= 0), ...names.keys()]);
  return [...order].slice(0, names.length > 3 ? 2 : 3).sort((a, b) => a - b);
}

export function setView(start, length) {
  const view = place(start, Math.max(Math.min(length, state.record.duration_s), 2));
  const stripLength = Math.min(chosenLength, width(view));
  update({ view });
  if (Math.abs(stripLength - width(state.strip)) > 1e-6 || width(view) <= chosenLength) {
    const start = middle(state.strip) - stripLength / 2;
    setStrip(clamp(start, view[0], view[1] - stripLength), stripLength);
  }
}

export function zoom(factor, around = clamp(state.cursor, ...state.view)) {
  const length = clamp(width(state.view) * factor, 2, state.record.duration_s);
  setView(around - ((around - state.view[0]) * length) / width(state.view), length);
}

/** The cursor stays on the strip, and the tachogram follows when the strip leaves it. */
export function setStrip(start, length = width(state.strip)) {
  const strip = place(start, length);
  const [low, high] = state.view;
  const onStrip = strip[0] <= state.cursor && state.cursor <= strip[1];
  const cursor = Math.min(onStrip ? state.cursor : middle(strip), state.record.duration_s);
  update({ strip, cursor });
  if (strip[0] < low - 1e-6 || strip[1] > high + 1e-6) {
    const viewLength = Math.max(high - low, length);
    update({ view: place(middle(strip) - viewLength / 2, viewLength) });
  }
}

/** Move the strip by a share of its length, as the wheel and the paging keys do. */
export function scroll(share) {
  setStrip(state.strip[0] + share * width(state.strip));
}

export function setStripLength(length) {
  chosenLength = length;
  setStrip(state.cursor - length / 2, length);
}

export function stepStripLength(step) {
  const beyond = STRIP_LENGTHS_S.filter((length) => (length - chosenLength) * step > 0);
  setStripLength(beyond.at(step > 0 ? 0 : -1) ?? chosenLength);
}

/** `share` says how far along the strip the moment comes to lie. */
export function jumpTo(time, share = 0.5) {
  update({ cursor: clamp(time, 0, state.record.duration_s) });
  setStrip(state.cursor - share * width(state.strip));
}

export function stepBeat(step) {
  const times = state.samples?.beats.times_s ?? [];
  const ahead = times.filter((time) => (time - state.cursor) * step > 0.001);
  const cursor = ahead.at(step > 0 ? 0 : -1);
  if (cursor === undefined) return;
  if (cursor < state.strip[0] + 0.2 || cursor > state.strip[1] - 0.2) jumpTo(cursor);
  else update({ cursor });
}

/** Select a stretch, with its surroundings in the tachogram and its onset on the strip. */
export function show(selection) {
  const { span } = selection;
  const margin = Math.max(CONTEXT_S, 0.2 * width(span));
  update({ selection });
  setView(span[0] - margin, width(span) + 2 * margin);
  // The start of a doubt is no change of rhythm, so its middle says more.
  if (["weak_af", "near_miss", "lesson"].includes(selection.kind)) jumpTo(middle(span));
  else jumpTo(span[0], Math.max(0.25, (1 - width(span) / width(state.strip)) / 2));
}

export function stepEpisode(step) {
  const from = state.selection?.span[0] ?? state.cursor - 0.002 * step;
  const ahead = listEpisodes(state.record).filter(({ span }) => (span[0] - from) * step > 0.001);
  if (ahead.length) show(ahead.at(step > 0 ? 0 : -1));
}

export function showEvent([kind, ...span]) {
  jumpTo(span[0], 0.3);
  say(`${EVENTS[kind]?.name ?? kind}, ${format.length(width(span))}`);
}

export function stepEvent(step) {
  const apart = ([, start]) => (start - state.cursor) * step;
  const ahead = state.record.events.filter((event) => apart(event) > 0.001);
  if (ahead.length) showEvent(ahead.reduce((a, b) => (apart(a) <= apart(b) ? a : b)));
  else say(`There is no ${step > 0 ? "later" : "earlier"} run or pause`);
}

export function stepGain(step) {
  update({ gain: GAINS[GAINS.indexOf(state.gain) + step] ?? state.gain });
}

/** Go through the leads one by one, and then back to the usual ones. */
export function stepLead() {
  const next = state.leads.length === 1 ? state.leads[0] + 1 : 0;
  update({ leads: next < state.record.leads.length ? [next] : usualLeads(state.record.leads) });
}
