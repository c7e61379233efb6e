"""The simulated trial of `pafline example --trial`: two arms, four visits, and a clinical table."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from pafline.datasets.cohort.clinical import SIMULATED_MARK
from pafline.datasets.simulation.example import encode_record, write_files
from pafline.datasets.simulation.simulator import Episodes, Heart, simulate_record

PEOPLE = 40
DURATION_S = 480
# Each visit with its first and last day. Week 10 lies in a blanking period of 90 days, not of 56.
VISITS = {"baseline": (-21, -3), "week 10": (63, 77), "week 26": (125, 240), "week 52": (364, 364)}
RELAPSE = {"drug": 0.8, "ablation": 0.35}  # the chance that a person's AF comes back
_FS = 128
_FIRST_INDEX_DATE = datetime(2023, 1, 9)


def write_trial(folder: Path, people: int = PEOPLE) -> None:
    """Write each visit's ECG as a WFDB record, and labels.csv."""
    files = {SIMULATED_MARK: b"The trial in this folder is simulated by pafline.\n"}
    rows = ["record,subject,arm,visit,index_date,start_time,age,sex"]
    for number in range(1, people + 1):
        rng = np.random.default_rng([0, number])
        subject, arm = f"p{number:02}", list(RELAPSE)[number % len(RELAPSE)]
        index = _FIRST_INDEX_DATE + timedelta(days=5 * number)
        facts = f"{rng.normal(63, 9):.0f},{rng.choice(['female', 'male'], p=[0.4, 0.6])}"
        heart = Heart(mean_rr_s=rng.uniform(0.7, 1.0), atrial_ectopy=rng.uniform(0.002, 0.015))
        for visit, day, episodes in list(_plan_visits(arm, rng)):
            name = f"{subject}_{visit.replace(' ', '')}"
            record = simulate_record(heart, DURATION_S, _FS, rng, episodes)
            files |= encode_record(name, record.leads_mv[:1], _FS)
            start = index + timedelta(days=day, minutes=int(rng.integers(8 * 60, 17 * 60)))
            rows.append(
                f"{name},{subject},{arm},{visit},{index:%Y-%m-%d},{start:%Y-%m-%d %H:%M},{facts}"
            )
    write_files(folder, files | {"labels.csv": "\n".join([*rows, ""]).encode()})


def _plan_visits(arm: str, rng: np.random.Generator) -> Iterator[tuple[str, int, Episodes]]:
    """A recording of minutes stands for a Holter of days, so it shows AF far more often."""
    relapses, drops_out = rng.random() < RELAPSE[arm], rng.random() < 0.1
    chances = (0.8, 0.7 if relapses else 0.2, 0.9 * relapses, 0.9 * relapses)
    for (visit, days), chance in list(zip(VISITS.items(), chances, strict=True))[: 4 - drops_out]:
        length_s = rng.uniform(15, DURATION_S - 45)
        start_s = rng.uniform(20, DURATION_S - length_s - 20)
        episodes = [(start_s, start_s + length_s)] if rng.random() < chance else []
        yield visit, int(rng.integers(days[0], days[1] + 1)), episodes
