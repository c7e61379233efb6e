// Starts the parts of the page, and keeps the place in the address so that a reload returns to it.

import { refreshCohort, startCohort } from "./cohort.js";
import { byId } from "./dom.js";
import { startKeys } from "./keys.js";
import { startLoading, stripIsShown } from "./loading.js";
import { alarm, hasUnsaved } from "./messages.js";
import { jumpTo, openRecord } from "./navigation.js";
import { startCloud } from "./panels/cloud.js";
import { startEcg } from "./panels/ecg.js";
import { startTachogram } from "./panels/tachogram.js";
import { startTimeline } from "./panels/timeline.js";
import { refreshQueue, whileBusy } from "./queue.js";
import { startRecord } from "./record.js";
import { startSidebar } from "./sidebar.js";
import { state, update, watch } from "./state.js";

const RANKING_POLL_MS = 1000;
const ADDRESS_DELAY_MS = 300;
let pollTimer;
let addressTimer;

/** Take up the ranking's progress, and what another tab or an editor has saved. */
async function refresh() {
  await Promise.all([refreshQueue(), state.page === "cohort" && refreshCohort()]);
}

function showPage() {
  for (const page of ["cohort", "record"]) {
    byId(`${page}-page`).hidden = state.page !== page;
    byId(`show-${page}`).ariaCurrent = String(state.page === page);
  }
  byId("show-record").disabled = !state.record;
  if (state.page === "cohort") refresh().catch(alarm);
}

/** While it is busy, the page takes no decision. */
function showBusy() {
  const loading = state.page === "record" && !stripIsShown();
  document.body.ariaBusy = String(state.busy || loading);
}

function pollWhileRanking() {
  clearTimeout(pollTimer);
  if (state.queue.ranked < state.queue.records) {
    pollTimer = setTimeout(() => refresh().catch(alarm), RANKING_POLL_MS);
  }
}

function keepAddress() {
  clearTimeout(addressTimer);
  const { page, record, cursor, scope } = state;
  const place = page === "record" ? { record: record.key, at: cursor.toFixed(1), scope } : {};
  const write = () => history.replaceState(null, "", `#${new URLSearchParams(place)}`);
  addressTimer = setTimeout(write, ADDRESS_DELAY_MS);
}

async function followAddress() {
  const place = new URLSearchParams(location.hash.slice(1));
  try {
    if (place.has("record") && (await openRecord(place.get("record")))) {
      update({ scope: place.get("scope") === "cohort" ? "cohort" : "record" });
      jumpTo(Number(place.get("at")) || 0);
      await refreshQueue();
    }
  } finally {
    update({ page: state.page });
  }
}

watch(["page"], showPage);
watch(["page", "busy", "strip", "samples"], showBusy);
watch(["queue"], pollWhileRanking);
watch(["page", "cursor", "scope"], keepAddress);
const parts = [startLoading, startCohort, startRecord, startSidebar, startKeys];
for (const start of [...parts, startTimeline, startTachogram, startCloud, startEcg]) start();

addEventListener("hashchange", () => whileBusy(followAddress));
addEventListener("beforeunload", (event) => hasUnsaved() && event.preventDefault());
addEventListener("focus", async () => {
  try {
    if (state.busy) return;
    if (state.page === "record") await openRecord(state.record.key);
    await refresh();
  } catch (error) {
    alarm(error);
  }
});
whileBusy(followAddress);
