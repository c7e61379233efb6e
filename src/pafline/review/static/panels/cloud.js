// Each interval against the next (a Lorenz plot). AF makes a fan, and ectopic beats make islands.

import { byId } from "../dom.js";
import { state } from "../state.js";
import { colours } from "../theme.js";
import { paintBeats, topOfIntervals } from "./marks.js";
import { AXIS, createPanel } from "./panel.js";

function paint(frame) {
  const { ctx, width, height } = frame;
  byId("cloud-title").textContent = `Lorenz plot, ${state.selection ? "selection" : "all in view"}`;
  ctx.strokeStyle = colours.line;
  ctx.strokeRect(0, 0, width, height);
  ctx.stroke(new Path2D(`M0 ${height}L${width} 0`));
  if (!state.cloud) return;
  const { times_s, rr_ms, next_rr_ms, types, span } = state.cloud;
  paintBeats(frame, types, types.length > 400 ? 0.8 : 1.6, (at) => {
    const [x, y] = [frame.x(rr_ms[at]), frame.y(next_rr_ms[at])];
    const inside = times_s[at] >= span[0] && times_s[at] <= span[1];
    return inside && x > 0 && x < width && y > 0 && y < height && [x, y];
  });
}

export function startCloud() {
  const range = () => [0, topOfIntervals(state.cloud?.rr_ms)];
  const axis = { ...AXIS, incrs: [400, 500, 1000], values: (_plot, values) => values.map(String) };
  createPanel("cloud", {
    keys: ["cloud"],
    x: range,
    y: range,
    axes: [
      { ...axis, size: 22, space: 36 },
      { ...axis, size: 38, space: 24 },
    ],
    padding: [6, 16, 0, 0],
    over: paint,
  });
}
