"""The paper's paragraphs on methods, written from the settings and versions that were used."""

import re
from collections.abc import Iterator
from importlib.metadata import version

from pafline import __version__
from pafline.analysis.pages.units import say_count, say_duration
from pafline.engine.clock import HOUR_S
from pafline.trial import ranks, survival
from pafline.trial.comparisons import find_horizon, is_numeric
from pafline.trial.results import Trial
from pafline.trial.tables import judge_reading

_REFERENCES = {
    "kaplan": "Kaplan EL, Meier P. Nonparametric estimation from incomplete observations. J Am "
    "Stat Assoc 1958;53:457-481.",
    "median": "Brookmeyer R, Crowley J. A confidence interval for the median survival time. "
    "Biometrics 1982;38:29-41.",
    "mantel": "Mantel N. Evaluation of survival data and two new rank order statistics arising in "
    "its consideration. Cancer Chemother Rep 1966;50:163-170.",
    "cox": "Cox DR. Regression models and life-tables. J R Stat Soc B 1972;34:187-220.",
    "efron": "Efron B. The efficiency of Cox's likelihood function for censored data. J Am Stat "
    "Assoc 1977;72:557-565.",
    "grambsch": "Grambsch PM, Therneau TM. Proportional hazards tests and diagnostics based on "
    "weighted residuals. Biometrika 1994;81:515-526.",
    "royston": "Royston P, Parmar MKB. Restricted mean survival time: an alternative to the hazard "
    "ratio for the design and analysis of randomized trials with a time-to-event outcome. BMC Med "
    "Res Methodol 2013;13:152.",
    "mann": "Mann HB, Whitney DR. On a test of whether one of two random variables is "
    "stochastically larger than the other. Ann Math Stat 1947;18:50-60.",
    "brunner": "Brunner E, Munzel U. The nonparametric Behrens-Fisher problem: asymptotic theory "
    "and a small-sample approximation. Biom J 2000;42:17-25.",
    "benjamini": "Benjamini Y, Hochberg Y. Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. J R Stat Soc B 1995;57:289-300.",
    "statsmodels": "Seabold S, Perktold J. Statsmodels: econometric and statistical modeling with "
    "Python. Proceedings of the 9th Python in Science Conference, 2010.",
    "scipy": "Virtanen P, Gommers R, Oliphant TE, et al. SciPy 1.0: fundamental algorithms for "
    "scientific computing in Python. Nat Methods 2020;17:261-272.",
}


def write_methods(trial: Trial) -> str:
    """As Markdown. The references are numbered in the order in which the text cites them."""
    parts = {
        "Rhythm analysis": _describe_findings(trial),
        "Recurrence": _describe_recurrence(trial) if trial.endpoints else [],
        "Burden and other measures": _describe_burden(trial),
        "Software": _describe_software(),
    }
    text = "# Methods\n"
    if trial.findings.table.simulated:
        text += "\nThe data is simulated, and proves nothing about people.\n"
    for title, sentences in parts.items():
        if paragraph := " ".join(sentences).replace(" \n\n", "\n\n"):
            text += f"\n## {title}\n\n{paragraph}\n"
    cited = list(dict.fromkeys(re.findall(r"\[@(\w+)\]", text)))
    text = re.sub(r"\[@(\w+)\]", lambda found: f"[{cited.index(found[1]) + 1}]", text)
    listed = "".join(f"{number}. {_REFERENCES[key]}\n" for number, key in enumerate(cited, 1))
    return f"{text}\n## References\n\n{listed}"


def _quote(name: str) -> str:
    """A name of the user's, which Markdown must show as it is."""
    return '"' + re.sub(r"([\\`*_\[\]<>&@$~|])", r"\\\1", name) + '"'


def _join(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def _describe_findings(trial: Trial) -> Iterator[str]:
    found, settings = trial.findings, trial.settings
    yield (
        "Beats, unreadable time, atrial fibrillation (AF) and atrial tachycardia were detected "
        f"automatically with pafline{f' {found.version}' if found.version else ''} (models: "
        f"{'; '.join(map(_quote, found.models)) or 'none'})."
    )
    reviewed_s = [
        (own.reviewed_s[:, 1] - own.reviewed_s[:, 0]).sum() for own in found.recordings.values()
    ]
    if trial.is_reviewed:
        count = say_count(sum(bool(own) for own in reviewed_s), "recording")
        yield (
            f"Readers decided on {say_duration(sum(reviewed_s))} in {count}, and their decisions "
            "replaced the automatic result there."
        )
    else:
        yield "No reader checked the automatic result."
    yield (
        f"Stretches of arrhythmia in one recording were joined into an episode if they lay under "
        f"{found.join_s:g} s apart, or apart only by up to 5 minutes of unreadable time. An "
        "episode's length was the arrhythmia that it held."
    )
    if settings.min_readable_h:
        least = say_duration(settings.min_readable_h * HOUR_S)
        yield f"Recordings with less than {least} of readable time were left out."


def _describe_recurrence(trial: Trial) -> Iterator[str]:
    settings, arms = trial.settings, trial.arms
    episodes = [one.episode for one in trial.endpoints if one.episode]
    confirmed = sum(judge_reading(one, settings.min_episode_s) == "yes" for one in episodes)
    yield (
        f"Recurrence was the first episode of {settings.say_rhythms()} "
        f"lasting at least {say_duration(settings.min_episode_s)}, after a blanking period of "
        f"{settings.blanking_days} days and up to day {settings.follow_up_days}. Time was counted "
        "in calendar days from the index date (day 0). Of an episode that was under way when "
        "blanking ended, the part after that counted."
    )
    if any(one.length_s < settings.min_episode_s - 0.01 for one in episodes):
        yield "A strip of up to a minute counted if most of it showed the arrhythmia."
    yield (
        f"Readers confirmed {confirmed:,} of the {say_count(len(episodes), 'episode')} that "
        "decided an endpoint. People without recurrence were censored on the last readable day of "
        f"their recordings, or on day {settings.follow_up_days} if that came first. People were "
        "analyzed in the arm that the clinical table gave them. Those without an index date, or "
        "without a dated, readable recording after it, were left out. Since rhythm was known only "
        "during recordings, the times are those of documented recurrence."
    )
    yield (
        "\n\nFreedom from recurrence was estimated by the Kaplan-Meier method [@kaplan], with 95% "
        "confidence intervals (CI) from Greenwood's variance on the log-log scale, from which the "
        "CI of the median was taken [@median]."
    )
    if trial.pick("free_by_visits"):
        yield (
            "Since last visits that are spread over time pull the curve's end down, freedom was "
            "also estimated with each recording placed on the median day of its visit."
        )
    if len(arms) > 1:
        yield (
            "The arms were compared by the log-rank test [@mantel]. Hazard ratios against "
            f"{_quote(arms[0])} came from Cox's model [@cox], with Efron's handling of ties "
            "[@efron] and Wald CIs. No comparison was made with fewer than "
            f"{survival.FEWEST_EVENTS} events. Proportional hazards were tested with scaled "
            "Schoenfeld residuals against Kaplan-Meier-transformed time [@grambsch]. The "
            "difference in restricted mean time free of recurrence [@royston] was taken up to day "
            f"{find_horizon(trial.times)}, the last on which every arm had people at risk."
        )
    if trial.adjusted:
        terms = [
            f"{_quote(name)} ({'linear' if is_numeric(cells) else 'categorical'})"
            for name, cells in trial.adjusted.items()
        ]
        yield (
            f"An adjusted Cox model [@cox] included {_join(terms)}, as given at baseline. It used "
            f"the people with no missing value, and needed {survival.FEWEST_EVENTS} events a term."
        )
    lengths = [say_duration(s) for s in sorted({one.min_episode_s for one in trial.definitions})]
    days = [str(day) for day in sorted({one.blanking_days for one in trial.definitions})]
    yield (
        f"The analysis was repeated with shortest episodes of {_join(lengths)}, and with "
        f"{_join(days)} blanking days{', before and after reading' * trial.is_reviewed}."
    )


def _describe_burden(trial: Trial) -> Iterator[str]:
    yield (
        "AF burden was the time in AF, episodes of any length included, divided by the readable "
        "time. A person's recordings of one visit were pooled, weighted by their readable time, "
        "and the person was the unit of analysis. Missing values were not imputed."
    )
    if trial.endpoints:
        yield "Burden was also pooled over all time from the end of blanking to that of follow-up."
    if trial.findings.measures:
        yield (
            "Measures of AF were weighted by the time in AF, and those of sinus rhythm by the "
            "readable time outside it. Counts were taken per 24 readable hours. Of the longest "
            "supraventricular run and of excessive ectopy, the highest value was taken."
        )
    if trial.schedule.later:
        yield (
            "Change was a person's value minus that at the visit "
            f"{_quote(trial.schedule.baseline or '')}. Within an arm, it was tested by the exact "
            "sign test."
        )
    if len(trial.arms) > 1:
        yield (
            "\n\nSince burdens are skewed and often zero, each arm was compared with "
            f"{_quote(trial.arms[0])} by the Wilcoxon-Mann-Whitney test with mid-ranks [@mann]. "
            f"Its p came from {ranks.PERMUTATIONS:,} random permutations if fewer than "
            f"{ranks.ASYMPTOTIC_FROM} people differed from the commonest value or an arm had "
            f"fewer than {ranks.FEWEST_UNTIED}, and otherwise from the normal approximation with "
            "corrections for ties and continuity. The effect is given as the probabilistic index, "
            "the chance that a person of the arm has a higher value than a control, with ties "
            "counting half. Its CI used the Brunner-Munzel variance [@brunner] on the logit "
            "scale. The difference in means is given with Welch's CI. No CI is given where fewer "
            f"than {ranks.FEWEST_UNTIED} people differed from the commonest value. Beside their "
            "own p, the rank tests after baseline have one that is adjusted for the false "
            "discovery rate [@benjamini], among the tests of burden or among those of the other "
            "measures. Clinical characteristics are compared by standardized differences, without "
            "tests."
        )


def _describe_software() -> Iterator[str]:
    yield (
        f"All tests were two-sided. The statistics were computed with pafline {__version__}, "
        f"statsmodels {version('statsmodels')} [@statsmodels] and SciPy {version('scipy')} "
        "[@scipy]. pafline is research software and no medical device."
    )
