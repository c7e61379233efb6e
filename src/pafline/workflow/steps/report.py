"""Stored tables to results/report.html."""

from typing import Any

import polars as pl

from pafline.html.blocks import Block, Link, Notice, Paragraph, Section
from pafline.html.page import render_page
from pafline.io.storage.atomic import write_text
from pafline.io.tables import scan_files
from pafline.studies import load_part
from pafline.studies.shared.questions import Entry, compare_methods
from pafline.studies.shared.report import plain
from pafline.studies.shared.report.results import Findings
from pafline.studies.shared.stored import open_stored, read_scores
from pafline.workflow.data_section import describe_data, list_causes
from pafline.workflow.job import Job

PROTOCOLS = (
    "A study of a paper is scored twice. The paper protocol splits, scales, tunes and scores as "
    "its paper did, leaks included. The subject protocol keeps every person on one side of each "
    "split, and is the one that says how a model does on new people. The small figures are 95% "
    "intervals, from resampling people."
)
SAMPLED = (
    "The cohort has more hours than this study takes, so it ran on a sample of the people. The "
    "setting training.most_hours changes that limit."
)


def run(job: Job) -> None:
    about, scores = job.arguments, read_scores(job.input("scores"))
    runs = [open_stored(path) for path in job.paths("runs")]
    sections: list[Section] = []
    entries: list[Entry] = []
    for cohort in map(open_stored, job.paths("cohorts")):
        study = cohort.facts["study"]
        if "skipped" in cohort.facts:
            sections.append(
                Section(study, f"{study} did not run", [Notice(cohort.facts["skipped"])])
            )
            continue
        own = [stored for stored in runs if stored.facts["study"] == study]
        settings = about["settings"] | about["studies"][study]
        findings = Findings(cohort, own, scores.filter(study=study), about["budget"], settings)
        module = load_part(study, "report")
        title, describe = (
            getattr(module, "TITLE", study),
            getattr(module, "describe", plain.describe),
        )
        sampled = [Notice(SAMPLED)] * cohort.facts.get("sampled", False)
        left_out = list_causes(cohort.table("left_out"), "Left out of this study")
        sections.append(Section(study, title, [*sampled, *describe(findings), *left_out]))
        if hasattr(module, "enter"):
            entries += module.enter(findings)
    if tables := list(compare_methods(entries, about["settings"]["scoring"]["resamples"])):
        sections.insert(0, Section("questions", "Which method to use", tables))

    manifest = scan_files(job.paths("manifest")).drop("sketch").collect()
    windows = scan_files(job.paths("features")).filter(pl.col("normalization") == "hrv")
    data = describe_data(
        manifest, windows.select("dataset", "record", "status").collect(), about["datasets"]
    )
    page = render_page(
        _introduce(about, not scores.is_empty()), [*sections, Section("data", "The data", data)]
    )
    write_text(job.output("report"), page)
    write_text(job.output("receipt"), f"{job.key}\n")


def _introduce(about: dict[str, Any], has_studies: bool) -> list[Block]:
    none = "No study ran: none is listed, or the data sets have no labels that one can learn from."
    blocks: list[Block] = [Paragraph(PROTOCOLS if has_studies else none)]
    blocks += (
        Link(f"The findings in {name}: episodes, burden and risks", f"findings/{name}/report.html")
        for name in about["datasets"]
    )
    if any(data["simulated"] for data in about["datasets"].values()):
        blocks.append(
            Notice(
                "This report uses simulated data. It shows that the pipeline runs, and proves "
                "nothing about people."
            )
        )
    if has_studies and about["budget"] == "smoke":
        blocks.append(Notice("The budget is smoke: the models have hardly been trained."))
    return blocks
