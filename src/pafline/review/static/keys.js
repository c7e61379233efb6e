// Every command with its keys. The buttons and the help both come from this table.

import { accept, decide, edgeToCursor } from "./actions/deciding.js";
import { retypeBeat, retypeGroup } from "./actions/retyping.js";
import { redo, undo } from "./actions/saving.js";
import { byId, element } from "./dom.js";
import * as go from "./navigation.js";
import { stepGroup, visitGroup } from "./pages/shapes.js";
import { openPlace, placeAfter, startQueue, whileBusy } from "./queue.js";
import { middle, width } from "./rhythms.js";
import { state, update } from "./state.js";

const skip = (step) => whileBusy(() => openPlace(placeAfter(step)));
const pan = (share) => go.jumpTo(state.cursor + share * width(state.view));
const within = (pick) => () => state.selection && go.jumpTo(pick(state.selection.span));
const turnTo = (page) => () => (state.record || page === "cohort") && update({ page });
const TYPE_KEYS = { n: "N", s: "S", v: "V", u: "Q" };
const typing = (prefix, retype) =>
  Object.fromEntries(
    Object.entries(TYPE_KEYS).map(([key, to]) => [prefix + key, () => retype(to)]),
  );

// Each row is what it does, and its keys.
const COMMANDS = {
  Decide: [
    ["Accept the selection as it is", { Enter: accept }],
    ["It is AF", { a: () => decide("af") }],
    ["It is not AF", { n: () => decide("not_af") }],
    ["It is atrial tachycardia or flutter", { t: () => decide("atrial_tachycardia") }],
    ["It is unreadable", { u: () => decide("unreadable") }],
  ],
  "Correct the beat at the cursor": [
    [
      "It is normal, supraventricular, ventricular or unsure. After a click between beats, this adds one",
      typing("Shift+", retypeBeat),
    ],
    ["It is no beat", { Delete: () => retypeBeat("X") }],
  ],
  "Correct a group of beats": [
    ["All are normal, supraventricular, ventricular or unsure", typing("", retypeGroup)],
    ["None is a beat", { Delete: () => retypeGroup("X") }],
  ],
  "Choose a group of beats": [
    [
      "Another group",
      {
        ArrowLeft: () => stepGroup(-1),
        ArrowRight: () => stepGroup(1),
        ArrowUp: () => stepGroup(0, -1),
        ArrowDown: () => stepGroup(0, 1),
      },
    ],
    ["Show it in the strip", { Enter: () => visitGroup(1) }],
  ],
  Select: [
    ["Next or previous in the queue", { j: () => skip(1), k: () => skip(-1) }],
    [
      "Next or previous episode",
      { "Shift+PageDown": () => go.stepEpisode(1), "Shift+PageUp": () => go.stepEpisode(-1) },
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
    ["Scroll the ECG", { ArrowLeft: () => go.scroll(-0.5), ArrowRight: () => go.scroll(0.5) }],
    ["One strip back or on", { PageUp: () => go.scroll(-1), PageDown: () => go.scroll(1) }],
    [
      "The record's start or end",
      { Home: () => go.jumpTo(0), End: () => go.jumpTo(state.record.duration_s) },
    ],
    [
      "Leap through the tachogram",
      { "Shift+ArrowLeft": () => pan(-0.1), "Shift+ArrowRight": () => pan(0.1) },
    ],
    [
      "The selection's start, middle or end",
      { s: within(([start]) => start), m: within(middle), e: within(([, end]) => end) },
    ],
    ["Next or previous run or pause", { v: () => go.stepEvent(1), b: () => go.stepEvent(-1) }],
    [
      "Next or previous beat of the chosen shape",
      { d: () => visitGroup(1), "Shift+d": () => visitGroup(-1) },
    ],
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
  "Take back": [["Undo or redo your own last step", { z: undo, y: redo }]],
  Anywhere: [
    [
      "The cohort, the open record, or its shapes",
      { c: turnTo("cohort"), r: turnTo("record"), h: turnTo("shapes") },
    ],
    ["The top of the cohort's queue", { q: () => startQueue("cohort") }],
    ["These keys", { "?": () => byId("help").showModal() }],
  ],
};
const ALIASES = { "=": "+", "[": "i", "]": "o", "Shift+z": "y", Backspace: "Delete", x: "Delete" };
const SIGNS = {
  ArrowLeft: "←",
  ArrowRight: "→",
  ArrowUp: "↑",
  ArrowDown: "↓",
  Shift: "⇧",
  Delete: "Del",
  Escape: "Esc",
  PageDown: "PgDn",
  PageUp: "PgUp",
};

// The groups that work on each page, besides those that work on all.
const OF_PAGE = {
  record: ["Decide", "Correct the beat at the cursor", "Select", "Look"],
  shapes: ["Correct a group of beats", "Choose a group of beats"],
  cohort: [],
};
const SAVING = /^(Decide|Correct|Take back)/;

function run(key, held = false) {
  for (const group of [...OF_PAGE[state.page], "Take back", "Anywhere"]) {
    const action = COMMANDS[group].find(([, keys]) => Object.hasOwn(keys, key))?.[1][key];
    if (!action) continue;
    // A key that is held down must not decide on stretches that nobody has seen.
    if (!(held && SAVING.test(group))) action();
    return true;
  }
  return false;
}

function onKey(event) {
  const { target } = event;
  const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
  const withControl = event.ctrlKey || event.metaKey;
  if (byId("help").open || event.altKey || (withControl && !["z", "y"].includes(key))) return;
  // A control keeps the keys until Escape or a click elsewhere, even once a choice is made.
  if (target.closest("select, input:not([type=checkbox])")) {
    if (key === "Escape") target.closest("select, input").blur();
  } else if (!(key === "Enter" && target.matches("button, input"))) {
    const tried = event.shiftKey ? [`Shift+${key}`, key] : [key];
    if (tried.some((one) => run(ALIASES[one] ?? one, event.repeat))) event.preventDefault();
  }
}

function describe([group, rows]) {
  const cap = (key) =>
    key
      .replace(/(\w{2,})\+?/g, (_, name) => SIGNS[name] ?? name)
      .replace(/\b[a-z]$/, (one) => one.toUpperCase());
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
