"""Constants of the first release that pafline no longer uses."""

from pafline._jit.sources import PACKAGE

SHIPPED = PACKAGE / "shipped"
MOST_TIMELINES = 100
MINUTES_PER_READ = 30
MISSED_BEAT = 1.7
SAME_BEAT_S = 0.2
WAVEFORM_SHARE = 0.4
CLASSES = ("sinus rhythm far from an episode", "sinus rhythm before an episode")
