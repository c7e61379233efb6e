// The words and controls around the plots of the open record.

import { canUndo } from "./deciding.js";
import { byId, element } from "./dom.js";
import { count, length, moment, parseMoment, percent, showsClock, startOfClock } from "./format.js";
import { GAINS, jumpTo, STRIP_LENGTHS_S, setStripLength } from "./navigation.js";
import { KINDS, overlap, RHYTHMS, width } from "./rhythms.js";
import { state, update, watch } from "./state.js";

const ADVICE = {
  near_miss: "The model leaves it out, but it may be AF.",
  weak_af: "The model counts it as AF, but is unsure.",
  marked: "Choose its rhythm.",
};

function drawHeading() {
  const { record } = state;
  const date = /^\d{4}-\d\d-\d\d/.exec(record.start_time);
  byId("name").textContent = record.record;
  byId("burden").textContent = percent(record.burden);
  byId("facts").textContent = [
    `model ${percent(record.model_burden)}`,
    count(record.episodes, "episode"),
    length(record.duration_s) + (date ? ` from ${date[0]}` : ""),
    `${percent(record.reviewed_s / record.duration_s)} reviewed`,
  ].join(" · ");
  const notes = [record.problem, ...record.notes].filter(Boolean);
  byId("notes").replaceChildren(...notes.map((note) => element("p", {}, `⚠ ${note}`)));
  byId("clock").hidden = startOfClock(record) === null;
  byId("clock").value = showsClock() ? "clock" : "elapsed";
}

function drawLeads() {
  const { leads } = state.record;
  const boxes = leads.map((name, at) => {
    function onchange({ target }) {
      const shown = (one) => (one === at ? target.checked : state.leads.includes(one));
      const chosen = [...leads.keys()].filter(shown);
      update({ leads: chosen.length ? chosen : [at] });
    }
    const box = element("input", { type: "checkbox", checked: state.leads.includes(at), onchange });
    return element("label", {}, box, name);
  });
  byId("leads").replaceChildren(...boxes);
  byId("strip-title").textContent = leads.length ? "ECG" : "Beats";
  const height = state.record.calibrated ? ` and ${0.5 / state.gain} mV` : ", heights not in mV";
  byId("scale").textContent = leads.length
    ? `A large box is 0.2 s${height}`
    : "There is no waveform. The numbers are intervals in ms.";
  Object.assign(byId("gain"), { value: state.gain, hidden: !leads.length });
}

function drawSelection() {
  const { selection, record } = state;
  const kind = KINDS[selection?.kind];
  const lasts = Boolean(selection && width(selection.span) > 0);
  for (const one of document.querySelectorAll(".decides"))
    one.disabled = !lasts || Boolean(record.problem);
  byId("accept").disabled ||= !kind.rhythm;
  byId("accept-text").textContent = kind?.rhythm
    ? `Accept as ${RHYTHMS[kind.rhythm].short}`
    : "Accept";
  byId("undo").disabled = !canUndo();
  if (!lasts) {
    byId("selected").textContent = selection
      ? "Move the cursor to the other end, and press O for the end or I for the start."
      : "Click an episode, drag over the tachogram, or press J for the next in the queue.";
    return;
  }
  const { span } = selection;
  const reviewed = overlap(record.checked, span) / width(span);
  const standing =
    reviewed > 0.999
      ? "✓ Reviewed."
      : reviewed > 0
        ? `${percent(reviewed)} of it is reviewed.`
        : "";
  const times = `${moment(span[0], 0.1)} to ${moment(span[1], 0.1)}`;
  byId("selected").replaceChildren(
    element("b", {}, `${kind.name}, ${length(width(span))}`),
    `, ${times}. ${ADVICE[selection.kind] ?? ""} ${standing}`,
  );
}

function drawPosition() {
  byId("moment").placeholder = moment(state.cursor);
  const seconds = Number(width(state.strip).toFixed(1));
  const lengths = [...new Set([...STRIP_LENGTHS_S, seconds])].sort((a, b) => a - b);
  if (byId("length").value !== String(seconds)) {
    byId("length").replaceChildren(
      ...lengths.map((one) => new Option(`${one} s`, one, false, one === seconds)),
    );
  }
}

function goToMoment(event) {
  event.preventDefault();
  const field = byId("moment");
  const time = parseMoment(field.value);
  if (time > -1 && time <= state.record.duration_s) {
    jumpTo(time);
    field.value = "";
    field.blur();
    return;
  }
  const range = `${moment(0)} to ${moment(state.record.duration_s)}`;
  field.setCustomValidity(`Type a time from ${range}, or the seconds since the start.`);
  field.reportValidity();
}

export function startRecord() {
  const ifOpen = (draw) => () => state.record && draw();
  watch(["record", "clock"], ifOpen(drawHeading));
  watch(["record", "leads", "gain"], ifOpen(drawLeads));
  watch(["record", "selection", "clock", "busy"], ifOpen(drawSelection));
  watch(["strip", "cursor", "clock"], ifOpen(drawPosition));
  byId("gain").append(...GAINS.map((gain) => new Option(`gain × ${gain}`, gain)));
  byId("go").onsubmit = goToMoment;
  byId("moment").oninput = ({ target }) => target.setCustomValidity("");
  const choices = {
    gain: (value) => update({ gain: Number(value) }),
    length: (value) => setStripLength(Number(value)),
    clock: (value) => update({ clock: value === "clock" }),
  };
  for (const [id, choose] of Object.entries(choices)) {
    byId(id).onchange = ({ target }) => {
      choose(target.value);
      target.blur(); // or it would take the next key for itself
    };
  }
}
