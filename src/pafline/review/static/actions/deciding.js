// Decisions on the rhythm of the selection, and on its edges.

import { length } from "../format.js";
import { stripIsShown } from "../loading.js";
import { openPlace, placeAfter, refreshQueue } from "../queue.js";
import { episodeAt, KINDS, middle, RHYTHMS, standsAs, width } from "../rhythms.js";
import { state, update } from "../state.js";
import { canSave, save } from "./saving.js";

export const SHORTEST_S = 0.1;
const NEIGHBOUR_S = 0.01;

const row = (rhythm, one, other) => ({
  rhythm,
  start_s: Math.min(one, other),
  end_s: Math.max(one, other),
});

/** The decisions that the page shows there. The server lets it overrule no others. */
const listSeen = ({ start_s, end_s }) =>
  state.record.decisions
    .filter((one) => one.start_s < end_s && start_s < one.end_s)
    .map((one) => one.row);

export function canDecide() {
  return Boolean(state.selection && width(state.selection.span) >= NEIGHBOUR_S && canSave());
}

/** From the queue, go on to the next item. */
function settleSelection(rhythm, name, how) {
  if (!canDecide() || !stripIsShown()) return;
  const { span, item } = state.selection;
  const [place, own] = [placeAfter(0), row(rhythm, ...span)];
  const body = { rows: [own], seen: listSeen(own), ...how };
  save("decide", body, `${name}, ${length(width(span))}`, () => {
    if (item) return openPlace(place);
    update({ selection: episodeAt(state.record, middle(span)) });
    return refreshQueue();
  });
}

export function decide(rhythm) {
  settleSelection(rhythm, RHYTHMS[rhythm].name);
}

/** Confirm the selection as it stands, which changes no figure. */
export function accept() {
  const { rhythm, mixed } = KINDS[state.selection?.kind] ?? {};
  if (mixed) settleSelection("not_af", "accepted", { accept: true });
  else if (rhythm) {
    // If it has changed since it was selected, somebody else's decision has arrived unnoticed.
    const stands = standsAs(state.record, rhythm, state.selection.span);
    settleSelection(rhythm, RHYTHMS[rhythm].name, stands ? { accept: true } : { seen: [] });
  }
}

/**
 * Move the selection's start (side 0) or end (side 1). An episode's own edge is saved at once, and
 * only for the time that it passed over: what the episode gives up goes to its neighbour.
 */
export function moveEdge(side, time) {
  const { selection, record } = state;
  const [before, fixed] = [selection.span[side], selection.span[1 - side]];
  const outward = side ? 1 : -1;
  if ((time - fixed) * outward < SHORTEST_S || Math.abs(time - before) < NEIGHBOUR_S) return;
  const moved = { ...selection, span: selection.span.with(side, time) };
  const { rhythm, whole } = KINDS[selection.kind];
  if (!whole) update({ selection: { ...moved, kind: "marked" } });
  else if (canDecide()) {
    const beyond = episodeAt(record, before + outward * NEIGHBOUR_S)?.kind;
    const neighbour = beyond && beyond !== rhythm ? beyond : "not_af";
    const own = row((time - before) * outward > 0 ? rhythm : neighbour, before, time);
    const words = `${side ? "end" : "start"} moved by ${length(Math.abs(time - before))}`;
    save("decide", { rows: [own], seen: listSeen(own) }, words, () => {
      update({ selection: moved });
      return refreshQueue();
    });
  }
}

/** Put an edge of the selection at the cursor. Without a selection, begin to mark a stretch. */
export function edgeToCursor(side) {
  const { selection, cursor } = state;
  const fits = selection && (cursor - selection.span[1 - side]) * (side ? 1 : -1) >= SHORTEST_S;
  if (fits) moveEdge(side, cursor);
  else update({ selection: { kind: "marked", span: [cursor, cursor] } });
}
