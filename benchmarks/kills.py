"""Kills the workflow at 100 seeded moments, and checks that each rerun ends as a calm run does.

    python benchmarks/kills.py FOLDER [PHASE ...]

The project is a small simulated one, and the downloads come from a stand-in on loopback. FOLDER
keeps the outcomes, so that a second call goes on, and each project that ended differently.

After 98 of the 100 kills, the rerun ends equal as it is. Two cut DVC's own lock file, which the
script deletes, as docs/cluster.md advises. MLflow's database is compared by its runs, and Keras
files, which hold a date, by their names.
"""

import json
import random
import shutil
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))

from killing import PHASES, describe_outcome, kill_and_rerun, list_differences, run_until
from mirror import serve
from projects import SMALL, Project

from pafline.datasets.simulation.cohort import write_cohort

KILLS = {"download": 30, "tables": 18, "findings": 16, "training": 12, "tracking": 12, "dvc": 12}


def prepare(folder: Path) -> Project:
    if not folder.exists():
        Project.create(folder, **SMALL)
        write_cohort(folder / "data/raw/clinic", people=6, seed=0)
    (folder / "data/reviews").mkdir(exist_ok=True)
    Project(folder).snakemake()
    return Project(folder)


def try_phase(name: str, finished: Project, outcomes: dict[str, str], log: Path) -> Iterator[None]:
    def copy(label: str) -> Project:
        shutil.rmtree(log.with_name(label), ignore_errors=True)
        return finished.copy(log.with_name(label))

    calm = copy("calm")
    run, changes = run_until(calm, PHASES[name])
    if run.returncode:
        sys.exit(f"The undisturbed run failed in {calm.folder}.")
    expected, seed = describe_outcome(calm), 0
    while sum(k.startswith(name) and v != "too late" for k, v in outcomes.items()) < KILLS[name]:
        if (label := f"{name}-{(seed := seed + 1)}") in outcomes:
            continue
        project = copy(label)
        try:
            in_time = kill_and_rerun(project, PHASES[name], label, changes)
            differences = list_differences(expected, describe_outcome(project))
            outcome = (
                f"differs: {differences}" if differences else "equal" if in_time else "too late"
            )
        except AssertionError as error:
            outcome = f"failed: {error}"
        if outcome in ("equal", "too late"):
            shutil.rmtree(project.folder)
        outcomes[label] = outcome
        log.write_text(json.dumps(outcomes, indent=1))
        print(label, outcome, flush=True)
        yield


def main(folder: Path, *names: str) -> int:
    finished, log = prepare(folder / "finished"), folder / "outcomes.json"
    outcomes = json.loads(log.read_text()) if log.exists() else {}
    with serve() as mirror:
        files = {
            f"p0{n}.{end}": random.Random(n).randbytes(10**5)
            for n in (1, 2)
            for end in ("dat", "hea")
        }
        mirror.publish("afpdb/1.0.0", files)
        mirror.publish("challenge-2001/1.0.0", {f"event-{n}-answers": b"t01 A\n" for n in (1, 2)})
        finished.configure(downloads={"mirror": mirror.url})
        # The phases take turns, so that a run that is broken off has tried them all.
        list(zip_longest(*(try_phase(name, finished, outcomes, log) for name in names or KILLS)))
    counts = Counter((k.partition("-")[0], v.partition(":")[0]) for k, v in outcomes.items())
    for (name, outcome), count in counts.items():
        print(f"{name}: {count} {outcome}")
    return int(bool({outcome for _, outcome in counts} - {"equal", "too late"}))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve(), *sys.argv[2:]))
