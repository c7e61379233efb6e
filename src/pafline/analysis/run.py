"""A whole analysis: each input is examined, and what is found is written as it comes."""

import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from pafline.analysis.columns import SCHEMAS
from pafline.analysis.compiling import announce_compiling
from pafline.analysis.folder import ANNOTATIONS, PAGES, open_folder
from pafline.analysis.outcome import Outcome, examine
from pafline.analysis.pages.overview import Overview
from pafline.analysis.progress import Progress
from pafline.analysis.request import Item, Options, Sources, list_items
from pafline.analysis.workers import work_through
from pafline.analysis.writers import Sink, open_tables
from pafline.io.wfdb.episodes import write_episodes

REPORT = "report.html"


def run_analysis(
    sources: Sources,
    out: str | os.PathLike[str] | None,
    options: Options,
    *,
    cores: int = 1,
    talk: bool = True,
    sinks: Mapping[str, Sink] | None = None,
) -> Overview:
    """`sinks` get the rows of the tables, by file name. `talk` shows progress and failures."""
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(open_folder(out))
        items = list_items(
            sources, options.annotator, folder.is_result if folder else lambda _: False
        )
        if folder:
            folder.check_free(_name_files(items, options))
        stage = folder.stage if folder else None
        overview, progress = Overview(), Progress(len(items), talk)
        stack.callback(progress.clear)
        stack.enter_context(announce_compiling(progress.say))
        work = partial(examine, options=options, in_cohort=len(items) > 1)
        outcomes = stack.enter_context(closing(work_through(items, work, cores, progress)))
        with open_tables(stage, sinks or {}) as tables:
            for item, outcome in zip(items, outcomes, strict=True):
                if outcome.message:
                    progress.say(f"pafline: {outcome.message}")
                row = {name: [value] for name, value in outcome.summary.items()}
                for name, columns in {"summary.csv": row, **outcome.tables}.items():
                    tables[name].add(item.record, columns)
                if outcome.tables:
                    spans_s = outcome.spans_s("episodes.csv"), outcome.spans_s("unreadable.csv")
                    overview.add(item.record, outcome.summary, _name_page(item), *spans_s)
                else:
                    overview.add(item.record, outcome.summary)
                if stage:
                    _write_record(stage, item, outcome)
        if stage and options.report:
            _write_report(stage, items, overview)
        if folder:
            folder.publish()
    return overview


def _name_page(item: Item) -> str:
    return f"{PAGES}/{item.file_stem}.html"


def _name_annotations(item: Item) -> str:
    return f"{ANNOTATIONS}/{item.file_stem}.af"


def _name_files(items: Sequence[Item], options: Options) -> Iterator[str]:
    yield from SCHEMAS
    yield from map(_name_annotations, items)
    if options.report:
        yield REPORT
        yield from map(_name_page, items)


def _write_record(stage: Path, item: Item, outcome: Outcome) -> None:
    if outcome.fs:
        (stage / ANNOTATIONS).mkdir(exist_ok=True)
        write_episodes(
            stage / _name_annotations(item),
            outcome.spans_s("episodes.csv"),
            outcome.spans_s("unreadable.csv"),
            outcome.summary["duration_s"],
            outcome.fs,
        )
    if outcome.page:
        (stage / PAGES).mkdir(exist_ok=True)
        (stage / _name_page(item)).write_text(outcome.page, encoding="utf-8")


def _write_report(stage: Path, items: Sequence[Item], overview: Overview) -> None:
    from pafline.analysis.pages.cohort import render_cohort

    if len(items) == 1 and (page := stage / _name_page(items[0])).exists():
        shutil.copyfile(page, stage / REPORT)
    else:
        (stage / REPORT).write_text(render_cohort(overview), encoding="utf-8")
