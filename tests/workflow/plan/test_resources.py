"""What the plan expects a record to need."""

import pytest

from pafline.workflow import digests
from pafline.workflow.config import Config
from pafline.workflow.plan.inventory import take_inventory

DAY = 86_400_000  # samples at 1 kHz


@pytest.mark.parametrize("count", [DAY, "", 0])
def test_a_day_of_twelve_leads_is_planned_at_its_size(tmp_path, monkeypatch, count):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(digests, "digest_file", lambda path: "0" * 64)
    (folder := tmp_path / "data/raw/clinic").mkdir(parents=True)
    (folder / "day.hea").write_text(f"day 12 1000 {count}\n" + "day.dat 16 200\n" * 12)
    with (folder / "day.dat").open("wb") as sparse:
        sparse.truncate(DAY * 12 * 2)
    data = take_inventory(Config(datasets=["clinic"]), "clinic")
    assert data.records[0].duration_s == 86_400
    assert data.measure_whole_mb(data.records) > DAY * 12 * 4 / 1e6  # as 32-bit numbers
