"""What the usual names of columns mean, and how messages show names and counts."""

import functools
import re
from collections.abc import Hashable


def _meanings(**groups: str) -> dict[str, str]:
    return {word: meaning for meaning, words in groups.items() for word in words.split()}


#: The words of column names, by what the column holds. In a name with several, the first wins.
_ROLES = _meanings(
    time="time timestamp date datetime ts when unixts epoch",
    weight="weight weights count counts freq frequency value val prob probability",
    source="from source src origin start",
    target="to target dst dest destination end",
    next="next",
    current="current cur curr",
    previous="previous prev",
    step="step stop hop via leg first second third fourth then middle",
    state="state states place page location station event activity item url node label",
    id="id user session case trip customer visitor index key",
    path="path paths sequence route trajectory journey itinerary trace variant",
)
#: More words for the ends of an edge. Other columns have them too, so the cells must agree.
SIDES = _meanings(
    source="orig pickup pu departure depart dep boarding entry checkout rental starting sender "
    "caller o strt tapin tapon",
    target="dropoff do arrival arr alighting exit return ending finish receiver recipient callee "
    "d tapout tapoff",
    previous="referrer referer referring ref prior preceding predecessor last old before",
    next="following successor new after",
    citing="citing citer follower payer",
    cited="cited followee followed payee",
)
#: These make a pair with any column that has their labels, and not only with their namesake.
RELATIVE = {"previous", "prev", "prior", "preceding", "predecessor", "next", "following"}
RELATIVE |= {"successor", "referrer", "referer", "referring", "ref", "came"}
#: Whose path an event is on, the narrowest first. The last word of a name decides.
OWNERS = _meanings(
    case="case trace ticket incident application claim instance",
    session="session visit sess sid",
    trip="trip journey trajectory traj order basket invoice playlist episode conversation voyage",
    person="user visitor customer client member person patient student player account cookie uid "
    "anonymous distinct subject participant reviewer shopper listener buyer learner reader guest "
    "cust visid author card animal vehicle car taxi cab bus truck bike bicycle scooter vessel mmsi",
    machine="ip addr host device",
)
#: Where an event is, the likeliest first. The first word of a name decides.
STATES = _meanings(
    activity="activity task concept",
    page="page url uri screen path pathname request pageview",
    item="item product movie film song track article video book sku asin artist game business "
    "content news course question exercise iid aid isbn anime recipe album paper document post ad "
    "problem lesson listing restaurant hotel",
    place="place location station stop room zone venue poi airport node port city",
    event="event action state touchpoint",
    trait="status channel category stage step label type",
)
#: Words that tell how a thing is named, and not which thing it is.
_NAMING = _meanings(
    id="id ids no nr num number code key uuid guid token hash idx",
    name="name title description pseudo full ga unique address float current email",
)
_USUAL = {*_ROLES, "referrer", "referer", "sender", "recipient", "follower", "citing", "cited"}
_USUAL |= {"name", "no", "number", "of", "unnamed", "column", "col", "rank", "type"}

#: When an event was, with nothing in the name that makes it the time of something else.
WHEN = _meanings(
    time="time timestamp date datetime ts when unixts epoch t at timeframe stamp tstamp",
    filler="event hit click visit view unix utc local server client created occurred review start "
    "started complete arrival ms micros millis seconds float",
)
#: The parts of a time that is split into columns, the largest first.
UNITS = "year", "month", "week", "day", "hour", "minute", "second"
#: What else may speak of a time: the waves of a panel, and how long after the start.
PERIODS = {"period", "wave", "round", "tick", "quarter", "term", "age", "since", *UNITS[:4]}
#: What may tell how far an event is from the start of its path or file, and what does not.
PROGRESS = {"offset", "elapsed", "clock", "line", "row", "frame", "turn", "move", "sec", "seconds"}
MEASURES = {"bytes", "size", "rating", "score", "quantity", "qty", "revenue", "dwell", "latency"}
#: What a column of numbers may do: number the events of a path, count the rows that a row stands
#: for, or describe a trip or its traveller.
_NUMBERS = _meanings(
    rank="seq sequence step order position pos index hit hits rank sorting",
    count="n num total trips rides journeys flights flow flows volume views pageviews clicks "
    "visits sessions users transitions occurrences cnt ridership commuters",
    trait="duration distance dist length km miles lat latitude lon lng long longitude x y birth "
    "birthyear age gender sex zip zipcode postal fare tip tips tolls tax extra surcharge fee price "
    "amount cost delay speed type flag flight sec seconds minutes ms quarter t tick snapshot frame "
    f"period round wave {' '.join(UNITS)}",
)
RANKS, COUNTS, TRAITS = (
    {word for word in _NUMBERS if _NUMBERS[word] == use} for use in ("rank", "count", "trait")
)
#: What a column of other people is called, beside a column of people.
PEERS = {"friend", "neighbor", "neighbour", "contact", "peer", "parent", "child", "partner"}
#: How R, pandas, databases and spreadsheets write an empty or a faulty cell: as words, and not.
GAP_WORDS = {"NA", "N/A", "NULL", "null", "None", "(not set)", ""}
GAP_SIGNS = {"NaN", "nan", "<NA>", "\\N", "#N/A", "#REF!", "#VALUE!", "#NAME?", "#NO VALUE!"}
GAP_SIGNS |= {"#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"}
_TOTAL = re.compile(r"(?i)\s*(all|sum|totals?|grand[\s_-]+total):*\s*")
_KNOWN = {*_ROLES, *SIDES, *OWNERS, *STATES, *_NAMING, *WHEN, *_NUMBERS}


def quote(word: Hashable) -> str:
    """A name or a cell as messages show it."""
    return repr(word[:37] + "..." if isinstance(word, str) and len(word) > 40 else word)


def counted(number: int, noun: str) -> str:
    """Such as "1 entry" or "2,400 entries"."""
    plural = noun[:-1] + "ies" if noun.endswith("y") else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


def loosely(name: Hashable) -> str:
    """A name without what differs between "User ID" and "user_id"."""
    return re.sub(r"[\s_-]+", " ", str(name).strip()).casefold()


@functools.lru_cache(maxsize=1024)
def words_of(name: Hashable) -> tuple[str, ...]:
    text = name if isinstance(name, str) else ""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text).lower()
    spaced = re.sub(r"(pick|drop|tap)[ _-](?=(up|off|on|in|out)(?![a-z]))", r"\1", spaced)
    return tuple(part for word in re.findall(r"[^\W\d_]+", spaced) for part in _parts(word))


def _parts(word: str) -> tuple[str, ...]:
    """The words that are run together in "startstationname", "idvisit" or "hadmid"."""
    if word in _KNOWN or len(word) > 40:
        return (word,)
    splits: dict[int, tuple[str, ...]] = {0: ()}
    for end in range(2, len(word) + 1):
        if starts := [at for at in splits if at < end - 1 and word[at:end] in _KNOWN]:
            splits[end] = (*splits[starts[0]], word[starts[0] : end])
    ending = re.fullmatch(r"(.{3,})(id|time|date|name|duration)", word)
    return splits.get(len(word)) or (ending.groups() if ending else (word,))


def role(name: Hashable) -> str | None:
    """What a column of this name holds, if the name is a usual one."""
    found = {_ROLES.get(word) for word in words_of(name)}
    return next((role for role in _ROLES.values() if role in found), None)


def stem(name: Hashable) -> tuple[str, ...]:
    """The thing that a column names: "station" in "start_station_id" and "End Station Name"."""
    sides = "source", "target", "previous", "current", "next"
    plain = (word for word in words_of(name) if word not in _NAMING and word not in SIDES)
    return tuple(word for word in plain if _ROLES.get(word) not in sides)


def subject(name: Hashable) -> tuple[str, ...]:
    """The words of a name, but for those such as "id" and "name"."""
    return tuple(word for word in words_of(name) if word not in _NAMING)


def is_id(name: Hashable) -> bool:
    return any(_NAMING.get(word) == "id" for word in words_of(name)[1:]) or role(name) == "id"


def is_usual_name(name: str) -> bool:
    words = words_of(name)
    known = bool(words) and all(word in _USUAL for word in words)
    return known or (words[-1:] == ("id",) and not re.search(r"\d", name))


def are_twins(first: Hashable, second: Hashable) -> bool:
    """Whether two names differ by no more than a number or a letter, as "node1" and "node2" do."""
    one, other = (re.sub(r"[\d\W_]+", "", str(name).lower()) for name in (first, second))
    return len(one) == len(other) and sum(map(str.__ne__, one, other)) <= 1


def known_words(name: Hashable) -> set[str]:
    return {word for word in words_of(name) if word in _KNOWN and len(word) > 1}


def by_number(name: str) -> str:
    """A key by which "part 2" comes before "part 10"."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def is_total(label: Hashable) -> bool:
    """Whether this is how spreadsheets and pandas name a row or a column of sums."""
    return bool(_TOTAL.fullmatch(str(label)))
