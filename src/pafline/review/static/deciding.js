// Decisions. The page changes only by what the server returns once a decision is on disk.

import { post } from "./api.js";
import { length } from "./format.js";
import { stripIsShown } from "./loading.js";
import { alarm, calm, hasUnsaved, say } from "./messages.js";
import { openRecord, show } from "./navigation.js";
import { openItem, openPlace, placeAfter, refreshQueue, whileBusy } from "./queue.js";
import { episodeAt, KINDS, middle, RHYTHMS, width } from "./rhythms.js";
import { state, update } from "./state.js";

export const SHORTEST_S = 0.1;
const NEIGHBOUR_S = 0.01;
const MOST_UNDOS = 500;

// This tab's decisions, the latest last. They outlive a reload.
let history = JSON.parse(sessionStorage.getItem("history") ?? "[]");

function remember(entries) {
  history = entries.slice(-MOST_UNDOS);
  sessionStorage.setItem("history", JSON.stringify(history));
}

/** A retry sends the same id, so the server saves it once even if only its answer was lost. */
function send(address, key, body, after) {
  return whileBusy(async () => {
    say("Saving…");
    let record;
    try {
      record = await post(address, { key }, body);
    } catch (error) {
      alarm(error, () => send(address, key, body, after));
      return;
    }
    calm(true);
    if (state.record.key === key) update({ record });
    await after(record);
  });
}

function save(rows, words, after) {
  const random = crypto.getRandomValues(new Uint8Array(6));
  const id = `d${Array.from(random, (byte) => byte.toString(16).padStart(2, "0")).join("")}`;
  const { record, selection } = state;
  return send("decide", record.key, { id, rows }, () => {
    remember([...history, { id, key: record.key, selection, words }]);
    say(`✓ Saved in ${record.record}: ${words}`);
    return state.record.key === record.key ? after() : refreshQueue();
  });
}

const row = (rhythm, one, other) => ({
  rhythm,
  start_s: Math.min(one, other),
  end_s: Math.max(one, other),
});

export function canDecide() {
  const marked = state.selection && width(state.selection.span) >= NEIGHBOUR_S;
  return Boolean(marked && !state.busy && !state.record.problem && !hasUnsaved());
}

/** Give the selection a rhythm, by default its own. From the queue, go on to the next item. */
export function decide(rhythm = KINDS[state.selection?.kind]?.rhythm) {
  if (!rhythm || !canDecide() || !stripIsShown()) return;
  const { span, item } = state.selection;
  const place = placeAfter(0);
  save([row(rhythm, ...span)], `${RHYTHMS[rhythm].name}, ${length(width(span))}`, () => {
    if (item) return openPlace(place);
    update({ selection: episodeAt(state.record, middle(span)) });
    return refreshQueue();
  });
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
  if (!whole) update({ selection: moved });
  else if (canDecide()) {
    const beyond = episodeAt(record, before + outward * NEIGHBOUR_S)?.kind;
    const neighbour = beyond && beyond !== rhythm ? beyond : "not_af";
    const rows = [row((time - before) * outward > 0 ? rhythm : neighbour, before, time)];
    save(rows, `${side ? "end" : "start"} moved by ${length(Math.abs(time - before))}`, () => {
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

export function takeBack(key, id) {
  const entry = history.find((one) => one.id === id);
  return send("undo", key, { id }, async (record) => {
    remember(history.filter((one) => one.id !== id));
    say(`✓ Undone in ${record.record}${entry ? `: ${entry.words}` : ""}`);
    if (entry?.selection.item) await openItem(entry.selection.item);
    else if (entry && (await openRecord(key))) show(entry.selection);
    else update({ selection: null });
    if (entry) update({ selection: entry.selection });
    await refreshQueue();
  });
}

export const canUndo = () => history.length > 0 && !hasUnsaved();

export function undo() {
  if (canUndo()) takeBack(history.at(-1).key, history.at(-1).id);
}
