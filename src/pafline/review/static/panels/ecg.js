// The ECG on its grid, with each beat's type and interval. Without a waveform, the beats alone.

import { REACH_S } from "../actions/retyping.js";
import { byId } from "../dom.js";
import { setStrip, stepStripLength } from "../navigation.js";
import { width } from "../rhythms.js";
import { state, update, watch } from "../state.js";
import { colours } from "../theme.js";
import { listen, marking, snap } from "./gestures.js";
import { BAND_PX, beatColour, paintChecked, paintRhythm, paintSelection } from "./marks.js";
import { clipSides, createPanel, LEFT_PX, LINE, paintLeftLabel, TIME_AXIS } from "./panel.js";

const BOX_S = 0.2;
const BOX_UV = 500;
// The boxes are square on a strip of 10 s, as on paper at 25 mm/s and 10 mm/mV.
const BOXES_ACROSS = 50;
const TOP_PX = BAND_PX + 22;
const RIGHT_PX = 22;
const PINCH_PX = 50;
let pinched = 0;

/** The y axis counts large boxes from the floor. */
function boxesHigh() {
  const { clientWidth, clientHeight } = byId("ecg");
  const box = (clientWidth - LEFT_PX - RIGHT_PX) / BOXES_ACROSS;
  return Math.max((clientHeight - TOP_PX - TIME_AXIS.size) / box, 1) || 1;
}

function baseline(row) {
  return boxesHigh() * (1 - (row + 0.5) / state.leads.length);
}

/** Halfway between the peaks and the troughs, so that tall beats fit. A lone spike does not count. */
function findCentre(values) {
  const known = Float32Array.from(values.filter((value) => value !== null)).sort();
  const outliers = Math.floor(0.005 * known.length);
  return known.length ? (known[outliers] + known.at(-1 - outliers)) / 2 : 0;
}

function traceLeads(plot) {
  const { samples, strip, leads, gain } = state;
  while (plot.series.length <= leads.length) plot.addSeries(LINE);
  if (!samples?.leads_uv.length) return [strip, ...plot.series.slice(1).map(() => [null, null])];
  const [first, stop] = strip.map((time, side) =>
    Math.max(Math.floor((time - samples.start_s) * samples.fs) + 2 * side, 0),
  );
  const times = samples.leads_uv[0]
    .slice(first, stop)
    .map((_, at) => samples.start_s + (first + at) / samples.fs);
  const traces = plot.series.slice(1).map((_, row) => {
    if (row >= leads.length) return times.map(() => null);
    const values = samples.leads_uv[leads[row]].slice(first, stop);
    const [centre, level] = [findCentre(values), baseline(row)];
    return values.map((uv) => (uv === null ? null : level + ((uv - centre) * gain) / BOX_UV));
  });
  return [times, ...traces];
}

function paintGrid(frame) {
  const { ctx, height } = frame;
  const [start, end] = state.strip;
  const ratio = uPlot.pxRatio;
  const crisp = (position) => Math.round(position * ratio) / ratio;
  const rules = state.leads.length
    ? [
        [0.2, colours.fine],
        [1, colours.coarse],
        [5, colours.major],
      ]
    : [
        [1, colours.lane],
        [5, colours.line],
      ];
  for (const [boxes, colour] of rules) {
    const step = boxes * BOX_S;
    if (frame.x(start + step) < 3) continue;
    ctx.fillStyle = colour;
    for (let at = Math.ceil(start / step); at * step <= end; at++) {
      ctx.fillRect(crisp(frame.x(at * step)), 0, 1, height);
    }
    for (let at = 0; state.leads.length && boxes < 5 && frame.y(at * boxes) >= 0; at++) {
      ctx.fillRect(0, crisp(frame.y(at * boxes)), frame.width, 1);
    }
  }
}

function paintBeatLabels(frame, { times_s, rr_ms, types }) {
  const { ctx, height } = frame;
  ctx.textAlign = "center";
  times_s.forEach((time, at) => {
    const [x, type] = [frame.x(time), types[at]];
    const room = x - frame.x(time - rr_ms[at] / 1000);
    ctx.fillStyle = beatColour(type) ?? colours.ink;
    ctx.font = `${beatColour(type) ? "bold 13px" : "11px"} system-ui, sans-serif`;
    ctx.fillText(type === " " || (type === "N" && room < 10) ? "·" : type, x, -8);
    if (!state.leads.length) ctx.fillRect(x - 1, height * 0.25, 2, height * 0.5);
    Object.assign(ctx, { fillStyle: colours.quiet, font: "10px system-ui, sans-serif" });
    if (room > 33) ctx.fillText(rr_ms[at], x - room / 2, state.leads.length ? -8 : height / 2);
  });
}

function paint(frame) {
  const { ctx, height } = frame;
  state.leads.forEach((lead, row) => {
    paintLeftLabel(frame, state.record.leads[lead], frame.y(baseline(row)));
  });
  paintLeftLabel(frame, "Beat, ms", -8);
  clipSides(frame);
  paintRhythm(frame, -TOP_PX);
  paintChecked(frame, BAND_PX - TOP_PX + 1, 3);
  if (state.samples) paintBeatLabels(frame, state.samples.beats);
  paintSelection(frame, 0);
  ctx.fillStyle = colours.ink;
  ctx.fill(new Path2D(`M${frame.x(state.cursor)} ${height - 11}l6 11h-12z`));
  ctx.fill(new Path2D(`M${frame.x(state.cursor)} 9l5 -9h-10z`));
}

export function startEcg() {
  watch(["leads"], () => byId("ecg").style.setProperty("--leads", state.leads.length));
  const plot = createPanel("ecg", {
    keys: ["strip", "samples", "leads", "gain", "selection", "draft", "cursor"],
    x: () => state.strip,
    y: () => [0, boxesHigh()],
    axes: [TIME_AXIS, { show: false }],
    padding: [TOP_PX, RIGHT_PX, 0, LEFT_PX],
    data: traceLeads,
    under: paintGrid,
    over: paint,
  });
  listen(plot, {
    edges: true,
    click: (time) => update({ cursor: snap(time, REACH_S), pointed: time }),
    drag(from, press) {
      if (press.shiftKey) return marking(from);
      const [start, secondsPerPx] = [state.strip[0], width(state.strip) / plot.over.clientWidth];
      return {
        move: (_, { clientX }) => setStrip(start + (press.clientX - clientX) * secondsPerPx),
      };
    },
    zoom(pixels) {
      // A pinch sends many small steps.
      pinched += pixels;
      if (Math.abs(pinched) < PINCH_PX) return;
      stepStripLength(Math.sign(pinched));
      pinched = 0;
    },
  });
}
