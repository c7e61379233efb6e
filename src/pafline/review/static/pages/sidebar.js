// The queue, the open record's decisions, and the progress of the whole review.

import { takeBack } from "../actions/saving.js";
import { button, byId, element, refill } from "../dom.js";
import { count, length, moment, percent, points } from "../format.js";
import { jumpTo, show } from "../navigation.js";
import { currentPlace, openItem, refreshQueue, startQueue, whileBusy } from "../queue.js";
import { KINDS, ORDERS, RHYTHMS, spellCalls } from "../rhythms.js";
import { state, watch } from "../state.js";

const MOST_DECISIONS = 200;
const AT_STAKE = "At stake is how far a decision may be expected to move the burden, in points.";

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
    const staked = state.order === "doubt";
    const stake = staked ? `${points(item.stake)} at stake` : "";
    const texts = [KINDS[item.kind].name, length(item.end_s - item.start_s), item.key, stake];
    if (item.calls.length) texts.push(spellCalls(item.calls));
    const title = staked ? AT_STAKE : spellCalls(item.calls);
    // J and K walk the queue, so Tab need not.
    return element(
      "li",
      {},
      entry(open, { ariaCurrent: String(place === current), title, tabIndex: -1 }, texts),
    );
  });
  const ranking = state.queue.ranked < state.queue.records && state.scope === "cohort";
  const own = state.scope === "record" ? " in this record. Press Q for the cohort's queue" : "";
  const faulty = state.scope === "record" && state.record?.problem;
  const done = faulty
    ? "Its queue waits for the fault to be mended."
    : `Nothing is left to check${own}.`;
  refill(byId("queue"), rows.length ? rows : remark(ranking ? "Ranking…" : done));
  rows[current]?.scrollIntoView({ block: "nearest" });
  byId("scope").value = state.scope;
  const orders = [...new Set([...state.role.orders, state.order])];
  if (String(orders) !== String([...byId("order").options].map((option) => option.value))) {
    byId("order").replaceChildren(...orders.map((order) => new Option(ORDERS[order], order)));
  }
  byId("order").value = state.order;
}

function listed(open, texts, takenBack) {
  const name = "Take this decision back";
  const cross = button(() => takeBack(takenBack), { ariaLabel: name, title: name }, "✕");
  return element(
    "li",
    {},
    entry(open, {}, texts),
    ...(takenBack.row || takenBack.id ? [cross] : []),
  );
}

function drawDecisions() {
  if (!state.record) return;
  const { decisions, beat_edits, duration_s } = state.record;
  const ofRhythm = decisions.slice(-MOST_DECISIONS).map((one) => {
    const span = [one.start_s, Math.min(one.end_s, duration_s)];
    const open = () => span[1] > span[0] && show({ kind: "marked", span });
    const name = one.with_tachycardia ? "AF with tachycardia" : RHYTHMS[one.rhythm].name;
    const signed = one.reader === "adjudicator" ? "" : (one.reader ?? "");
    const origin = one.in_conflict ? "⚠ met a conflict" : one.id ? signed : "from the file";
    return listed(open, [name, length(one.end_s - one.start_s), moment(span[0]), origin], one);
  });
  const ofBeats = beat_edits
    .slice(-MOST_DECISIONS)
    .map(({ id, beat_type, time_s, count: beats }) => {
      const texts = [
        count(beats, "beat"),
        beat_type === "X" ? "removed" : `→ ${beat_type}`,
        moment(time_s),
      ];
      return listed(() => jumpTo(time_s), [...texts, id ? "" : "from the file"], { id });
    });
  const rows = [...ofBeats, ...ofRhythm].reverse();
  refill(byId("decisions"), rows.length ? rows : remark("None yet."));
}

function drawRole() {
  const { reader, adjudicator, blind } = state.role;
  const name = adjudicator === "adjudicator" ? "" : ` ${adjudicator}`;
  const who = reader ? `Reader ${reader}` : adjudicator && `Adjudicator${name}`;
  byId("role").textContent = [who, blind && "blind"].filter(Boolean).join(", ");
  byId("role").hidden = !who && !blind;
}

function drawProgress() {
  const { ranked, records, faulty, decisions, open_items, reviewed_s, duration_s, lost } =
    state.queue;
  byId("progress").textContent = [
    count(decisions, "decision"),
    `${open_items.toLocaleString("en")} to check`,
    `${percent(reviewed_s / (duration_s || 1))} reviewed`,
    ...(ranked < records ? [`ranking record ${ranked + 1} of ${records}…`] : []),
    ...(faulty ? [`⚠ ${count(faulty, "record")} left out, see Cohort`] : []),
    ...(lost ? [`⚠ ${count(lost, "decision")} gone, see Cohort`] : []),
  ].join(" · ");
}

export function startSidebar() {
  watch(["queue", "selection"], drawQueue);
  watch(["record", "clock"], drawDecisions);
  watch(["queue"], drawProgress);
  watch(["role"], drawRole);
  byId("scope").onchange = ({ target }) => startQueue(target.value);
  byId("order").onchange = ({ target }) => startQueue(state.scope, null, target.value);
}
