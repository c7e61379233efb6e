"""Every job that the settings and the recordings call for."""

from collections.abc import Sequence

from pafline.config import Config
from pafline.datasets import adapter_for
from pafline.studies import STUDIES, load_study
from pafline.workflow import layout
from pafline.workflow.digests import PACKAGE, digest, digest_code, digest_file
from pafline.workflow.inventory import Inventory, take_inventory
from pafline.workflow.job import Job
from pafline.workflow.study_jobs import can_run, find_wanted, plan_study, resolve_settings
from pafline.workflow.table_jobs import plan_all_tables, table_recipes


def plan_jobs(config: Config) -> list[Job]:
    datasets = [take_inventory(config, name) for name in sorted(set(config.datasets))]
    tables = plan_all_tables(config, datasets)
    return tables + plan_after_tables(config, datasets, tables)


def plan_after_tables(
    config: Config, datasets: Sequence[Inventory], tables: Sequence[Job]
) -> list[Job]:
    """The jobs of the studies, then the scores, the logging and the report."""
    recipes = table_recipes(config)
    jobs: list[Job] = []
    manifests = {j.wildcards["dataset"]: j.outputs[j.step] for j in tables if j.step == "manifest"}
    for name in STUDIES:
        if config.studies is None or name in config.studies:
            study = load_study(name)
            wanted = find_wanted(study, datasets)
            if config.studies is not None or can_run(study, wanted):
                jobs += plan_study(config, study, wanted, recipes, manifests)
    return jobs + _plan_results(config, datasets, [*tables, *jobs])


def _plan_results(config: Config, datasets: Sequence[Inventory], jobs: Sequence[Job]) -> list[Job]:
    def outputs(step: str) -> list[str]:
        return [path for job in jobs if job.step == step for path in job.outputs.values()]

    runs, cohorts = outputs("train"), outputs("cohort")
    scoring = config.scoring.model_dump()
    key = digest(digest_code("steps.score"), runs, scoring)
    score = Job("score", {}, key, {"runs": runs}, layout.SCORES, scoring, {"runs": len(runs)})

    scored = {"scores": [layout.SCORES["scores"]], "runs": runs}
    tracking = config.tracking.model_dump() | {"budget": config.budget}
    key = digest(digest_code("steps.track"), score.key, config.tracking.model_dump())
    track = Job("track", {}, key, scored, layout.TRACKED, tracking, score.size)

    about = {
        "budget": config.budget,
        "settings": config.model_dump(include={"beats", "rr", "features", "scoring"}),
        "studies": {
            name: resolve_settings(config, load_study(name))
            for name in (job.wildcards["study"] for job in jobs if job.step == "cohort")
        },
        "datasets": {
            data.name: {
                "credit": adapter_for(data.name).credit,
                "simulated": data.simulated,
                "version": data.content(data.records),
            }
            for data in datasets
        },
    }
    drawing = [digest_file(file) for file in sorted((PACKAGE / "report").glob("[!_.]*.*"))]
    inputs = scored | {"cohorts": cohorts, **{t: outputs(t) for t in ("manifest", "features")}}
    key = digest(digest_code("steps.report"), drawing, score.key, about, inputs)
    return [score, track, Job("report", {}, key, inputs, layout.REPORT, about, score.size)]
