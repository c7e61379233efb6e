"""No job of a large cohort asks for more than a cluster gives."""

import pytest

from pafline.datasets.base import Record
from pafline.studies import STUDIES, load_study
from pafline.workflow.config import Config
from pafline.workflow.plan.sampling import sample_people
from pafline.workflow.plan.studies import resolve_settings
from pafline.workflow.plan.tables import measure_records

HOLTERS = [
    ("clinic", Record(f"h{n}", "", f"p{n // 2}", "paf" if n < 100 else "no_af", duration_s=86_400))
    for n in range(2000)
]


def test_a_sample_has_whole_people_of_every_kind_and_barely_moves_with_one_more():
    taken = sample_people(HOLTERS, 2400)
    chosen = [record for key, record in HOLTERS if (key, record.name) in taken]
    assert len(chosen) == 100 == 2 * len({record.subject for record in chosen})
    assert sum(record.label == "paf" for record in chosen) == 50
    assert len(sample_people(HOLTERS[:-2], 2400) - taken) <= 2


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_of_2000_holters_plans_under_16_gb_and_five_days(name):
    study = load_study(name)
    taken, settings = (
        sample_people(HOLTERS, study.most_hours),
        resolve_settings(Config(budget="full"), study),
    )
    size = measure_records([record for key, record in HOLTERS if (key, record.name) in taken])
    assert study.memory_mb(settings, size) <= 16_000
    hours = min(size["hours"], size["records"] * study.record_hours)
    assert study.minutes(settings, hours) < 5 * 24 * 60
