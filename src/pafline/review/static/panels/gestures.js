// Clicks, drags and the wheel on a panel, turned into times.

import { moveEdge, SHORTEST_S } from "../actions/deciding.js";
import { clamp, scroll } from "../navigation.js";
import { state, update } from "../state.js";

const GRIP_PX = 7;
const CLICK_PX = 4;
const WHEEL_PX = 1000; // that move a panel by its whole width
const SNAP_S = 1.5;

/** The nearest beat, if one is near. A thinned tachogram does not know all of them. */
export function snap(time, reach = SNAP_S) {
  const known = [state.samples?.beats, state.beats].filter(
    (beats) => beats && beats.count === beats.times_s.length,
  );
  let best = null;
  for (const beat of known.flatMap((beats) => beats.times_s)) {
    if (Math.abs(beat - time) < (best === null ? reach : Math.abs(best - time))) best = beat;
  }
  const { duration_s } = state.record;
  return time <= 0 || time >= duration_s ? clamp(time, 0, duration_s) : (best ?? time);
}

const ordered = (one, other) => [Math.min(one, other), Math.max(one, other)];

/** A drag that marks a new stretch. */
export function marking(from) {
  return {
    move: (time) => update({ draft: ordered(snap(from), snap(time)) }),
    end(time) {
      const span = ordered(snap(from), snap(time));
      if (span[1] - span[0] >= SHORTEST_S) update({ selection: { kind: "marked", span } });
    },
  };
}

function draggingEdge(side) {
  const fixed = state.selection.span[1 - side];
  return {
    move: (time) => update({ draft: ordered(fixed, snap(time)) }),
    end: (time) => moveEdge(side, snap(time)),
  };
}

/**
 * `drag(time, event)` returns what follows a drag from there, as `move` and `end`. With `edges`,
 * the selection's edges can be taken too. The wheel scrolls through time, by `pan` where a panel
 * has its own way, and with Ctrl or a pinch it calls `zoom`.
 */
export function listen(plot, { click, drag, zoom, pan = scroll, edges }) {
  const area = plot.over;
  const offset = (event) => event.clientX - area.getBoundingClientRect().left;
  const timeAt = (event) => plot.posToVal(offset(event), "x");

  function edgeAt(event) {
    if (!edges || !state.selection) return -1;
    const apart = state.selection.span.map((time) =>
      Math.abs(plot.valToPos(time, "x") - offset(event)),
    );
    return Math.min(...apart) <= GRIP_PX ? apart.indexOf(Math.min(...apart)) : -1;
  }

  let press = null;
  area.onpointerdown = (event) => {
    if (event.button || state.busy) return;
    area.setPointerCapture(event.pointerId);
    const side = edgeAt(event);
    const follower = side < 0 ? drag(timeAt(event), event) : draggingEdge(side);
    press = { x: event.clientX, moved: false, follower };
  };
  area.onpointermove = (event) => {
    if (!press) area.style.cursor = edgeAt(event) < 0 ? "" : "ew-resize";
    else if (press.moved || Math.abs(event.clientX - press.x) > CLICK_PX) {
      press.moved = true;
      update({ dragging: true });
      press.follower.move(timeAt(event), event);
    }
  };
  area.onpointerup = (event) => {
    if (press?.moved) press.follower.end?.(timeAt(event));
    else if (press) click(timeAt(event), event);
  };
  area.onlostpointercapture = () => {
    press = null;
    update({ draft: null, dragging: false });
  };
  function onWheel(event) {
    event.preventDefault();
    const { deltaX, deltaY, deltaMode } = event;
    const pixels = (Math.abs(deltaX) > Math.abs(deltaY) ? deltaX : deltaY) * (deltaMode ? 30 : 1);
    if (event.ctrlKey || event.metaKey) zoom(pixels, timeAt(event));
    else pan(clamp(pixels / WHEEL_PX, -1, 1));
  }
  area.addEventListener("wheel", onWheel, { passive: false });
}
