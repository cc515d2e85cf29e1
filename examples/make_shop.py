"""Print shop.csv, a made-up log of a shop's visitors: python examples/make_shop.py

Where a visitor goes from a product depends on how they came to it. Many come back on another day,
and whoever waits for a parcel reloads its page again and again.
"""

import datetime
import random

STARTS = {"home": 55, "sale": 20, "search": 12, "tracking": 13}
#: The odds of the next page, after the last two pages or else the last one. None ends the visit.
LINKS = {
    "home": {"search": 50, "sale": 20, "tracking": 5, "help": 3, None: 15},
    "search": {"shoes": 55, "jackets": 25, "home": 12, None: 8},
    "sale": {"shoes": 35, "jackets": 35, "home": 15, None: 15},
    ("search", "shoes"): {"cart": 60, "search": 10, "reviews": 15, "home": 10, None: 5},
    ("sale", "shoes"): {"sale": 50, "home": 15, "cart": 5, None: 30},
    ("search", "jackets"): {"reviews": 45, "search": 20, "cart": 15, "home": 15, None: 5},
    ("sale", "jackets"): {"sale": 45, "home": 20, "cart": 5, None: 30},
    "reviews": {"cart": 40, "home": 25, "search": 15, None: 20},
    "cart": {"checkout": 60, "home": 20, None: 20},
    "checkout": {"paid": 70, "help": 10, None: 20},
    "paid": {"home": 15, None: 85},
    "tracking": {"home": 15, "help": 15, None: 70},
    "help": {"home": 30, None: 70},
}
rng = random.Random(1)


def draw(odds):
    return rng.choices(list(odds), list(odds.values()))[0]


def visit():
    previous, page = None, draw(STARTS)
    while page:
        yield page
        while rng.random() < (0.85 if page == "tracking" else 0.03):
            yield page
        previous, page = page, draw(LINKS.get((previous, page)) or LINKS[page])


rows = []
for visitor in range(1, 601):
    for day in rng.sample(range(1, 29), rng.choice([1, 1, 2, 4])):
        time = datetime.datetime(2025, 3, day, rng.randrange(7, 21), rng.randrange(60))
        for page in visit():
            time += datetime.timedelta(seconds=rng.randrange(3, 120))
            rows.append((time, f"v{visitor}", page))
print("time,visitor,page", *(",".join(map(str, row)) for row in sorted(rows)), sep="\n")
