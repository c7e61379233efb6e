"""The per-record jobs of a data set, and its manifest."""

from collections.abc import Mapping, Sequence
from typing import Any

from pafline.datasets.base import Record
from pafline.workflow import layout
from pafline.workflow.code import digest_code, stamp_code
from pafline.workflow.config import Config
from pafline.workflow.digests import digest
from pafline.workflow.job import Job
from pafline.workflow.plan.inventory import Inventory

TABLE_STEPS = ("beats", "rr", "features", "manifest")


def table_recipes(config: Config) -> dict[str, str]:
    """For each table, a digest of the code and the settings that lead to it."""
    beats = digest(digest_code("workflow.steps.beats"), config.beats.model_dump())
    rr = digest(beats, digest_code("workflow.steps.rr"), config.rr.model_dump())
    features = digest(rr, digest_code("workflow.steps.features"), config.features.model_dump())
    manifest = digest(beats, digest_code("workflow.steps.manifest"))
    return {"beats": beats, "rr": rr, "features": features, "manifest": manifest}


def part_path(table: str, dataset: str, pack: str, key: str) -> str:
    return layout.table(table).format(dataset=dataset, part=f"{pack}-{key}")


def measure_records(records: Sequence[Record]) -> dict[str, float]:
    hours = [record.duration_s / 3600 for record in records]
    return {"records": len(hours), "hours": sum(hours), "longest_hours": max(hours, default=0)}


def describe_records(config: Config, data: Inventory, records: Sequence[Record]) -> dict[str, Any]:
    """The arguments with which a step opens these records."""
    entries = [data.entries[record.name] for record in records]
    return {"folder": str(data.folder), "records": entries, "lead": config.beats.lead}


def plan_all_tables(config: Config, datasets: Sequence[Inventory]) -> list[Job]:
    recipes = table_recipes(config)
    return [job for data in datasets for job in plan_tables(config, data, recipes)]


def plan_tables(config: Config, data: Inventory, recipes: Mapping[str, str]) -> list[Job]:
    def part(table: str, pack: str) -> str:
        return part_path(table, data.name, pack, recipes["beats" if table == "records" else table])

    code = {step: stamp_code(f"workflow.steps.{step}") for step in TABLE_STEPS}
    sizes = {pack: measure_records(records) for pack, records in data.packs.items()}

    def job(step: str, pack: str, reads: list[str], writes: list[str], arguments: Any) -> Job:
        return Job(
            step,
            {"dataset": data.name, "part": f"{pack}-{recipes[step]}"},
            recipes[step],
            {table: [part(table, pack)] for table in reads},
            {table: part(table, pack) for table in writes},
            arguments,
            sizes[pack],
            code[step],
        )

    rr = config.rr.model_dump()
    features = config.features.model_dump() | {"target_bpm": config.rr.target_bpm}
    jobs = []
    for pack, records in data.packs.items():
        jobs += [
            job("beats", pack, [], ["beats", "records"], describe_records(config, data, records)),
            job("rr", pack, ["beats"], ["rr"], rr),
            job("features", pack, ["rr", "records"], ["features"], features),
        ]
    key = digest(recipes["manifest"], data.content(data.records), list(data.packs))
    people = {r.name: [r.subject, r.label, r.subset] for r in data.records}
    manifest = Job(
        "manifest",
        {"dataset": data.name, "part": f"manifest-{key}"},
        key,
        {"records": [part("records", pack) for pack in data.packs]},
        {"manifest": part_path("manifest", data.name, "manifest", key)},
        {"people": people, "packs": list(data.packs)},
        measure_records(data.records),
        code["manifest"],
    )
    return [*jobs, manifest]
