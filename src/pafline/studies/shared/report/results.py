"""All that is stored about one study, as its section of the report reads it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from pafline.html.blocks import Block, Heading, Notice, Paragraph
from pafline.studies import load_study
from pafline.studies.shared.stored import Stored


@dataclass(frozen=True)
class Findings:
    cohort: Stored
    runs: Sequence[Stored]
    scores: pl.DataFrame
    budget: str
    settings: Mapping[str, Any]  # the study's own, and the sections for tables and scoring

    @cached_property
    def source(self) -> str:
        """The data's name, for captions."""
        return self.name_source(self.cohort.table("samples"))

    def name_source(self, rows: pl.DataFrame) -> str:
        *others, last = rows["dataset"].unique().sort()
        names = f"{', '.join(others)} and {last}" if others else last
        if self.cohort.facts["simulated"]:
            return "simulated data" if names == "simulated" else f"{names} (simulated)"
        return names

    @cached_property
    def predictions(self) -> pl.DataFrame:
        return pl.concat([run.table("predictions") for run in self.runs], how="diagonal_relaxed")

    @cached_property
    def tested(self) -> pl.DataFrame:
        return self.predictions.filter(part="test")

    def by_protocol(self, task: str) -> dict[str, Stored]:
        return {run.facts["protocol"]: run for run in self.runs if run.facts["task"] == task}

    def present(self, variants: Mapping[str, str]) -> dict[str, str]:
        """Those of these variants, with their titles, that were trained."""
        return {name: title for name, title in variants.items() if name in self.scores["variant"]}

    def run(self, protocol: str, task: str | None = None) -> Stored:
        chosen = (run for run in self.runs if task in (None, run.facts["task"]))
        return next(run for run in chosen if run.facts["protocol"] == protocol)

    def introduce(self, question: str, citation: str | None, unit: str) -> list[Block]:
        """What the study asks and what it ran on. `unit` names its samples."""
        samples = self.cohort.table("samples")
        records = samples.n_unique(["dataset", "record"])
        count = "" if unit == "records" else f"{samples.height:,} {unit} from "
        after = f" After {citation}." if citation else ""
        blocks: list[Block] = [
            Paragraph(
                f"{question}{after} Run on {self.source}: {count}{records:,} records "
                f"of {samples['subject'].n_unique():,} people."
            )
        ]
        if self.cohort.facts["simulated"]:
            blocks.append(Notice("These results are from simulated data."))
        return blocks

    def describe_methods(self, text: str) -> list[Block]:
        """The end of a section: its methods, and the budget that it ran on."""
        return [Heading("Methods"), Paragraph(text), self.describe_budget()]

    def describe_budget(self) -> Paragraph:
        """How the settings that were used differ from the paper's own schedule."""
        full = load_study(self.cohort.facts["study"]).budgets["full"]
        changes = [
            f"{name} {self.settings[name]} (full: {'a whole pass' if value is None else value})"
            for name, value in full.items()
            if self.settings[name] != value
        ]
        if not changes:
            return Paragraph("This run used the full budget.")
        return Paragraph(
            f"This run (budget: {self.budget}) differs from the full budget in: "
            f"{'; '.join(changes)}."
        )
