"""Which data set a project's trial is of, if it has one."""

import pytest
from rhythms import simulate_beats, write_rr

from pafline.errors import PaflineError
from pafline.workflow.config import Config
from pafline.workflow.plan.gathering import plan_findings
from pafline.workflow.plan.inventory import take_inventory
from pafline.workflow.plan.tables import plan_all_tables
from pafline.workflow.plan.trial import plan_trial


@pytest.fixture
def choose(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (raw := tmp_path / "data/raw").mkdir(parents=True)
    for name, column in (("plain", "age"), ("one", "Arm"), ("two", "index_date")):
        write_rr(raw / name / "r.csv", simulate_beats(None, 60))
        (raw / name / "labels.csv").write_text(f"record,subject,{column}\nr,p,2024-01-01\n")

    def find_dataset(*names, **settings):
        config = Config(datasets=list(names), **settings)
        datasets = [take_inventory(config, name) for name in names]
        findings = plan_findings(config, datasets, plan_all_tables(config, datasets))
        job = plan_trial(config, datasets, findings)
        return job and job.arguments["folder"].removeprefix("results/findings/")

    return find_dataset


def test_the_trial_is_of_the_data_set_that_has_one_or_is_named(choose):
    assert choose("plain", "one") == "one"
    assert choose("one", "two", trial={"dataset": "two"}) == "two"
    assert choose("plain") is choose("one", "two") is None
    with pytest.raises(PaflineError, match="one and two each have"):
        choose("one", "two", trial={"control": "drug"})
    with pytest.raises(PaflineError, match="Did you mean 'one'"):
        choose("one", trial={"dataset": "ones"})
