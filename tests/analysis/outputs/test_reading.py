"""Readers' files, written by hand, and what `analyze` makes of them."""

import numpy as np
import pytest
from rhythms import simulate_beats
from sklearn.metrics import accuracy_score, cohen_kappa_score

import pafline
from pafline.errors import PaflineError
from pafline.io.reviews import RHYTHMS

SERIES = {"a": simulate_beats(), "b": simulate_beats(None)}


def save(out, name, *rows, header="start_s,end_s,rhythm"):
    (path := out / "reviews" / name).parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([header, *rows, ""]))


def analyze(out, inputs=SERIES, **options):
    return pafline.analyze(inputs, out, report=False, **options)


def test_agreement_and_kappa_are_those_of_scikit_learn(tmp_path):
    rng, calls = np.random.default_rng(0), {}
    for reader in ("ann", "bob", "cy"):
        calls[reader] = np.full((2, 1200), "", object)
        for record, own in zip(SERIES, calls[reader], strict=True):
            rows = []
            for start in rng.integers(0, 1000, 8):
                end, rhythm = start + rng.integers(1, 200), rng.choice(["af", *RHYTHMS])
                own[start:end] = rhythm
                rows.append(f"{start},{end},{rhythm}")
            save(tmp_path, f"readers/{reader}/{record}.csv", *rows)
    pairs = analyze(tmp_path).readers
    assert pairs["reader_a", "reader_b"].rows() == [("ann", "bob"), ("ann", "cy"), ("bob", "cy")]
    for row in pairs.rows(named=True):
        both = calls[row["reader_a"]], calls[row["reader_b"]]
        shared = (both[0] != "") & (both[1] != "")
        answers = [own[shared] == "af" for own in both]
        assert row["shared_s"] == shared.sum()
        assert row["agreement"] == pytest.approx(accuracy_score(*answers), abs=1e-6)
        assert row["kappa"] == pytest.approx(cohen_kappa_score(*answers), abs=1e-6)


def test_one_reader_counts_unless_two_are_asked_for(tmp_path, capsys):
    save(tmp_path, "readers/ann/b.csv", "0,120,af", "500,600,not_af")
    save(tmp_path, "readers/bob/b.csv", "500,600,not_af")
    save(tmp_path, "readers/bob/c.csv", "0,10,af")
    assert analyze(tmp_path).summary["af_s"][1] == 120
    tables = analyze(tmp_path, readers=2)
    assert tables.summary["af_s", "disputed_s", "unconfirmed_s"].row(1) == (0, 0, 120)
    assert tables.readers["agreement", "kappa"].rows() == [(1, None)]
    assert "one answer" in tables.readers["kappa_reason"].item()
    said = capsys.readouterr().err
    assert "Too few readers have read 120 s" in said
    assert "readers/bob/c.csv" in said
    with pytest.raises(PaflineError, match="--readers is 0"):
        analyze(tmp_path, readers=0)


def test_the_audit_only_grows_through_edits_and_lost_records(tmp_path, capsys):
    def run(inputs=SERIES):
        rows = analyze(tmp_path, inputs).audit["record", "reader", "action", "start_s"].rows()
        texts.append((tmp_path / "audit.csv").read_text())
        assert texts[-1].startswith(texts[-2])
        return rows

    texts, header = [""], "start_s,end_s,rhythm,decided_at,decision"
    save(tmp_path, "readers/bob/b.csv", "0,9,af,2025-03-01T10:00:00Z,d1", header=header)
    assert run() == [("b", "bob", "decided", 0)]
    assert "2025-03-01T10:00:00Z" in texts[-1]
    save(tmp_path, "a.csv", "5,9,af")
    save(tmp_path, "readers/bob/b.csv", header=header)
    assert run()[1:] == [("a", "adjudicator", "decided", 5), ("b", "bob", "removed", 0)]
    assert "gone from the files of b" in capsys.readouterr().err
    assert len(run({"a": SERIES["a"]})) == 3


def test_counts_runs_and_measures_follow_the_corrected_beats(tmp_path):
    inputs = {"ecg": pafline.simulate_ecg(600)}
    before = analyze(tmp_path, inputs)
    times_s, types = (before.beats[name].to_numpy() for name in ("time_s", "beat_type"))
    first = next(at for at in range(100, 400) if (types[at - 2 : at + 42] == "N").all())
    rows = [f"{time_s + 0.1},S" for time_s in times_s[first : first + 25]]
    rows += [f"{time_s},V" for time_s in times_s[first + 30 : first + 33]]
    rows += [f"{times_s[first + 36]},X", f"{times_s[first + 38 : first + 40].mean()},V"]
    save(tmp_path, "beats/ecg.csv", *rows, header="time_s,beat_type")
    after = analyze(tmp_path, inputs)
    gained = (after.summary["beats", "pac", "pvc"] - before.summary["beats", "pac", "pvc"]).row(0)
    assert gained == (0, 25, 4)
    runs = after.events.join(before.events, on=["kind", "start_s"], how="anti")
    assert runs["kind"].to_list() == ["sv_run", "v_run"]
    assert after.measures["longest_sv_run_beats", "excessive_sv_ectopy"].row(0) == (25, True)
    assert after.measures["pvc_per_h"].item() - before.measures[
        "pvc_per_h"
    ].item() == pytest.approx(24)
    assert after.measures["rmssd_ms"].item() != before.measures["rmssd_ms"].item()
    assert after.beat_changes.height == after.audit.height == 30
    assert after.episodes.equals(before.episodes)
