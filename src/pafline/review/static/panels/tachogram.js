// Each beat's interval over time, under the rhythm and above the model's probability of AF.

import { byId } from "../dom.js";
import { jumpTo, setStrip, setView, zoom } from "../navigation.js";
import { episodeAt, width } from "../rhythms.js";
import { state, update, watch } from "../state.js";
import { colours } from "../theme.js";
import { listen, marking } from "./gestures.js";
import {
  BAND_PX,
  countReaders,
  forVisible,
  paintBeats,
  paintChecked,
  paintReaders,
  paintRhythm,
  paintSelection,
  READER_PX,
  topOfIntervals,
} from "./marks.js";
import { AXIS, clipSides, createPanel, LEFT_PX, paintLeftLabel, TIME_AXIS } from "./panel.js";

const TOP_PX = BAND_PX + 6;
const PROBABILITY_PX = 20;
const topPx = () => TOP_PX + READER_PX * countReaders();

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
  frame.ctx.fillStyle = colours["faint-af"];
  for (const [column, [sum, beats]] of columns) {
    frame.ctx.fillRect(column - (bar >> 1), frame.height, bar, (-PROBABILITY_PX * sum) / beats);
  }
}

function paint(frame) {
  const { ctx, height } = frame;
  const { beats } = state;
  if (!state.role.blind) paintLeftLabel(frame, "P(AF)", height - PROBABILITY_PX / 2);
  paintReaders(frame, -topPx());
  if (countReaders()) paintLeftLabel(frame, "Counts", BAND_PX / 2 - TOP_PX);
  clipSides(frame);
  paintRhythm(frame, -TOP_PX);
  paintChecked(frame, BAND_PX - TOP_PX + 1, 3);
  if (beats) {
    const shown = beats.times_s.length;
    paintProbability(frame, beats);
    paintBeats(frame, beats.types, shown > 2500 ? 0.8 : shown > 500 ? 1.3 : 2, (at) =>
      beats.rr_ms[at] ? [frame.x(beats.times_s[at]), Math.max(frame.y(beats.rr_ms[at]), 2)] : null,
    );
  }
  paintSelection(frame, -topPx());
  // The stretch that the ECG shows.
  ctx.strokeStyle = colours.ink;
  ctx.setLineDash([3, 3]);
  forVisible(frame, [state.strip], (left, length) => ctx.strokeRect(left, 0.5, length, height - 1));
  const thinned = beats && beats.count > beats.times_s.length;
  byId("sampled").textContent = thinned ? "(a sample)" : "";
}

export function startTachogram() {
  watch(["record"], () => byId("middle").style.setProperty("--readers", countReaders()));
  const intervals = {
    ...AXIS,
    size: LEFT_PX,
    space: 24,
    incrs: [200, 400, 500, 1000],
    values: (_plot, values) => values.map((ms) => (ms > 200 ? String(ms) : "")),
    grid: { stroke: () => colours.lane, width: 1 },
  };
  const plot = createPanel("tachogram", {
    keys: ["view", "strip", "beats", "selection", "draft"],
    x: () => state.view,
    y: () => [0, topOfIntervals(state.beats?.rr_ms)],
    axes: [TIME_AXIS, intervals],
    padding: [topPx, 22, 0, 0],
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
    zoom: (pixels, time) => zoom(1.003 ** pixels, time),
    pan(share) {
      // The strip keeps its place in the view, and goes on alone at the record's ends.
      const [shift, length] = [share * width(state.view), width(state.view)];
      setView(state.view[0] + shift, length);
      setStrip(state.strip[0] + shift);
    },
  });
}
