"""Logs every run to MLflow. One job does it, since parallel writers race on SQLite."""

import os
import sqlite3
from urllib.parse import urlsplit

from pafline.errors import PaflineError
from pafline.io.atomic import write_json
from pafline.io.faults import explain_os_error
from pafline.studies.shared.stored import open_stored, read_scores
from pafline.workflow import layout
from pafline.workflow.job import Job


def run(job: Job) -> None:
    # MLflow's own defaults keep trying a dead server for minutes.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    from mlflow.exceptions import MlflowException

    from pafline.workflow.tracking import Tracker

    scores, uri = read_scores(job.input("scores")), job.arguments["uri"]
    ids = {}
    try:
        tracker = Tracker(uri, job.arguments["experiment"], layout.MLFLOW_DB)
        for stored in map(open_stored, job.paths("runs")):
            for variant in stored.facts["variants"]:
                name = "/".join([stored.facts["study"], variant, stored.facts["protocol"]])
                ids[name] = tracker.log(name, stored, variant, scores, job.arguments["budget"])
    except (MlflowException, ImportError, sqlite3.Error) as error:
        print(error)
        raise PaflineError(explain_os_error(error) or _explain(uri)) from None
    write_json(job.output("receipt"), {"key": job.key, "runs": ids})


def _explain(uri: str | None) -> str:
    if uri is None:
        return (
            f"{layout.MLFLOW_DB}: MLflow cannot use it (see logs/track.log). Move it away and run "
            "again, which logs the present results anew."
        )
    server = urlsplit(uri)
    # The host alone is named: a URI may hold a password.
    return (
        f"{server.scheme}://{server.netloc.rpartition('@')[2]}: the MLflow tracking server is "
        "unreachable or refuses the runs (see logs/track.log). Check it and tracking.uri, then run "
        "again: only the logging is repeated, and the results are kept."
    )
