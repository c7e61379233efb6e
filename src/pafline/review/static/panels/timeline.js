// The whole record at a glance: the model's AF, the rhythm now, what is reviewed, and events.

import { clamp, jumpTo, setView, show, showEvent, zoom } from "../navigation.js";
import { EVENTS, episodeAt, middle, width } from "../rhythms.js";
import { state, update } from "../state.js";
import { colours, fills } from "../theme.js";
import { listen } from "./gestures.js";
import { BAND_PX, paintChecked, paintRhythm, paintSpans } from "./marks.js";
import { createPanel, LEFT_PX, paintLeftLabel, TIME_AXIS } from "./panel.js";

const LANES = { Model: 1, Rhythm: 16, Reviewed: 31, Events: 45 };
const LETTER_PX = 9;
const NEAR_PX = 5;

function paintEvents(frame) {
  const { ctx } = frame;
  const taken = new Set();
  Object.assign(ctx, { fillStyle: colours.ink, textAlign: "center" });
  for (const [kind, start] of state.record.events) {
    const x = frame.x(start);
    const slot = Math.round(x / LETTER_PX);
    ctx.fillRect(x, LANES.Events, 1, 4);
    if (taken.has(slot)) continue;
    taken.add(slot);
    ctx.fillText(EVENTS[kind]?.short ?? "?", slot * LETTER_PX, LANES.Events + 11);
  }
}

function paint(frame) {
  const { ctx, height } = frame;
  const { model_af, duration_s } = state.record;
  const { blind } = state.role;
  for (const [name, top] of Object.entries(LANES)) paintLeftLabel(frame, name, top + BAND_PX / 2);
  for (const top of [LANES.Model, LANES.Reviewed]) {
    paintSpans(frame, [[0, duration_s]], colours.lane, top + 4, 7);
  }
  paintSpans(frame, model_af, fills.af, LANES.Model + 4, 7);
  ctx.fillStyle = colours.quiet;
  if (blind) ctx.fillText("hidden", 4, LANES.Model + BAND_PX / 2);
  paintChecked(frame, LANES.Reviewed + 4, 7);
  paintRhythm(frame, LANES.Rhythm);
  paintEvents(frame);
  const [left, right] = state.view.map(frame.x);
  Object.assign(ctx, { strokeStyle: colours.accent, lineWidth: 1.5 });
  ctx.strokeRect(left - 1, 1, right - left + 2, height - 2);
}

/** The event whose letter is under the pointer. */
function eventAt(plot, time, { offsetY }) {
  const apart = ([, start]) => Math.abs(plot.valToPos(start, "x") - plot.valToPos(time, "x"));
  const near =
    offsetY < LANES.Events ? [] : state.record.events.filter((one) => apart(one) < 2 * NEAR_PX);
  return near.sort((one, other) => apart(one) - apart(other))[0];
}

export function startTimeline() {
  const plot = createPanel("timeline", {
    keys: ["view"],
    x: () => [0, state.record?.duration_s ?? 1],
    y: () => [0, 1],
    axes: [TIME_AXIS, { show: false }],
    padding: [2, 22, 0, LEFT_PX],
    over: paint,
  });
  plot.over.title =
    "Click to go there, or drag to zoom. Events: P pause, S supraventricular run, V ventricular run.";
  listen(plot, {
    click(time, event) {
      const found = eventAt(plot, time, event);
      const reach = plot.posToVal(NEAR_PX, "x");
      const episode = !found && episodeAt(state.record, time);
      if (episode && width(episode.span) < 4 * reach) show(episode);
      else {
        update({ selection: episode || null });
        if (found) showEvent(found);
        else jumpTo(time);
      }
    },
    drag: (from) => ({
      move(time) {
        const to = clamp(time, 0, state.record.duration_s);
        setView(Math.min(from, to), Math.max(Math.abs(to - from), width(state.strip)));
      },
      end: () => jumpTo(middle(state.view)),
    }),
    zoom: (pixels) => zoom(1.003 ** pixels),
  });
}
