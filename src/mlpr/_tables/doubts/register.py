"""The register of doubts, and how they are told.

A doubt is skipped if one of its own keywords is given, and its test never looks at those of
another, so a keyword settles its own question only.
"""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from mlpr._runtime.checks import ReadingWarning, warn

Found = TypeVar("Found")

#: The keywords whose values add up, and the most questions that one message asks.
_REPEATED, _MOST_QUESTIONS = ("ignore", "missing"), 8


def listed(values: Any) -> list[Any]:
    return [] if values is None else [*values] if isinstance(values, list | tuple) else [values]


class Answer(dict[str, Any]):
    """Keywords that settle a doubt. It prints as messages spell them: ``source="a" target=2``."""

    def __str__(self) -> str:
        return " ".join(
            f'{name}="{value}"' if type(value) is str and '"' not in value else f"{name}={value!r}"
            for name, values in self.items()
            for value in (values if isinstance(values, list) else [values])
        )


class Finding(NamedTuple):
    #: What was seen, and the ways on.
    sentence: str
    #: The likeliest of them, if keywords can say it and it is not the present reading.
    answer: Answer | None = None
    #: Whether the condition holds under which the doubt stops.
    sure: Any = True
    #: The doubt's name, once it is told.
    name: str = ""


Findings = Iterator[Finding]


class Doubt(NamedTuple):
    #: When it is tested, or "" if a parser comes upon it.
    stage: str
    #: What the manual says of it.
    about: str
    #: Keywords; with ``=""``, only that value of one.
    settled_by: tuple[str, ...]
    #: True, False for a warning, or the condition.
    stops: bool | str
    test: Callable[[Any], Iterable[Finding]] | None = None


REGISTER: dict[str, Doubt] = {}
_heard: ContextVar[list[Finding] | None] = ContextVar("heard", default=None)


class Doubted(ValueError):
    """A reading that stopped, with its `findings`, and the keywords that answer them all."""

    findings: tuple[Finding, ...] = ()
    answer: Answer | None = None


def doubt(stages: str, settled_by: str = "", stops: bool | str = True) -> Any:
    """Register a test of a `Reading`. Its name and its docstring are those of the doubt."""

    def register(test: Any) -> Any:
        about = " ".join((test.__doc__ or "").split())
        entry = Doubt(stages, about, tuple(settled_by.split()), stops, test)
        REGISTER[test.__name__.replace("_", " ")] = entry
        return test

    return register


def review(reading: Any, stage: str) -> None:
    """Test the doubts of a stage that the caller has left open."""
    choices = reading.choices
    for name, entry in REGISTER.items():
        if stage not in entry.stage.split() or entry.test is None:
            continue
        given = [
            keyword
            for keyword in entry.settled_by
            if (value := getattr(choices, keyword.removesuffix('=""'))) is not None
            if "=" not in keyword or "" in (value if isinstance(value, set) else listed(value))
        ]
        # Where cells are empty, missing="" may have been meant for those alone.
        if not given or (given == ['missing=""'] and reading.gaps):
            for finding in entry.test(reading):
                tell(name, finding.sentence, finding.answer, finding.sure and not given)


def tell(name: str, sentence: str, answer: Answer | None = None, sure: Any = True) -> None:
    """Stop at a finding or warn of it, as the register says."""
    finding = Finding(sentence, answer, name=name)
    if REGISTER[name].stops and sure:
        error = Doubted(sentence)
        error.findings, error.answer = (finding,), answer
        raise error
    if (heard := _heard.get()) is None:
        warn(sentence, ReadingWarning)
    else:
        heard.append(finding)


@contextlib.contextmanager
def hearing() -> Iterator[list[Finding]]:
    """Collect the findings that would be warnings."""
    token = _heard.set(heard := list[Finding]())
    try:
        yield heard
    finally:
        _heard.reset(token)


def inquire(attempt: Callable[[Any, bool], Found], choices: Any) -> Found:
    """Return ``attempt(choices, False)``. If that stops, say at once all that is needed.

    To learn that, the likeliest answers are tried in rehearsals, which read only the first rows.
    """
    try:
        with hearing() as heard:
            return attempt(choices, False)
    except Doubted as error:
        heard.clear()  # they may come of a wrong guess
        _rehearse(error, attempt, choices)
        raise
    finally:
        for finding in heard:
            warn(finding.sentence, ReadingWarning)


def _rehearse(error: Doubted, attempt: Callable[[Any, bool], Any], choices: Any) -> None:
    findings, answer = [*error.findings], Answer()
    while (latest := findings[-1].answer) and len(findings) < _MOST_QUESTIONS:
        for name, value in latest.items():
            before = listed(answer.get(name, getattr(choices, name))) * (name in _REPEATED)
            answer[name] = [*dict.fromkeys(before + listed(value))] if before else value
        try:
            with hearing() as heard:
                attempt(choices.but(**answer), True)
        except Doubted as further:
            heard = [*further.findings]
            if heard[0] in findings:
                break
        except (ValueError, TypeError):
            break
        else:
            if not (heard := [found for found in heard if found.answer and found not in findings]):
                error.answer = answer
                keywords = ", ".join(f"{name}={value!r}" for name, value in answer.items())
                error.findings, whole = tuple(findings), f". With each first choice: {keywords}"
                error.args = (sentences_of(error) + whole * (len(findings) > 1),)
                return
        findings.append(heard[0])
    error.findings, error.answer = tuple(findings), None
    error.args = (sentences_of(error),)


def sentences_of(error: Doubted) -> str:
    return ". Then ".join(finding.sentence for finding in error.findings)


# What a parser comes upon, and tells by name.
for _name, _about, _settled_by, _stops in (
    ("code page", "Bytes that are not UTF-8, but read as Windows-1252.", "encoding", False),
    ("comments", "Comments that start as labels or rows do.", "comments", "labels start so too"),
    (
        "header",
        "A first row that may be a header or data.",
        "header",
        "it shares no label with the other rows",
    ),
    ("decimal mark", "`1,234`, or `1.234` among semicolons.", "decimal", True),
    ("year first", "Dates such as `24/03/31`, which may start with the year.", "day_first", True),
    ("short dates", "Times such as `310324` or `31.03`, ordered as numbers.", "", False),
    ("margins", "A cross table with a row or a column of totals.", "", True),
    ("small square", "A 3 × 3 array as edges.", "source", "it looks like a matrix"),
    ("keys", "Weights in a list that count as a multigraph's keys do.", "weights", "edges repeat"),
    ("older states", "Counts of coordinates with a column such as `older`.", "order", False),
    ("format", "What a [format](formats.md) leaves open.", "directed weights", False),
):
    REGISTER[_name] = Doubt("", _about, tuple(_settled_by.split()), _stops)
