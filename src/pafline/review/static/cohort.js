// The cohort as a table to sort and filter.

import { get } from "./api.js";
import { button, byId, element, refill } from "./dom.js";
import { count, length, percent, points } from "./format.js";
import { startQueue } from "./queue.js";

const PAGE_ROWS = 200;
const named = (row) => (row.dataset ? `${row.dataset}/${row.record}` : row.record);
const share = (field) => (row) => (row.duration_s ? row[field] / row.duration_s : null);
const meter = (value) => [
  percent(value),
  element("meter", { value: value ?? 0, ariaHidden: "true" }),
];

// The title, the value by which it sorts, and that value as the cell's content.
const COLUMNS = [
  ["Record", named],
  ["Length", (row) => row.duration_s, length],
  ["AF burden", (row) => row.burden, meter],
  ["Model's burden", (row) => row.model_burden, percent],
  ["Episodes", (row) => row.episodes, String],
  ["Unreadable", share("unreadable_s"), percent],
  ["Reviewed", share("reviewed_s"), percent],
  ["To check", (row) => row.open_items, (number) => String(number ?? "…")],
  ["At stake, points", (row) => row.stake, points],
  ["Problem", (row) => row.problem],
];
const SUBSETS = {
  all: () => true,
  open: (row) => row.open_items > 0,
  af: (row) => row.episodes > 0,
  reviewed: (row) => row.reviewed_s > 0,
  problem: (row) => row.problem,
};
const collator = new Intl.Collator(undefined, { numeric: true });
const table = { rows: [], column: 8, direction: -1, most: PAGE_ROWS };

function compare(one, other) {
  const [a, b] = [one, other].map(COLUMNS[table.column][1]);
  if (a === null || b === null) return (a === null) - (b === null);
  return table.direction * (typeof a === "string" ? collator.compare(a, b) : a - b);
}

function drawRow(row) {
  const name = row.duration_s
    ? button(() => startQueue("record", row.key), {}, named(row))
    : named(row);
  const figures = COLUMNS.slice(1, -1).map(([, value, show]) =>
    row.duration_s ? show(value(row)) : "",
  );
  const cells = [name, ...figures, row.problem ? `⚠ ${row.problem}` : ""];
  return element("tr", {}, ...cells.map((content) => element("td", {}, ...[content].flat())));
}

function drawTitle([title], column) {
  function sort() {
    table.direction = column === table.column ? -table.direction : column ? -1 : 1;
    table.column = column;
    draw();
  }
  const order = table.direction > 0 ? "ascending" : "descending";
  const ariaSort = column === table.column ? order : "none";
  return element("th", { scope: "col", ariaSort }, button(sort, {}, title));
}

function draw() {
  const words = byId("filter").value.trim().toLowerCase();
  const rows = table.rows
    .filter(SUBSETS[byId("subset").value])
    .filter((row) => named(row).toLowerCase().includes(words))
    .sort(compare);
  refill(byId("columns"), COLUMNS.map(drawTitle));
  refill(byId("rows"), rows.slice(0, table.most).map(drawRow));
  byId("shown").textContent = `${rows.length} of ${count(table.rows.length, "record")}`;
  byId("more").hidden = rows.length <= table.most;
}

export async function refreshCohort() {
  const { name, rows } = await get("cohort");
  document.title = `${name} · pafline review`;
  table.rows = rows;
  draw();
}

export function startCohort() {
  byId("filter").oninput = draw;
  byId("subset").onchange = draw;
  byId("more").onclick = () => {
    table.most *= 4;
    draw();
  };
}
