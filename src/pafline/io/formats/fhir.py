"""Observations of HL7 FHIR with SampledData (releases 3 to 5), alone or in a bundle."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from pafline.errors import RecordError
from pafline.io import limits
from pafline.io.channels import Channels
from pafline.io.formats import Wish
from pafline.io.formats.shared.dates import parse_start
from pafline.io.formats.shared.markup import MAX_BYTES
from pafline.io.formats.shared.strips import Strip, join_strips
from pafline.io.formats.shared.traces import CODED_LEADS, UTC_NOTE, Trace, name_lead
from pafline.io.leads import Kind, classify_channel
from pafline.io.storage.text import read_text

_FIRST_LEAD = 131328  # ISO 11073's code for an ECG of no stated lead, after which the leads follow
_ECG = re.compile(r"(?i)e[ck]g|electrocardio|\b(131328|11524-6|34534-8)\b")
_SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_LISTS = ("component", "coding", "entry", "contained")  # XML does not show which elements repeat


def open_file(path: Path, wish: Wish) -> Channels:
    limits.check_bytes(path.name, path.stat().st_size, MAX_BYTES)
    text = read_text(path)
    try:
        content = json.loads(text)
    except json.JSONDecodeError:  # A bulk export has a resource on each line.
        content = [json.loads(line) for line in text.splitlines() if line.strip()]
    return _open_resources(path.name, content)


def open_tree(file: str, root: Element) -> Channels:
    return _open_resources(file, _as_json(root))


def _as_json(element: Element) -> Any:
    if "value" in element.attrib:
        return element.get("value")
    return {
        tag: list(map(_as_json, element.findall(tag))) if tag in _LISTS else _as_json(child)
        for tag, child in {child.tag: child for child in element}.items()
    }


def _open_resources(file: str, content: Any) -> Channels:
    observations = list(_find_observations(content))
    if (
        len(
            {json.dumps(one["subject"], sort_keys=True) for one in observations if "subject" in one}
        )
        > 1
    ):
        raise RecordError(
            f"ambiguous: {file} has waveforms of several people. Save each in a file of its own."
        )
    moments = [_find_moment(one) for one in observations]
    strips = [
        strip
        for observation, moment in zip(observations, moments, strict=True)
        for strip in _read_strips(observation, _measure_s(moments[0], moment))
    ]
    moment = moments[0] if moments else ""
    start_time = parse_start(moment)
    return join_strips(file, strips, start_time, [UTC_NOTE] if moment.endswith("Z") else [])


def _find_observations(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and _list_series(node):
        yield node
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _find_observations(child)


def _list_series(node: dict[str, Any]) -> list[dict[str, Any]]:
    parts = [node, *node.get("component", ())]
    return [x for x in parts if isinstance(x, dict) and x.get("valueSampledData", {}).get("data")]


def _find_moment(observation: dict[str, Any]) -> str:
    stated = observation.get("effectiveDateTime") or observation.get("effectiveInstant")
    return str(stated or observation.get("effectivePeriod", {}).get("start", ""))


def _measure_s(first: str, moment: str) -> float:
    with suppress(ValueError, TypeError):
        return (datetime.fromisoformat(moment) - datetime.fromisoformat(first)).total_seconds()
    return 0.0


def _read_strips(observation: dict[str, Any], start_s: float) -> Iterator[Strip]:
    """Components of one code follow one another, as Apple's do, or else are unnamed leads."""
    is_ecg = bool(_ECG.search(json.dumps(observation.get("code"))))
    period = observation.get("effectivePeriod", {})
    period_s = _measure_s(period.get("start"), period.get("end"))
    by_code: dict[str, list[dict[str, Any]]] = {}
    for series in _list_series(observation):
        by_code.setdefault(json.dumps(series.get("code"), sort_keys=True), []).append(series)
    for position, same in enumerate(by_code.values()):
        name = _name_series(same[0].get("code", {}), is_ecg, position)
        parts = [_read_traces(series["valueSampledData"], name) for series in same]
        ends_s = np.cumsum([0, *(Strip(0, traces).duration_s for traces in parts)]).tolist()
        if period_s > 0.9 * ends_s[-1] or name in CODED_LEADS.values():
            yield from (Strip(start_s + at_s, x) for at_s, x in zip(ends_s, parts, strict=False))
        else:
            yield Strip(start_s, [trace for traces in parts for trace in traces])


def _read_traces(sampled: dict[str, Any], name: str) -> list[Trace]:
    step = float(sampled.get("period") or sampled["interval"])
    fs = round(1 / (step * _SECONDS_PER[sampled.get("intervalUnit", "ms")]), 6)
    # E, L and U stand for an error, and for values below and above the range.
    words = re.sub(r"\b[ELU]\b|null", "nan", sampled["data"]).replace(",", " ").split()
    width, origin = int(sampled.get("dimensions", 1)), sampled.get("origin", {})
    unit = str(origin.get("code") or origin.get("unit") or "")
    gain, offset = float(sampled.get("factor", 1)), float(origin.get("value", 0))
    return [
        Trace(f"{name} {at + 1}" if width > 1 else name, unit, fs, counts, gain, offset)
        for at, counts in enumerate(np.array(words, float).reshape(-1, width).T)
    ]


def _name_series(code: dict[str, Any], is_ecg: bool, position: int) -> str:
    codings = code.get("coding", [])
    for number in (str(coding.get("code")) for coding in codings):
        if number.isdecimal() and int(number) - _FIRST_LEAD in CODED_LEADS:
            return name_lead(CODED_LEADS[int(number) - _FIRST_LEAD], position)
    words = next(filter(None, [*(one.get("display") for one in codings), code.get("text")]), "")
    name = re.sub("^MDC_(ECG_(ELEC_POTL|LEAD)_?)?", "", words)[:40]
    is_lead = _ECG.search(json.dumps(code)) or (
        is_ecg and classify_channel(name, "") is not Kind.OTHER
    )
    return name_lead(name, position) if is_lead else name or str(position)
