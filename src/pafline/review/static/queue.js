// Walking through the queue of doubtful stretches.

import { get } from "./api.js";
import { alarm, say } from "./messages.js";
import { openRecord, show } from "./navigation.js";
import { state, update } from "./state.js";

const AHEAD = 50;
let lastPlace = -1;
let latestRequest = 0;

export async function refreshQueue() {
  const request = ++latestRequest;
  const own = state.scope === "record" && state.record ? { key: state.record.key } : {};
  const queue = await get("queue", { most: lastPlace + 1 + AHEAD, ...own });
  if (request === latestRequest) update({ queue });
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
    if (state.page === "cohort") say(ranked < records ? "Still ranking…" : "The queue is empty");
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

/** Do something that talks to the server. No decision is taken until it is on the screen. */
export async function whileBusy(work) {
  if (state.busy) return;
  update({ busy: true });
  try {
    await work();
  } catch (error) {
    alarm(error);
  } finally {
    update({ busy: false });
  }
}

export function startQueue(scope, key = null) {
  return whileBusy(async () => {
    if (key !== null) await openRecord(key);
    lastPlace = -1;
    update({ scope });
    await openPlace(0);
  });
}
