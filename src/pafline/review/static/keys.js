// Every command with its keys. The buttons and the help both come from this table.

import { decide, edgeToCursor, undo } from "./deciding.js";
import { byId, element } from "./dom.js";
import * as go from "./navigation.js";
import { openPlace, placeAfter, startQueue, whileBusy } from "./queue.js";
import { middle, width } from "./rhythms.js";
import { state, update } from "./state.js";

const skip = (step) => whileBusy(() => openPlace(placeAfter(step)));
const scroll = (share) => go.setStrip(state.strip[0] + share * width(state.strip));
const pan = (share) => go.jumpTo(state.cursor + share * width(state.view));
const within = (pick) => () => state.selection && go.jumpTo(pick(state.selection.span));

// Each row is what it does, and its keys.
const COMMANDS = {
  Decide: [
    ["Accept the selection as it is", { Enter: () => decide() }],
    ["It is AF", { a: () => decide("af") }],
    ["It is not AF", { n: () => decide("not_af") }],
    ["It is atrial tachycardia or flutter", { t: () => decide("atrial_tachycardia") }],
    ["It is unreadable", { u: () => decide("unreadable") }],
    ["Undo", { z: undo }],
  ],
  Select: [
    ["Next or previous in the queue", { j: () => skip(1), k: () => skip(-1) }],
    [
      "Next or previous episode",
      { PageDown: () => go.stepEpisode(1), PageUp: () => go.stepEpisode(-1) },
    ],
    ["Cursor one beat back or on", { ",": () => go.stepBeat(-1), ".": () => go.stepBeat(1) }],
    [
      "Put the start (in) or the end (out) at the cursor",
      { i: () => edgeToCursor(0), o: () => edgeToCursor(1) },
    ],
    [
      "Select nothing, so that I and O mark a new stretch",
      { Escape: () => update({ selection: null }) },
    ],
  ],
  Look: [
    ["Scroll the ECG", { ArrowLeft: () => scroll(-0.5), ArrowRight: () => scroll(0.5) }],
    [
      "Leap through the tachogram",
      { "Shift+ArrowLeft": () => pan(-0.1), "Shift+ArrowRight": () => pan(0.1) },
    ],
    [
      "The selection's start, middle or end",
      { s: within(([start]) => start), m: within(middle), e: within(([, end]) => end) },
    ],
    ["Next or previous run or pause", { v: () => go.stepEvent(1), b: () => go.stepEvent(-1) }],
    ["Zoom in or out", { "+": () => go.zoom(0.5), "-": () => go.zoom(2) }],
    [
      "Show the whole record, or the selection",
      {
        0: () => go.setView(0, state.record.duration_s),
        f: () => state.selection && go.show(state.selection),
      },
    ],
    ["More or less gain", { ArrowUp: () => go.stepGain(1), ArrowDown: () => go.stepGain(-1) }],
    [
      "A shorter or a longer strip",
      { 1: () => go.stepStripLength(-1), 2: () => go.stepStripLength(1) },
    ],
    ["Next lead", { l: go.stepLead }],
    ["Go to a time", { g: () => byId("moment").select() }],
  ],
  Anywhere: [
    [
      "The cohort, or the open record",
      { c: () => update({ page: "cohort" }), r: () => state.record && update({ page: "record" }) },
    ],
    ["The top of the cohort's queue", { q: () => startQueue("cohort") }],
    ["These keys", { "?": () => byId("help").showModal() }],
  ],
};
const ALIASES = { "=": "+", "[": "i", "]": "o" };
const SIGNS = {
  ArrowLeft: "←",
  ArrowRight: "→",
  ArrowUp: "↑",
  ArrowDown: "↓",
  Shift: "⇧",
  Escape: "Esc",
  PageDown: "PgDn",
  PageUp: "PgUp",
};

function run(key, held = false) {
  for (const [group, rows] of Object.entries(COMMANDS)) {
    const action = rows.find(([, keys]) => Object.hasOwn(keys, key))?.[1][key];
    if (!action || (group !== "Anywhere" && state.page !== "record")) continue;
    // A key that is held down must not decide on stretches that nobody has seen.
    if (!(held && group === "Decide")) action();
    return true;
  }
  return false;
}

function onKey(event) {
  const { target } = event;
  let key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  if (event.shiftKey && /^Arrow(Left|Right)$/.test(key)) key = `Shift+${key}`;
  if (byId("help").open || event.altKey || ((event.ctrlKey || event.metaKey) && key !== "z"))
    return;
  if (target.matches("select, input:not([type=checkbox])")) {
    if (key === "Escape") target.blur();
  } else if (!(key === "Enter" && target.matches("button, input"))) {
    if (run(ALIASES[key] ?? key, event.repeat)) event.preventDefault();
  }
}

function describe([group, rows]) {
  const cap = (key) =>
    key
      .replace(/\w{2,}/g, (name) => SIGNS[name] ?? name)
      .replace(/^.$/, (one) => one.toUpperCase());
  const terms = rows.flatMap(([meaning, keys]) => [
    element("dt", {}, ...Object.keys(keys).map((key) => element("kbd", {}, cap(key)))),
    element("dd", {}, meaning),
  ]);
  return element("section", {}, element("h3", {}, group), element("dl", {}, ...terms));
}

export function startKeys() {
  document.addEventListener("keydown", onKey);
  document.addEventListener("click", (event) => {
    const pressed = event.target.closest("button");
    // After a click, Enter accepts the selection, and does not press that button again.
    if (event.detail) pressed?.blur();
    if (pressed?.dataset.key) run(pressed.dataset.key);
  });
  byId("keys").append(...Object.entries(COMMANDS).map(describe));
}
