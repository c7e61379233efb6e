"""The page of one record."""

from collections.abc import Sequence

from pafline.analysis.outputs.people import People
from pafline.analysis.outputs.validation import Comparison, tabulate_scores
from pafline.analysis.pages.events import describe_events
from pafline.analysis.pages.layout import lay_out
from pafline.analysis.pages.rhythm import (
    describe_rhythm,
    draw_timeline,
    list_episodes,
    show_onsets,
    show_samples,
)
from pafline.analysis.pages.risk import describe_risks
from pafline.analysis.pages.summary import describe_figures, list_headlines
from pafline.analysis.pages.units import say_count, say_duration, say_sentence, say_share
from pafline.analysis.pages.validation import describe_comparison, describe_scores
from pafline.analysis.pages.variability import describe_variability
from pafline.engine.findings import Findings, measure_spans
from pafline.html.blocks import Block, Link, Notice, Paragraph, Section
from pafline.io.record_names import make_printable
from pafline.recordings import Signal


def render_record(
    record: str,
    found: Findings,
    notes: Sequence[str],
    in_cohort: bool,
    compared: Comparison | None = None,
    warnings: Sequence[str] = (),
) -> str:
    intro: list[Block] = [Link("All recordings", "../report.html")] if in_cohort else []
    intro.append(Paragraph(_introduce(found)))
    if found.problem:
        intro.append(Notice(f"This recording gives no answer. {say_sentence(found.problem)}"))
    else:
        intro.append(list_headlines(found))
    intro += _describe_review(found)
    counts = [{"record": record, **row} for row in compared.rows] if compared else []
    scores = describe_scores(tabulate_scores(counts, People(), not warnings), warnings)
    intro.append(draw_timeline(found))
    models = Paragraph(f"The models were {found.models.label.replace(' ', ', ')}.")
    sections = [
        Section("figures", "Figures", describe_figures(found)),
        Section("rhythm", "Rate and rhythm", describe_rhythm(found)),
        Section("episodes", "Episodes", [*list_episodes(found), *show_onsets(found)]),
        Section("ECG", "ECG", show_samples(found)),
        Section("events", "Runs and pauses", describe_events(found)),
        Section("validation", "Validation", [*scores, *describe_comparison(found, compared)]),
        Section("variability", "Heart-rate variability", describe_variability(found)),
        Section("risk", "Risk", describe_risks(found)),
        Section("recording", "Notes", [*map(Notice, notes), models]),
    ]
    return lay_out(f"Record {record}", intro, sections)


def _describe_review(found: Findings) -> list[Block]:
    sentences = []
    if reviewed_s := measure_spans(found.rhythm.checked_s).sum():
        sentences.append(
            f"A reviewer has decided on {say_duration(reviewed_s)}, and this page follows "
            f"that. The model's own burden is {say_share(found.rhythm.model_burden)}."
        )
    if found.verdict.beat_edits:
        changed = len(found.beat_changes.time_s)
        sentences.append(f"Readers have corrected the beats, with {say_count(changed, 'change')}.")
    if disputed_s := measure_spans(found.verdict.disputed_s).sum():
        sentences.append(
            f"Readers differ on {say_duration(disputed_s)}, where the model's answer stands."
        )
    return [Paragraph(" ".join(sentences))] if sentences else []


def _introduce(found: Findings) -> str:
    signal = found.recording
    if isinstance(signal, Signal):
        leads = (
            f"{say_count(len(signal.names), 'lead')} ({make_printable(', '.join(signal.names))})"
        )
        kind = f"An ECG with {leads} at {signal.fs:g} Hz."
        if not signal.calibrated:
            kind += " It is uncalibrated, so its heights are not in mV."
    else:
        kind = "Beat times without an ECG. AF is judged by their timing alone."
    times = "Times count from the start of the recording, as h:mm:ss."
    if found.start_time is not None:
        times = f"Times are by the recorder's clock, which starts at {found.start_time}."
    return f"{kind} {times}"
