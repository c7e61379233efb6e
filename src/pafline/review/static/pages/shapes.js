// The open record's beats in groups of one shape, each drawn as some of its beats overlaid.

import { get } from "../api.js";
import { button, byId, element, refill } from "../dom.js";
import { count } from "../format.js";
import { alarm, say } from "../messages.js";
import { clamp, jumpTo } from "../navigation.js";
import { BEAT_TYPES } from "../rhythms.js";
import { state, update, watch } from "../state.js";
import { colours } from "../theme.js";

const [WIDTH_PX, LEAD_PX] = [190, 62];
let wanted = ""; // the record and the version of its beats that were last asked for
let stop = -1; // the beat of the chosen group that the strip has last shown

const nameGroup = ({ shape, early }) =>
  shape < 0 ? "Unlike any other" : `Shape ${shape + 1}${early ? ", early" : ""}`;

async function load() {
  const { key, beats_version } = state.record ?? {};
  const version = `${key} ${beats_version}`;
  if (state.page !== "shapes" || wanted === version) return;
  wanted = version;
  const known = state.groups?.key === key ? state.groups.groups : null;
  if (!known) update({ groups: null });
  try {
    const found = await get("groups", known ? { key } : { key, examples: 1 });
    found.groups = found.groups.map((group, at) => ({ ...known?.[at], ...group }));
    const group = clamp(state.group, 0, found.groups.length - 1);
    if (wanted === version) update({ groups: found, group });
  } catch (error) {
    wanted = "";
    alarm(error);
  }
}

/** For each lead, the lowest and highest value of the shapes. All share it, so heights compare. */
function findRanges({ groups, leads }) {
  const common = groups.filter((group, at) => !at || (group.shape >= 0 && group.count >= 5));
  return leads.map((_, lead) => {
    const beats = common.flatMap((group) => group.examples_uv.map((beat) => beat[lead]));
    const ends = [-1, 1].map((sign) => {
      const peaks = Float32Array.from(beats, (uv) => Math.max(...uv.map((x) => sign * x))).sort();
      return sign * Math.max(peaks[Math.floor(0.95 * (peaks.length - 1))], 50);
    });
    return ends;
  });
}

function overlay(group, ranges) {
  const canvas = element("canvas", { ariaHidden: "true" });
  canvas.width = WIDTH_PX * devicePixelRatio;
  canvas.height = LEAD_PX * ranges.length * devicePixelRatio;
  const ctx = canvas.getContext("2d");
  ctx.scale(devicePixelRatio, devicePixelRatio);
  ctx.strokeStyle = colours.ink;
  ctx.globalAlpha = Math.max(1.5 / (group.examples_uv.length + 1), 0.22);
  for (const beat of group.examples_uv) {
    ranges.forEach(([low, high], lead) => {
      ctx.beginPath();
      beat[lead].forEach((uv, at, all) => {
        const down = lead + 0.05 + (0.9 * (high - uv)) / (high - low);
        ctx.lineTo((at / (all.length - 1)) * WIDTH_PX, down * LEAD_PX);
      });
      ctx.stroke();
    });
  }
  return canvas;
}

function tally(types) {
  const known = Object.entries(types).filter(([letter]) => letter in BEAT_TYPES);
  const parts = known.sort((one, other) => other[1] - one[1]);
  const spell = (letter) => (letter === "X" ? "removed" : letter);
  return parts.map(([letter, number]) =>
    element(
      "span",
      { className: `type-${letter}` },
      `${number.toLocaleString("en")} ${spell(letter)}`,
    ),
  );
}

function drawCards() {
  const { groups, record } = state;
  if (state.page !== "shapes") return;
  byId("shapes-name").textContent = record.record;
  if (groups?.key !== record.key || !groups.groups.length) {
    const text = record.leads.length ? "Grouping the beats…" : "There is no waveform to group.";
    byId("cards").replaceChildren(element("p", { className: "quiet" }, text));
    byId("shapes-facts").replaceChildren();
    return;
  }
  const [ranges, totals] = [findRanges(groups), {}];
  const cards = groups.groups.map((group, at) => {
    for (const [letter, number] of Object.entries(group.types)) {
      totals[letter] = (totals[letter] ?? 0) + number;
    }
    const title = [element("b", {}, nameGroup(group)), count(group.count, "beat")];
    return button(
      () => update({ group: at }),
      { className: "card", tabIndex: -1, ondblclick: () => visitGroup(1) },
      element("span", { className: "card-line" }, ...title),
      overlay(group, ranges),
      element("span", { className: "card-line tally" }, ...tally(group.types)),
    );
  });
  refill(byId("cards"), cards);
  const [from, to] = groups.span_s;
  const drawn = `${groups.leads.join(" above ")}, from ${-from} s before each beat to ${to} s after`;
  byId("shapes-facts").replaceChildren(...tally(totals), element("span", {}, drawn));
}

function drawChoice() {
  const group = state.groups?.key === state.record?.key && state.groups?.groups[state.group];
  byId("cards")
    .querySelectorAll(".card")
    .forEach((card, at) => {
      card.ariaCurrent = String(at === state.group);
      if (at === state.group) card.scrollIntoView({ block: "nearest" });
    });
  for (const one of document.querySelectorAll(".retypes")) {
    one.disabled = !group || Boolean(state.record.problem);
  }
  byId("chosen").replaceChildren(
    ...(group ? [element("b", {}, `${nameGroup(group)}, ${count(group.count, "beat")}`)] : []),
    group
      ? ". A key gives its type to all of them, so look at a mixed group in the strip first."
      : "",
  );
}

/** Choose another group, `across` cards on and `down` rows below. */
export function stepGroup(across, down = 0) {
  const cards = [...byId("cards").querySelectorAll(".card")];
  const row = cards.filter((card) => card.offsetTop === cards[0].offsetTop).length;
  update({ group: clamp(state.group + across + down * row, 0, cards.length - 1) });
}

/** Show the chosen group's next or previous beat in the strip. */
export function visitGroup(step) {
  const group = state.groups?.key === state.record.key && state.groups.groups[state.group];
  if (!group) return say("Choose a group under Shapes first");
  const total = group.times_s.length;
  stop = state.page === "shapes" ? 0 : (stop + step + total) % total;
  update({ page: "record" });
  jumpTo(group.times_s[stop]);
  const sample = total < group.count ? " in a sample" : "";
  say(`${nameGroup(group)}: beat ${stop + 1} of ${total}${sample}. D shows the next`);
}

export function startShapes() {
  watch(["page", "record"], load);
  watch(["page", "groups", "theme"], drawCards);
  watch(["page", "groups", "theme", "group"], drawChoice);
}
