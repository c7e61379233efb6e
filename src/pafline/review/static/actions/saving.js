// Saving, undo and redo. The page changes only by what the server returns once a change is on disk.

import { post } from "../api.js";
import { alarm, calm, hasUnsaved, say } from "../messages.js";
import { jumpTo, openRecord, show } from "../navigation.js";
import { inTurn, openItem, refreshQueue } from "../queue.js";
import { state, update } from "../state.js";

const MOST_UNDOS = 500;
// A tab may be reused for another reader's server, whose history this is not.
const STORE = `history ${new URLSearchParams(location.search).get("token")}`;

// This tab's steps, the latest last. They outlive a reload.
const steps = JSON.parse(sessionStorage.getItem(STORE) ?? '{"done": [], "undone": []}');

function remember(done, undone) {
  Object.assign(steps, { done: done.slice(-MOST_UNDOS), undone: undone.slice(-MOST_UNDOS) });
  sessionStorage.setItem(STORE, JSON.stringify(steps));
}

/** A retry sends the same id, so the server saves it once even if only its answer was lost. */
async function send(address, key, body, after, isRetry = false) {
  say("Saving…");
  let record;
  try {
    record = await post(address, { key }, body);
  } catch (error) {
    alarm(error, () => inTurn(() => send(address, key, body, after, true)));
    return;
  }
  calm(true);
  if (state.record?.key === key) update({ record });
  await after(record, isRetry);
}

function newId() {
  const random = crypto.getRandomValues(new Uint8Array(6));
  return `d${Array.from(random, (byte) => byte.toString(16).padStart(2, "0")).join("")}`;
}

/** Show a conflict in place of moving on. Returns whether there is one. */
function reportSaved(record, { body, words }, verb) {
  const clash = record.decisions.find((one) => one.id === body.id && one.in_conflict);
  say(`${clash ? "⚠ In conflict" : `✓ ${verb}`} in ${record.record}: ${words}`);
  if (clash && state.record?.key === record.key) {
    update({ selection: { kind: "disputed", span: [clash.start_s, clash.end_s] } });
  }
  return Boolean(clash);
}

export const canSave = () =>
  Boolean(state.record && !state.busy && !state.record.problem && !hasUnsaved());

/** Save a new step on the open record. `after` runs unless it met a conflict. */
export function save(address, given, words, after = refreshQueue) {
  const { record, selection, cursor, page } = state;
  const body = { ...given, id: newId() };
  const step = { address, key: record.key, body, words, selection, cursor, page };
  return inTurn(() =>
    send(address, step.key, body, (saved) => {
      remember([...steps.done, step], []);
      const stays = reportSaved(saved, step, "Saved") || state.record.key !== step.key;
      return stays ? refreshQueue() : after();
    }),
  );
}

/** Back to where the step was taken. */
async function revisit({ address, key, selection, cursor, page }) {
  if (address === "decide" && selection?.item) await openItem(selection.item);
  else if (await openRecord(key, page)) {
    if (address === "decide" && selection) show(selection);
    else if (page === "record" && (cursor < state.strip[0] || cursor > state.strip[1])) {
      jumpTo(cursor);
    }
  }
  if (address === "decide") update({ selection });
}

function reportUndone(record, isRetry, words) {
  if (record.undone) say(`✓ Undone in ${record.record}${words ? `: ${words}` : ""}`);
  else if (isRetry) say(`It is gone from ${record.record} now`);
  else say(`Nothing was undone: that decision had already been taken out of ${record.record}`);
}

export const canUndo = () => steps.done.length > 0 && !hasUnsaved();
export const canRedo = () => steps.undone.length > 0 && !hasUnsaved();

/** Each press waits for the one before, and then takes the step that is the latest by then. */
export function undo() {
  return inTurn(() => {
    if (!canUndo()) return hasUnsaved() || say("There is nothing to undo");
    const step = steps.done.at(-1);
    return send("undo", step.key, { id: step.body.id }, async (record, isRetry) => {
      const again = record.undone || isRetry ? [step] : [];
      remember(steps.done.slice(0, -1), [...steps.undone, ...again]);
      reportUndone(record, isRetry, step.words);
      await revisit(step);
      await refreshQueue();
    });
  });
}

export function redo() {
  return inTurn(() => {
    if (!canRedo()) return hasUnsaved() || say("There is nothing to redo");
    const step = steps.undone.at(-1);
    return send(step.address, step.key, { ...step.body, again: true }, async (record) => {
      remember([...steps.done, step], steps.undone.slice(0, -1));
      await revisit({ ...step, selection: step.selection && { ...step.selection, item: null } });
      reportSaved(record, step, "Redone");
      await refreshQueue();
    });
  });
}

/** Take out one row of the open record by its name, or a correction of beats by its id. */
export function takeBack({ id, row }) {
  const { key } = state.record;
  return inTurn(() =>
    send("undo", key, row ? { row } : { id }, (record, isRetry) => {
      const remains = record.decisions.some((one) => one.id === id);
      const gone = steps.done.filter((step) => step.body.id === id && !remains);
      const done = steps.done.filter((step) => !gone.includes(step));
      remember(done, [...steps.undone, ...gone]);
      reportUndone(record, isRetry, gone[0]?.words);
      update({ selection: null });
      return refreshQueue();
    }),
  );
}

/** Put back the decisions that a spreadsheet has saved over, or let them stay gone. */
export function recover(restore) {
  const { key } = state.record;
  return inTurn(() =>
    send("recover", key, { restore }, (record) => {
      say(`✓ ${restore ? "Restored" : "Left out"} in ${record.record}`);
      return refreshQueue();
    }),
  );
}
