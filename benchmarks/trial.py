"""The trial's speed on a large cohort, and how often its tests and intervals err.

    python benchmarks/trial.py speed FOLDER [--people 2000]
    python benchmarks/trial.py errors [--trials 2000]

All data is simulated. `speed` makes a project in FOLDER, or goes on with the one that is there.
"""

import argparse
import resource
import subprocess
import sys
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from pafline.project import create_project
from pafline.trial import ranks, survival

VISITS = {"baseline": -7, "month 3": 100, "month 6": 180, "month 12": 350}
BEATS = 300


def write_cohort(folder, people):
    """Short files of RR intervals, since the trial's work does not grow with their length."""
    folder.mkdir(parents=True)
    rng, rows = np.random.default_rng(0), ["record,subject,arm,visit,index_date,start_time,age"]
    for person in range(people):
        arm, index = ("drug", "ablation")[person % 2], datetime(2022, 1, 1) + timedelta(person // 4)
        for number, (visit, day) in enumerate(VISITS.items()):
            rr_ms = 800 + 30 * np.sin(np.arange(BEATS) * 1.15) + rng.normal(0, 5, BEATS)
            if rng.random() < (0.7 if day < 0 else 0.3 if arm == "drug" else 0.2):
                rr_ms[80:220] = 300 + rng.gamma(4, 70, 140)
            name, start = f"p{person}_{number}", index + timedelta(day + rng.uniform(-5, 5))
            np.savetxt(folder / f"{name}.csv", rr_ms, "%.0f", header="rr_ms", comments="")
            dates = f"{index:%Y-%m-%d},{start:%Y-%m-%d %H:%M}"
            rows.append(f"{name},p{person},{arm},{visit},{dates},{45 + person % 37}")
    (folder / "labels.csv").write_text("\n".join(rows))
    (folder / "SIMULATED").touch()


def time_command(folder, *words):
    before, start_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "pafline", *words], cwd=folder, check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"pafline {' '.join(words)}: {time.perf_counter() - start_s:.1f} s, {cpu_s:.1f} s of CPU")


def measure_speed(folder, people, cores):
    if not (folder / "Snakefile").exists():
        create_project(folder)
        write_cohort(folder / "data/raw/holters", people)
    settings = "datasets: [holters]\ntrial: {control: drug, adjust: [age], blanking_days: %d}\n"
    for target, blanking_days in (("findings", 90), ("trial", 90), ("trial", 56)):
        (folder / "config.yaml").write_text(settings % blanking_days)
        time_command(folder, "run", f"--cores={cores}", target)
    time_command(folder, "trial", "results/findings/holters", "--out", "results/again")


def say_rate(name, outcomes):
    print(f"  {name}: {np.mean(outcomes):.1%} of {len(outcomes):,}")


def measure_errors(trials):
    rng = np.random.default_rng(0)
    for people, ratio in ((40, 1), (200, 1), (200, 0.5)):
        print(f"Recurrence at monthly visits: {people} people, hazard ratio {ratio}")
        tests, fits, arm = [], [], np.arange(people) % 2
        for _ in range(trials):
            seen = np.ceil(rng.exponential(400 / ratio**arm) / 30) * 30
            last = np.minimum(np.ceil(rng.exponential(1500, people) / 30), 12) * 30
            times = np.minimum(seen, last), seen <= last, arm
            tests.append(survival.compare_curves(*times))
            fits.append(survival.fit_cox(*times, 2))
        ratios = [fit.ratios[0] for fit in fits if fit.ratios[0].value]
        say_rate("log-rank p < 0.05", [(one.p or 1) < 0.05 for one in tests])
        say_rate("the interval covers", [one.low < ratio < one.high for one in ratios])
        say_rate("warned of hazards", [(fit.proportionality.p or 1) < 0.05 for fit in fits])
    for sizes, zeros in (
        ((20, 20), (0.7, 0.7)),
        ((100, 100), (0.8, 0.8)),
        ((30, 90), (0.8, 0.8)),
        ((100, 100), (0.8, 0.6)),
    ):
        print(f"Burden: arms of {sizes}, of which {zeros} are zero")
        draws = [
            [(rng.random(n) > z) * rng.beta(0.5, 4, n) for n, z in zip(sizes, zeros, strict=True)]
            for _ in range(trials)
        ]
        indices, means = (
            [f(*own) for own in draws] for f in (ranks.compare_ranks, ranks.compare_means)
        )
        index, mean = 0.5 + (zeros[1] - zeros[0]) / 2, (zeros[1] - zeros[0]) / 9
        say_rate("rank test p < 0.05", [(one.p or 1) < 0.05 for one in indices])
        say_rate("the index's interval covers", [e.low < index < e.high for e in indices if e.low])
        say_rate("the means' interval covers", [e.low < mean < e.high for e in means if e.low])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(dest="command", required=True)
    speed = commands.add_parser("speed")
    speed.add_argument("folder", type=Path)
    speed.add_argument("--people", type=int, default=2000)
    speed.add_argument("--cores", type=int, default=2)
    commands.add_parser("errors").add_argument("--trials", type=int, default=2000)
    given = parser.parse_args()
    if given.command == "speed":
        measure_speed(given.folder, given.people, given.cores)
    else:
        measure_errors(given.trials)
