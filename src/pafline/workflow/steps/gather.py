"""The findings of a data set's packs, joined in results/findings/<dataset>/."""

import json
import shutil
from pathlib import Path
from typing import Any

from pafline.analysis.collection import Collection
from pafline.analysis.outcome import Outcome
from pafline.analysis.outputs.folder import ANNOTATIONS, PAGES, REVIEWS
from pafline.analysis.outputs.people import People
from pafline.analysis.outputs.writers import open_tables
from pafline.analysis.pages.overview import SIMULATED
from pafline.datasets.cohort.clinical import ClinicalTable
from pafline.datasets.record_files import RecordFiles
from pafline.engine.recording import Options
from pafline.engine.settings import Settings
from pafline.io.storage.atomic import atomic_path, write_text
from pafline.io.tables import read_by_record, read_table, spare_pandas
from pafline.workflow import layout
from pafline.workflow.job import Job


def run(job: Job) -> None:
    spare_pandas()
    given, name, folder = job.arguments, job.wildcards["dataset"], job.output("summary").parent
    stage, reviews = folder / ".pafline-partial", layout.REVIEWS / name
    shutil.rmtree(stage, ignore_errors=True)
    stage.mkdir(parents=True)
    stored: dict[str, tuple[Any, Path]] = {}
    for part, beats in zip(
        job.paths("findings/outcomes"), job.paths("findings/beats"), strict=True
    ):
        rows = read_table(part)
        stored |= {
            r: (text, beats)
            for r, text in zip(rows["record"].to_pylist(), rows["outcome"], strict=True)
        }
    with open_tables(stage, {}, parquet=False) as tables:
        options = Options(settings=Settings(given["join_s"]), readers=given["readers"])
        found = Collection(tables, options, folder)
        for entry in given["records"]:
            text, beats = stored[entry["name"]]
            item = RecordFiles(Path(given["folder"]), entry, given["lead"]).item
            found.add(item, Outcome(**json.loads(text.as_py())), beats=beats)
    found.overview.skipped = given["skipped"]
    found.overview.simulated = given["simulated"]
    found.overview.warnings += [SIMULATED] * given["simulated"] + given["warnings"]
    found.overview.warnings += _warn_of_duplicates(job.input("manifest"))
    if any((folder / REVIEWS).glob("[!.]*")):
        found.overview.warnings.append(
            f"The corrections in {folder / REVIEWS} are not applied. Move them to {reviews}."
        )
    people = People(given["subjects"], given["facts"], ClinicalTable.from_json(given["clinical"]))
    found.finish(stage, people, reviews, name)
    _place_record_files(job.paths("findings/files"), folder)
    for path in stage.iterdir():
        path.replace(folder / path.name)
    stage.rmdir()
    write_text(job.output("receipt"), f"{job.key}\n")


def _warn_of_duplicates(manifest: Path) -> list[str]:
    rows = read_table(manifest).select(["record", "duplicate_of", "subject", "listed_subject"])
    listed = dict(zip(rows["record"].to_pylist(), rows["listed_subject"].to_pylist(), strict=True))
    pairs = [
        f"{row['duplicate_of']} and {row['record']}"
        for row in rows.to_pylist()
        if row["duplicate_of"] and listed[row["duplicate_of"]] != row["listed_subject"]
    ]
    shown = "; ".join(pairs[:5]) + (
        f"; and {len(pairs) - 5:,} more pairs" if len(pairs) > 5 else ""
    )
    text = f"These records hold the same signal, and count here as different people: {shown}."
    return [text] if pairs else []


def _place_record_files(parts: list[Path], folder: Path) -> None:
    """Write the pages and annotations that have changed, and remove those of records now gone."""
    current = set()
    for file in (f for part in parts for _, rows in read_by_record(part) for f in rows.to_pylist()):
        current.add(path := folder / file["name"])
        if not path.is_file() or path.read_bytes() != file["content"]:
            with atomic_path(path, durable=False) as partial:
                partial.write_bytes(file["content"])
    for pattern in (f"{PAGES}/*.html", f"{ANNOTATIONS}/*.af", f"{ANNOTATIONS}/*.beats"):
        for path in set(folder.glob(pattern)) - current:
            path.unlink()
