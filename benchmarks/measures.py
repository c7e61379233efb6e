"""How often RMSSD is near that of the experts' normal beats: `python benchmarks/measures.py DATA`.

DATA holds mitdb, svdb and nsr2db. The baseline is the cleaning by timing of Surucu et al. 2021.
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import pafline
from pafline.ecg.spans import covered
from pafline.engine.findings import find_in
from pafline.engine.measuring.variability import measure_variability
from pafline.io.formats.wfdb.annotations import read_annotations

# A value is near within this share of the experts', or within this many ms.
LIMITS = {"ECG": (0.1, 3), "beat times": (0.2, 5)}
ANNOTATORS = {"mitdb": "atr", "svdb": "atr", "nsr2db": "ecg"}


def measure_rmssd(differences_ms):
    return np.sqrt(np.mean(differences_ms**2)) if differences_ms.size >= 30 else np.nan


def measure_reference(marks):
    """Over the intervals of 0.25 to 2.5 s between two N beats, outside AF and flutter."""
    times_s, is_normal = marks.beat_times_s, marks.beat_types == "N"
    atrial_s = np.reshape([r[1:] for r in marks.rhythms if r.name in ("AFIB", "AFL")], (-1, 2))
    rr_ms = 1000 * np.diff(times_s)
    kept = is_normal[1:] & is_normal[:-1] & (rr_ms >= 250) & (rr_ms <= 2500)
    kept &= covered(atrial_s, times_s) == 0
    return measure_rmssd(np.diff(rr_ms)[kept[1:] & kept[:-1]])


def main(data):
    near = defaultdict(list)
    for database, annotator in ANNOTATORS.items():
        for header in sorted((data / database).glob("*.hea")):
            marks = read_annotations(header.with_suffix(""), annotator)
            if np.isnan(truth := measure_reference(marks)):
                continue
            inputs = {"beat times": pafline.BeatSeries(marks.beat_times_s, marks.beat_times_s[-1])}
            if header.with_suffix(".dat").exists():
                inputs["ECG"] = pafline.open_input(header)
            for source, recording in inputs.items():
                found = find_in(recording, lambda _: None, spare_core=False)
                timed = measure_variability(found.times_s, found.variability.left_out_s, 1).normal
                own = found.measures.get("rmssd_ms", "")
                values = (
                    np.nan if isinstance(own, str) else own,
                    measure_rmssd(timed.differences_ms),
                )
                share, least_ms = LIMITS[source]
                errors = np.abs(np.array(values) - truth)
                near[source, database].append(errors <= max(share * truth, least_ms))
    for (source, database), rows in sorted(near.items()):
        own, baseline = np.sum(rows, axis=0)
        print(f"{database} from {source}: {own} of {len(rows)} are near; the baseline {baseline}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
