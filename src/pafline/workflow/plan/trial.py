"""The job that gives a trial's result."""

from collections.abc import Sequence
from importlib.metadata import version

from pafline.datasets.cohort.clinical import ARM, INDEX_DATE, ClinicalTable, find_column
from pafline.errors import PaflineError, suggest
from pafline.workflow import layout
from pafline.workflow.code import stamp_code
from pafline.workflow.config import Config
from pafline.workflow.digests import digest
from pafline.workflow.job import Job
from pafline.workflow.plan.inventory import Inventory

NO_TRIAL = (
    "There is no trial here. That takes one data set, and no more, whose labels.csv has a column "
    "arm or index_date; or else its name under `trial.dataset`."
)


def plan_trial(
    config: Config, datasets: Sequence[Inventory], findings: Sequence[Job]
) -> Job | None:
    """None in a project without a trial."""
    if (data := _choose_dataset(config, datasets)) is None:
        return None
    gather = next(j for j in findings if j.step == "gather" and j.wildcards["dataset"] == data.name)
    arguments = {
        "folder": layout.FINDINGS_FOLDER.format(dataset=data.name),
        "settings": config.trial.model_dump(exclude={"dataset"}),
    }
    code = stamp_code("workflow.steps.trial")
    # methods.md names these versions.
    key = digest(code, gather.key, arguments, [version(name) for name in ("statsmodels", "scipy")])
    inputs = {"findings": list(gather.outputs.values())}
    return Job("trial", {}, key, inputs, layout.TRIAL, arguments, gather.size, code)


def _choose_dataset(config: Config, datasets: Sequence[Inventory]) -> Inventory | None:
    named = {data.name: data for data in datasets}
    if wanted := config.trial.dataset:
        if wanted not in named:
            raise PaflineError(
                f"trial.dataset is {wanted!r}, which is not under `datasets`. "
                f"{suggest(wanted, named)}"
            )
        return named[wanted]
    trials = [name for name, data in named.items() if _has_trial(data)]
    if len(trials) > 1 and "trial" in config.model_fields_set:
        raise PaflineError(
            f"{' and '.join(trials)} each have a column arm or index_date. Name one of them under "
            "`trial.dataset`."
        )
    return named[trials[0]] if len(trials) == 1 else None


def _has_trial(data: Inventory) -> bool:
    columns = ClinicalTable.from_json(data.clinical).columns
    return any(find_column(columns, name) for name in (ARM, INDEX_DATE))
