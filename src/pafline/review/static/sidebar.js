// The queue, the open record's decisions, and the progress of the whole review.

import { takeBack } from "./deciding.js";
import { button, byId, element, refill } from "./dom.js";
import { count, length, moment, percent, points } from "./format.js";
import { show } from "./navigation.js";
import { currentPlace, openItem, refreshQueue, startQueue, whileBusy } from "./queue.js";
import { KINDS, RHYTHMS } from "./rhythms.js";
import { state, watch } from "./state.js";

const MOST_DECISIONS = 200;

function entry(onclick, properties, [title, figure, ...details]) {
  const cells = [title, figure].map((text) => element("span", {}, text));
  cells.push(...details.map((text) => element("small", {}, text)));
  function choose() {
    byId("stage").focus();
    onclick();
  }
  return button(choose, { className: "entry", ...properties }, ...cells);
}

const remark = (text) => [element("li", { className: "quiet" }, text)];

function drawQueue() {
  if (!state.queue) return;
  const current = currentPlace();
  const rows = state.queue.items.map((item, place) => {
    const open = () =>
      whileBusy(async () => {
        await openItem(item, place);
        await refreshQueue();
      });
    const texts = [
      KINDS[item.kind].name,
      length(item.end_s - item.start_s),
      item.key,
      `${points(item.stake)} at stake`,
    ];
    const title = "At stake is how far a decision may be expected to move the burden, in points.";
    // J and K walk the queue, so Tab need not.
    return element(
      "li",
      {},
      entry(open, { ariaCurrent: String(place === current), title, tabIndex: -1 }, texts),
    );
  });
  const ranking = state.queue.ranked < state.queue.records && state.scope === "cohort";
  const own = state.scope === "record" ? " in this record. Press Q for the cohort's queue" : "";
  refill(
    byId("queue"),
    rows.length ? rows : remark(ranking ? "Ranking…" : `Nothing is left to check${own}.`),
  );
  rows[current]?.scrollIntoView({ block: "nearest" });
  byId("scope").value = state.scope;
}

function drawDecisions() {
  if (!state.record) return;
  const { key, decisions } = state.record;
  const rows = decisions.slice(-MOST_DECISIONS).map(({ id, rhythm, start_s, end_s }) => {
    const span = [start_s, Math.min(end_s, state.record.duration_s)];
    const open = () => span[1] > span[0] && show({ kind: "marked", span });
    const texts = [
      RHYTHMS[rhythm].name,
      length(end_s - start_s),
      moment(start_s),
      id ? "" : "from the file",
    ];
    const name = "Take this decision back";
    const cross = id
      ? [button(() => takeBack(key, id), { ariaLabel: name, title: name }, "✕")]
      : [];
    return element("li", {}, entry(open, {}, texts), ...cross);
  });
  refill(byId("decisions"), rows.length ? rows.reverse() : remark("None yet."));
}

function drawProgress() {
  const { ranked, records, faulty, decisions, open_items, reviewed_s, duration_s } = state.queue;
  byId("progress").textContent = [
    count(decisions, "decision"),
    `${open_items.toLocaleString("en")} to check`,
    `${percent(reviewed_s / (duration_s || 1))} of the time reviewed`,
    ...(ranked < records ? [`ranking record ${ranked + 1} of ${records}…`] : []),
    ...(faulty ? [`⚠ ${count(faulty, "record")} left out, see Cohort`] : []),
  ].join(" · ");
}

export function startSidebar() {
  watch(["queue", "selection"], drawQueue);
  watch(["record", "clock"], drawDecisions);
  watch(["queue"], drawProgress);
  byId("scope").onchange = ({ target }) => {
    startQueue(target.value);
    target.blur();
  };
}
