import numpy as np
import pytest
from projects import Project, remove_record

HOSTILE = "<img src=x onerror=alert(1)>$\\frac$"
CAUSES = {
    "healthy01_a": "missing: healthy01_a.dat",
    "healthy01_b": "truncated: healthy01_b.dat",
    "healthy02_a": "flat: healthy02_a",
    "healthy02_b": "too short: it lasts 2 s",
    "healthy03_a": "unreadable: healthy03_a.hea",
    "healthy03_b": "unsupported: healthy03_b",
    HOSTILE: f"missing: {HOSTILE}.hea",
}


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_each_bad_record_gets_its_cause_and_stops_no_other(project, finished, browse):
    raw = project / "data/raw/clinic"
    (raw / "healthy01_a.dat").unlink()
    (raw / "healthy01_b.dat").write_bytes((raw / "healthy01_b.dat").read_bytes()[:5001])
    (raw / "healthy02_a.dat").write_bytes(bytes(230_400 * 4))
    edit(raw / "healthy02_b.hea", "230400", "256")
    (raw / "healthy03_a.hea").write_bytes(b"\x00\xff not a header")
    edit(raw / "healthy03_b.hea", " 128 ", " 20 ")
    edit(raw / "healthy04_a.hea", "230400", "7680")
    samples = np.fromfile(raw / "healthy04_b.dat", np.int16)
    samples[::2] = 0
    samples.tofile(raw / "healthy04_b.dat")
    with (raw / "labels.csv").open("a") as table:
        table.write(f"{HOSTILE},someone,no_af\n")
    project.snakemake()

    manifest = project.table("manifest")
    status = dict(manifest["record", "status"].rows())
    assert {name for name in status if status[name] != "ok"} == set(CAUSES)
    assert manifest.filter(record="healthy04_b")["lead"].item() == "ECG1"
    assert project.results()["scores"] == finished.results()["scores"]
    page, faults = browse(project / "results/report.html")
    for name, cause in CAUSES.items():
        assert status[name].startswith(cause)
        assert str(project.folder) not in status[name]
        assert status[name] in page.inner_text("#data")
    assert "healthy04_a\ttoo short: 60 s" in page.inner_text("#data")
    assert faults == []


def test_a_study_with_too_few_subjects_says_so_and_keeps_the_tables(project):
    raw = project / "data/raw/clinic"
    remove_record(raw, "paf01_near")
    (raw / "paf02_near.dat").write_bytes(b"")
    output = project.snakemake(succeeds=False)
    assert (
        "onset_hrv: too few subjects. It needs 6 with a record just before an episode, and 4"
        in output
    )
    assert "clinic/paf02_near: truncated" in output
    assert "Traceback" not in output
    assert project.table("features")["record"].n_unique() == 28


@pytest.mark.parametrize(
    ("setting", "hint"),
    [("budgt=smoke", "'budget'"), ("onset_hrv={tasks: [hrv_zcore]}", "'hrv_zscore'")],
)
def test_a_misspelt_setting_stops_the_run_with_a_hint(finished, setting, hint):
    output = finished.snakemake("--config", setting, succeeds=False)
    assert f"Did you mean {hint}" in output
    assert "Traceback" not in output


def test_a_fault_that_shows_only_after_a_fetch_is_named_too(tmp_path):
    project = Project.create(tmp_path, simulation={"people": 1}, onset_hrv={"tasks": ["hrv_zcore"]})
    assert "Did you mean 'hrv_zscore'" in project.snakemake(succeeds=False)
