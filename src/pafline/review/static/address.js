// The place on the page is kept in its address, so that a reload and Back return to it.

import { clamp, GAINS, openRecord, setStripLength, setView } from "./navigation.js";
import { inTurn, refreshQueue } from "./queue.js";
import { KINDS, width } from "./rhythms.js";
import { state, update, watch } from "./state.js";

// Safari refuses more than 100 changes of the address in 30 s, so after a burst they wait.
const PERIOD_MS = 30_000;
const BURST = 40;
const DELAY_MS = 600;
// A move of more than this many strips gets its own entry in the browser's history.
const LEAP_STRIPS = 3;
let timer;
let written = []; // the times of the latest changes
let last = null; // the place as it was last noted, and its address

const spell = (numbers) => numbers.map((number) => Number(number.toFixed(3))).join("_");

function describePlace() {
  const { page, record, selection, order, scope } = state;
  const place = new URLSearchParams(order ? { order } : {});
  if (page === "cohort") return `#${place}`;
  const given = {
    record: record.key,
    page,
    scope,
    at: spell([state.cursor]),
    strip: spell(state.strip),
    view: spell(state.view),
    leads: state.leads.join("_"),
    gain: state.gain,
    clock: Number(state.clock),
    group: state.group,
    ...(selection && { kind: selection.kind, span: spell(selection.span) }),
  };
  for (const [name, value] of Object.entries(given)) place.set(name, value);
  return `#${place}`;
}

function write() {
  clearTimeout(timer);
  timer = null;
  if (!last || last.address === location.hash) return;
  history.replaceState(null, "", last.address);
  written.push(performance.now());
}

function keepPlace() {
  if (state.busy) return;
  const { page, record, cursor, strip } = state;
  const now = { page, key: record?.key, cursor, address: describePlace() };
  const moved = () =>
    now.key !== last.key || Math.abs(cursor - last.cursor) > LEAP_STRIPS * width(strip);
  if (last && (page !== last.page || (page !== "cohort" && moved() && !state.dragging))) {
    write();
    history.pushState(null, "", now.address);
  }
  last = now;
  written = written.filter((time) => time > performance.now() - PERIOD_MS);
  if (written.length < BURST && !state.dragging) write();
  else timer ??= setTimeout(write, DELAY_MS);
}

function restoreView(place) {
  const { duration_s, leads } = state.record;
  const numbers = (name) => (place.get(name) || "x").split("_").map(Number);
  const stretch = (name) => {
    const [start, end] = numbers(name);
    return start >= 0 && start < end && start < duration_s ? [start, end] : null;
  };
  const [view, strip, span] = ["view", "strip", "span"].map(stretch);
  const shown = numbers("leads").filter((lead) => lead in leads);
  const [gain, kind] = [numbers("gain")[0], place.get("kind")];
  const cursor = clamp(numbers("at")[0] || 0, 0, duration_s);
  update({ cursor, clock: place.get("clock") !== "0", group: numbers("group")[0] || 0 });
  update({ selection: span && Object.hasOwn(KINDS, kind) ? { kind, span } : null });
  if (shown.length) update({ leads: shown });
  if (GAINS.includes(gain)) update({ gain });
  setStripLength(strip ? clamp(Number(width(strip).toFixed(2)), 2, 60) : width(state.strip));
  if (view) setView(view[0], width(view));
  if (strip) update({ strip: [strip[0], strip[0] + width(state.strip)], cursor });
}

async function followAddress(hash) {
  const place = new URLSearchParams(hash.slice(1));
  const page = place.get("page") === "shapes" ? "shapes" : "record";
  update({ order: place.get("order") ?? state.order });
  try {
    if (!place.has("record")) update({ page: "cohort" });
    else if (await openRecord(place.get("record"), page)) {
      update({ scope: place.get("scope") === "cohort" ? "cohort" : "record" });
      restoreView(place);
      const { items } = await refreshQueue();
      const { selection, record } = state;
      const isIt = ({ key, kind, start_s }) =>
        key === record.key &&
        kind === selection.kind &&
        spell([start_s]) === spell([selection.span[0]]);
      if (selection) update({ selection: { ...selection, item: items.find(isIt) } });
    }
  } finally {
    last = null;
    update({ page: state.page });
  }
}

function onArrival() {
  const { hash } = location;
  last = null;
  inTurn(() => followAddress(hash));
}

export function startAddress() {
  const views = ["cursor", "strip", "view", "leads", "gain", "clock", "selection", "group"];
  watch(["page", "busy", "scope", "order", ...views], keepPlace);
  addEventListener("hashchange", onArrival);
  addEventListener("beforeunload", write);
  onArrival();
}
