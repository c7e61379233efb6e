"""The definitions by which `forecast` labels and scores its moments."""

import polars as pl

EPISODE_S, HORIZON_S, WINDOW_S, FAR_S = 30, 1800, 1800, 2700
# An annotated onset can be a few beats late, so "at the onset" stops this much short of it.
GUARD_S = 10
LEADS_S = (0, GUARD_S, 300, 900, 1800)
WHOLE = 0  # the memory of a moment that knows its whole record so far
MEMORIES_MIN = (WHOLE, 30, 5)
# Neighbouring minutes say much the same, so training and the short memories thin them.
THINNED_S = 300
# With more of its next 30 minutes unreadable, a minute's outcome is unknown.
MOST_HIDDEN_S = 300
ALARM_PERCENTS = (3, 5, 10, 20, 30, 50)

IS_MINUTE, IS_ONSET, IS_END = (pl.col("kind") == kind for kind in ("minute", "onset", "end"))
SOON = pl.col("to_onset_s") <= HORIZON_S
NEXT_ONSET_S = (pl.col("time_s") + pl.col("to_onset_s")).round(1)
_IS_SEEN = pl.col("hidden_s") <= MOST_HIDDEN_S
# A sinus minute with an answer, of which the record tells whether an episode came soon.
IS_SCORED = (
    IS_MINUTE
    & pl.col("reason").is_null()
    & (pl.col("since_af_s") > 0)
    & (pl.col("to_af_s") >= GUARD_S)
    & _IS_SEEN
    & (SOON | (pl.col("left_s") >= HORIZON_S))
)
IS_READ = pl.col("reason").is_null() | (pl.col("reason") == "in AF")
# The last 30 minutes were sinus rhythm. That the detector takes some for AF spares them no score.
IS_CLEAN = IS_READ & (pl.min_horizontal("since_af_s", "elapsed_s") >= WINDOW_S)
IS_CALM = IS_MINUTE & IS_CLEAN & _IS_SEEN & (pl.min_horizontal("to_af_s", "left_s") >= FAR_S)
IS_FAR = IS_CALM & (pl.col("since_af_s") >= WINDOW_S + FAR_S)
ROLES = {"is_scored": IS_SCORED, "is_clean": IS_CLEAN, "is_calm": IS_CALM, "is_far": IS_FAR}
