import random
from datetime import datetime, timedelta, timezone

import pandas as pd
import pyarrow as pa
import pytest
from models import assert_paths, lines, read

from mlpr import Tensor
from mlpr._tables.times import readings_of

NAMES = "user", "page", "when"
COLUMNS = {"by": "user", "state": "page", "time": "when", "gap": "none"}
_rng = random.Random(0)
PATHS = [_rng.choices(["home", "cart", "Na", "007"], k=12) for _ in range(5)]


def events(spell, step=timedelta(days=4, hours=7)):
    """Shuffled rows of user, page and time, across a new year and past the 12th of a month."""
    start = datetime(2023, 12, 5, 9, 5)
    rows = [
        (f"u{user}", page, spell(start + visit * step))
        for user, path in enumerate(PATHS)
        for visit, page in enumerate(path)
    ]
    random.Random(1).shuffle(rows)
    return rows


def log(spell, **keywords):
    return lines([NAMES, *events(spell, **keywords)], ";")


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y/%m/%d %H:%M", "%Y%m%d"),
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%y", "%d %B %Y"),
        *("%b %d, %Y", "%a, %d %b %Y %H:%M:%S GMT", "%d/%b/%Y:%H:%M:%S +0000", "%a %b %d %X %Y"),
    ],
)
def test_date_spellings(form):
    assert_paths(read(log(lambda time: time.strftime(form)), **COLUMNS), PATHS)


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t.hour,
        lambda t: f"{t.hour},5",
        lambda t: 1_700_000_000_000_000_000 + t.hour,
        lambda t: f"{t.hour}:{t.minute:02}",
        lambda t: t.strftime("%I:%M %p"),
        lambda t: t.astimezone(timezone(timedelta(hours=5 * (t.hour % 3)))).isoformat(),
    ],
)
def test_numbers_clocks_and_zones(spell):
    assert_paths(read(log(spell, step=timedelta(hours=1)), **COLUMNS), PATHS)


def test_day_or_month_is_asked_only_when_the_order_depends_on_it():
    text = "user,page,when\nu,a,03/04/2024\nu,b,04/03/2024\nu,c,05/05/2024\n"
    with pytest.raises(ValueError, match="day_first=True"):
        read(text, **COLUMNS)
    assert_paths(read(text, **COLUMNS, day_first=True), ["bac"])
    assert_paths(read(text, **COLUMNS, day_first=False), ["abc"])
    assert_paths(read(text.replace("04/03", "04/04"), **COLUMNS), ["abc"])


def test_columns_by_number_without_a_header():
    assert_paths(read(lines(events(str)), by=1, state=2, time=3), PATHS)


@pytest.mark.parametrize("header", ["# who what clock", "#who,what,clock"])
def test_header_in_a_comment(header):
    tensor = read(f"{header}\n{lines(events(str))}", by="who", state="what", time="clock")
    assert_paths(tensor, PATHS)


def test_title_and_loosely_spelt_names():
    text = "Export of 3 May\n\nUser ID,Page,When\n" + lines(events(str))
    assert_paths(read(text, by="user_id", state="page", time="when", gap="none"), PATHS)


def test_date_and_time_in_two_columns():
    text = "user;page;date;time\n" + lines(events(lambda t: t.strftime("%F;%R")), ";")
    assert_paths(read(text, by="user", state="page", time=["date", "time"], gap="none"), PATHS)
    with pytest.raises(ValueError, match="'date' would order the events too"):
        read(text, by="user", state="page", time="time")


def test_ties_and_logs_without_times_keep_the_order_of_the_file():
    assert_paths(read("user,page,when\nu,c,1\nv,a,1\nu,a,1\nu,b,1\n", **COLUMNS), ["cab", "a"])
    assert_paths(read("user,page\nu,c\nv,a\nu,a\nu,b\n", by="user", state="page"), ["cab", "a"])


@pytest.mark.parametrize("text", [log(str), log(lambda t: t.toordinal())])
def test_a_log_with_usual_names_needs_no_flags(text):
    assert_paths(read(text, gap="none"), PATHS)


def test_a_log_is_never_taken_for_paths():
    with pytest.raises(ValueError, match="event log: pass by=COLUMN"):
        read(lines(events(str)))


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ("u1;home;soon", {}, "line 62, column 'when': 'soon'"),
        ("u1;home;2024-02-30", {}, "line 62, .*'2024-02-30'"),
        ("u1;home;2024-02-03T10:00Z", {}, "line 62, .* time zone"),
        ("u1;;2024-02-03", {}, "line 62 has nothing in column 'page'"),
        ("u1;a;b;2024-02-03", {}, "line 62 has more cells"),
        ("", {"state": "url"}, "no column 'url'; .* the columns are 'user' .*, 'page' .*, 'when'"),
    ],
)
def test_faults(extra, options, message):
    with pytest.raises(ValueError, match=message):
        read(log(str) + extra, **COLUMNS | options)


@pytest.mark.parametrize(
    "times",
    [
        [f"2024-05-01 08:00:00.00000000{i}" for i in (1, 2, 3)],
        [f"1 May 2024 08:00:00.00000000{i} GMT" for i in (1, 2, 3)],
        [f"1700000000.00000000{i}" for i in (1, 2, 3)],
        ["1500-01-01 00:00:00.000000001", "1500-01-01 00:00:00.000000002", "9999-12-31 00:00"],
        ["9:50:00", "24:10:00", "101:00:00"],
        ["20240331T0959Z", "20240331T120000+0200", "20240331T100001Z"],
        ["2024-10-27T02:30+02:00", "2024-10-27T02:10+01:00", "2024-10-27 01:20:00 UTC"],
        ["0 days 23:00:00", "2 days 01:00:00", "10 days"],
        ["2023-12", "2024-01", "2024-10"],
        ["-1.5", "1e-3", "2"],
    ],
)
def test_one_rule_for_files_and_tables(times):
    rows = [("u", "c", times[2]), ("u", "b", times[1]), ("u", "a", times[0])]
    assert_paths(read(lines([NAMES, *rows]), **COLUMNS), ["abc"])
    table = pd.DataFrame(rows, columns=list(NAMES))
    for form in (table.astype(object), pa.table(table), table.to_dict("list")):
        assert_paths(Tensor.from_events(form, **COLUMNS), ["abc"])


def test_times_with_a_zone_beside_text_need_no_table_of_zones():
    zoned = pa.array([0, 7200], pa.timestamp("s", "Nowhere/Unknown"))
    arrays = [zoned, pa.array(["1970-01-01 02:00:00 +01:00"])]
    (times,) = readings_of(arrays, None, None, ",", str).values()
    assert (times.keys[0] / times.ticks).tolist() == [0, 7200, 3600]
