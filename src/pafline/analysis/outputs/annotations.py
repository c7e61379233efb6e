"""A record's beats and events in the codes of WFDB, as its annotation file `.beats`."""

from collections.abc import Mapping

import numpy as np

from pafline.analysis.outputs.columns import Columns
from pafline.arrays import FloatArray
from pafline.ecg.spans import unite
from pafline.io.formats.wfdb.beats import encode_beats
from pafline.io.formats.wfdb.episodes import AF, UNREADABLE

TACHYCARDIA_BPM = 100.0
_MARGIN_S = 0.1  # A rhythm's note comes before its first beat, and the next note after its last.


def annotate_record(tables: Mapping[str, Columns], duration_s: float, fs: float) -> bytes:
    """From one record's rows of each table.

    WFDB has no code for atrial tachycardia, and pafline does not tell it from flutter, so both are
    `(SVTA`. Neither has it one for a slow run of S beats, which gets no note.
    """
    times_s, types = (np.asarray(tables["beats.parquet"][name]) for name in ("time_s", "beat_type"))
    af_s, unreadable_s, events_s = (
        np.column_stack([tables[name]["start_s"], tables[name]["end_s"]])
        for name in ("episodes.csv", "unreadable.csv", "events.csv")
    )
    kinds = np.array(tables["events.csv"]["kind"], str)
    fast_atrial_s, _ = _split_by_rate(events_s[kinds == "sv_run"], times_s)
    fast_s, slow_s = _split_by_rate(events_s[kinds == "v_run"], times_s)
    rhythms = {
        AF: af_s,
        "(SVTA": unite(events_s[kinds == "atrial_tachycardia"], fast_atrial_s),
        "(IVR": slow_s,
        "(VT": fast_s,
        UNREADABLE: unreadable_s,
    }
    return encode_beats(times_s, types, rhythms, events_s[kinds == "pause", 0], fs, duration_s)


def _split_by_rate(runs_s: FloatArray, times_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The runs that are tachycardias, and the others. Each runs from its first beat to its last."""
    spans_s = (runs_s + np.array([-_MARGIN_S, _MARGIN_S])).clip(0)
    intervals = np.diff(np.searchsorted(times_s, spans_s)) - 1
    is_fast = (60 * intervals > TACHYCARDIA_BPM * np.diff(runs_s))[:, 0]
    return unite(spans_s[is_fast]), unite(spans_s[~is_fast])
