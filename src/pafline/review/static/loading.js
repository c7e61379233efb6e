// Fetching the beats and samples of the stretches on the screen, and no others.

import { get } from "./api.js";
import { alarm } from "./messages.js";
import { width } from "./rhythms.js";
import { state, update, watch } from "./state.js";

const covers = (data, [start, end]) =>
  data?.span[0] <= start && end <= data.span[1] && data.version === state.record.beats_version;

/** Keep `state[part]` fetched for `wanted()`, with a margin of that many widths to each side. */
function follow(part, address, wanted, margin) {
  let waiting = false;
  return async function refresh() {
    if (waiting || !state.record) return;
    const [key, span, have] = [state.record.key, wanted(), state[part]];
    const reach = margin * width(span);
    const fits = covers(have, span) && width(have.span) <= 1.01 * (width(span) + 2 * reach);
    if (fits || width(span) <= 0) return;
    const [start_s, end_s] = [span[0] - reach, span[1] + reach];
    const version = state.record.beats_version;
    waiting = true;
    try {
      const data = await get(address, { key, start_s, end_s });
      if (key === state.record.key)
        update({ [part]: { ...data, version, span: [start_s, end_s] } });
      queueMicrotask(refresh); // the user may have moved on meanwhile
    } catch (error) {
      alarm(error);
    } finally {
      waiting = false;
    }
  };
}

export const stripIsShown = () => covers(state.samples, state.strip);

export function startLoading() {
  const cloudSpan = () => state.selection?.span ?? state.view;
  watch(
    ["record", "strip"],
    follow("samples", "strip", () => state.strip, 1),
  );
  watch(
    ["record", "view"],
    follow("beats", "beats", () => state.view, 0.15),
  );
  watch(["record", "view", "selection"], follow("cloud", "beats", cloudSpan, 0));
}
