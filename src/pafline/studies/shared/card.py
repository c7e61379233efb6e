"""The card of a model that a study has trained: what it learned from, and how well it does."""

import re
from collections.abc import Iterable
from typing import Any

import polars as pl

from pafline.io.storage.checksums import digest_file
from pafline.studies.base import Study
from pafline.studies.shared.stored import Stored

_CARD = """\
# Model card: `{file}`

{verdict}

The study `{study}` of pafline {code_version} trained this model on {data} (data version
{data_version}). Pass this folder as `--models`, or name it in the setting `models`; the column
`models` of the findings then says `{model}:own-{digest}`. It is research software and no
medical device.

## Scores

This model has learned from all of the data, so the scores are those of models that
were trained the same way and tested on people whom they had not seen. A measure that begins with
`training_` is on people whom the model had seen. The 95% intervals are from resampling people.

{scores}

## Settings

{settings}
"""


def write_card(study: Study, run: Stored, scores: pl.DataFrame) -> str:
    facts, file = run.facts, run.folder / "models" / str(study.model_file)
    verdict = study.verdict(scores)
    if facts["simulated"]:
        verdict = f"**Its data is simulated, and proves nothing about people.** {verdict}"
    columns = ["variant", "dataset", "metric", "value", "low", "high", "n", "note"]
    return _CARD.format(
        **{name: facts[name] for name in ("study", "code_version", "data_version")},
        file=file.name,
        model=file.stem,
        verdict=verdict.strip(),
        data=_escape(", ".join(facts["datasets"])),
        digest=digest_file(file)[:8],
        scores=_tabulate(columns, scores.select(columns).rows()),
        settings=_tabulate(["setting", "value"], (facts["settings"] | facts["parameters"]).items()),
    )


def _tabulate(header: list[str], rows: Iterable[Iterable[Any]]) -> str:
    lines = [header, ["---"] * len(header), *([_escape(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _escape(value: Any) -> str:
    text = f"{value:.4g}" if isinstance(value, float) else "" if value is None else str(value)
    return re.sub(r"([\\|<>`*\[])", r"\\\1", " ".join(text.split()))
