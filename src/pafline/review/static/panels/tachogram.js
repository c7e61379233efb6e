// Each beat's interval over time, under the rhythm and above the model's probability of AF.

import { byId } from "../dom.js";
import { jumpTo, setView, zoom } from "../navigation.js";
import { episodeAt, width } from "../rhythms.js";
import { state, update } from "../state.js";
import { listen, marking } from "./gestures.js";
import {
  BAND_PX,
  forVisible,
  paintBeats,
  paintRhythm,
  paintSelection,
  paintSpans,
  topOfIntervals,
} from "./marks.js";
import { AXIS, clipSides, createPanel, INK, LEFT_PX, paintLeftLabel, TIME_AXIS } from "./panel.js";

const TOP_PX = BAND_PX + 6;
const PROBABILITY_PX = 20;

/** The mean in each column of pixels, as a bar from the floor. */
function paintProbability(frame, { times_s, af_probability }) {
  const columns = new Map();
  times_s.forEach((time, at) => {
    if (af_probability[at] === null) return;
    const column = Math.round(frame.x(time));
    const [sum, beats] = columns.get(column) ?? [0, 0];
    columns.set(column, [sum + af_probability[at], beats + 1]);
  });
  const bar = Math.min(Math.max(Math.floor(frame.width / times_s.length), 1), 4);
  frame.ctx.fillStyle = "#e2a091";
  for (const [column, [sum, beats]] of columns) {
    frame.ctx.fillRect(column - (bar >> 1), frame.height, bar, (-PROBABILITY_PX * sum) / beats);
  }
}

function paint(frame) {
  const { ctx, height } = frame;
  const { beats } = state;
  paintLeftLabel(frame, "P(AF)", height - PROBABILITY_PX / 2);
  clipSides(frame);
  paintRhythm(frame, -TOP_PX);
  paintSpans(frame, state.record.checked, INK, BAND_PX - TOP_PX + 1, 3);
  if (beats) {
    const shown = beats.times_s.length;
    paintProbability(frame, beats);
    paintBeats(frame, beats.types, shown > 2500 ? 0.8 : shown > 500 ? 1.3 : 2, (at) =>
      beats.rr_ms[at] ? [frame.x(beats.times_s[at]), Math.max(frame.y(beats.rr_ms[at]), 2)] : null,
    );
  }
  paintSelection(frame, -TOP_PX);
  // The stretch that the ECG shows.
  ctx.strokeStyle = INK;
  ctx.setLineDash([3, 3]);
  forVisible(frame, [state.strip], (left, length) => ctx.strokeRect(left, 0.5, length, height - 1));
  const thinned = beats && beats.count > beats.times_s.length;
  byId("sampled").textContent = thinned ? "(a sample)" : "";
}

export function startTachogram() {
  const intervals = {
    ...AXIS,
    size: LEFT_PX,
    space: 24,
    incrs: [200, 400, 500, 1000],
    values: (_plot, values) => values.map((ms) => (ms > 200 ? String(ms) : "")),
    grid: { stroke: "#e8ecf0", width: 1 },
  };
  const plot = createPanel("tachogram", {
    keys: ["view", "strip", "beats", "selection", "draft"],
    x: () => state.view,
    y: () => [0, topOfIntervals(state.beats?.rr_ms)],
    axes: [TIME_AXIS, intervals],
    padding: [TOP_PX, 22, 0, 0],
    over: paint,
  });
  listen(plot, {
    edges: true,
    click(time) {
      const [start, end] = state.selection?.span ?? [0, 0];
      const episode = episodeAt(state.record, time);
      // A look at the surroundings of an item from the queue does not let go of it.
      const keep = (start <= time && time <= end) || (state.selection?.item && !episode);
      if (!keep) update({ selection: episode });
      jumpTo(time);
    },
    drag: marking,
    wheel({ pixels, sideways, time }) {
      const length = width(state.view);
      if (sideways) setView(state.view[0] + (pixels / 1000) * length, length);
      else zoom(1.003 ** pixels, time);
    },
  });
}
