"""The order of times, by one rule for files and objects."""

import contextlib
import datetime
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.growing import Growing
from mlpr._coding.labels import Place
from mlpr._coding.words import Words
from mlpr._tables import clocks
from mlpr._tables.cells import Vocabulary, spans_of, written_values
from mlpr._tables.doubts.register import tell
from mlpr._tables.names import quote

#: The start of a text that is a date or a time of day.
DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{1,4}(?![\d.])|\d\d?:\d\d(:\d\d)?(?![\d:])|\d{8}T\d{4}"
    r"|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}|\[?\d\d/[A-Z][a-z]{2}/\d{4}"
    r"|(?:[A-Z][a-z]{2},? )?(?:[A-Z][a-z]{2} +\d\d?,? (?:\d{4} |\d\d:)|\d\d? [A-Z][a-z]{2} \d{4})"
    r"|\d\d[A-Za-z]{3}\d{2,4}[: ]\d|\d\d[A-Z]{3}\d{4}$|\d{4}-\d\d-\d\d-\d\d\.|\d+ days?,? \d"
)

# The forms of a cell, as `clocks.split` reports them, and one more.
_OTHER, _NUMBER, _LOCAL, _ZONED, _DATELESS = range(5)
_HAS = {_LOCAL: "no time zone", _ZONED: "a time zone", _DATELESS: "no date", _NUMBER: "no date"}

_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONES |= {"CST": -6, "CDT": -5, "BST": 1, "WET": 0, "WEST": 1, "AEST": 10, "AEDT": 11}
_CLOCK = re.compile(
    r"(?:^|[\sT:_])(?P<hour>\d\d?):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d|60)(?:[.,:](?P<part>\d+))?)?(?:\s*(?P<half>[AP])\.?M\b\.?)?"
    rf"(?:\s*(?P<zone>{'|'.join(_ZONES)})\b)?"
    r"(?:\s*(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?\b)?"
    r"(?:(?(sign) ?(?:[A-Z]{3,5}\b|[(\[].*)|(?!))|\s(?P<place>[A-Z]+/[\w/-]+|[A-Z]{2,3}T\b))?",
    re.ASCII,
)
_BASIC = re.compile(r"^(\d{8}|\d{4}-\d\d-\d\d)[T _](\d\d)(\d\d)?(\d\d)?(?![\d:])")
#: A clock with dots, as Oracle and Db2 print it.
_DOTTED = re.compile(r"(?<=\d)[ -](\d\d?)\.([0-5]\d)\.([0-5]\d)(?!\d)")
_WEEKDAY = re.compile(r"\b(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\b|(?<=\d)(ST|ND|RD|TH)\b|\bAT\b")
_NAMED = [
    pattern.format(month=month, year=year)
    for pattern in ("%d {month} {year}", "{month} %d {year}", "%Y {month} %d", "{month} %Y")
    for month in ("%b", "%B")
    for year in ("%Y", "%y")
]
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])\d\d?[-/. ] ?\d\d?[-/. ] ?\d")
_DURATION = re.compile(r"(?:(\d{1,6}) DAYS?,?)?")
_SECOND = 10**9
_DAY = 86_400 * _SECOND
#: So many times are tried as dates before all of them are.
_GLANCE = 1000
_BLOCK = 1 << 15  # times that stay in the cache


class Keys(NamedTuple):
    """Numbers that put a column of times in order."""

    keys: NDArray[Any]
    #: How dates such as 03/04/2024 were read, if there are any.
    day_first: bool | None = None
    #: The keys with the month first, if the dates allow that too.
    otherwise: NDArray[Any] | None = None


class Stamps:
    """Times written as text, gathered a piece at a time. Only the distinct dates stay text."""

    def __init__(
        self, points: bool = True, workers: int = 1, delimiter: str = ",", expected: int = 0
    ) -> None:
        self.points, self.workers, self.delimiter, self.words = points, workers, delimiter, Words()
        #: The forms, the wholes or words, and the parts.
        self.fields = [Growing(dtype, expected) for dtype in (np.uint8, np.int64, np.int64)]

    def add(self, text: Any, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> None:
        forms, wholes, parts, cuts = clocks.split(text, starts, ends, self.points, self.workers)
        wholes += self.words.add(text, starts, cuts)  # a number leaves the empty word, 0
        self.fields[0].add(forms)
        self.fields[1].add(wholes)
        self.fields[2].add(parts)

    def holding(self, wanted: Collection[Any]) -> NDArray[np.bool_] | None:
        """As `Coded.holding`."""
        texts = [text or "" for text in wanted if isinstance(text, str | None)]
        words, (forms, codes, _) = Vocabulary(self.words).find(texts), self.fields
        if not words or forms.array.all():
            return None
        held = (forms.array == _OTHER) & np.isin(codes.array, words)
        return held if held.any() else None

    def __getitem__(self, rows: Any) -> "Stamps":
        for field in self.fields:
            field.keep(rows)
        return self

    def keys(self, day_first: bool | None, decimal: str | None, place: Place) -> Keys:
        """Use the times up."""
        forms, wholes, parts = (self.fields.pop(0).array for _ in range(3))
        plain = forms == _NUMBER
        if plain.all():
            if not parts.any():
                return _keys_of_integers(wholes, day_first)
            if _short_date_fields(wholes[:_GLANCE] + parts[:_GLANCE] / 1e18):
                _doubt_short_dates(wholes + parts / 1e18)
            return Keys(combined(wholes, parts, 10**18))
        codes = np.where(plain, 0, wholes) if plain.any() else wholes
        occurs = np.zeros(len(self.words), dtype=bool)
        occurs[codes] = True
        # A word that no row has is spelt as one that the first has, and so raises no question.
        words = self.words.decode(np.where(occurs, np.arange(len(occurs)), codes[0]))
        if (plain | (forms == _OTHER)).all():
            numbers = written_values(words, decimal, self.delimiter, lambda _: "among the times")
            values = np.where(plain, wholes + parts / 1e18, numbers[codes])
            if (finite := np.isfinite(values)).all():
                _doubt_short_dates(values)
                return Keys(values)
            if 2 * finite.sum() > len(finite):
                row = int(finite.argmin())
                raise _fault(place(row), words[codes[row]], "a number, as the other times are")
        return _keys_of_dates(words, codes, forms, parts, day_first, place)


def keys_of(cells: Any, day_first: bool | None, decimal: str | None, place: Place) -> Keys:
    """The keys of a column that was loaded as "times", and in which nothing is missing."""
    if isinstance(cells, Stamps):
        return cells.keys(day_first, decimal, place)
    values = np.ma.getdata(cells)
    if values.dtype.kind in "iu":
        return _keys_of_integers(values, day_first)
    if values.dtype.kind == "f":
        _doubt_short_dates(values)
    if values.dtype.kind in "bfmM":
        return Keys(values.view(np.int64) if values.dtype.kind in "mM" else values)
    items = values.tolist()
    types = set(map(type, items))
    if all(issubclass(kind, datetime.date) for kind in types):
        # Python compares two times of one zone by their clocks, also when the clocks go back.
        items, types = [item.isoformat() for item in items], {str}
    if all(issubclass(kind, str) for kind in types):
        stamps = Stamps(expected=len(items))
        for start in range(0, len(items), _BLOCK):
            stamps.add(*spans_of(items[start : start + _BLOCK]))
        return stamps.keys(day_first, ".", place)
    try:
        return Keys(np.unique(values, return_inverse=True)[1])
    except TypeError as error:
        raise TypeError(
            f"the times, from {place(0)} on, cannot be put in order ({error}); "
            "convert them to one type, as by pandas.to_datetime or pandas.to_numeric"
        ) from None


def _keys_of_integers(values: NDArray[Any], day_first: bool | None) -> Keys:
    """The numbers themselves, unless all are dates that end in their year, as 31032024 does."""
    _doubt_short_dates(values)
    sample = int(values[0]) if len(values) else 0
    unit = 10 ** {11: 4, 12: 4, 13: 6, 14: 6}.get(len(str(sample)), 0)  # a clock may follow
    if sample < 10**6 or not 1900 <= sample // unit % 10**4 < 2100:  # spares a pass over them all
        return Keys(values)
    dates, clock = np.divmod(values.astype(np.int64), unit)
    first, second, year = dates // 10**6, dates // 10**4 % 100, dates % 10**4
    # A year that starts the date, as in 20240331, puts a month and a day where this one would be.
    if not ((year >= 1900) & (year < 2100)).all():
        return Keys(values)
    keys = {
        order: days * unit + clock
        for order, days in _as_dates(first, second, year).items()
        if day_first in (None, order)
    }
    if not keys:
        return Keys(values)
    (order, found), *other = keys.items()
    return Keys(found, order, other[0][1] if other else None)


def _as_dates(first: Any, second: Any, year: Any) -> dict[bool, NDArray[Any]]:
    """Numbers such as 20240331, by whether the day is first, for each way that makes all dates."""
    return {
        order: (100 * year + month) * 100 + day
        for order, day, month in ((True, first, second), (False, second, first))
        if ((day >= 1) & (day <= 31) & (month >= 1) & (month <= 12)).all()
    }


def _short_date_fields(values: NDArray[Any]) -> tuple[Any, Any, Any] | None:
    """The three pairs of digits of numbers such as 310324 or 31.03, if all pass for dates."""
    if not len(values) or not 1 < values.min() <= values.max() < 320_000:
        return None
    scaled = values.astype(float) * (10**4 if values.max() < 32 else 1)
    digits = np.rint(scaled).astype(np.int64)
    if abs(scaled - digits).max() > 0.05:  # more than single precision loses
        return None
    fields = digits // 10**4, digits // 100 % 100, digits % 100
    return fields if _as_dates(*fields) else None


def _doubt_short_dates(values: NDArray[Any]) -> None:
    """Warn of numbers that all pass for dates, and as dates would come in another order."""
    if not _short_date_fields(values[:_GLANCE]):
        return
    distinct = np.unique(values)
    if len(distinct) < 4 or not (fields := _short_date_fields(distinct)):
        return
    first, second, last = fields
    if True in _as_dates(last, second, first) and np.ptp(first) < 15:
        return  # the year is first, as in 240331
    if all((np.diff(keys) < 0).any() for keys in _as_dates(*fields).values()):
        what = f"times such as {distinct[-1]:g} are put in order as numbers"
        tell("short dates", f"{what}; if they are dates, write them as 2024-03-31")


def combined(major: NDArray[Any], minor: NDArray[Any], unit: int) -> NDArray[Any]:
    """One key in the exact order of ``major * unit + minor``, which may not fit 64 bits."""
    if not minor.any():
        return major
    low, reach = int(major.min()), max(int(minor.max()), -int(minor.min()))
    if (int(major.max()) - low) * unit + reach < 2**63:
        major -= low
        major *= unit
        major += minor
        return major
    if (common := int(np.gcd(np.gcd.reduce(minor), unit))) > 1:
        return combined(major, minor // common, unit // common)
    carry, minor = np.divmod(minor, unit)
    major, minor = (np.unique(key, return_inverse=True)[1] for key in (major + carry, minor))
    return major * len(minor) + minor


def _fault(where: str, word: str, expected: str) -> ValueError:
    return ValueError(f"{where}: {quote(word) if word else 'the cell'} is not {expected}")


def _keys_of_dates(
    words: list[str],
    codes: NDArray[Any],
    forms: NDArray[Any],
    parts: NDArray[Any],
    day_first: bool | None,
    place: Place,
) -> Keys:
    """The keys of cells that are a word, by its code, and perhaps a clock that followed it."""
    dates, nanoseconds, implied, zones = zip(*map(_without_clock, words), strict=True)
    if len(named := sorted(filter(None, set(zones)))) > 1:
        raise ValueError(f"the times are in the zones {named[0]} and {named[1]}: write them in UTC")
    if any(nanoseconds):
        parts += np.array(nanoseconds)[codes]
    if not (clocked := forms != _OTHER).all():
        forms = np.where(clocked, forms, np.array(implied, dtype=np.uint8)[codes])
    bad = (forms == _NUMBER) | (forms == _OTHER)
    if any(dateless := [bool(_DURATION.fullmatch(date)) for date in dates]):
        forms[np.array(dateless)[codes]] = _DATELESS

    swappable = next(filter(_DAY_AND_MONTH.search, dates), None)
    orders = [True, False] if swappable and day_first is None else [bool(day_first)]
    days = {order: {date: _day(date, order) for date in set(dates)} for order in orders}
    fitting = [order for order in orders if None not in days[order].values()]
    if not fitting or bad.any():
        closest = min(days.values(), key=lambda found: list(found.values()).count(None))
        row = int((bad | np.array([closest[date] is None for date in dates])[codes]).argmax())
        raise _fault(
            place(row),
            words[codes[row]],
            "a time, or not spelt like the others; 2024-03-31 14:05:00 is always understood",
        )
    if (unlike := forms != forms[0]).any():
        row = int(unlike.argmax())
        raise ValueError(
            f"{place(row)}: the time has {_HAS[forms[row]]}, unlike the first; "
            "write all times alike"
        )
    if len(fitting) == 2 and re.search(r"\d\.\d\d?\.\d", swappable or ""):
        fitting.pop()  # where dates have dots, the day comes first

    if swappable and day_first is None:
        _doubt_year_first(days[fitting[0]], place(0))

    keys = []
    for order in fitting:
        numbers = np.array([days[order][date] for date in dates], dtype=np.int64)
        keys.append(_instants(numbers, codes, parts if order == fitting[-1] else parts.copy()))
    return Keys(keys[0], fitting[0] if swappable else None, *keys[1:])


def _instants(days: NDArray[Any], codes: NDArray[Any], clocks: NDArray[Any]) -> NDArray[Any]:
    """Keys for the days that have these codes, and their nanoseconds, which are used up."""
    if int(np.ptp(days)) * _DAY > 2**62:
        return combined(days[codes], clocks, _DAY)
    midnights = (days - days.min()) * _DAY
    for start in range(0, len(codes), _BLOCK):
        clocks[start : start + _BLOCK] += midnights.take(codes[start : start + _BLOCK])
    return clocks


def _doubt_year_first(days: dict[str, Any], where: str) -> None:
    """Stop at dates such as 24/03/31 that span decades if the year is last, and months if first."""
    dates = [date for date in days if date]
    if len(dates) < 3 or not all(re.fullmatch(r"\d\d([/.])\d\d\1\d\d", date) for date in dates):
        return
    read, other = [days[date] for date in dates], [_day(f"20{date}", False) or 0 for date in dates]
    if all(other) and np.ptp(read) > 15 * 365 and np.ptp(other) < 3 * 365:
        tell(
            "year first",
            f"{where}: dates such as {quote(min(dates))} may start with the year: write it with "
            "four digits, or pass day_first=True or day_first=False if it comes last",
        )


def _without_clock(word: str) -> tuple[str, int, int, str | None]:
    """A word's date, the nanoseconds of any clock still in it, its form, and any unknown zone."""
    word = _DOTTED.sub(r" \1:\2:\3", word.upper().strip("[] "))
    word = re.sub(r"(:[\d.]+) (\d{4}) ([A-Z]{3,4})$", r"\1 \3 \2", word)  # PostgreSQL's own style
    word = _BASIC.sub(lambda at: f"{at[1]} {at[2]}:{at[3] or '00'}:{at[4] or '00'}", word)
    clock = _CLOCK.search(word)
    if not clock or int(clock["hour"]) > (12 if clock["half"] else 47):
        return word, 0, _LOCAL if word else _OTHER, None
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "P")
    ahead = 60 * int(clock["hours"] or 0) + int(clock["minutes"] or 0)
    minutes = 60 * (hour - _ZONES[clock["zone"] or "Z"]) + int(clock["minute"])
    minutes -= -ahead if clock["sign"] == "-" else ahead
    seconds = 60 * minutes + int(clock["second"] or 0)
    return (
        f"{word[: clock.start()]} {word[clock.end() :]}".strip(),
        seconds * _SECOND + int((clock["part"] or "")[:9].ljust(9, "0")),
        _ZONED if clock["zone"] or clock["sign"] else _LOCAL,
        clock["place"],
    )


def _day(text: str, day_first: bool) -> int | None:
    """The number of the day, or None if the text is no date. Without a text it is 0."""
    if span := _DURATION.fullmatch(text):
        return int(span[1] or 0)
    with contextlib.suppress(ValueError):
        return datetime.date.fromisoformat(text).toordinal()
    text = _WEEKDAY.sub(" ", text).replace("SEPT ", "SEP ")
    fields = " ".join(re.findall(r"[A-Z]+|\d+", text))
    order = "%d %m" if day_first else "%m %d"
    patterns = ["%Y %m %d", f"{order} %Y", *_NAMED, "%Y %m", "%m %Y"]
    if "-" not in text:  # 24-03-04 could start with its year too
        patterns.append(f"{order} %y")
    for pattern in patterns if re.fullmatch(r"(\w+ ){1,2}\w+", fields) else ():
        with contextlib.suppress(ValueError):
            return datetime.datetime.strptime(fields, pattern).toordinal()
    return None
