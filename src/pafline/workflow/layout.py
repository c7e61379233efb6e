"""Where the workflow's files lie, as patterns that the rules and the plan share."""

from pathlib import Path

from pafline.sources import PACKAGE

# A wheel carries the Snakefile and its folders inside the package. In a checkout they lie above it.
WORKFLOW = PACKAGE / "files" if (PACKAGE / "files").is_dir() else PACKAGE.parents[1]

TABLES = Path("data/tables")
CHECKPOINTS = Path("results/.checkpoints")
MLFLOW_DB = Path("results/mlflow.db")
SIMULATED_MARK = "SIMULATED"  # a file in a data set's folder

FETCHED = ".snakemake/pafline/fetched/{dataset}"
HASHED = ".snakemake/pafline/hashed/{dataset}/{key}"
COHORT = "results/runs/{study}/cohort/cohort-{key}.json"
RUN = "results/runs/{study}/{task}/{protocol}/run-{key}.json"
SCORES = {
    "scores": "results/scores.csv",
    "metrics": "results/metrics.json",
    "curves": "results/curves.csv",
    "receipt": "results/.scores.key",
}
REPORT = {"report": "results/report.html", "receipt": "results/.report.key"}
TRACKED = {"receipt": "results/mlflow.json"}


def table(name: str) -> str:
    """The pattern of one job's file in a table. A part is named `<pack>-<key>`."""
    return f"{TABLES}/{name}/dataset={{dataset}}/{{part}}.parquet"


def pack_of(part: Path) -> str:
    return part.name.lstrip(".").rpartition("-")[0]
