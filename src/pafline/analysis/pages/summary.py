"""The first page of a record's report: its figures, each with its value or the engine's reason."""

import numpy as np

from pafline.analysis.pages.units import say_count, say_duration, say_share
from pafline.detection.episodes import SHORT_S
from pafline.engine.findings import Findings, measure_spans
from pafline.engine.measures import FAST_BPM
from pafline.engine.measuring.events import RATE_INTERVALS, SHORTEST_PAUSE_S
from pafline.html.blocks import Block, Cell, Facts, Heading

_BPM, _MS, _COUNT = "{:.0f} bpm", "{:.0f} ms", "{:,.0f}"
# By heading: each figure's name in the tables, its label and its format.
_GROUPS = {
    "Atrial fibrillation": (
        ("episodes_30s", "Episodes of 30 s or more", _COUNT),
        ("episodes_6min", "of 6 min or more", _COUNT),
        ("episodes_1h", "of 1 h or more", _COUNT),
        ("episodes_24h", "of 24 h or more", _COUNT),
        ("af_hr_bpm", "Rate in AF", _BPM),
        ("af_over_110_s", f"AF above {FAST_BPM:g} bpm", ""),
        ("af_density", "AF density", "{:.2f}"),
    ),
    "Heart rate and pauses": (
        ("mean_hr_bpm", "Mean rate", _BPM),
        ("min_hr_bpm", f"Lowest, over {RATE_INTERVALS} intervals", _BPM),
        ("max_hr_bpm", f"Highest, over {RATE_INTERVALS} intervals", _BPM),
        ("sinus_hr_bpm", "Mean sinus rate", _BPM),
        ("longest_pause_s", "Longest interval", "{:.2f} s"),
        ("pause", f"Pauses of {SHORTEST_PAUSE_S:g} s or more", _COUNT),
        ("doubtful_pause", "Doubtful pauses", _COUNT),
    ),
    "Ectopic beats": (
        ("pac", "Early atrial beats (S)", _COUNT),
        ("pac_per_h", "S an hour, outside AF", "{:,.1f}"),
        ("longest_sv_run_beats", "Beats in the longest run of S", _COUNT),
        ("excessive_sv_ectopy", "Excessive atrial ectopy", ""),
        ("pvc", "Ventricular beats (V)", _COUNT),
        ("pvc_per_h", "V an hour", "{:,.1f}"),
        ("v_run", "Runs of V", _COUNT),
    ),
    "Variability of normal beats": (
        ("sdnn_ms", "SDNN", _MS),
        ("sdann_ms", "SDANN", _MS),
        ("rmssd_ms", "RMSSD", _MS),
        ("dfa_alpha1", "DFA, short-term slope", "{:.2f}"),
        ("sample_entropy", "Sample entropy", "{:.2f}"),
        ("deceleration_capacity_ms", "Deceleration capacity", "{:.1f} ms"),
    ),
    "Atria": (
        ("pr_ms", "PR interval", _MS),
        ("p_duration_ms", "P duration", _MS),
        ("f_wave_hz", "Frequency of the f waves", "{:.1f} Hz"),
    ),
}
# A count of events is known where this figure is.
_KNOWN_WITH = {"pause": "longest_pause_s", "doubtful_pause": "longest_pause_s", "v_run": "pvc"}


def list_headlines(found: Findings) -> Facts:
    lengths_s, risk = found.counted_lengths_s, found.risk
    unreadable_s = measure_spans(found.unreadable_s).sum()
    episodes = f"longest {say_duration(lengths_s.max())}" if lengths_s.size else ""
    if short := np.count_nonzero(lengths_s < SHORT_S):
        episodes += f"; {short:,} short"
    of_paf = "from sinus rhythm" + "; AF was found" * found.has_af
    return Facts(
        {
            "AF burden": Cell(say_share(found.burden), f"{say_duration(lengths_s.sum())} in AF"),
            "Episodes": Cell(f"{lengths_s.size:,}", episodes),
            "Length": Cell(say_duration(found.duration_s), say_count(found.times_s.size, "beat")),
            "Unreadable": Cell(
                say_share(unreadable_s / found.duration_s), say_duration(unreadable_s)
            ),
            "PAF probability": Cell(
                say_share(risk.paf_probability, 0),
                "see Risk for why" if risk.paf_probability is None else of_paf,
            ),
            "Onset risk": Cell(
                say_share(risk.onset_risk),
                "see Risk for why" if risk.onset_risk is None else "at the end",
            ),
        }
    )


def describe_figures(found: Findings) -> list[Block]:
    if found.problem:
        return []
    values = vars(found.figures) | found.figures.reasons | found.measures
    for kind, figure in _KNOWN_WITH.items():
        values[kind] = len(found.events[kind]) or found.figures.reasons.get(figure, 0)
    blocks: list[Block] = []
    for heading, rows in _GROUPS.items():
        cells, before = {}, None
        for name, label, pattern in rows:
            value = values[name]
            if isinstance(value, str):
                cells[label] = Cell("n/a", "as above" if value == before else value)
            elif pattern:
                cells[label] = Cell(pattern.format(value), "")
            else:
                text = say_duration(value) if name.endswith("_s") else "yes" if value else "no"
                cells[label] = Cell(text, "")
            before = value
        blocks += [Heading(heading), Facts(cells)]
    return blocks
