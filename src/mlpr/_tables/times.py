"""Columns of times as numbers in their order. Arrow parses those that are plainly written."""

import contextlib
import datetime
import functools
import graphlib
import itertools
import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mlpr._coding import arrow
from mlpr._coding.labels import Cells, Place
from mlpr._tables.cells import numbers, require_weights, value_of
from mlpr._tables.names import quote
from mlpr._tables.table import PATTERN, spread, unix_ticks

SECOND, DAY = 10**9, 86_400
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": SECOND}
_PLAIN_TYPES = pa.int64(), pa.timestamp("ns"), pa.timestamp("ns", "UTC")

_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONES |= {"CST": -6, "CDT": -5, "BST": 1, "WET": 0, "WEST": 1, "AEST": 10, "AEDT": 11}
#: A clock has colons; or dots, as in Oracle and Db2; or nothing, as in ISO 8601's basic form.
_CLOCK = re.compile(
    r"(?:(?:^|[\sT:_])(?=\d{1,3}:)|(?<=\d)[ -](?=\d\d?\.\d\d\.\d\d(?!\d))|(?<=\d\d)T"
    r"|(?<=^\d{8})[ _])(?P<hour>\d{3}(?=:)|\d\d?)(?:[:.]?(?P<minute>\d\d)"
    r"(?:[:.]?(?P<second>\d\d)(?:[.,:](?P<part>\d+))?)?)?(?!\d)(?:\s*(?P<half>[AP])\.?M\b\.?)?"
    rf"(?:\s*(?P<zone>{'|'.join(_ZONES)})\b)?"
    r"(?:\s*(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?\b)?"
    r"(?:(?(sign) ?(?:[A-Z]{3,5}\b|[(\[].*)|(?!))|\s(?P<place>[A-Z]+/[\w/-]+|[A-Z]{2,3}T\b))?",
    re.ASCII | re.IGNORECASE,
)
_WEEKDAY = re.compile(r"\b(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\b|(?<=\d)(ST|ND|RD|TH)\b|\bAT\b")
_NAMED_MONTHS = [
    pattern.format(month=month, year=year)
    for pattern in ("%d {month} {year}", "{month} %d {year}", "%Y {month} %d", "{month} %Y")
    for month in ("%b", "%B")
    for year in ("%Y", "%y")
]
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])\d\d?[-/. ] ?\d\d?[-/. ] ?\d")
_DURATION = re.compile(r"(?:(\d{1,6}) DAYS?,?)?")
#: Each digit as a 0, so that times which are written alike become one text.
_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)


class Times(NamedTuple):
    #: One key, or seconds and nanoseconds where those do not fit one.
    keys: tuple[NDArray[Any], ...]
    #: How much of the first key is a second; None for plain numbers.
    ticks: float | None = None
    #: False for durations and times of day.
    dated: bool = True


#: The ways to read a column: with the day first (True), the month (False), or neither (None).
Readings = dict[bool | None, Times]


def parsed(array: Any) -> Any:
    """An array of text as integers or as ISO 8601, if all of it is; else the array as it is."""
    if pa.types.is_boolean(array.type):
        return array.cast(pa.int8())
    if not arrow.is_text(array.type) or array.null_count:
        return array
    for kind in _PLAIN_TYPES:
        with contextlib.suppress(pa.ArrowInvalid):
            array[:1].cast(kind)  # to fail takes long
            return array.cast(kind) if kind == pa.int64() or _fits_nanoseconds(array) else array
    return array


def _fits_nanoseconds(dates: Any) -> bool:
    """Whether all start with a year from 1900 to 2199. Older Arrows overflow silently."""
    text, starts, _ = arrow.spans_of(dates)
    centuries = 10 * (text.take(starts, mode="clip") % 16) + text.take(starts + 1, mode="clip") % 16
    return bool(19 <= centuries.min() <= centuries.max() <= 21)


def nanoseconds_of(array: Any) -> NDArray[np.int64]:
    """The lengths of durations, times of day and intervals, whose months have 30 days."""
    if not pa.types.is_interval(array.type):
        return arrow.numbers_of(array).astype(np.int64) * (SECOND // _TICKS[array.type.unit])
    fields = np.frombuffer(array.buffers()[1], "i4,i4,i8", len(array), 16 * array.offset)
    return (30 * fields["f0"].astype(np.int64) + fields["f1"]) * (DAY * SECOND) + fields["f2"]


def readings_of(
    arrays: list[Any], day_first: bool | None, decimal: str | None, delimiter: str, place: Place
) -> Readings:
    """The times in arrays without an empty cell, which are used up."""
    kinds = {array.type for array in arrays}
    if all(getattr(kind, "ordered", False) for kind in kinds):
        return {None: Times((_ranks(arrays, place),))}
    if all(map(arrow.is_number, kinds)):
        return _of_numbers(_joined(arrays, arrow.numbers_of), day_first, place)
    if all(map(pa.types.is_timestamp, kinds)) and len({kind.tz is None for kind in kinds}) == 1:
        ticks = min(_TICKS[kind.unit] for kind in kinds)

        def ticks_of(array: Any) -> NDArray[Any]:
            finer = _TICKS[array.type.unit] // ticks
            return arrow.numbers_of(array) // finer if finer > 1 else arrow.numbers_of(array)

        return {None: Times((_joined(arrays, ticks_of),), ticks)}
    if kinds == {pa.date32()}:
        return {None: Times((_joined(arrays, arrow.numbers_of).astype(np.int64) * DAY,), 1)}
    if all(re.match(r"duration|time\d|month_day", str(kind)) for kind in kinds):
        return {None: Times((_joined(arrays, nanoseconds_of),), SECOND, dated=False)}
    try:
        texts = list(map(_as_text, arrays))
    except pa.ArrowException:
        raise TypeError(f"{place(0)}: a {arrays[0].type} is no time, nor a number") from None
    arrays.clear()
    some = [cell for text in texts[:1] + texts[-1:] for cell in text[:50].to_pylist()]
    if 2 * np.isfinite(list(map(value_of, some))).sum() <= len(some):
        return _of_dates(texts, day_first, place)
    if all(re.fullmatch(r"\d([.,]\d{1,5})?E\+(09|1\d)", cell) for cell in some):
        what = f"times such as {quote(some[0])} have lost digits, as in a spreadsheet"
        raise ValueError(f"{place(0)}: {what}: export them as whole numbers or as dates")
    if decimal == "." or (decimal is None and delimiter != ";"):
        with contextlib.suppress(pa.ArrowInvalid):  # a float has too few digits for nanoseconds
            exact = [(text.cast(pa.decimal128(19, 9)).buffers()[1], len(text)) for text in texts]
            words = np.concatenate([np.frombuffer(own, "i8", 2 * size) for own, size in exact])
            if (words[1::2] == words[::2] >> 63).all() and unix_ticks(words[::2]) == SECOND:
                return {None: Times((words[::2].copy(),), SECOND)}
    cells = arrow.coded(texts, place)
    values = require_weights(numbers(cells, decimal, delimiter), cells, ", as times are", True)
    return _of_numbers(values, day_first, place)


def _as_text(array: Any) -> Any:
    """Times with a zone are written in UTC, as Arrow on Windows has no table of zones."""
    text = pa.large_string()
    if getattr(array.type, "tz", None):
        utc = array.cast(pa.timestamp(array.type.unit)).cast(text)
        return pc.binary_join_element_wise(utc, pa.scalar("Z", text), pa.scalar("", text))
    return pc.utf8_trim_whitespace(arrow.decoded(array).cast(text))


def _joined(arrays: list[Any], values_of: Any) -> NDArray[Any]:
    whole = np.concatenate(list(map(values_of, arrays)))
    arrays.clear()
    return whole


def _ranks(arrays: list[Any], place: Place) -> NDArray[np.int32]:
    """The places of ordered categories in the one order that agrees with those of all arrays."""
    orders = [tuple(array.dictionary.to_pylist()) for array in arrays]
    sorter: Any = graphlib.TopologicalSorter({x: () for order in set(orders) for x in order})
    steps = {step for order in set(orders) for step in itertools.pairwise(order)}
    for earlier, later in steps:
        sorter.add(later, earlier)
    with contextlib.suppress(graphlib.CycleError):
        rank = {category: at for at, category in enumerate(sorter.static_order())}
        if steps.issuperset(itertools.pairwise(rank)):
            ranks = (np.array([rank[x] for x in order], np.int32) for order in orders)
            pairs = zip(ranks, arrays, strict=True)
            return np.concatenate([own[arrow.numbers_of(array.indices)] for own, array in pairs])
    raise ValueError(
        f"{place(0)}: the parts have different ordered categories, which do not make one order: "
        "give all the same categories, or write the times as numbers"
    )


def _of_numbers(values: NDArray[Any], day_first: bool | None, place: Place) -> Readings:
    """The numbers themselves, and the dates that they are, as 31032024 and 310324 may be."""
    as_numbers: Readings = {None: Times((values,), unix_ticks(values))}
    some = values[spread(len(values))]
    if values.dtype.kind == "f" and (some % 1).any():
        hundredths = np.rint(some * 100)
        is_short = abs(some * 100 - hundredths).max() < 1e-3 and len(np.unique(some)) >= PATTERN
        if is_short and _days(2000, hundredths % 100, hundredths // 100) is not None:
            what = f"{place(0)}: times such as {some[-1]:.2f} may be dates without a year"
            raise ValueError(f"{what}: write dates as 2024-03-31, and numbers as whole ones")
        return as_numbers
    if not _digit_dates(some):  # which spares a pass over them all
        return as_numbers
    dates = _digit_dates(values)
    spans = {order: np.ptp(times.keys[0]) for order, times in dates.items()}
    is_short = some.max() < 10**6
    if day_first is not None and day_first in dates:
        return {day_first: dates[day_first]}
    if None in dates and spans[None] == min(spans.values()):
        return as_numbers if is_short else {None: dates[None]}
    dates.pop(None, None)
    if not is_short:
        return dates or as_numbers
    return as_numbers | dates if len(np.unique(some)) > 3 else as_numbers


def _digit_dates(values: NDArray[Any]) -> Readings:
    """The ways in which all the numbers are dates, perhaps with a clock. None is the year first."""
    digits = len(f"{values.max():.0f}") if values.min() > 10**4 else 0
    if digits not in (5, 6, 7, 8, 11, 12, 13, 14):
        return {}
    scale = {11: 10**4, 12: 10**4, 13: 10**6, 14: 10**6}.get(digits, 1)
    date, clock = np.divmod(values.astype(np.int64), scale)
    clock *= 10**6 // scale
    seconds = clock // 10**4 * 3600 + clock // 100 % 100 * 60 + clock % 100
    year_first = date // 10**4 + (2000 if digits <= 6 else 0), date // 100 % 100, date % 100
    rest, year = np.divmod(date, 100 if digits <= 6 else 10**4)
    year += 2000 if digits <= 6 else 0
    fields = {
        None: year_first,
        True: (year, rest % 100, rest // 100),
        False: (year, rest // 100, rest % 100),
    }
    days = {order: _days(*own) for order, own in fields.items()}
    return {o: Times((own * DAY + seconds,), 1) for o, own in days.items() if own is not None}


def _days(year: Any, month: Any, day: Any) -> NDArray[np.int64] | None:
    """The days since 1970, if all are dates."""
    ranges = (year, 1900, 2099), (month, 1, 12), (day, 1, 31)
    if not all(low <= np.min(own) and np.max(own) <= high for own, low, high in ranges):
        return None
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]")
    return months.astype("M8[D]").astype(np.int64) + day - 1


def _without_minutes(array: Any) -> tuple[Any, NDArray[np.int64]]:
    """The texts with their minutes and seconds as zeros, and the nanoseconds that those were.

    Few such texts differ, and fewer shapes, so that Python can look at each of both.
    """
    text, starts, ends = arrow.spans_of(array)
    bounds, text = np.append(starts, ends[-1]) - starts[0], text[starts[0] : ends[-1]].copy()
    codes, shapes, _ = arrow.coded(
        [arrow.from_spans(text.tobytes().translate(_SHAPE), bounds)], str
    )
    nanoseconds, by_digits = np.zeros(len(array), np.int64), dict[Any, list[int]]()
    for code, shape in enumerate(shapes):
        by_digits.setdefault(_digits_of(shape), []).append(code)
    for digits, alike in by_digits.items():
        rows = np.flatnonzero(np.isin(codes, alike))
        own, total = bounds[rows], np.zeros(len(rows), np.int64)
        for at, worth in digits:
            total += (text[own + at].astype(np.int64) - ord("0")) * worth
            text[own + at] = ord("0")
        nanoseconds[rows] = total
    return arrow.from_spans(text, bounds), nanoseconds


@functools.lru_cache(maxsize=4096)
def _digits_of(shape: str) -> tuple[tuple[int, int], ...]:
    """The place of each digit of the minutes and the seconds, and its nanoseconds."""
    if not shape.isascii() or not (clock := _CLOCK.search(shape[:200])):
        return ()
    firsts = {"minute": 600 * SECOND, "second": 10 * SECOND, "part": SECOND // 10}
    return tuple(
        (at, first // 10**power)
        for field, first in firsts.items()
        for power, at in enumerate(range(*clock.span(field)))
    )


def _of_dates(texts: list[Any], day_first: bool | None, place: Place) -> Readings:
    coder, parts = arrow.ArrowCoder(), []
    while texts:
        hours, nanoseconds = _without_minutes(texts.pop(0))
        coder.add(hours)
        parts.append(nanoseconds)
    cells = coder.finish(place)
    dates, seconds, forms, zones = zip(*map(_without_clock, cells.labels), strict=True)
    if len(named := sorted(filter(None, set(zones)))) > 1:
        raise ValueError(f"the times are in the zones {named[0]} and {named[1]}: write them in UTC")
    swappable = next(filter(_DAY_AND_MONTH.search, dates), None)
    orders = [True, False] if swappable and day_first is None else [day_first]
    days = {order: {date: _day(date, bool(order)) for date in set(dates)} for order in orders}
    fitting = [order for order in orders if None not in days[order].values()]
    if not fitting:
        closest = min(days.values(), key=lambda found: list(found.values()).count(None))
        advice = "or not spelt like the others; 2024-03-31 14:05:00 is always understood"
        _refuse(cells, [closest[date] is None for date in dates], f"is not a time, {advice}")
    if unlike := set(forms) - {forms[cells.codes[0]]}:
        fault = f"has {min(unlike)}, unlike the first; write all times alike"
        _refuse(cells, [form == min(unlike) for form in forms], fault)
    if len(fitting) == 2 and re.search(r"\d\.\d\d?\.\d", swappable or ""):
        fitting.pop()  # where dates have dots, the day comes first
    if swappable and day_first is None and _may_start_with_year(days[fitting[0]]):
        raise ValueError(
            f"{place(0)}: dates such as {quote(swappable)} may start with the year: write it with "
            "four digits, or pass day_first=True or day_first=False if it comes last"
        )
    readings, nanoseconds = Readings(), np.concatenate(parts)
    for order in fitting:
        starts = np.array([days[order][date] for date in dates], np.int64) * DAY + seconds
        starts -= starts.min() // DAY * DAY
        if starts.max() < 2**62 // SECOND:
            times = Times(((starts * SECOND)[cells.codes] + nanoseconds,), SECOND)
        else:
            times = Times((starts[cells.codes] + nanoseconds // SECOND, nanoseconds % SECOND), 1)
        readings[order if swappable else None] = times._replace(dated=forms[0] != "no date")
    return readings


def _refuse(cells: Cells, is_faulty: list[bool], fault: str) -> None:
    row = int(np.array(is_faulty)[cells.codes].argmax())
    word = cells.labels[cells.codes[row]]
    raise ValueError(f"{cells.place(row)}: {quote(_CLOCK.sub('', word) or word)} {fault}")


def _may_start_with_year(days: dict[str, Any]) -> bool:
    """Whether dates such as 24/03/31 span decades if the year is last, and months if first."""
    if len(days) < 3 or not all(re.fullmatch(r"\d\d([/.])\d\d\1\d\d", date) for date in days):
        return False
    other = [_day(f"20{date}", False) or 0 for date in days]
    return all(other) and np.ptp([*days.values()]) > 5 * max(np.ptp(other), 365)


def _without_clock(word: str) -> tuple[str, int, str, str | None]:
    """A word's date, the seconds of its clock in UTC, its form, and any unknown zone."""
    word = word.upper().strip("[] ")
    word = re.sub(r"(:[\d.]+) (\d{4}) ([A-Z]{3,4})$", r"\1 \3 \2", word)  # PostgreSQL's own style
    clock = _CLOCK.search(word)
    date = f"{word[: clock.start()]} {word[clock.end() :]}".strip() if clock else word
    form = "no date" if _DURATION.fullmatch(date) else "no time zone"
    if not clock or int(clock["hour"]) > (12 if clock["half"] else 47 if date else 999):
        return word, 0, form, None
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "P" else 0)
    ahead = 60 * int(clock["hours"] or 0) + int(clock["minutes"] or 0)
    minutes = 60 * (hour - _ZONES[clock["zone"] or "Z"]) + int(clock["minute"] or 0)
    minutes -= -ahead if clock["sign"] == "-" else ahead
    if date and (clock["zone"] or clock["sign"]):
        form = "a time zone"
    return date, 60 * minutes + int(clock["second"] or 0), form, clock["place"]


def _day(text: str, day_first: bool) -> int | None:
    """The number of the day, or None if the text is no date. Without a text it is 0."""
    if span := _DURATION.fullmatch(text):
        return int(span[1] or 0)
    with contextlib.suppress(ValueError):
        return datetime.date.fromisoformat(text).toordinal()
    text = _WEEKDAY.sub(" ", text).replace("SEPT ", "SEP ")
    fields = " ".join(re.findall(r"[A-Z]+|\d+", text))
    if not re.fullmatch(r"(\w+ ){1,2}\w+", fields):
        return None
    order = "%d %m" if day_first else "%m %d"
    patterns = ["%Y %m %d", f"{order} %Y", *_NAMED_MONTHS, "%Y %m", "%m %Y"]
    if "-" not in text:  # 24-03-04 could start with its year too
        patterns.append(f"{order} %y")
    for pattern in patterns:
        with contextlib.suppress(ValueError):
            return datetime.datetime.strptime(fields, pattern).toordinal()
    return None
