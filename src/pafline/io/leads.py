"""Telling the ECG from a file's other channels, by their names and units."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum, auto

from pafline.errors import RecordError

MOST_UNNAMED_LEADS = 15  # the standard twelve and Frank's three

_MILLIVOLTS = {
    1e3: "v|volts?|volt[ai]os|в",
    1.0: "mv|mill?ivolts?|мв",
    1e-3: "[uμ]v|mi[ck]rovolts?|мкв",
    1e-6: "nv|nanovolts?",
}
_NO_VOLTAGE = re.compile(r"mm ?hg|cm ?h2o|k?pa|mbar|%|bpm|deg.*|°.*|m?g|m/s.*|m?l(/.*)?|ohms?|m?s")
_ECG = re.compile(r"e[ck]g|ele[ck]tro[ck]ardio|экг|心电|心電|심전도")
# What a recorder computes from the ECG and names after it.
_DERIVED = re.compile(
    r"\b(hr|hrv|rr|rri|ibi|bpm|rate|pulse?|edr|resp\w*|quality|sqi|peaks?|onsets?|offsets?|phase"
    r"|status\d*|marker|events?|flags?|off|impedance|annotations?|labels?)\b"
)
_OTHER = re.compile(
    r"e[eomd]g|pleth|ppg|pcg|bvp|nirs|ele[ck]tro(en|my|oc|ok|derm|gastr)|ээг|эмг|脑电|脳波|肌电|筋電"
    r"|gonio|force|audio|humid|price|\b(.acc|xyz|pzt|rip|rsp|eda\w+|egg|scg|bcg|icg|scl|scr|lux"
    r"|ambient|belt|stim\w*|pupil\w*|gaze\w*|eye\w*|infrared|ir|red|green|microphone|acoustic|voice)\b|s[ap]o2|co2|\b(a?bp|nibp|art|pap|cvp|icp|gsr|eda|sat|loc|roc|hf|fc"
    r"|(acc|gyr|mag|temp|thor|abd|snor|pos|press|breath|atem|atm|nasal|therm|trig|batt|activ"
    r"|herzfreq|heartrate)\w*|\w*flow|chest|chin|leg|effort|light|sound|mic|steps|speed|altitude"
    r"|cadence|age|weight|height|sex|id|nseq"
    r"|(fp|af|ft|fc|cp|tp|po|[fctpo]) ?(z|\d\d?))\b"
)
_LEAD = re.compile(
    r"\b(i{1,3}|av[rlf]|v ?\d?r?|v[xyz]|ml ?(i{1,3}|\d)|(mcl|cm|cc|cs|mv) ?\d|mcl|di{1,3}"
    r"|lead\w*|ableitung|derivation|derivacion|derivazione|afleiding)\b"
)
# Signals that have beats or bursts of their own, and whose names are seldom a person's code.
_OTHER_FILE = re.compile(r"\b(ppg|bvp|pleth|e[emo]g|[pb]cg)\d*\b")
_VOLTAGE = re.compile(r"volt|spannung|tension|amplitud|signal|value|wert|\b[muμ]v\b")


class Kind(Enum):
    ECG = auto()
    OTHER = auto()
    UNKNOWN = auto()


def plain_words(name: str) -> str:
    """A name in lower case, without accents, and with spaces between its words."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    bare = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))
    return " ".join(re.findall(r"[^\W_]+", bare))


def millivolts_per(unit: str) -> float | None:
    """None if the unit is no voltage."""
    word = plain_words(unit).replace(" ", "")
    return next((mv for mv, names in _MILLIVOLTS.items() if re.fullmatch(names, word)), None)


def is_no_voltage(unit: str) -> bool:
    """Whether this is a known unit of something else."""
    return bool(_NO_VOLTAGE.fullmatch(unit.strip().lower()))


def classify_channel(name: str, unit: str) -> Kind:
    words = plain_words(name)
    if _DERIVED.search(words) or is_no_voltage(unit):
        return Kind.OTHER
    if _ECG.search(words) or "chest lead" in words:
        return Kind.ECG
    # Holters have leads such as CM5 and CC5, which the pattern of scalp electrodes leaves alone.
    if _OTHER.search(words):
        return Kind.OTHER
    return Kind.ECG if _LEAD.search(words) else Kind.UNKNOWN


def find_lead(names: Sequence[str], lead: str) -> int | None:
    """The channel with this name; or else the one at this position, counted from 0."""
    if lead in names:
        return names.index(lead)
    wanted, words = plain_words(lead), [plain_words(name) for name in names]
    if wanted in words:
        return words.index(wanted)
    if lead.isdecimal():
        return int(lead) if len(lead) < 9 and int(lead) < len(names) else None
    partly = [at for at, name in enumerate(words) if f" {wanted} " in f" {name} "]
    return partly[0] if len(partly) == 1 else None


def list_names(names: Sequence[str], most: int = 24) -> str:
    return ", ".join(name[:40] for name in names[:most]) + (", ..." if len(names) > most else "")


def choose_leads(
    file: str, names: Sequence[str], units: Sequence[str], lead: str | None
) -> tuple[list[int], list[str]]:
    """The positions of the user's lead or of all ECG leads, and notes on that choice."""
    if lead is not None:
        if (found := find_lead(names, lead)) is None:
            raise RecordError(
                f"missing: {file} has no lead {lead!r}. Set --lead to one of {list_names(names)}, "
                "or leave it out."
            )
        return [found], []
    kinds = [classify_channel(name, unit) for name, unit in zip(names, units, strict=True)]
    if chosen := [at for at, kind in enumerate(kinds) if kind is Kind.ECG]:
        others = [name for at, name in enumerate(names) if at not in chosen]
        return chosen, [f"Not read as ECG: {list_names(others)}."] if others else []
    chosen = [at for at, kind in enumerate(kinds) if kind is Kind.UNKNOWN]
    if Kind.OTHER in kinds:
        # Among other body signals, a channel with a name such as X1 can be anything.
        chosen = [at for at in chosen if _VOLTAGE.search(plain_words(names[at]))]
    if not 0 < len(chosen) <= MOST_UNNAMED_LEADS:
        raise RecordError(
            f"no ECG: {file} has no channel that is named like an ECG lead, only "
            f"{list_names(names)}. If one of them is the ECG, name it with --lead."
        )
    taken = list_names([names[at] for at in chosen])
    if (other := _OTHER_FILE.search(plain_words(file))) and not _ECG.search(plain_words(file)):
        raise RecordError(
            f"no ECG: the name of {file} says that it is {other[1].upper()}, and none of its "
            f"channels ({taken}) is named like an ECG lead. If one is the ECG, name it with --lead."
        )
    return chosen, [f"No channel is named like an ECG lead. Read as ECG: {taken}."]
