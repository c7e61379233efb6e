"""Units of time, and the words by which a code page shows, in the languages of exports."""

import re

from pafline.io.leads import plain_words

_SECONDS = {
    1e-9: "ns|nanos|nanose[ck]\\w*",
    1e-6: "[uμ]s|[uμ]sec|micros|mi[ck]rose[ck]\\w*",
    1e-3: "ms|mse[ck]s?|millis|mill?ise[ckg]\\w*|мс|毫秒",
    1.0: "s|se[ckg]s?|second[eis]*|sekund\\w*|segundos?|с|сек|秒",  # noqa: RUF001
    60.0: "min|minut[eio]\\w?",
    3600.0: "h|hours?",
}
# Words by which the right code page shows.
_TELLING = "µv μv мкв мв экг врем интервал 时间 心电 時間 心電 間隔 gerät unité dérivation"


def count_known_words(text: str) -> int:
    start = text[:4000].lower()
    return sum(word in start for word in _TELLING.split())


def seconds_per(unit: str) -> float | None:
    word = plain_words(unit)
    return next((s for s, names in _SECONDS.items() if re.fullmatch(names, word)), None)
