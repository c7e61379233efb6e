// Corrections to the beat at the cursor, or to a whole group of beats.

import { count, moment } from "../format.js";
import { stripIsShown } from "../loading.js";
import { say } from "../messages.js";
import { BEAT_TYPES } from "../rhythms.js";
import { state } from "../state.js";
import { canSave, save } from "./saving.js";

export const REACH_S = 0.15;

/** The time of the beat at the cursor, or undefined. */
export function beatAtCursor() {
  const apart = (time) => Math.abs(time - state.cursor);
  const near = (state.samples?.beats.times_s ?? []).filter((time) => apart(time) <= REACH_S);
  return near.sort((one, other) => apart(one) - apart(other))[0];
}

/** A beat is added only where somebody has clicked, and not where a jump has left the cursor. */
export const canAddBeat = () => state.pointed === state.cursor && beatAtCursor() === undefined;

export function retypeBeat(beat_type) {
  if (!canSave() || !stripIsShown()) return;
  const [beat, { name }] = [beatAtCursor(), BEAT_TYPES[beat_type]];
  if (beat === undefined && (beat_type === "X" || !canAddBeat())) {
    say("Click a beat first, or the place where one is missing");
    return;
  }
  const time_s = beat ?? state.cursor;
  const words = `beat at ${moment(time_s, 0.1)} ${beat === undefined ? `added, ${name}` : name}`;
  save("retype", { beat_type, time_s }, words);
}

export function retypeGroup(beat_type) {
  const group = state.groups?.key === state.record.key && state.groups.groups[state.group];
  if (!group || !canSave()) return;
  const words = `${count(group.count, "beat")} ${BEAT_TYPES[beat_type].name}`;
  save("retype", { beat_type, group: state.group }, words);
}
