"""The jobs of one study: its segments, its cohort and its training."""

from collections.abc import Mapping, Sequence
from typing import Any

from pafline.datasets.base import Record
from pafline.errors import PaflineError
from pafline.spelling import suggest
from pafline.studies.base import Study, Task
from pafline.workflow import layout
from pafline.workflow.code import list_versions, name_study, stamp_code
from pafline.workflow.config import Config
from pafline.workflow.digests import digest
from pafline.workflow.job import Job
from pafline.workflow.plan.inventory import Inventory
from pafline.workflow.plan.tables import describe_records, measure_records, part_path

Wanted = list[tuple[Inventory, list[Record]]]


def find_wanted(study: Study, datasets: Sequence[Inventory]) -> Wanted:
    """The records that a study takes. Simulated ones count only where real ones cannot feed it."""
    found = [(d, [r for r in d.records if study.wants(d.name, r)]) for d in datasets]
    real = [(data, records) for data, records in found if records and not data.simulated]
    simulated = [(data, records) for data, records in found if records and data.simulated]
    return real if can_run(study, real) or not simulated else simulated


def can_run(study: Study, wanted: Wanted) -> bool:
    return study.can_run([(data.name, record) for data, records in wanted for record in records])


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
    settings = resolve_settings(config, study)
    module = name_study(study.name)
    cutting = stamp_code("workflow.steps.segments", module)
    segment_recipe = digest(recipes["beats"], cutting)
    recipes = {**recipes, "segments": segment_recipe}

    jobs: list[Job] = []
    tables: dict[str, list[str]] = {table: [] for table in study.tables}
    for data, records in wanted:
        names = {record.name for record in records}
        for pack, members in data.packs.items():
            if not (chosen := [record for record in members if record.name in names]):
                continue
            for table in study.tables:
                if table != "segments":
                    tables[table].append(part_path(table, data.name, pack, recipes[table]))
                    continue
                key = digest(segment_recipe, [record.name for record in chosen])
                path = part_path(f"segments/{study.name}", data.name, pack, key)
                tables[table].append(path)
                wildcards = {"study": study.name, "dataset": data.name, "part": f"{pack}-{key}"}
                arguments = describe_records(config, data, chosen)
                size = measure_records(chosen)
                outputs = {table: path}
                jobs.append(Job("segments", wildcards, key, {}, outputs, arguments, size, cutting))

    cohort = _plan_cohort(config, study, wanted, recipes, tables, manifests)
    inputs = {"cohort": [cohort.outputs["cohort"]], "segments": tables.get("segments", [])}
    code = stamp_code("workflow.steps.train", module)
    machine = config.training.model_dump()
    libraries = pins or list_versions(config.python.training)
    size = cohort.size | {"minutes": study.minutes(settings, cohort.size["hours"])}
    for task in _choose_tasks(config, study, settings, [data.name for data, _ in wanted]):
        own = study.task_settings(task, settings)
        key = digest(cohort.key, code, own, task, machine, libraries)
        wildcards = {"study": study.name, "task": task.name, "protocol": task.protocol, "key": key}
        outputs = {"run": layout.RUN.format(**wildcards)}
        arguments = {"settings": own, "code": next(iter(code)), **machine}
        jobs.append(Job("train", wildcards, key, inputs, outputs, arguments, size, code))
    return [cohort, *jobs]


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
    recipes: Mapping[str, str],
    tables: Mapping[str, list[str]],
    manifests: Mapping[str, str],
) -> Job:
    settings = {s: getattr(config, s).model_dump() for s in ("beats", *tables) if s != "segments"}
    content = {}
    for data, records in wanted:
        # A person's other records count too: one of them may show that two subjects are one.
        subjects = {record.subject for record in records}
        content[data.name] = data.content([r for r in data.records if r.subject in subjects])
    facts = {
        "datasets": sorted(content),
        "simulated": any(data.simulated for data, _ in wanted),
        "data_version": digest(content),
        "settings": settings,
    }
    code = stamp_code("workflow.steps.cohort", name_study(study.name))
    key = digest(code, facts, [recipes[table] for table in ("manifest", *tables)])
    wildcards = {"study": study.name, "key": key}
    sources = {data.name: describe_records(config, data, records) for data, records in wanted}
    return Job(
        "cohort",
        wildcards,
        key,
        {**tables, "manifest": [manifests[data.name] for data, _ in wanted]},
        {"cohort": layout.COHORT.format(**wildcards)},
        {"facts": facts, "sources": sources},
        measure_records([record for _, records in wanted for record in records]),
        code,
    )
