"""`pafline trial` at the terminal. Importing this is cheap, so that `--help` is instant."""

import argparse
import sys
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from pafline.trial.settings import RHYTHMS, TrialSettings

if TYPE_CHECKING:
    from pafline.trial.results import Trial


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="a folder of findings")
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help="the folder for the result (DIR/trial)"
    )
    parser.add_argument(
        "--labels",
        metavar="FILE",
        type=Path,
        help="the clinical table, as CSV or .xlsx (the one that the findings were made with)",
    )
    add_settings(parser)


def add_settings(parser: argparse.ArgumentParser) -> None:
    """A flag for each of the trial's settings, which is None unless it is given."""
    usual, flags = TrialSettings(), parser.add_argument_group("the trial's settings")
    flags.add_argument("--control", metavar="ARM", help="the arm to compare the others against")
    for name, kind, meaning in (
        ("blanking_days", int, "episodes up to this day after the index date do not count"),
        ("follow_up_days", int, "the last day on which an episode counts"),
        ("min_episode_s", float, "the shortest episode that counts, in seconds"),
        ("min_readable_h", float, "leave out recordings with fewer readable hours"),
    ):
        flag, default = f"--{name.replace('_', '-')}", getattr(usual, name)
        flags.add_argument(flag, metavar="N", type=kind, help=f"{meaning} ({default})")
    flags.add_argument(
        "--rhythms", nargs="+", choices=RHYTHMS, help="the rhythms that count (both)"
    )
    flags.add_argument(
        "--adjust", metavar="COLUMN", nargs="*", help="adjust the hazard ratio for these columns"
    )


def choose_settings(arguments: argparse.Namespace, usual: TrialSettings) -> TrialSettings:
    """The flags that are given, and `usual` for the rest."""
    given = {own.name: getattr(arguments, own.name) for own in fields(TrialSettings)}
    return replace(usual, **{name: value for name, value in given.items() if value is not None})


def run_command(arguments: argparse.Namespace, usual: TrialSettings) -> None:
    settings, out = choose_settings(arguments, usual), arguments.out or arguments.folder / "trial"
    from pafline.io.record_names import make_printable
    from pafline.trial.findings import warn_of_later_reading
    from pafline.trial.run import run_trial

    stale = warn_of_later_reading(arguments.folder)
    trial = run_trial(arguments.folder, out, settings, arguments.labels, stale)
    for warning in trial.warnings:
        print(make_printable(f"pafline: {warning}"), file=sys.stderr)
    print(make_printable("\n".join([*_describe(trial), f"The report is {out / 'report.html'}"])))


def _describe(trial: "Trial") -> list[str]:
    from pafline.trial.estimates import state_p

    lines = ["This trial is simulated."] * trial.findings.table.simulated
    for row in trial.pick("median_days"):
        lines.append(f"{row.arm}: recurrence in {row.events:,} of {row.people:,} people")
    for row in trial.pick("hazard_ratio") if trial.endpoints else ():
        lines.append(f"Hazard ratio of {row.arm} against {row.control}: {row.estimate.say()}")
    for row in trial.pick("log_rank_chi2") if trial.endpoints else ():
        lines.append(f"Log-rank test: {state_p(row.estimate.p) or row.estimate.note}")
    return lines
