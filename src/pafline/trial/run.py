"""From a folder of findings to a trial's files. The command and the workflow share this."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from pafline.analysis.outputs.folder import FIGURES, open_folder
from pafline.analysis.outputs.writers import write_csv
from pafline.errors import PaflineError
from pafline.trial.figures import draw_figures
from pafline.trial.findings import read_findings
from pafline.trial.methods import write_methods
from pafline.trial.report import render_trial
from pafline.trial.results import Trial, conclude_trial
from pafline.trial.settings import TrialSettings
from pafline.trial.tables import Rows, tabulate_trial


def run_trial(
    findings: Path,
    out: Path,
    settings: TrialSettings | None = None,
    labels: Path | None = None,
    warnings: Sequence[str] = (),
) -> Trial:
    """Write the tables, figures, methods and report into `out`, all together or not at all.

    `labels` is a clinical table to use in place of the one that the findings were made with.
    `warnings` go into the report before the trial's own.
    """
    if (out / "summary.csv").exists():
        raise PaflineError(f"{out}: holds findings, which have a report too. Pass another --out.")
    trial = conclude_trial(read_findings(findings, labels), settings or TrialSettings())
    trial.warnings[:0] = warnings
    figures = draw_figures(trial)
    with open_folder(out) as folder:
        (folder.stage / FIGURES).mkdir()
        for name, table in tabulate_trial(trial).items():
            _write_table(folder.stage / name, table)
        for name, figure in figures.items():
            _write_table(folder.stage / FIGURES / f"{name}.csv", figure.numbers)
            for ending, content in figure.files.items():
                (folder.stage / FIGURES / f"{name}.{ending}").write_bytes(content)
        (folder.stage / "methods.md").write_text(write_methods(trial), encoding="utf-8")
        (folder.stage / "report.html").write_text(render_trial(trial, figures, out), "utf-8")
        folder.publish()
    return trial


def _write_table(path: Path, table: Rows) -> None:
    rows = ({name: _round(row.get(name)) for name in table.columns} for row in table.rows)
    write_csv(path, pa.schema(dict.fromkeys(table.columns, pa.string())), rows)


def _round(value: Any) -> Any:
    """The last digits of a fit differ between machines. Times keep their milliseconds."""
    if not isinstance(value, float):
        return value
    if value.is_integer():
        return int(value)
    return round(float(value), 3) if abs(value) >= 1000 else float(f"{value:.6g}")
