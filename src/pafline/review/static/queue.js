// Walking through the queue of doubtful stretches.

import { get } from "./api.js";
import { alarm, say } from "./messages.js";
import { openRecord, show } from "./navigation.js";
import { state, update } from "./state.js";

const AHEAD = 50;
let lastPlace = -1;
let latestRequest = 0;
let turns = Promise.resolve();
let waiting = 0;

export async function refreshQueue() {
  const request = ++latestRequest;
  const own = state.scope === "record" && state.record ? { key: state.record.key } : {};
  const order = state.order ?? "";
  const queue = await get("queue", { most: lastPlace + 1 + AHEAD, order, ...own });
  if (request === latestRequest) update({ queue, order: queue.order, role: queue.role });
  return queue;
}

/** Where the selection stands in the queue now, or -1. */
export function currentPlace() {
  const item = state.selection?.item;
  const same = (one) => ["key", "kind", "start_s"].every((field) => one[field] === item[field]);
  return item && state.queue ? state.queue.items.findIndex(same) : -1;
}

export async function openItem(item, place = lastPlace) {
  if (!(await openRecord(item.key))) return;
  lastPlace = place;
  show({ kind: item.kind, span: [item.start_s, item.end_s], item });
}

/** Open the item at this place of the queue as it is on disk, or else the first. */
export async function openPlace(place) {
  const { items, ranked, records } = await refreshQueue();
  const at = items[place] ? place : 0;
  if (!items.length) {
    update({ selection: null });
    if (state.page !== "record") say(ranked < records ? "Still ranking…" : "The queue is empty");
    return;
  }
  await openItem(items[at], at);
  // The server then has the next record open by the time it is wanted.
  const next = items[at + 1];
  if (next && next.key !== items[at].key) get("record", { key: next.key }).catch(() => {});
}

/** A decided item leaves the queue, and the next one takes its place. */
export function placeAfter(step) {
  const place = currentPlace();
  return Math.max(place < 0 ? lastPlace + Math.min(step, 0) : place + step, 0);
}

/** Talk to the server once all earlier work is done. Meanwhile the page takes no decision. */
export function inTurn(work) {
  waiting++;
  update({ busy: true });
  turns = turns
    .then(work)
    .catch(alarm)
    .finally(() => update({ busy: --waiting > 0 }));
  return turns;
}

/** The same, for a move that means nothing once the page has changed under it. */
export function whileBusy(work) {
  if (!state.busy) inTurn(work);
}

export function startQueue(scope, key = null, order = state.order) {
  return inTurn(async () => {
    if (key !== null) await openRecord(key);
    lastPlace = -1;
    update({ scope, order });
    await openPlace(0);
  });
}
