"""Columns of times, in the spellings that logs and spreadsheets use."""

import functools
import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr.io import _cells
from mlpr.io._options import Options
from mlpr.io._table import DIGITS, Table, quote

__all__ = ["time_keys"]

_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_CLOCK = re.compile(
    r"(?:^|[\sT:_])(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>(?:[0-5]\d|60)(?:[.,]\d+)?))?"
    r"(?:\s*(?P<half>[AP])\.?M\b\.?)?"
    rf"(?:\s*(?P<zone>{'|'.join(_ZONES)})\b)?"
    r"(?:\s*(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?\b)?",
    re.ASCII,
)
_WEEKDAY = re.compile(r"\b(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\b|(?<=\d)(ST|ND|RD|TH)\b|\bAT\b")
_NAMED = [
    pattern.format(month=month, year=year)
    for pattern in ("%d {month} {year}", "{month} %d {year}", "%Y {month} %d")
    for month in ("%b", "%B")
    for year in ("%Y", "%y")
]
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])\d\d?[-/. ] ?\d\d?[-/. ] ?\d")
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)

# What a time includes; times that include different things cannot be compared.
_LOCAL, _ZONED, _NO_DAY = "no time zone", "a time zone", "no date"


@functools.lru_cache(maxsize=1 << 14)
def _day(text: str, day_first: bool) -> date | None:
    text = _WEEKDAY.sub(" ", text).replace("SEPT ", "SEP ")
    fields = " ".join(re.findall(r"[A-Z]+|\d+", text))
    order = "%d %m" if day_first else "%m %d"
    patterns = ["%Y %m %d", f"{order} %Y", *_NAMED]
    if "-" not in text:  # 24-03-04 could start with its year too
        patterns.append(f"{order} %y")
    for pattern in patterns:
        try:
            return datetime.strptime(fields, pattern).date()
        except ValueError:
            continue
    return None


def _moment(word: str, day_first: bool) -> tuple[int, str] | None:
    """Microseconds since 1970 and what the time includes, or None if the word is no time."""
    if word[4:5] == "-":
        try:
            stamp = datetime.fromisoformat(word)
        except ValueError:
            pass
        else:
            start = _EPOCH.replace(tzinfo=UTC) if stamp.tzinfo else _EPOCH
            return (stamp - start) // _MICROSECOND, _ZONED if stamp.tzinfo else _LOCAL

    word = word.upper().strip("[]")
    seconds, includes = 0.0, _LOCAL
    if clock := _CLOCK.search(word):
        word = f"{word[: clock.start()]} {word[clock.end() :]}".strip()
        hour = int(clock["hour"])
        if hour > (12 if clock["half"] else 24):
            return None
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"] == "P")
        seconds = 3600 * hour + 60 * int(clock["minute"])
        seconds += float((clock["second"] or "0").replace(",", "."))
        if clock["zone"] or clock["sign"]:
            offset = 3600 * int(clock["hours"] or 0) + 60 * int(clock["minutes"] or 0)
            seconds -= 3600 * _ZONES[clock["zone"] or "Z"]
            seconds -= -offset if clock["sign"] == "-" else offset
            includes = _ZONED
        if not word:
            return round(seconds * 1e6), _NO_DAY
    day = _day(word, day_first)
    if day is None:
        return None
    return (day - _EPOCH.date()).days * 86_400_000_000 + round(seconds * 1e6), includes


def time_keys(table: Table, column: int, options: Options) -> list[NDArray[Any]]:
    """Sort keys for the rows, under each reading of the dates that fits them all.

    There are two if the day and the month could be either way round.
    """
    codes = table.column(column)
    used, first_row, inverse = np.unique(codes, return_index=True, return_inverse=True)
    if table.words.numeric[codes].mean() > 0.5:
        values = _cells.numbers(table, codes, options.decimal, ", as the other times are")
        if values.max() >= 2**53 and (table.words.spelling[used] == DIGITS).all():
            # Nanoseconds since 1970 have more digits than a float.
            exact = np.array([int(word) for word in table.words.decode(used)], dtype=object)
            return [np.unique(exact, return_inverse=True)[1][inverse]]
        return [values]

    words = table.words.decode(used)
    swappable = next(filter(_DAY_AND_MONTH.search, words), None)
    if options.day_first is not None or swappable is None:
        orders = [bool(options.day_first)]
    else:
        orders = [True, False]
    readings = {order: [_moment(word, order) for word in words] for order in orders}
    fitting = {order: found for order, found in readings.items() if None not in found}
    if not fitting:
        closest = min(readings.values(), key=lambda found: found.count(None))
        row = min(first_row[i] for i, moment in enumerate(closest) if moment is None)
        raise ValueError(
            f"line {table.lines[row]}: {quote(table.words[codes[row]])} in column "
            f"{table.column_name(column)} is not a time, or not spelt like the others; "
            "2024-03-31 14:05:00 is always understood"
        )
    if len(fitting) == 2 and re.search(r"\d\.\d\d?\.\d", swappable or ""):
        del fitting[False]  # where dates have dots, the day comes first
    if swappable and len(fitting) == 1:
        options.notes.append("day before month" if True in fitting else "month before day")

    keys = []
    for found in fitting.values():
        moments, includes = zip(*filter(None, found), strict=True)
        for index, included in enumerate(includes):
            if included != includes[0]:
                raise ValueError(
                    f"line {table.lines[first_row[index]]}: {quote(words[index])} has {included}, "
                    f"unlike {quote(words[0])}; write all times alike"
                )
        keys.append(np.array(moments, dtype=np.int64)[inverse])
    return keys
