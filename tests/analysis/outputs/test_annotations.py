"""The codes in a record's annotation file, as the wfdb package reads them."""

import numpy as np
import wfdb

import pafline
from pafline.analysis.outputs.annotations import annotate_record


def read_marks(folder, times_s, types, events=(), af_s=(), unreadable_s=(), duration_s=100):
    """Each mark's second, symbol, and note or subtype."""

    def spans(rows):
        return dict(zip(("start_s", "end_s"), np.reshape(rows, (-1, 2)).T, strict=True))

    tables = {
        "beats.parquet": {"time_s": np.array(times_s), "beat_type": np.array(list(types))},
        "events.csv": {"kind": [row[0] for row in events], **spans([row[1:] for row in events])},
        "episodes.csv": spans(af_s),
        "unreadable.csv": spans(unreadable_s),
    }
    (folder / "a.beats").write_bytes(annotate_record(tables, duration_s, 100))
    read = wfdb.rdann(str(folder / "a"), "beats")
    rows = zip(read.sample, read.symbol, read.aux_note, read.subtype, strict=True)
    return [(sample / 100, symbol, note or subtype) for sample, symbol, note, subtype in rows]


def test_a_run_is_named_by_its_rate_and_holds_all_its_beats(tmp_path):
    times_s = [1, 1.5, 2, 3, 4, 5, 6, 7, 7.5, 8, 9, 10, 11, 12]
    events = [("v_run", 1, 2), ("v_run", 4, 6), ("sv_run", 7, 8), ("sv_run", 10, 12)]
    marks = read_marks(tmp_path, times_s, "VVVNVVVSSSNSSS", events)
    text = "".join(f" {note} " if note else symbol for _, symbol, note in marks)
    assert text.split() == [
        *("(N", "(VT", "VVV", "(N", "N", "(IVR", "VVV", "(N"),
        *("(SVTA", "SSS", "(N", "NSSS"),
    ]


def test_unreadable_time_is_a_shutdown_and_af_to_the_end_has_no_end(tmp_path):
    events = [("atrial_tachycardia", 5, 10)]
    assert read_marks(tmp_path, [30], "N", events, [[30, 100]], [[20, 30]]) == [
        (0, "+", "(N"),
        (5, "+", "(SVTA"),
        (10, "+", "(N"),
        (20, "+", "(NOISE"),
        (20, "~", -1),
        (30, "~", 0),
        (30, "+", "(AFIB"),
        (30, "N", 0),
    ]


def test_ventricular_runs_have_the_experts_names(real_data, tmp_path):
    records = {name: real_data("mitdb") / name for name in ("124", "233")}
    pafline.analyze(records, tmp_path, progress=False, report=False)
    for name, record in records.items():
        ours = wfdb.rdann(str(tmp_path / "annotations" / name), "beats").aux_note
        theirs = [note.rstrip("\0") for note in wfdb.rdann(str(record), "atr").aux_note]
        assert {"(VT", "(IVR"} & set(ours) == {"(VT", "(IVR"} & set(theirs) != set()
