// The cohort as a table to sort and filter.

import { get } from "../api.js";
import { button, byId, element, refill } from "../dom.js";
import { count, length, percent, points } from "../format.js";
import { startQueue } from "../queue.js";
import { ORDERS } from "../rhythms.js";
import { state, update, watch } from "../state.js";

const PAGE_ROWS = 200;
const named = (row) => (row.dataset ? `${row.dataset}/${row.record}` : row.record);
const share = (field) => (row) => (row.duration_s ? row[field] / row.duration_s : null);
const meter = (value) => [
  percent(value),
  element("meter", { value: value ?? 0, ariaHidden: "true" }),
];

const trouble = (row) =>
  row.problem ?? (row.lost ? `${count(row.lost, "decision")} gone from its file` : null);
const showsModel = () => !state.role.blind;
const hasDisputes = () => state.role.orders.includes("disputed");

// The title, the value by which it sorts, that value as the cell's content, and when it is shown.
const COLUMNS = [
  ["Record", named],
  ["Length", (row) => row.duration_s, length],
  ["AF burden", (row) => row.burden, meter],
  ["Model's burden", (row) => row.model_burden, percent, showsModel],
  ["Episodes", (row) => row.episodes, String],
  ["Unreadable", share("unreadable_s"), percent],
  ["Reviewed", share("reviewed_s"), percent],
  ["Disputed", (row) => row.disputed_s, (seconds) => (seconds ? length(seconds) : ""), hasDisputes],
  ["To check", (row) => row.open_items, (number) => String(number ?? "…"), showsModel],
  ["At stake, points", (row) => row.stake, points, showsModel],
  ["Problem", trouble],
];
const SUBSETS = {
  all: () => true,
  open: (row) => row.open_items > 0,
  af: (row) => row.episodes > 0,
  reviewed: (row) => row.reviewed_s > 0,
  disputed: (row) => row.disputed_s > 0,
  problem: trouble,
};
const collator = new Intl.Collator(undefined, { numeric: true });
const table = { rows: [], column: null, direction: -1, most: PAGE_ROWS };

const listColumns = () => COLUMNS.filter(([, , , isShown]) => isShown?.() ?? true);

function compare(one, other) {
  const [a, b] = [one, other].map(table.column[1]);
  if (a === null || b === null) return (a === null) - (b === null);
  return table.direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
}

function drawRow(row) {
  const name = row.duration_s
    ? button(() => startQueue("record", row.key), {}, named(row))
    : named(row);
  const figures = listColumns()
    .slice(1, -1)
    .map(([, value, show]) => (row.duration_s ? show(value(row)) : ""));
  const cells = [name, ...figures, trouble(row) ? `⚠ ${trouble(row)}` : ""];
  return element("tr", {}, ...cells.map((content) => element("td", {}, ...[content].flat())));
}

function drawTitle(column, place) {
  function sort() {
    table.direction = column === table.column ? -table.direction : place ? -1 : 1;
    table.column = column;
    draw();
  }
  const order = table.direction > 0 ? "ascending" : "descending";
  const ariaSort = column === table.column ? order : "none";
  return element("th", { scope: "col", ariaSort }, button(sort, {}, column[0]));
}

function draw() {
  const words = byId("filter").value.trim().toLowerCase();
  const rows = table.rows
    .filter(SUBSETS[byId("subset").value])
    .filter((row) => named(row).toLowerCase().includes(words))
    .sort(compare);
  refill(byId("columns"), listColumns().map(drawTitle));
  refill(byId("rows"), rows.slice(0, table.most).map(drawRow));
  byId("shown").textContent = `${rows.length} of ${count(table.rows.length, "record")}`;
  byId("more").hidden = rows.length <= table.most;
}

export async function refreshCohort() {
  const { name, role, rows } = await get("cohort");
  const first = { disputed: "Disputed", doubt: "At stake, points" }[role.orders[0]];
  if (!table.column && !first) table.direction = 1;
  table.column ??= COLUMNS.find(([title]) => title === first) ?? COLUMNS[0];
  update({ role });
  document.title = `${name} · pafline review`;
  table.rows = rows;
  draw();
}

function drawOffers() {
  byId("start-text").textContent = `Start the queue: ${ORDERS[state.order] ?? "…"}`;
  byId("stake-note").hidden = byId("subset-open").hidden = !showsModel();
  byId("subset-disputed").hidden = !hasDisputes();
}

export function startCohort() {
  watch(["role", "order"], drawOffers);
  byId("filter").oninput = draw;
  byId("subset").onchange = draw;
  byId("more").onclick = () => {
    table.most *= 4;
    draw();
  };
}
