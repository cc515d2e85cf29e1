"""The gap that ends a visit, the rows that `where` keeps, and the history of one person."""

import datetime
import io
import itertools
import random

import pandas as pd
import pytest
from exports import PAGES, WALKS
from models import asks, assert_edges, assert_paths, lines, read

import mlpr
from mlpr import Tensor
from mlpr.cli import main

VISITS = [[PAGES[place] for place in walk] for walk in WALKS]
JOINED = [[*itertools.chain(*VISITS[visitor::8])] for visitor in range(8)]
START = datetime.datetime(2025, 3, 30, 22, 30)


def log(spell=str, names=("visitor_id", "page", "time")):
    """Each visitor comes three times, 13 days apart, and stays 30 minutes on each page."""
    rows = [
        (f"v{visit % 8}", page, spell(START + datetime.timedelta(13 * (visit // 8), 1800 * step)))
        for visit, pages in enumerate(VISITS)
        for step, page in enumerate(pages)
    ]
    return lines([names, *random.Random(0).sample(rows, len(rows))])


@pytest.mark.parametrize(
    "spell",
    [
        str,
        lambda time: time.strftime("%d/%m/%Y %I:%M %p"),
        lambda time: time.strftime("%Y%m%d%H%M%S"),
        lambda time: int(time.replace(tzinfo=datetime.UTC).timestamp()),
        lambda time: int(time.replace(tzinfo=datetime.UTC).timestamp()) * 1000,
        lambda time: time.replace(tzinfo=datetime.UTC).timestamp() + 0.25,
    ],
)
def test_a_visit_to_a_site_ends_after_half_an_hour(spell):
    text = log(spell)
    table = pd.read_csv(io.StringIO(text))
    for build in (lambda **gap: read(text, **gap), lambda **gap: Tensor.from_events(table, **gap)):
        assert_paths(build(), VISITS)
        assert_paths(build(gap=datetime.timedelta(days=1)), VISITS)
        assert_paths(build(gap="none"), JOINED)
        assert_paths(build(gap="2 weeks"), JOINED)


def test_a_date_and_a_time_of_day_add_up():
    text = log(lambda time: time.strftime("%F,%R"), ("ip", "url", "date", "time"))
    assert_paths(read(text), VISITS)


@pytest.mark.parametrize("names", [("session_id", "page", "time"), ("user_id", "item", "time")])
def test_other_logs_are_cut_only_on_request(names):
    assert_paths(read(log(names=names)), JOINED)
    assert_paths(read(log(names=names), gap="1h"), VISITS)


def test_plain_numbers_have_a_gap_in_their_own_units():
    text = log(lambda time: (time - START) // datetime.timedelta(minutes=30))
    assert_paths(read(text), JOINED)
    assert_paths(read(text, gap=1), VISITS)
    with asks("plain numbers"):
        read(text, gap="30min")
    with asks("give it a unit"):
        read(log(), gap=30)


def test_the_days_of_a_spreadsheet():
    text = log(lambda time: (time - datetime.datetime(1899, 12, 30)) / datetime.timedelta(1))
    with asks("gap=0.02084"):
        read(text)
    assert_paths(read(text, gap=0.02084), VISITS)


def test_what_describes_the_owner_is_no_state():
    with asks("state=COLUMN|event log"):
        read("session_id,time,device\n" + lines((s // 4, s, "ab"[s // 4 % 2]) for s in range(40)))


@pytest.mark.parametrize("gap", ["soon", "-1h", "30ms", "1 month", [30], True])
def test_a_bad_gap(gap):
    with asks("gap must be a pause"):
        read(log(), gap=gap)


def test_the_line_tells_of_the_gap(tmp_path, capsys):
    (file := tmp_path / "log.csv").write_text(log())
    assert (
        main(["solve", str(file), "--where", "page=/", "--where", "page=/cart", "--state", "page"])
        == 0
    )
    line = capsys.readouterr().err
    assert "2 states" in line
    assert "cut at each pause of over 30min" in line
    assert (
        "--where page=/ --where page=/cart --by visitor_id --state page --time time --gap 30min"
        in line
    )


def test_where_keeps_rows_of_every_kind():
    text = log(lambda time: f"{time},view,200", ("visitor_id", "page", "time", "event", "status"))
    text += "v1,,never,scroll,200\nv2,/gone,2025-03-30 23:01:00,view,404\n"
    for table in (io.StringIO(text), pd.read_csv(io.StringIO(text))):
        build = Tensor.from_events if isinstance(table, pd.DataFrame) else mlpr.read
        assert_paths(build(table, where={"event": "view", "status": [200, 304]}), VISITS)
    with asks("no row .* 'click' in column 'event', which holds 'scroll', 'view'"):
        read(text, where={"event": "click"})
    edges = "prev,curr,type,n\na,b,link,2\nb,c,other,1\nb,a,link,3\n"
    assert_edges(read(edges, where={"type": "link"}), [("a", "b", 2), ("b", "a", 3)])
    for steps in ("path,arm\na>b>a,1\nb>c,2\nb>a,1\n", "arm,s1,s2,s3\n1,a,b,a\n2,b,c\n1,b,a\n"):
        assert_paths(read(steps, where={"arm": 1}), ["aba", "ba"])


def test_the_history_of_one_person():
    tracks = JOINED[0]
    rows = [(START + datetime.timedelta(hours=hour), track) for hour, track in enumerate(tracks)]
    text = lines([("played_at", "track"), *rows[::-1]])
    with asks("by=COLUMN"):
        read(text)
    assert_paths(read(text, by=""), [tracks])
    assert_paths(Tensor.from_events(pd.read_csv(io.StringIO(text)), by=""), [tracks])
