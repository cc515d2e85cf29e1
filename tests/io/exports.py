"""Invented tables in the layouts of common exports, each with the model that it holds."""

import datetime
import random
from typing import NamedTuple

import pandas as pd

RNG = random.Random(20)
PAGES = ["/", "/search", "/shoes", "/cart", "/pay", "/help", "/blog/first-post"]
TASKS = ["Register", "Check ticket", "Examine", "Decide", "Reject", "Pay out", "Archive"]
ITEMS = [3, 8, 15, 21, 34, 47, 52]
DOCKS = ["Elm St & 3 Ave", "Quay", "Mill Lane", "Old Town", "Park North", "Forge", "Well Rd"]
WALKS = [[RNG.randrange(7) for _ in range(RNG.randint(3, 7))] for _ in range(24)]
TRIPS = [RNG.sample(range(7), 2) for _ in range(90)]
LINKS = sorted(set(map(tuple, TRIPS)))
COUNTS = [RNG.randint(1, 90) for _ in LINKS]
START = datetime.datetime(2025, 5, 14, 22, 0)


class Export(NamedTuple):
    table: pd.DataFrame
    #: "events" or "graph", and the paths or the edges.
    kind: str
    model: list


def _any(*values):
    return lambda _: RNG.choice(values)


def _between(low, high, digits=None):
    return lambda _: round(RNG.uniform(low, high), digits)


class Visit(NamedTuple):
    row: int
    path: int
    step: int
    place: int

    @property
    def when(self):
        return START + datetime.timedelta(minutes=7 * self.path + 27 * self.step, seconds=self.path)


def log(columns, states):
    """A column is a function of the visit, or a format of its time."""
    visits = [(p, step, place) for p, walk in enumerate(WALKS) for step, place in enumerate(walk)]
    visits = [Visit(row, *visit) for row, visit in enumerate(RNG.sample(visits, len(visits)))]
    cells = {
        name: [v.when.strftime(cell) if isinstance(cell, str) else cell(v) for v in visits]
        for name, cell in columns.items()
    }
    return Export(pd.DataFrame(cells), "events", [[states[p] for p in walk] for walk in WALKS])


def edges(columns, nodes, *, counted=False):
    """A column is a function of the row's number and its two ends."""
    rows = [(row, *ends) for row, ends in enumerate(LINKS if counted else TRIPS)]
    table = pd.DataFrame({name: list(map(cell, rows)) for name, cell in columns.items()})
    return Export(
        table,
        "graph",
        [(nodes[a], nodes[b], *[COUNTS[r % len(COUNTS)]] * counted) for r, a, b in rows],
    )


def page(v):
    return PAGES[v.place]


def task(v):
    return TASKS[v.place]


def item(v):
    return ITEMS[v.place]


def owner(form):
    return lambda v: form.format(v.path + 1)


def number(v):
    return v.path + 1


def unix(unit=1):
    return lambda v: (1_747_000_000 + (v.when - START).seconds) * unit


def end(side, nodes):
    return lambda row: nodes[row[side]]


def leaves(form, later=0):
    return lambda row: (START + datetime.timedelta(minutes=9 * row[0] + later)).strftime(form)


def count(row):
    return COUNTS[row[0]]


ISO = "%Y-%m-%d %H:%M:%S"
DOCK_IDS = [5329.03, 6140.05, 4455.1, 7432.09, 3263.01, 5905.14, 6926.01]
LOGS = {
    "analytics": log(
        {
            "event_date": "%Y%m%d",
            "event_timestamp": unix(10**6),
            "user_pseudo_id": owner("18{}.77"),
            "page_title": lambda v: f"Title {v.place}",
            "page_location": page,
            "device_category": _any("mobile", "desktop"),
        },
        PAGES,
    ),
    "hits": log(
        {
            "fullVisitorId": lambda v: 9000 + v.path // 3,
            "visitNumber": lambda v: v.path % 3 + 1,
            "hitNumber": lambda v: v.step + 1,
            "pagePath": page,
        },
        PAGES,
    ),
    "sessions": log(
        {
            "user_id": lambda v: v.path // 2,
            "session_id": owner("s-{}"),
            "url": page,
            "referrer": _any(*PAGES),
            "time_on_page": _between(1, 300),
            "created_at": "%Y-%m-%dT%H:%M:%SZ",
            "signup_date": lambda v: f"2021-03-{v.path + 1:02}",
        },
        PAGES,
    ),
    "server": log(
        {
            "date": "%d/%m/%Y",
            "time": "%H:%M:%S",
            "client_ip": owner("10.0.0.{}"),
            "method": _any("GET", "POST"),
            "uri": page,
            "status": _any(200, 304),
            "bytes": _between(100, 9000),
        },
        PAGES,
    ),
    "xes": log(
        {
            "org:resource": _any("Ann", "Bo"),
            "concept:name": task,
            "lifecycle:transition": _any("complete"),
            "time:timestamp": "%Y-%m-%d %H:%M:%S+02:00",
            "case:REG_DATE": lambda v: f"2025-05-01 08:{v.path:02}:00+02:00",
            "case:concept:name": number,
            "case:AMOUNT_REQ": lambda v: 500 * v.path,
        },
        TASKS,
    ),
    "disco": log(
        {
            "Case ID": owner("Case {}"),
            "Activity": task,
            "User": _any("Ann", "Bo", "Cy"),
            "Start Timestamp": "%Y/%m/%d %H:%M:%S.000",
            "Complete Timestamp": "%Y/%m/%d %H:%M:59.000",
            "Product": lambda v: "AB"[v.path % 2],
            "Costs": _between(5, 90),
        },
        TASKS,
    ),
    "cases": log(
        {
            "Event ID": lambda v: 35_000 + v.row,
            "CaseID": number,
            "dd-MM-yyyy:HH.mm": "%d-%m-%Y %H:%M",
            "ActivityID": item,
        },
        ITEMS,
    ),
    "ratings": log(
        {"userId": number, "movieId": item, "rating": _any(0.5, 3.0, 4.5), "timestamp": unix()},
        ITEMS,
    ),
    "atomic": log(
        {
            "user_id:token": number,
            "item_id:token": item,
            "rating:float": _any(1, 5),
            "timestamp:float": unix(),
        },
        ITEMS,
    ),
    "views": log(
        {
            "session_id": number,
            "user_id": _any(None),
            "item_id": item,
            "timeframe": lambda v: 900 * v.step,
            "eventdate": lambda v: f"2016-05-{v.path + 1:02}",
        },
        ITEMS,
    ),
    "shop": log(
        {
            "event_time": ISO + " UTC",
            "product_id": item,
            "category_id": lambda v: v.place // 3,
            "price": _between(1, 99, 2),
            "user_id": lambda v: v.path // 4,
            "user_session": owner("7f{}-aa"),
        },
        ITEMS,
    ),
    "baskets": log(
        {
            "order_id": number,
            "product_id": item,
            "add_to_cart_order": lambda v: v.step + 1,
            "reordered": _any(0, 1),
        },
        ITEMS,
    ),
    "check-ins": log(
        {
            "userid": number,
            "venueid": lambda v: DOCKS[v.place],
            "latitude": _between(40, 41, 5),
            "longitude": _between(-74, -73, 5),
            "utcTimestamp": "%a %b %d %H:%M:%S +0000 %Y",
        },
        DOCKS,
    ),
    "timetable": log(
        {
            "trip_id": owner("T{}"),
            "arrival_time": lambda v: None if v.step % 2 else f"{23 + v.step}:00:00",
            "stop_id": item,
            "stop_sequence": lambda v: 10 * v.step,
        },
        ITEMS,
    ),
    "split dates": log(
        {
            "patient": owner("P{}"),
            "year": lambda v: v.when.year,
            "month": lambda v: v.when.month,
            "day": lambda v: v.when.day,
            "hour": lambda v: v.when.hour,
            "minute": lambda v: v.when.minute,
            "ward": task,
        },
        TASKS,
    ),
    "database": log(
        {"CUSTOMER_NO": number, "SCREEN_NAME": task, "LOGGED_AT": "%d-%b-%y %I.%M.%S.000000000 %p"},
        TASKS,
    ),
}
GRAPHS = {
    "rides": edges(
        {
            "ride_id": lambda r: f"A{r[0]:X}",
            "rideable_type": _any("classic", "electric"),
            "started_at": leaves(ISO),
            "ended_at": leaves(ISO, 20),
            "start_station_name": end(1, DOCKS),
            "start_station_id": end(1, DOCK_IDS),
            "end_station_name": end(2, DOCKS),
            "end_station_id": end(2, DOCK_IDS),
            "start_lat": _between(40, 41, 4),
            "start_lng": _between(-74, -73, 4),
            "end_lat": _between(40, 41, 4),
            "end_lng": _between(-74, -73, 4),
            "member_casual": _any("member", "casual"),
        },
        DOCKS,
    ),
    "older rides": edges(
        {
            "tripduration": _between(60, 3000),
            "starttime": leaves("%m/%d/%Y %H:%M"),
            "stoptime": leaves("%m/%d/%Y %H:%M", 9),
            "start station id": end(1, ITEMS),
            "start station latitude": end(1, DOCK_IDS),
            "end station id": end(2, ITEMS),
            "end station latitude": end(2, DOCK_IDS),
            "bikeid": _between(14000, 20000),
            "usertype": _any("Subscriber"),
            "birth year": _between(1950, 2000),
            "gender": _any(0, 1, 2),
        },
        ITEMS,
    ),
    "hires": edges(
        {
            "Rental Id": lambda r: 700 + r[0],
            "Duration": _between(60, 900),
            "Bike Id": _between(1, 60),
            "End Date": leaves("%d/%m/%Y %H:%M", 5),
            "EndStation Id": end(2, ITEMS),
            "EndStation Name": end(2, DOCKS),
            "Start Date": leaves("%d/%m/%Y %H:%M"),
            "StartStation Id": end(1, ITEMS),
            "StartStation Name": end(1, DOCKS),
        },
        ITEMS,
    ),
    "returns": edges(
        {
            "Departure": leaves(ISO),
            "Return": leaves(ISO, 8),
            "Departure station id": end(1, ITEMS),
            "Return station id": end(2, ITEMS),
            "Covered distance (m)": _between(90, 5000),
            "Duration (sec.)": _between(60, 900),
        },
        ITEMS,
    ),
    "taxis": edges(
        {
            "VendorID": _any(1, 2),
            "tpep_pickup_datetime": leaves(ISO),
            "tpep_dropoff_datetime": leaves(ISO, 11),
            "trip_distance": _between(0, 9, 2),
            "store_and_fwd_flag": _any("N"),
            "PULocationID": end(1, ITEMS),
            "DOLocationID": end(2, ITEMS),
            "payment_type": _any(1, 2),
            "fare_amount": _between(3, 50, 1),
            "total_amount": _between(4, 60, 2),
        },
        ITEMS,
    ),
    "flights": edges(
        {
            "FL_DATE": leaves("%Y-%m-%d"),
            "CARRIER": _any("XA", "XB"),
            "FL_NUM": _between(1, 900),
            "ORIGIN": end(1, TASKS),
            "DEST": end(2, TASKS),
            "DEP_TIME": _between(500, 2300),
            "DEP_DELAY": _between(-9, 60),
            "ARR_DELAY": _between(-9, 60),
            "DISTANCE": _between(90, 2000),
        },
        TASKS,
    ),
    "flows": edges(
        {"destination": end(2, DOCKS), "origin": end(1, DOCKS), "trips": count}, DOCKS, counted=True
    ),
    "previous page": edges(
        {"Page": end(2, PAGES), "Previous Page Path": end(1, PAGES), "Pageviews": count},
        PAGES,
        counted=True,
    ),
    "referrers": edges({"url": end(2, PAGES), "referrer": end(1, PAGES)}, PAGES),
    "next page": edges(
        {"next_article": end(2, TASKS), "article": end(1, TASKS), "n": count}, TASKS, counted=True
    ),
    "mail": edges(
        {"recipient": end(2, TASKS), "sender": end(1, TASKS), "sent": leaves(ISO)}, TASKS
    ),
}
