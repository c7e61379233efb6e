// The style sheet's colours for the canvases. They follow the system's light or dark mode.

import { update } from "./state.js";

const NAMES = "ink quiet line ground lane accent tint af faint-af fine coarse major S V Q dispute";
const HATCHED = {
  atrial_tachycardia: ["fast", "M0 6L6 0"],
  unreadable: ["noise", "M0 6L6 0M0 0L6 6"],
  not_af: ["sinus", "M2 3H4"],
  disputed: ["dispute", "M0 0L6 6"],
};

export const colours = {};
export const fills = {}; // by rhythm. Each has a pattern besides its colour.

function hatch(ground, ink, strokes) {
  const ctx = new OffscreenCanvas(6, 6).getContext("2d");
  Object.assign(ctx, { fillStyle: ground, strokeStyle: ink });
  ctx.fillRect(0, 0, 6, 6);
  ctx.stroke(new Path2D(strokes));
  return ctx.createPattern(ctx.canvas, "repeat");
}

function readColours() {
  const style = getComputedStyle(document.documentElement);
  const read = (name) => style.getPropertyValue(`--${name.toLowerCase()}`).trim();
  for (const name of NAMES.split(" ")) colours[name] = read(name);
  for (const [rhythm, [name, strokes]] of Object.entries(HATCHED)) {
    fills[rhythm] = hatch(read(`${name}-ground`), read(name), strokes);
  }
  fills.af = colours.af;
  update({ theme: colours.ground });
}

export function startTheme() {
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", readColours);
  readColours();
}
