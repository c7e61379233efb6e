// A uPlot that fills its element, and is painted in CSS pixels from the state.

import { byId } from "../dom.js";
import { clockOffset, moment } from "../format.js";
import { state, watch } from "../state.js";
import { colours } from "../theme.js";

export const LEFT_PX = 64;
export const AXIS = {
  font: "11px system-ui, sans-serif",
  stroke: () => colours.quiet,
  gap: 2,
  ticks: { size: 4, width: 1, stroke: () => colours.quiet },
  grid: { show: false },
};
export const LINE = { stroke: () => colours.ink, width: 1.2, pxAlign: 0, points: { show: false } };
const MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 7200, 14_400, 43_200];
const STEPS_S = [0.2, 0.5, 1, 2, 5, 10, 15, 30, ...MINUTES.map((minutes) => 60 * minutes)];

/** Its ticks fall on round times of the clock that is shown. */
export const TIME_AXIS = {
  ...AXIS,
  size: 22,
  space: () => (state.record?.duration_s + clockOffset() > 86_400 ? 100 : 75),
  incrs: STEPS_S,
  splits(_plot, _axis, low, high, step) {
    const first = Math.ceil((low + clockOffset()) / step) * step - clockOffset();
    const length = Math.floor((high - first) / step) + 1;
    return Array.from({ length }, (_, at) => first + at * step);
  },
  values: (_plot, times, _axis, _space, step) => times.map((time) => moment(time, step)),
};

/**
 * `x` and `y` give the ranges, and `under` and `over` paint around uPlot's own lines, which `data`
 * supplies. The panel is drawn again when one of the state's `keys` changes.
 */
export function createPanel(id, { keys, x, y, axes, padding, under, over, data }) {
  const holder = byId(id);
  const painter = (paint) => (plot) => paint && state.record && withFrame(plot, paint);
  const plot = new uPlot(
    {
      width: 300,
      height: 100,
      padding,
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range: () => x() }, y: { range: (self) => y(self) } },
      axes,
      series: [{}, LINE],
      hooks: { drawAxes: [painter(under)], draw: [painter(over)] },
    },
    [
      [0, 1],
      [null, null],
    ],
    holder,
  );
  let drawnSize;
  function draw() {
    const [width, height] = [holder.clientWidth, holder.clientHeight];
    if (!state.record || !width || !height) return;
    // The padding makes room for the readers' lanes, and is worked out anew only with the size.
    const size = String([width, height, state.record.readers.length]);
    plot.batch(() => {
      if (size !== drawnSize) plot.setSize({ width, height });
      drawnSize = size;
      plot.setData(data?.(plot) ?? [x(), [null, null]]);
    });
  }
  new ResizeObserver(draw).observe(holder);
  watch(["page", "record", "clock", "theme", "role", ...keys], draw);
  return plot;
}

/** Paint with the origin at the plotting area's top left corner. */
function withFrame(plot, paint) {
  const { ctx, bbox } = plot;
  const ratio = uPlot.pxRatio;
  const [width, height] = [bbox.width / ratio, bbox.height / ratio];
  const { x, y } = plot.scales;
  ctx.save();
  ctx.setTransform(ratio, 0, 0, ratio, bbox.left, bbox.top);
  Object.assign(ctx, { font: AXIS.font, textAlign: "left", textBaseline: "middle", lineWidth: 1 });
  paint({
    ctx,
    width,
    height,
    x: (value) => ((value - x.min) / (x.max - x.min)) * width,
    y: (value) => ((y.max - value) / (y.max - y.min)) * height,
  });
  ctx.restore();
}

/** Keep what follows between the plotting area's sides. */
export function clipSides({ ctx, width, height }) {
  ctx.beginPath();
  ctx.rect(0, -100, width, height + 100);
  ctx.clip();
}

export function paintLeftLabel({ ctx }, text, y) {
  Object.assign(ctx, { fillStyle: colours.quiet, textAlign: "right" });
  ctx.fillText(text, -7, y, LEFT_PX - 8);
  ctx.textAlign = "left";
}
