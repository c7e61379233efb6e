"""The two risks of a record, what drove them, and what they are good for."""

from collections import Counter

import numpy as np

from pafline.analysis.pages.charts import Axis, Chart, number_axis, time_axis
from pafline.analysis.pages.units import say_count, say_moment, say_sentence, say_share
from pafline.arrays import FloatArray
from pafline.engine.findings import Findings
from pafline.html.blocks import Block, Drawing, Heading, Paragraph, Table

ONSET_USE = (
    "The onset risk is the probability that AF of 30 s or more starts within 30 minutes, in a "
    "person who has PAF. Use it to compare moments or groups in research. It is no alarm: a "
    "rise need not be followed by an episode, episodes also start at a low risk, and it means "
    "nothing for a person without PAF."
)
PAF_USE = (
    "The PAF probability says how much the sinus rhythm resembles that of people with paroxysmal "
    "AF, in a group of whom half have it. Where fewer have it, the real probability is lower. Use "
    "it to rank or compare people in research. It can neither diagnose AF nor rule it out."
)
_DESPITE_AF = (
    "AF was found in this recording{}. Its strips say more than the PAF probability, which reads "
    "the sinus rhythm alone."
)
# What the cards in shipped/ measure.
_ONSET_WORTH = (
    "Out of quiet sinus rhythm, this model is no better than a baseline that counts early beats. "
    "What it adds is that episodes come in clusters."
)
_PAF_WORTH = "Among patients, this model is no better than a baseline that counts early beats."
_OWN_WORTH = "This model is your own, and its card says how it compares with the baseline."
_SHARES = "Each figure is a share of the log-odds: above 0 it raises the {}, and below 0 lowers it."
_MOST_POINTS = 1500


def describe_risks(found: Findings) -> list[Block]:
    if found.problem:
        return []
    return [
        Heading("Is an episode about to start?"),
        *_describe_onset(found),
        Heading("Does this person have paroxysmal AF?"),
        *_describe_paf(found),
    ]


def _describe_onset(found: Findings) -> list[Block]:
    risk = found.risk
    known = np.flatnonzero(np.isfinite(risk.risks))
    if risk.onset_risk is None:
        answer = f"There is no onset risk at the end. {say_sentence(risk.onset_reason or '')}"
    else:
        answer = f"At the recording's end, the onset risk is {say_share(risk.onset_risk)}."
    use = Paragraph(f"{ONSET_USE} {_OWN_WORTH if found.models.forecast else _ONSET_WORTH}")
    if not known.size:
        return [Paragraph(answer), *([] if risk.onset_risk is None else [use])]

    x = time_axis(found.duration_s, found.start_time)
    chart = Chart(x, number_axis(0, max(100 * risk.risks[known].max(), 5), "%"), 140)
    chart.add_spans(found.unreadable_s, "unreadable faint")
    chart.add_spans(found.episodes_s, "af faint")
    chart.add_line(*_thin(risk.times_s, 100 * risk.risks, _MOST_POINTS), "risk")
    causes = Counter(reason for reason in risk.reasons if reason).most_common(3)
    gaps = " ".join(
        say_sentence(f"{say_count(count, 'minute')} without a value: {cause}")
        for cause, count in causes
    )
    key = (("risk", "risk"), ("af faint", "AF"), ("unreadable faint", "unreadable"))
    drawing = Drawing(gaps, chart.draw(), "Onset risk, from the recording up to each minute", key)
    return [Paragraph(answer), drawing, _tabulate_onset_drivers(found), use]


def _tabulate_onset_drivers(found: Findings) -> Table:
    risk = found.risk
    known = np.isfinite(risk.risks)
    peak, last = np.nanargmax(risk.risks), np.flatnonzero(known)[-1]
    reach = max([0.1, *(np.abs(shares[known]).max() for shares in risk.drivers.values())])
    rows = []
    for name, shares in sorted(risk.drivers.items(), key=lambda entry: -entry[1][peak]):
        chart = Chart(Axis(0, found.duration_s), Axis(-reach, reach), 34)
        chart.add_line(np.array([0, found.duration_s]), np.zeros(2), "unreadable faint")
        chart.add_line(*_thin(risk.times_s, np.where(known, shares, np.nan), 300), "risk")
        over_time = Drawing(f"{name} over time", chart.draw_bare())
        rows.append([name, over_time, f"{shares[peak]:+z.2f}", f"{shares[last]:+z.2f}"])
    header = [
        "What drove it",
        "Over the recording",
        f"At the highest risk, {say_moment(risk.times_s[peak], found.start_time)}",
        f"At the last value, {say_moment(risk.times_s[last], found.start_time)}",
    ]
    return Table(_SHARES.format("risk"), header, rows, numbers_from=2)


def _describe_paf(found: Findings) -> list[Block]:
    risk = found.risk
    brief = "" if found.has_af else ", though in no episode of 30 s"
    seen: list[Block] = [Paragraph(_DESPITE_AF.format(brief))] * bool(found.episodes_s.size)
    if risk.paf_probability is None:
        return [Paragraph(f"There is no PAF probability. {say_sentence(risk.paf_reason or '')}")]
    answer = f"From the sinus rhythm, the PAF probability is {say_share(risk.paf_probability, 0)}."
    reach = max([0.1, *map(abs, risk.paf_drivers.values())])
    rows = []
    for name, share in sorted(risk.paf_drivers.items(), key=lambda entry: -entry[1]):
        chart = Chart(Axis(-reach, reach), Axis(0, 1), 16)
        chart.add_spans(np.array([[-reach, reach]]), "calm faint")
        chart.add_spans(np.sort([[0.0, share]]), "risk" if share > 0 else "sinus")
        rows.append([name, Drawing(f"{share:+z.2f}", chart.draw_bare()), f"{share:+z.2f}"])
    header = ["What drove it", "Lowers or raises", "Share"]
    return [
        Paragraph(answer),
        *seen,
        Table(_SHARES.format("probability"), header, rows, 2),
        Paragraph(f"{PAF_USE} {_OWN_WORTH if found.models.screen else _PAF_WORTH}"),
    ]


def _thin(times_s: FloatArray, values: FloatArray, most: int) -> tuple[FloatArray, FloatArray]:
    """At most `most` points, each the highest of its run of minutes, so that no peak is lost."""
    starts = np.arange(0, values.size, -(-values.size // most))
    return times_s[starts], np.fmax.reduceat(values, starts)
