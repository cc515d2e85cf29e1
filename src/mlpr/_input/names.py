"""What the usual names of columns mean."""

import re
from collections.abc import Hashable

__all__ = ["is_total", "is_usual_name", "loosely", "point_back", "quote", "role"]

#: The words of column names, by what the column holds. In a name with several, the first wins.
_ROLES = {
    "time": "time timestamp date datetime ts when unixts epoch",
    "weight": "weight weights count counts freq frequency value val prob probability",
    "source": "from source src origin start",
    "target": "to target dst dest destination end",
    "next": "next",
    "current": "current cur curr",
    "previous": "previous prev",
    "step": "step stop hop via leg first second third fourth then middle",
    "state": "state states place page location station event activity item url node label",
    "id": "id user session case trip customer visitor index key",
    "path": "path paths sequence route trajectory journey itinerary",
}
_ROLE_OF = {word: name for name, words in _ROLES.items() for word in words.split()}
#: Words that tell the ends of a link apart, but are too common in other columns to pick them.
_LINKS = dict.fromkeys(["citing", "citer", "follower", "sender", "caller", "referrer"], "source")
_LINKS |= dict.fromkeys(
    ["cited", "followee", "followed", "receiver", "recipient", "callee"], "target"
)
_FILLERS = {"name", "no", "number", "of", "unnamed", "column", "col", "rank", "type"}


def quote(word: Hashable) -> str:
    """A name or a cell as messages show it."""
    return repr(word[:37] + "..." if isinstance(word, str) and len(word) > 40 else word)


def loosely(name: Hashable) -> str:
    """A name without what differs between "User ID" and "user_id"."""
    return re.sub(r"[\s_-]+", " ", str(name).strip()).casefold()


def role(name: Hashable) -> str | None:
    """What a column of this name holds, if the name is a usual one."""
    found = {_ROLE_OF.get(word) for word in _words(name)}
    return next((name for name in _ROLES if name in found), None)


def is_usual_name(name: str) -> bool:
    words = _words(name)
    return bool(words) and all(word in _ROLE_OF or word in _FILLERS for word in words)


def point_back(first: Hashable, second: Hashable) -> bool:
    """Whether the names say that the second column links to the first, as in "cited,citing"."""
    ends = [{_LINKS.get(word) for word in _words(name)} - {None} for name in (first, second)]
    return ends == [{"target"}, {"source"}]


def is_total(label: Hashable) -> bool:
    """Whether this is how spreadsheets and pandas name a row or a column of sums."""
    return loosely(label).rstrip(":") in ("all", "sum", "total", "totals", "grand total")


def _words(name: Hashable) -> list[str]:
    text = name if isinstance(name, str) else ""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
