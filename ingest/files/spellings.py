"""The ways in which one date or time is written."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date

SECOND, DAY = 10**6, 86_400 * 10**6
_EPOCH = date(1970, 1, 1).toordinal()
_SERIAL_EPOCH = 25_569
"""1970-01-01 as a spreadsheet counts days."""
_MONTHS = {
    name: number
    for number, names in enumerate(
        ["jan ene gen", "feb fev", "mar mrz", "apr abr avr", "may mai mag", "jun juin giu", "jul juil lug",
         "aug ago aou", "sep set", "oct okt out ott", "nov", "dec dez dic"],
        1,
    )
    for name in names.split()
}  # fmt: skip
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT,_-]))(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d{1,9}))?)? ?(?:([ap])\.?m\.?)?"
    r" ?(z|utc|gmt)? ?(?:([-+])(\d{1,2}):?(\d\d)?)?$",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _]?(\d\d)(\d\d)(\d\d)?(Z)?)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_DATE = re.compile(
    r"(\d{1,4}|[^\W\d]{3,})(?:st|nd|rd|th)?([-/. ]+)(\d{1,2}|[^\W\d]{3,})(?:st|nd|rd|th)?[-/., ]+(\d{1,4})"
)


@dataclass(frozen=True)
class Stamp:
    """Microseconds since 1970 on the clock as written, under each reading of the date; None where that is no date."""

    day_first: int | None
    month_first: int | None
    offset: int | None = None
    """Of that clock from UTC, if the stamp says."""


def stamp_of(text: str) -> Stamp | None:
    """A date with or without a time; None for anything else."""
    if not text.isascii():
        text = re.sub(r"[年月]", "-", unicodedata.normalize("NFKC", text)).replace("日", " ")
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups()
        text = f"{year}-{month}-{day} {hour or 0}:{minute or '00'}:{second or '00'}{zone or ''}"
    clock = _CLOCK.search(text)
    days = _days(_WEEKDAY.sub("", text[: clock.start() if clock else None]).rstrip(" ,T_-"))
    within = _time_of_day(clock) if clock else 0
    if days == (None, None) or within is None:
        return None
    offset = None
    if clock and (clock[6] or clock[7]):
        offset = (-1 if clock[7] == "-" else 1) * (int(clock[8] or 0) * 3600 + int(clock[9] or 0) * 60) * SECOND
    first, second = (None if count is None else count * DAY + within for count in days)
    return Stamp(first, second, offset)


def counted_stamp(number: float) -> Stamp | None:
    """A spreadsheet's serial date, or seconds to nanoseconds since 1970; between about 1980 and 2100."""
    if 29_000 < number < 75_000:
        local = round((number - _SERIAL_EPOCH) * DAY / 1000) * 1000
        # Serial dates are saved rounded, so one that is a hair off a whole second is meant to be on it.
        local = round(local / SECOND) * SECOND if abs(local - round(local / SECOND) * SECOND) < 5000 else local
        return Stamp(local, local)
    for per_second in (1, 10**3, 10**6, 10**9):
        if 3e8 < number / per_second < 4.2e9:
            utc = round(number * (SECOND / per_second))
            return Stamp(utc, utc, 0)
    return None


def has_clock(text: str) -> bool:
    return bool(_CLOCK.search(text)) or bool((compact := _COMPACT.fullmatch(text)) and compact[4])


def is_clock(text: str) -> bool:
    return bool(_CLOCK.fullmatch(text))


def _time_of_day(clock: re.Match[str]) -> int | None:
    hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3] or 0)
    if clock[5] and hour <= 12:
        hour = hour % 12 + (12 if clock[5].lower() == "p" else 0)
    seconds = (hour * 60 + minute) * 60 + second
    if minute > 59 or second > 60 or seconds > 86_400:
        return None
    return seconds * SECOND + int((clock[4] or "").ljust(6, "0")[:6])


def _days(text: str) -> tuple[int | None, int | None]:
    """Days since 1970, read day first and read month first."""
    match = _DATE.fullmatch(text)
    if not match:
        return None, None
    first, gap, second, last = match.groups()
    if first.isdigit() and len(first) == 4:
        return (_day(first, second, last),) * 2
    day_first, month_first = _day(last, second, first), _day(last, first, second)
    if not first.isdigit():
        return month_first, month_first
    # Nobody who writes dates with dots puts the month first.
    return (day_first, day_first) if not second.isdigit() or (gap[0] == "." and day_first) else (day_first, month_first)


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or not day.isdigit():
        return None
    name = unicodedata.normalize("NFKD", month).encode("ascii", "ignore").decode().lower()
    number = int(month) if month.isdigit() else _MONTHS.get(name[:4]) or _MONTHS.get(name[:3], 0)
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return date(int(year) + century, number, int(day)).toordinal() - _EPOCH
    except ValueError:
        return None
