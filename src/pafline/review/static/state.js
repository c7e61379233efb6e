// What the page shows. Stretches are [start, end] in seconds from the start of the recording.

export const state = {
  page: "cohort", // or "record" or "shapes"
  record: null,
  view: [0, 1], // the tachogram's stretch
  strip: [0, 10], // the ECG's stretch
  cursor: 0,
  selection: null, // { span, kind }, and `place` in the queue if it came from there
  draft: null, // the stretch under a drag that has not ended
  dragging: false,
  pointed: null, // the cursor, if a click on the strip has put it there
  queue: null,
  order: null, // which of the queues; null for the server's choice
  role: { orders: [] }, // who is reading
  scope: "cohort",
  beats: null, // fetched for `view`
  samples: null, // fetched for `strip`
  cloud: null, // fetched for the selection
  groups: null, // the record's beats by shape
  group: 0,
  theme: null,
  leads: [], // the positions of the leads on the screen
  gain: 1,
  clock: true,
  busy: false,
};

const watchers = [];
const changed = new Set();

/** Call `draw` before the next frame whenever one of these parts of the state has changed. */
export function watch(keys, draw) {
  watchers.push([keys, draw]);
}

export function update(patch) {
  if (!changed.size) requestAnimationFrame(notify);
  Object.assign(state, patch);
  for (const key of Object.keys(patch)) changed.add(key);
}

function notify() {
  const due = watchers.filter(([keys]) => keys.some((key) => changed.has(key)));
  changed.clear();
  for (const [, draw] of due) draw();
}
