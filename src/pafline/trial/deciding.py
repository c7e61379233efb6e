"""The episodes on which a trial's endpoints rest, for the review page's queue."""

from collections import defaultdict
from pathlib import Path

from pafline.datasets.cohort.clinical import read_copy
from pafline.detection.counting import JOIN_S
from pafline.errors import PaflineError
from pafline.review.endpoints import Endpoints, Episode
from pafline.trial.recurrence import list_candidates
from pafline.trial.settings import TrialSettings


def find_deciding(folder: Path, is_read: bool, settings: TrialSettings) -> Endpoints | None:
    """None if the findings are no trial's, or nobody has an episode after the blanking days."""
    try:
        candidates = list_candidates(folder, settings, is_read)
    except PaflineError:  # `pafline trial` tells those who have a trial what is missing
        return None
    episodes = defaultdict(list)
    for one in candidates:
        # A short strip that is mostly AF counts with less than the least length.
        needed_s = min(settings.min_episode_s, one.length_s)
        episodes[one.subject].append(Episode(one.record, one.start_s, one.end_s, needed_s))
    join_s = copy[1] if (copy := read_copy(folder)) else JOIN_S
    return Endpoints(dict(episodes), settings.rhythms, join_s) if episodes else None
