"""Logs every run to MLflow. One job does it, since parallel writers race on SQLite."""

import os
import shlex
import traceback
from urllib.parse import urlsplit

from pafline.errors import PaflineError
from pafline.io.storage.atomic import write_json
from pafline.io.storage.faults import explain_os_error
from pafline.studies.shared.stored import open_stored, read_scores
from pafline.workflow import layout
from pafline.workflow.job import Job


def run(job: Job) -> None:
    # MLflow's own defaults keep trying a dead server for minutes.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    from pafline.workflow.tracking import Tracker

    scores, uri = read_scores(job.input("scores")), job.arguments["uri"]
    ids = {}
    try:
        tracker = Tracker(uri, job.arguments["experiment"], layout.MLFLOW_DB)
        for stored in map(open_stored, job.paths("runs")):
            for variant in stored.facts["variants"]:
                name = "/".join([stored.facts["study"], variant, stored.facts["protocol"]])
                ids[name] = tracker.log(name, stored, variant, scores, job.arguments["budget"])
    except PaflineError:
        raise
    except Exception as error:  # Each of MLflow's stores raises the errors of its own library.
        traceback.print_exc()
        raise PaflineError(explain_os_error(error) or _explain(uri, error)) from None
    write_json(job.output("receipt"), {"key": job.key, "runs": ids})


def _explain(uri: str | None, error: BaseException) -> str:
    parts = urlsplit(uri or "")
    # The host alone is named: a URI may hold a password.
    place = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}" if parts.netloc else uri
    causes = [error]
    while cause := causes[-1].__cause__ or causes[-1].__context__:
        causes.append(cause)
    text = " ".join(map(str, causes))
    if "out-of-date database schema" in text:
        target = "URI" if parts.netloc else shlex.quote(uri or f"sqlite:///{layout.MLFLOW_DB}")
        unshare = "" if uri else f" Under DVC, run `dvc unprotect {layout.MLFLOW_DB}` first."
        advice = (
            "another version of MLflow wrote it. If that was an older one, keep a copy and run "
            f"`mlflow db upgrade {target}`, which keeps the runs.{unshare} If it was a newer one, "
            "install that"
        )
    elif uri and parts.scheme in ("", "file"):
        advice = (
            "is a folder, and MLflow no longer keeps runs in folders. Set tracking.uri to null, "
            "to a database such as sqlite:///runs.db, or to a server"
        )
    elif uri and "unsupported URI" in text:
        advice = (
            "MLflow cannot keep runs there. Set tracking.uri to null, to a database or to a "
            "server. A bucket can only hold a server's artifacts"
        )
    elif absent := next((c.name for c in causes if isinstance(c, ImportError)), None):
        advice = f"MLflow needs the Python module {absent} to store the runs there. Install it"
    elif parts.scheme == "sqlite" and ("is locked" in text or "disk I/O error" in text):
        advice = (
            "SQLite cannot lock it: another program is writing, or its file system has no locks. "
            "Put it on a local disk, or set tracking.uri to null, which needs no locks"
        )
    elif not parts.netloc:
        advice = "MLflow cannot use it"
        if "not a database" in text or "malformed" in text or "no such table" in text:
            advice += ", since it is damaged. Move it away to log the present results anew"
    else:
        advice = (
            "the MLflow tracking server is unreachable or refuses the runs. Check it and "
            "tracking.uri"
        )
    return (
        f"{place or layout.MLFLOW_DB}: {advice}. The details are in logs/track.log. The results "
        "are kept, and the next run repeats only the logging."
    )
