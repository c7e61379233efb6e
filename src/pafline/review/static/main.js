// Starts the parts of the page, and keeps it up with what others save.

import { startAddress } from "./address.js";
import { byId } from "./dom.js";
import { startKeys } from "./keys.js";
import { startLoading, stripIsShown } from "./loading.js";
import { alarm, hasUnsaved } from "./messages.js";
import { refreshRecord } from "./navigation.js";
import { refreshCohort, startCohort } from "./pages/cohort.js";
import { startRecord } from "./pages/record.js";
import { startShapes } from "./pages/shapes.js";
import { startSidebar } from "./pages/sidebar.js";
import { startCloud } from "./panels/cloud.js";
import { startEcg } from "./panels/ecg.js";
import { startTachogram } from "./panels/tachogram.js";
import { startTimeline } from "./panels/timeline.js";
import { refreshQueue } from "./queue.js";
import { state, watch } from "./state.js";
import { startTheme } from "./theme.js";

const RANKING_POLL_MS = 1000;
let pollTimer;

/** Take up the ranking's progress, and what another tab or an editor has saved. */
async function refresh() {
  await Promise.all([refreshQueue(), state.page === "cohort" && refreshCohort()]);
}

function showPage() {
  for (const page of ["cohort", "record", "shapes"]) {
    byId(`${page}-page`).hidden = state.page !== page;
    byId(`show-${page}`).ariaCurrent = String(state.page === page);
  }
  byId("show-record").disabled = byId("show-shapes").disabled = !state.record;
  if (state.page === "cohort") refresh().catch(alarm);
}

/** While it is busy, the page takes no decision. */
function showBusy() {
  const { page, busy, groups, record } = state;
  const ready = { cohort: true, record: stripIsShown(), shapes: groups?.key === record?.key };
  document.body.ariaBusy = String(busy || !ready[page]);
}

function pollWhileRanking() {
  clearTimeout(pollTimer);
  if (state.queue.ranked < state.queue.records) {
    pollTimer = setTimeout(() => refresh().catch(alarm), RANKING_POLL_MS);
  }
}

watch(["page"], showPage);
watch(["page", "busy", "record", "strip", "samples", "groups"], showBusy);
watch(["queue"], pollWhileRanking);
const parts = [startTheme, startLoading, startCohort, startRecord, startShapes, startSidebar];
const panels = [startTimeline, startTachogram, startCloud, startEcg];
for (const start of [...parts, ...panels, startKeys, startAddress]) start();

addEventListener("beforeunload", (event) => hasUnsaved() && event.preventDefault());
addEventListener("focus", async () => {
  try {
    if (state.busy) return;
    if (state.page !== "cohort") await refreshRecord();
    await refresh();
  } catch (error) {
    alarm(error);
  }
});
