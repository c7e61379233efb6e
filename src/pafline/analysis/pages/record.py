"""The page of one record."""

from collections.abc import Sequence

from pafline.analysis.outputs.people import People
from pafline.analysis.outputs.validation import Comparison, tabulate_scores
from pafline.analysis.pages.events import describe_events
from pafline.analysis.pages.layout import lay_out
from pafline.analysis.pages.rhythm import describe_rhythm, list_episodes, show_onsets
from pafline.analysis.pages.risk import describe_risks
from pafline.analysis.pages.units import say_count, say_duration, say_sentence, say_share
from pafline.analysis.pages.validation import describe_comparison, describe_scores
from pafline.analysis.pages.variability import describe_variability
from pafline.engine.findings import Findings, measure_spans
from pafline.html.blocks import Block, Cell, Facts, Link, Notice, Paragraph, Section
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
    if found.problem:
        intro.append(Notice(f"This recording gives no answer. {say_sentence(found.problem)}"))
    else:
        intro.append(_list_facts(found))
    if reviewed_s := measure_spans(found.rhythm.checked_s).sum():
        intro.append(
            Paragraph(
                f"A reviewer has decided on {say_duration(reviewed_s)}, and this page follows "
                f"that. The model's own burden is {say_share(found.rhythm.model_burden)}."
            )
        )
    counts = [{"record": record, **row} for row in compared.rows] if compared else []
    scores = describe_scores(tabulate_scores(counts, People(), not warnings), warnings)
    episodes = [*show_onsets(found), *list_episodes(found)]
    sections = [
        Section("rhythm", "Rhythm", describe_rhythm(found)),
        Section("episodes", "Episodes", episodes)
        if found.episodes_s.size
        else Section("ECG", "ECG", episodes),
        Section("events", "Beats and events", describe_events(found)),
        Section("validation", "Validation", [*scores, *describe_comparison(found, compared)]),
        Section("variability", "Heart-rate variability", describe_variability(found)),
        Section("risk", "Risk", describe_risks(found)),
        Section("recording", "The recording", _describe_recording(found, notes)),
    ]
    return lay_out(f"Record {record}", intro, sections)


def _list_facts(found: Findings) -> Facts:
    lengths_s, risk = measure_spans(found.episodes_s), found.risk
    unreadable_s = measure_spans(found.unreadable_s).sum()
    episodes = f"longest {say_duration(lengths_s.max())}" if lengths_s.size else ""
    if found.is_short.any():
        episodes += f"; {found.is_short.sum():,} short"
    return Facts(
        {
            "AF burden": Cell(say_share(found.burden), f"{say_duration(lengths_s.sum())} in AF"),
            "Episodes": Cell(f"{lengths_s.size:,}", episodes),
            "Length": Cell(say_duration(found.duration_s), say_count(found.times_s.size, "beat")),
            "Unreadable": Cell(
                say_share(unreadable_s / found.duration_s), say_duration(unreadable_s)
            ),
            "PAF probability": Cell("AF found", "so there is nothing to screen for")
            if found.has_af
            else Cell(
                say_share(risk.paf_probability, 0),
                "see Risk for why" if risk.paf_probability is None else "from sinus rhythm",
            ),
            "Onset risk": Cell(
                say_share(risk.onset_risk),
                "see Risk for why" if risk.onset_risk is None else "at the end",
            ),
        }
    )


def _describe_recording(found: Findings, notes: Sequence[str]) -> list[Block]:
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
    models = Paragraph(f"The models were {found.models.label.replace(' ', ', ')}.")
    return [Paragraph(f"{kind} {times}"), *map(Notice, notes), models]
