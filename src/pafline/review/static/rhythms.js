// The rhythms, the kinds of stretch that can be selected, and looking them up in a record.

export const RHYTHMS = {
  af: { name: "AF", short: "AF" },
  not_af: { name: "Not AF", short: "not AF" },
  atrial_tachycardia: { name: "Tachycardia or flutter", short: "AT" },
  unreadable: { name: "Unreadable", short: "unreadable" },
};

// `rhythm` is what accepting the stretch saves. A `whole` one is an episode, with edges of its own.
// A `mixed` one may hold several rhythms, which accepting leaves as they are.
export const KINDS = {
  af: { name: "AF episode", rhythm: "af", whole: true },
  atrial_tachycardia: { name: "Tachycardia", rhythm: "atrial_tachycardia", whole: true },
  unreadable: { name: "Unreadable", rhythm: "unreadable", whole: true },
  not_af: { name: "Not AF", rhythm: "not_af" },
  weak_af: { name: "Doubt within AF", rhythm: "af" },
  near_miss: { name: "Near miss", rhythm: "not_af" },
  lesson: { name: "To learn from", mixed: true },
  endpoint: { name: "Deciding episode", mixed: true },
  disputed: { name: "Disputed" },
  unconfirmed: { name: "Read by too few" },
  unread: { name: "Unread" },
  marked: { name: "Marked stretch" },
};

export const ORDERS = {
  doubt: "most doubtful first",
  endpoints: "deciding episodes",
  learning: "best to learn from",
  disputed: "disputes",
  unconfirmed: "read by too few",
  unread: "all that is unread",
};

export const BEAT_TYPES = {
  N: { name: "normal" },
  S: { name: "supraventricular" },
  V: { name: "ventricular" },
  Q: { name: "unsure" },
  X: { name: "removed" },
};

export const EVENTS = {
  pause: { name: "Pause", short: "P" },
  sv_run: { name: "Supraventricular run", short: "S" },
  v_run: { name: "Ventricular run", short: "V" },
};

export const middle = ([start, end]) => (start + end) / 2;
export const width = ([start, end]) => end - start;

/** The record's episodes of every rhythm, in the order of time. */
export function listEpisodes(record) {
  return Object.entries(record.rhythm)
    .filter(([kind]) => KINDS[kind].whole)
    .flatMap(([kind, spans]) => spans.map((span) => ({ kind, span })))
    .sort((one, other) => one.span[0] - other.span[0]);
}

/** Of a tachycardia inside AF and that AF, the tachycardia. */
export function episodeAt(record, time) {
  return listEpisodes(record).findLast(({ span }) => span[0] <= time && time < span[1]) ?? null;
}

/** The seconds of `span` that the `spans` cover. */
export function overlap(spans, [start, end]) {
  return spans.reduce((sum, [a, b]) => sum + Math.max(Math.min(b, end) - Math.max(a, start), 0), 0);
}

/** Whether the whole of `span` has this rhythm now. */
export function standsAs(record, rhythm, span) {
  if (rhythm !== "not_af") return overlap(record.rhythm[rhythm], span) > width(span) - 0.01;
  return listEpisodes(record).every((episode) => overlap([episode.span], span) < 0.01);
}

/** Readers' calls in words, such as "ann: AF · bob: not AF". */
export const spellCalls = (calls) =>
  calls.map(([who, rhythm]) => `${who}: ${RHYTHMS[rhythm].short}`).join(" · ");
