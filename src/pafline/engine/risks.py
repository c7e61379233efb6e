"""The engine's last stage: how likely the person is to have PAF, and an episode to be near."""

from pafline.detection.trace import Trace
from pafline.engine.models import Models
from pafline.engine.rhythm import Rhythm
from pafline.risk.assess import Risk, assess_trace


def assess_rhythm(trace: Trace, rhythm: Rhythm, models: Models) -> Risk:
    return assess_trace(
        trace,
        rhythm.af_s,
        unreadable_s=rhythm.unreadable_s,
        decided_s=rhythm.checked_s,
        tachycardia_s=rhythm.tachycardia_s,
        screen=models.screen,
        forecast=models.forecast,
        ectopy=rhythm.ectopy,
    )
