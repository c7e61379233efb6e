// What several panels paint. Each rhythm and beat type has a pattern or a shape besides its colour.

import { RHYTHMS } from "../rhythms.js";
import { state } from "../state.js";
import { colours, fills } from "../theme.js";
import { paintLeftLabel } from "./panel.js";

export const BAND_PX = 15;
export const READER_PX = BAND_PX + 2;
export const beatColour = (type) => ("SVQ".includes(type) ? colours[type] : undefined);
export const countReaders = () => state.record?.readers.length ?? 0;

/** Call `paint` with the left edge and the width of each visible stretch, at least a pixel wide. */
export function forVisible(frame, spans, paint) {
  for (const span of spans) {
    const [left, right] = [Math.max(frame.x(span[0]), 0), Math.min(frame.x(span[1]), frame.width)];
    if (right >= left) paint(left, Math.max(right - left, 1), span);
  }
}

export function paintSpans(frame, spans, fill, top, height) {
  frame.ctx.fillStyle = fill;
  forVisible(frame, spans, (left, width) => frame.ctx.fillRect(left, top, width, height));
}

/** A band of stretches by rhythm, each with its name where that fits. */
function paintBand(frame, top, rhythm, checked = []) {
  const { ctx } = frame;
  paintSpans(frame, [[0, state.record.duration_s]], colours.lane, top, BAND_PX);
  for (const name of ["not_af", "unreadable", "af", "atrial_tachycardia"]) {
    paintSpans(frame, rhythm[name], fills[name], top, BAND_PX);
    // A tachycardia inside AF leaves a line of that AF to be seen.
    if (name === "atrial_tachycardia") paintSpans(frame, rhythm.af, fills.af, top + BAND_PX - 3, 3);
    forVisible(frame, rhythm[name], (left, width, [start, end]) => {
      if (width < 20) return;
      const reviewed = checked.some(([a, b]) => a <= start + 0.01 && end - 0.01 <= b);
      const text = RHYTHMS[name].short + (reviewed ? " ✓" : "");
      const room = ctx.measureText(text).width + 6;
      if (room > width) return;
      const [ink, ground] = name === "af" ? ["#fff", fills.af] : [colours.ink, colours.ground];
      ctx.fillStyle = ground;
      ctx.fillRect(left + 1, top + 1, room - 2, BAND_PX - 2);
      ctx.fillStyle = ink;
      ctx.fillText(text, left + 3, top + BAND_PX / 2 + 0.5);
    });
  }
}

/** The rhythm as it stands after the decisions. */
export function paintRhythm(frame, top) {
  paintBand(frame, top, state.record.rhythm, state.record.checked);
}

/** A line under what is reviewed, and another under what is disputed. */
export function paintChecked(frame, top, height) {
  const disputed = state.record.disputes.map(({ start_s, end_s }) => [start_s, end_s]);
  paintSpans(frame, state.record.checked, colours.ink, top, height);
  paintSpans(frame, disputed, height > 4 ? fills.disputed : colours.dispute, top, height);
}

/** For the adjudicator, a band of each reader's calls. */
export function paintReaders(frame, top) {
  state.record.readers.forEach(([name, rhythm], row) => {
    paintLeftLabel(frame, name, top + row * READER_PX + BAND_PX / 2);
    paintBand(frame, top + row * READER_PX, rhythm);
  });
}

/** The selection, with a grip on each edge. While an edge is dragged, that is what shows. */
export function paintSelection(frame, top) {
  const span = state.draft ?? state.selection?.span;
  if (!span) return;
  const { ctx, height } = frame;
  paintSpans(frame, [span], colours.tint, 0, height);
  ctx.fillStyle = colours.accent;
  span.forEach((time, side) => {
    const x = Math.min(Math.max(frame.x(time), -20), frame.width + 20);
    ctx.fillRect(x - 1, top, 2, height - top);
    ctx.beginPath();
    ctx.roundRect(x - (side ? 7 : 0), height - 24, 7, 24, 2);
    ctx.fill();
  });
}

/** Add a beat's marker to the current path. */
function traceMarker(ctx, type, x, y, size) {
  if (type === "S") {
    ctx.moveTo(x, y - 2.2 * size);
    ctx.lineTo(x + 2 * size, y + 1.4 * size);
    ctx.lineTo(x - 2 * size, y + 1.4 * size);
  } else if (type === "V") ctx.rect(x - 1.6 * size, y - 1.6 * size, 3.2 * size, 3.2 * size);
  else if (type !== "Q" && size < 1.2) ctx.rect(x - size, y - size, 2 * size, 2 * size);
  else {
    const radius = type === "Q" ? 1.5 * size : size;
    ctx.moveTo(x + radius, y);
    ctx.arc(x, y, radius, 0, 2 * Math.PI);
  }
}

/** `place` gives a beat's x and y by its position, or nothing to leave it out. */
export function paintBeats({ ctx }, types, size, place) {
  for (const group of ["N ", "Q", "S", "V"]) {
    const colour = beatColour(group) ?? (size < 1.2 ? `${colours.ink}90` : colours.ink);
    Object.assign(ctx, { fillStyle: colour, strokeStyle: colour });
    for (let at = 0; at < types.length; at++) {
      const point = group.includes(types[at]) && place(at);
      if (!point) continue;
      ctx.beginPath();
      traceMarker(ctx, group, ...point, size);
      if (group === "Q") ctx.stroke();
      else ctx.fill();
    }
  }
}

/** A top for an axis of intervals that holds nearly all of them, and seldom changes. */
export function topOfIntervals(intervals = []) {
  const high = Float32Array.from(intervals).sort()[Math.floor(0.99 * (intervals.length - 1))] ?? 0;
  return [1200, 1600, 2000].find((top) => high < 0.95 * top) ?? 3000;
}
