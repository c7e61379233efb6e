"""What the header and the preamble of a text file say, in the languages that exports come in."""

import re
from collections.abc import Sequence

from pafline.io.leads import Kind, classify_channel, is_no_voltage, millivolts_per, plain_words

_SECONDS = {
    1e-9: "ns|nanos|nanose[ck]\\w*",
    1e-6: "[uμ]s|[uμ]sec|micros|mi[ck]rose[ck]\\w*",
    1e-3: "ms|mse[ck]s?|millis|mill?ise[ckg]\\w*|мс|毫秒",
    1.0: "s|se[ckg]s?|second[eis]*|sekund\\w*|segundos?|с|сек|秒",  # noqa: RUF001
    60.0: "min|minut[eio]\\w?",
    3600.0: "h|hours?",
}
_COUNTS = re.compile(r"adu|adc|counts?|raw|lsb|nu|no units?|au|a u|digits?|samples?|nd")
_TIME = re.compile(
    r"time|zeit|temps|tiempo|\btempo\b|tijd|czas|\b(t|ts|tid|aika|cas|ido|zaman|hora|heure|date"
    r"|datum|elapsed|epoch|clock)\b|время|时间|時間|時刻|시간"
)
_INTERVAL = re.compile(
    r"\b(r ?r ?i?s?|nn ?i?s?|ibis?|ppi|bbi|inter ?beat|rr(ms|sec|int\w+)|(rri?|ibi)\d+)\b"
    r"|heart ?period|beat to beat|\binterval|интервал|間隔|间期|间隔"
)
_BEATS = re.compile(r"beat|peak|qrs|\br\b|\br ?(wave|time|loc|pos|zack)|schlag|battement|latido")
# What may stand beside the time or the interval of a beat.
_ABOUT_A_BEAT = re.compile(
    r"type|typ\b|kind|code|class|label|symbol|annot|rhythm|quality|sqi|artifact|artefact|ectop"
    r"|valid|flag|ampl|height|width|\b(sub|chan|num|aux|p|q|s|t|pr|qt|qtc|st)\b"
)
_HEART_RATE = re.compile(r"\b(hr|bpm|hf|fc|pulse?)\b|heart ?rate|herzfreq")
_HEART = re.compile(r"hrv|heart|herz|cardi|kardi|e[ck]g|holter|polar|kubios|tachogram")
_PLACEHOLDER = re.compile(
    r"(unnamed|col(umn)?|var|field|ch(annel)?|data|values?|vals?|wert|valeur|valor|series|array"
    r"|arr|raw|[a-z])?\d*"
)
_NO_HEART = re.compile(
    r"react|reakt|respons|latenc|\b(resp\w*|rpm|brpm|rts?|isi|iti|soa|ping|rtt|lap|tap\w*|key\w*|step\w*)\b|stimul"
    r"|trial|spike|stride|gait|breath|blink|fixation|saccad|click|price|preis|stock|sales|cost"
)
_BEAT_TYPE = re.compile(r"[NLRBAaJSVrFejnE/fQU?]|(?i:normal|sinus|pvc|pac|apc|s?veb?|s?ves|paced)")
# WFDB's symbols for all that is no beat, and an empty cell. This pattern also goes to pyarrow.
NO_BEAT = r"[-+~|x!\[\]ptu()sT*D=@^`]?|\(.*|(?i:nan?|none|noise|marker|comment|arte?i?fact)"
_SAMPLE = re.compile(r"sampl|abtast|echantillon|muestra|campion|amostra|\b(index|idx|frame)")
_RATE = re.compile(
    r"\b(fs|sr|s?freq\w*|hz)\b|sampl\w* ?(rate|freq)|messrate|abtast(rate|freq)|echantillonnage"
    r"|muestreo|campionamento|amostragem|bemonster|probkowania|дискретизации|采样|取樣|サンプル"
)
_FILTER = re.compile(r"filt|pass\b|notch|mains|line freq|power|cut ?off|bandwidth|netz")
_HERTZ = r"hz|her[tc]z?|hercios|гц|герц|赫兹|赫茲|ヘルツ|헤르츠|sps|samples/s"
_AMOUNT = r"(?<![\d.])(\d+(?:[.,]\d+)?)"
# Words by which the right code page shows.
_TELLING = "µv μv мкв мв экг врем интервал 时间 心电 時間 心電 間隔 gerät unité dérivation"


def count_known_words(text: str) -> int:
    start = text[:4000].lower()
    return sum(word in start for word in _TELLING.split())


def split_unit(header: str) -> tuple[str, str]:
    """A column's name and its unit, from forms like `ECG [uV]`, `time/s` and `rr_ms`."""
    for found in re.finditer(r"[(\[]([^)\]]*)[)\]]", header):
        if is_unit(found[1]):
            return (header[: found.start()] + header[found.end() :]).strip(), found[1].strip()
    joined = re.fullmatch(r"(?i)(?:time|timestamp|rri?|ibi|e[ck]g)(ms|sec|[muµ]v)", header)
    last = joined[1] if joined else re.split(r"[\s_/,;:.-]+", header.strip())[-1]
    # A lone V is also a lead, and the size of the values tells volts well enough.
    return header, last if is_unit(last) and last.lower() not in ("v", "h", "g", "l") else ""


def is_unit(text: str) -> bool:
    bare = text.strip("()[] ")
    return bool(
        millivolts_per(bare)
        or seconds_per(bare)
        or is_no_voltage(bare)
        or _COUNTS.fullmatch(plain_words(bare))
        or re.fullmatch(r"(?i)(h+:)?m+:s+\S*( \S+)?|[\d.]+ sec", bare)
    )


def seconds_per(unit: str) -> float | None:
    word = plain_words(unit)
    return next((s for s, names in _SECONDS.items() if re.fullmatch(names, word)), None)


def names_time(name: str) -> bool:
    return bool(_TIME.search(plain_words(name)))


def names_intervals(name: str) -> bool:
    return bool(_INTERVAL.search(plain_words(name)))


def names_beats(name: str) -> bool:
    return bool(_BEATS.search(plain_words(name)))


def names_heart_rate(name: str) -> bool:
    return bool(_HEART_RATE.search(plain_words(name)))


def describes_beats(name: str) -> bool:
    return names_beats(name) or bool(_ABOUT_A_BEAT.search(plain_words(name)))


def mentions_heart(text: str) -> bool:
    return bool(_HEART.search(plain_words(text))) or names_intervals(text)


def names_no_heart(name: str) -> bool:
    """Whether these are the times or amounts of something else that has a heartbeat's size."""
    words = plain_words(name)
    return bool(_NO_HEART.search(words)) and not re.search(r"\b(rri?|nni?|ibi|hrv|ecg)\b", words)


def says_nothing(name: str) -> bool:
    """Whether a header is empty, a bare unit, or a placeholder such as `x` and `Column1`."""
    words = [word for word in plain_words(name[:100]).split() if not seconds_per(word)]
    return all(_PLACEHOLDER.fullmatch(word) for word in words)


def find_beat_types(header: Sequence[str], columns: Sequence[Sequence[str]]) -> int | None:
    """The position of the column that gives each row's beat type, from a sample of the cells."""
    found = []
    for at, cells in enumerate(columns):
        name = "".join(header[at : at + 1])
        symbols = [cell for cell in cells if not re.fullmatch(NO_BEAT, cell)]
        typed = sum(bool(_BEAT_TYPE.fullmatch(cell)) for cell in symbols)
        plausible = says_nothing(name) or describes_beats(name)
        # A column that is mostly empty and has no N marks only the odd beats.
        whole = typed > 0.9 * len(cells) or {"n", "normal"} & {cell.lower() for cell in symbols}
        if plausible and whole and typed > max(0.9 * len(symbols), 0.25 * len(cells)):
            found.append(("rhythm" in name.lower(), at))
    return min(found)[1] if found else None


def names_samples(name: str) -> bool:
    return bool(_SAMPLE.search(plain_words(name)))


def names_rate(name: str) -> bool:
    words = plain_words(name)
    return bool(_RATE.search(words)) and not _FILTER.search(words)


def states_unit(line: str) -> str | None:
    """The voltage unit of a line such as `Unit,µV`. A header such as `time,mV` is no such line."""
    found = re.fullmatch(r"""[#\s"']*([^,;:=\t]+?)["']?\s*[,;:=\t]\W*(\w+)\W*""", line[:200])
    if not found or not millivolts_per(found[2]):
        return None
    key = found[1]
    is_column = names_time(key) or names_samples(key) or is_unit(split_unit(key)[1] or "?")
    is_lead = found[2] == "V" and classify_channel(key, "") is not Kind.UNKNOWN
    return None if is_column or is_lead or len(key) < 2 else found[2]


def find_stated_rate(preamble: Sequence[str]) -> float | None:
    """The sampling rate in lines such as `Messrate,"512,414 Hertz"` or `# fs = 250`."""
    lines = [line[:500].casefold() for line in preamble]
    keyed = [line for line in lines if names_rate(re.sub(_HERTZ, "", line))]
    unfiltered = [line for line in lines if not _FILTER.search(plain_words(line))]
    watch = lines if any(re.search(r"watch\d", line) for line in lines) else []
    for pattern, candidates in (
        (rf"{_AMOUNT}\s*(k?)(?:{_HERTZ})", keyed),
        (rf"(?:\b(?:fs|sr)|rate|freq\w*|hz)\W+{_AMOUNT}()(?![\w-])", keyed),
        (rf"(?<![\d.])(\d{{3,}}(?:[.,]\d+)?)\s*()(?:{_HERTZ})", unfiltered),
        (r'[,;\t]"?(5[01]\d(?:[.,]\d+)?)()\s*[^\W\d]', watch),
    ):
        for line in candidates:
            if found := re.search(pattern, line):
                value = float(found[1].replace(",", "."))
                return value * 1000 if found[2] or re.fullmatch(r"\d[.,]\d{3}", found[1]) else value
    for line in lines:
        period = re.search(rf"{_AMOUNT} ?(sec|s|ms)\b", line)
        in_units_row = line.startswith("'")  # as PhysioNet's rdsamp writes it
        if period and (in_units_row or re.search(r"sampl\w* ?(interval|period)", line)):
            period_s = float(period[1].replace(",", ".")) * (seconds_per(period[2]) or 1)
            return round(1 / period_s, 2) if period_s else None
    return None
