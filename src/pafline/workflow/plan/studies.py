"""The jobs of one study: its segments, its cohort and its training."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pafline.datasets.base import Record
from pafline.errors import PaflineError, suggest
from pafline.studies.base import Study, Task
from pafline.workflow import layout
from pafline.workflow.code import list_versions, name_study, stamp_code
from pafline.workflow.config import Config
from pafline.workflow.digests import digest
from pafline.workflow.job import Job
from pafline.workflow.plan.inventory import Inventory
from pafline.workflow.plan.sampling import sample_people
from pafline.workflow.plan.tables import (
    describe_records,
    find_parts,
    key_records,
    measure_records,
    part_path,
)

Wanted = list[tuple[Inventory, list[Record]]]


def find_wanted(study: Study, datasets: Sequence[Inventory], is_named: bool = False) -> Wanted:
    """The records that a study takes. Simulated ones count only where real ones cannot feed it.

    A study that `studies` names also learns from the findings, which `can_run` does not count.
    """
    found = [(d, [r for r in _mark_checked(d) if study.wants(d.name, r)]) for d in datasets]
    real = [(data, records) for data, records in found if records and not data.simulated]
    simulated = [(data, records) for data, records in found if records and data.simulated]
    learns = is_named and real and "rhythm" in study.reads
    return real if learns or can_run(study, real) or not simulated else simulated


def _mark_checked(data: Inventory) -> list[Record]:
    checked = {*data.references, *data.reviews, *(r.name for r in data.records if r.rhythms)}
    return [replace(r, is_checked=True) if r.name in checked else r for r in data.records]


def can_run(study: Study, wanted: Wanted) -> bool:
    return study.can_run(_flatten(wanted))


def resolve_settings(config: Config, study: Study) -> dict[str, Any]:
    given = getattr(config, study.name).model_dump(exclude_none=True, exclude={"tasks"})
    return {**study.budgets.get(config.budget, {}), **given, "seed": config.seed}


def plan_study(
    config: Config,
    study: Study,
    wanted: Wanted,
    recipes: Mapping[str, str],
    manifests: Mapping[str, str],
    pins: str | None = None,
) -> list[Job]:
    """`pins` stands for the libraries that train, where conda provides them."""
    settings, offered = resolve_settings(config, study), len(_flatten(wanted))
    taken = sample_people(_flatten(wanted), config.training.most_hours or study.most_hours)
    wanted = [(data, [r for r in own if (data.name, r.name) in taken]) for data, own in wanted]
    jobs: list[Job] = []
    tables: dict[str, list[str]] = {table: [] for table in study.tables}
    keys: list[dict[str, str]] = []  # of every row that the study is given
    for data, records in wanted:
        packs = {
            p: [r for r in own if (data.name, r.name) in taken] for p, own in data.packs.items()
        }
        packs = {pack: chosen for pack, chosen in packs.items() if chosen}
        for table in study.tables:
            if table == "segments":
                cutting = _plan_segments(config, study, data, packs, recipes)
                jobs += cutting
                tables[table] += [job.outputs[table] for job in cutting]
                keys.append({r: key for job in cutting for r, key in job.arguments["keys"].items()})
            else:
                parts = find_parts(table, data, recipes)
                tables[table] += [parts[pack] for pack in packs]
                keys.append(key_records(table, data, records, recipes))

    cohort = _plan_cohort(
        config, study, wanted, [recipes["manifest"], keys], tables, manifests, offered
    )
    inputs = {"cohort": [cohort.outputs["cohort"]], "segments": tables.get("segments", [])}
    code = stamp_code("workflow.steps.train", name_study(study.name))
    machine = config.training.model_dump(include={"threads", "gpus"})
    libraries = pins or list_versions(config.python.training)
    cohort.size["memory_mb"] = study.memory_mb(settings, cohort.size)
    hours = sum(min(r.duration_s / 3600, study.record_hours) for _, r in _flatten(wanted))
    size = cohort.size | {"minutes": study.minutes(settings, hours)}
    for task in _choose_tasks(config, study, settings, [data.name for data, _ in wanted]):
        own = study.task_settings(task, settings)
        key = digest(cohort.key, code, own, task, machine, libraries)
        wildcards = {"study": study.name, "task": task.name, "protocol": task.protocol, "key": key}
        outputs = {"run": layout.RUN.format(**wildcards)}
        arguments = {"settings": own, "code": next(iter(code)), **machine}
        jobs.append(Job("train", wildcards, key, inputs, outputs, arguments, size, code))
    return [cohort, *jobs]


def _flatten(wanted: Wanted) -> list[tuple[str, Record]]:
    return [(data.name, record) for data, records in wanted for record in records]


def _plan_segments(
    config: Config,
    study: Study,
    data: Inventory,
    packs: Mapping[str, list[Record]],
    recipes: Mapping[str, str],
) -> list[Job]:
    code = stamp_code("workflow.steps.segments", name_study(study.name))
    reads = ["traces", "rhythm"] if "rhythm" in study.reads else ["traces"]
    parts = {table: find_parts(table, data, recipes) for table in reads}
    jobs = []
    for pack, records in packs.items():
        arguments = describe_records(config, data, records)
        if not study.reads:
            arguments["reviews"] = {}
        reviews = {
            name: [path, config.review.readers] for name, path in arguments["reviews"].items()
        }
        keys = {
            name: digest(code, key, data.references.get(name), reviews.get(name))
            for name, key in key_records(reads[-1], data, records, recipes).items()
        }
        key = digest(keys)
        jobs.append(
            Job(
                "segments",
                {"study": study.name, "dataset": data.name, "part": f"{pack}-{key}"},
                key,
                {table: [parts[table][pack]] for table in reads},
                {"segments": part_path(f"segments/{study.name}", data.name, pack, key)},
                arguments | {"keys": keys},
                measure_records(records)
                | {"whole_mb": data.measure_whole_mb(records) * study.reads_signal},
                code,
            )
        )
    return jobs


def _choose_tasks(
    config: Config, study: Study, settings: Mapping[str, Any], datasets: Sequence[str]
) -> list[Task]:
    tasks, chosen = study.tasks(settings, datasets), getattr(config, study.name).tasks
    names = dict.fromkeys(task.name for task in tasks)
    for name in chosen or ():
        if name not in names:
            raise PaflineError(f"{study.name}.tasks: there is no {name!r}. {suggest(name, names)}")
    return [task for task in tasks if chosen is None or task.name in chosen]


def _plan_cohort(
    config: Config,
    study: Study,
    wanted: Wanted,
    rows: object,
    tables: Mapping[str, list[str]],
    manifests: Mapping[str, str],
    offered: int,
) -> Job:
    """`rows` stands for all that the tables hold of the wanted records."""
    sections = [name for name in ("beats", *tables) if name in ("beats", "rr", "features")]
    content = {}
    for data, records in wanted:
        # A person's other records count too: one of them may show that two subjects are one.
        subjects = {record.subject for record in records}
        content[data.name] = data.content([r for r in data.records if r.subject in subjects])
    size = measure_records([record for _, record in _flatten(wanted)])
    facts = {
        "datasets": sorted(content),
        "simulated": any(data.simulated for data, _ in wanted),
        "data_version": digest(content),
        "settings": {name: getattr(config, name).model_dump() for name in sections},
    }
    code = stamp_code("workflow.steps.cohort", name_study(study.name))
    key = digest(code, facts, rows, size["records"] < offered)
    if size["records"] < offered:
        facts["sampled"] = True
    wildcards = {"study": study.name, "key": key}
    sources = {data.name: describe_records(config, data, records) for data, records in wanted}
    size["whole_mb"] = (
        max((data.measure_whole_mb(own) for data, own in wanted), default=0) * study.reads_signal
    )
    return Job(
        "cohort",
        wildcards,
        key,
        {**tables, "manifest": [manifests[data.name] for data, _ in wanted]},
        {"cohort": layout.COHORT.format(**wildcards)},
        {"facts": facts, "sources": sources, "required": config.studies is not None},
        size,
        code,
    )
