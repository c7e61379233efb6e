"""The report's section on the data: what was there, and what was left out and why."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from pafline.html.blocks import Block, Heading, Paragraph, Table

MOST_LISTED = 200  # for each kind of cause


def describe_data(
    manifest: pl.DataFrame, windows: pl.DataFrame, datasets: Mapping[str, Mapping[str, Any]]
) -> Iterator[Block]:
    """`windows` has the data set, record and status of each row of the features."""
    rows = []
    for name, about in datasets.items():
        own = manifest.filter(dataset=name)
        usable = own.filter(status="ok")
        origin = "Simulated by pafline" if about["simulated"] else about["credit"] or "Your cohort"
        annotated = usable.filter(beat_source="annotations").height
        counts = (own.height, usable.height, annotated, usable["subject"].n_unique())
        sizes = [f"{n:,.0f}" for n in (*counts, usable["duration_s"].sum() / 3600)]
        rows.append([name, origin, about["version"], *sizes])
    header = ["Records", "Readable", "With annotated beats", "People", "Hours"]
    yield Table("The data sets.", ["Data set", "Source", "Version", *header], rows, numbers_from=3)
    if any(about["credit"] and not about["simulated"] for about in datasets.values()):
        yield Paragraph(
            "The public databases come from PhysioNet (Goldberger et al., Circulation 101:e215, "
            "2000), and their labels from the people credited above."
        )

    copies = manifest.drop_nulls("duplicate_of").select(
        "dataset", "record", "duplicate_of", "subject"
    )
    if not copies.is_empty():
        header = ["Data set", "Record", "Shares its signal with", "Counted as person"]
        yield Table("Duplicates, found by their content.", header, copies.rows())

    yield Heading("Records that were left out")
    unreadable = manifest.filter(pl.col("status") != "ok")
    by_record = windows.group_by("dataset", "record")
    featureless = by_record.agg(pl.col("status").last(), usable=(pl.col("status") == "ok").any())
    featureless = featureless.filter(~pl.col("usable"))
    if unreadable.is_empty() and featureless.is_empty():
        yield Paragraph("Every record was readable and has features.")
    yield from list_causes(unreadable.rename({"status": "cause"}), "Unreadable")
    yield from list_causes(featureless.rename({"status": "cause"}), "Without features")


def list_causes(records: pl.DataFrame, what: str) -> Iterator[Block]:
    if records.is_empty():
        return
    records = records.select("dataset", "record", "cause").sort("dataset", "record")
    kind = pl.col("cause").str.split(":").list.first()
    shown = records.filter(pl.int_range(pl.len()).over(kind) < MOST_LISTED)
    caption = f"{what}: {records.height:,} record{'s' * (records.height > 1)}."
    if shown.height < records.height:
        caption += f" The first {MOST_LISTED} of each cause are listed; the tables hold all."
    yield Table(caption, ["Data set", "Record", "Cause"], shown.rows(), folded=shown.height > 20)
