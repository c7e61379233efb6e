"""The figures of the report's section on `forecast`."""

import numpy as np
import polars as pl

from pafline.html.blocks import Picture
from pafline.html.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    legend_above,
    new_figure,
    to_picture,
)
from pafline.risk.features import GROUPS
from pafline.studies.forecast.terms import ALARM_PERCENTS, GUARD_S, HORIZON_S, WHOLE
from pafline.studies.shared.risk.report import (
    COLOURS,
    VARIANTS,
    draw_reliability,
    frame_reliability,
)

DRIVER_COLOURS = (ORANGE, RED, PURPLE, "#56b4e9", GREEN, BLUE, GREY)
EDGES = (0.02, 0.04, 0.08, 0.15, 0.3, 0.5)
MEMORIES = {WHOLE: ("whole record", BLUE), 30: ("30 minutes", PURPLE), 5: ("5 minutes", GREY)}


def draw_pairs(rows: pl.DataFrame, source: str) -> Picture:
    """Each person's risk at the end of a record far from an episode, against one before it."""
    variants = [variant for variant in COLOURS if variant in rows["variant"]]
    figure, panels = new_figure(3.3, 1, len(variants))
    ends = rows.filter(memory_min=30, lead_s=GUARD_S)
    risk = 100 * pl.col("probability")
    for axes, variant in zip(panels, variants, strict=True):
        people = ends.filter(variant=variant).group_by("subject", maintain_order=True)
        pairs = people.agg(
            far=risk.filter(pl.col("truth") == 0).mean(),
            near=risk.filter(pl.col("truth") == 1).mean(),
        ).drop_nulls()
        axes.plot([1, 100], [1, 100], ":", color=GREY)
        axes.plot(pairs["far"], pairs["near"], "o", ms=4, alpha=0.8, color=COLOURS[variant])
        axes.set(title=VARIANTS[variant], xlabel="Risk far from an episode (%)")
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
    panels[0].set_ylabel("Risk before an episode (%)")
    return to_picture(figure, f"Each person of {source}. Above the line, the order is right.")


def draw_wearer(rows: pl.DataFrame, scores: pl.DataFrame, source: str) -> Picture:
    figure, (alarms, reliability) = new_figure(3.8, 1, 2)
    values = {(v, m): value for v, m, value in scores["variant", "metric", "value"].rows()}
    for variant, colour in COLOURS.items():
        for metric, style, which in (("warned", "o-", ""), ("first_warned", "s--", ", first ones")):
            x, y = (
                np.array([values.get((variant, f"alarm_{p}_{m}")) for p in ALARM_PERCENTS], float)
                for m in ("false_per_day", metric)
            )
            if np.isfinite(y).any():
                alarms.plot(x, 100 * y, style, ms=4, color=colour, label=VARIANTS[variant] + which)
    alarms.set(title="Alarms", xlabel="False alarms a day", ylabel="Episodes warned of (%)")
    alarms.set(xlim=(0, None), ylim=(0, 102))
    frame_reliability(reliability, "Reliability from beat times, by what the model knows", top=80)
    minutes = rows.filter("is_scored", variant="rr").with_columns(weight=1.0)
    for memory_min, (label, colour) in MEMORIES.items():
        draw_reliability(reliability, minutes.filter(memory_min=memory_min), EDGES, colour, label)
    reliability.legend(loc="upper left")
    if alarms.lines:
        alarms.legend(loc="lower right")
    caption = f"Every sinus minute of {source}. A first episode follows 30 minutes without AF."
    return to_picture(figure, caption)


def draw_example(rows: pl.DataFrame, source: str) -> Picture:
    figure, (risk, drivers) = new_figure(4.4, 2, sharex=True)
    is_holter = rows["kind"][0] == "minute"
    unit, unit_s = ("h", 3600) if is_holter else ("min", 60)
    time = rows["time_s"].to_numpy() / unit_s
    risk.plot(time, 100 * rows["risk"], color=INK)
    risk.set(ylabel="Risk (%)", ylim=(0, None))
    if is_holter:
        waits = rows.filter(pl.col("to_onset_s") <= HORIZON_S)
        onsets = np.unique((waits["time_s"] + waits["to_onset_s"]).round(1)) / unit_s
        across = {"transform": risk.get_xaxis_transform(), "color": RED}
        risk.fill_between(time, 0, 1, where=rows["in_af"], alpha=0.15, lw=0, **across)
        risk.plot(onsets, np.full(onsets.size, 0.97), "v", ms=5, **across)
    above, below = np.zeros(time.size), np.zeros(time.size)
    for group, colour in zip(GROUPS, DRIVER_COLOURS, strict=True):
        share = rows[group].to_numpy()
        if not np.nan_to_num(share).any():
            continue
        up, down = above + np.maximum(share, 0), below + np.minimum(share, 0)
        drivers.fill_between(time, above, up, color=colour, lw=0, label=group, rasterized=True)
        drivers.fill_between(time, below, down, color=colour, lw=0, rasterized=True)
        above, below = up, down
    drivers.axhline(0, color=INK, lw=0.5)
    drivers.set(xlabel=f"Time ({unit})", ylabel="Added to the log-odds")
    if drivers.collections:
        legend_above(figure, drivers)
    what = (
        "Triangles mark the onsets, and shading AF" if is_holter else "An episode follows its end"
    )
    caption = (
        f"Record {rows['record'][0]} of {source}, by a model that has not seen the person. {what}."
    )
    return to_picture(figure, caption)
