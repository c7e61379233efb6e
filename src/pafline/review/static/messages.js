// The line that says what was saved, and the banner that says what failed.

import { byId } from "./dom.js";

let unsaved = false;

export function say(text) {
  byId("status").textContent = text;
}

/** A failed save stays up, over any other fault, until it succeeds or is dismissed. */
export function alarm(error, retrySave = null) {
  if (unsaved && !retrySave) return;
  unsaved = Boolean(retrySave);
  byId("alarm-title").textContent = unsaved ? "⚠ NOT SAVED" : "⚠ Cannot show this";
  byId("alarm-text").textContent = error.message;
  Object.assign(byId("retry"), { hidden: !unsaved, onclick: retrySave });
  byId("alarm").hidden = false;
  if (unsaved) {
    say("Not saved");
    byId("retry").focus();
  }
}

export function calm(evenIfUnsaved = false) {
  if (unsaved && !evenIfUnsaved) return;
  unsaved = false;
  byId("alarm").hidden = true;
}

export const hasUnsaved = () => unsaved;

byId("dismiss").onclick = () => calm(true);
