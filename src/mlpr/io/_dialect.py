"""How a text is split into cells, as its first lines show."""

import itertools
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from mlpr._tables.names import is_usual_name, role
from mlpr._tables.paths import WRAPPED
from mlpr.io._options import Options

BLANKS = " \t"

_SAMPLE = 1 << 18
_NAMED = {"space": BLANKS, "whitespace": BLANKS, "tab": "\t", "\\t": "\t"}
_ONE_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|\.\d+)([eE][+-]?\d+)?(/\d+)?")
_ARROW = r"(?<! ) ++[-=]*+> +|(?<!-)-++>|=>|→"
_NETWORKX = re.compile(rb"(?:#.*\n)*+[^{\n]+[\t ,;|:]\{(?:'.*)?\} *(?:\n|$)")
_COUNT = rb"\d[\d,.]* (?i:row|record|zeile|ligne|fila|rig[ah]|linha)(?:[sne]|\(s\))?"
#: What the clients of databases print below a result.
_FOOTER = re.compile(
    rb'(?m)^[ \t"]*([(\[]%b( [^,;\t\n]*)?[)\]]|(Query OK, |Fetched |only showing top )%b.*'
    rb"|%b (selected|affected|returned|retrieved|fetched|produced|in set)(\.| \(.*|\. .*)?"
    rb"|(Completion time|Time taken|Run Time): .*\d.*|(Time|Elapsed|Total rows): [\d:.]+( ms.*)?"
    rb'|SQL> spool off)[ \t",;]*$' % (_COUNT, _COUNT, _COUNT)
)
_FOOTER_BYTES = 400
_BORDER = re.compile(rb"(?m)^\+[-=+]+\+ *$")
_RULED = re.compile(rb"\s*+.++\n(?=.*--)(-++(?: ++-++)++) *\n")


class Dialect(NamedTuple):
    delimiter: str
    #: The characters that start a comment.
    marks: str
    #: The comments above the first row, with their marks.
    preamble: list[str]
    #: What is done to each piece of the text before it is split.
    rewrites: list[Callable[[bytes], bytes]]
    #: Whether the rows end in the attributes of networkx, which have become weights.
    networkx: bool
    #: Whether a header stood above a rule, as a database prints it.
    is_ruled: bool


def find_dialect(head: bytes, options: Options) -> Dialect:
    """The dialect of a text that starts with `head`, unless the options name it."""
    rewrites: list[Callable[[bytes], bytes]] = [_without_footer]
    if _BORDER.match(head.lstrip()):
        rewrites.append(partial(_BORDER.sub, b""))
    elif options.delimiter is None and (cutter := _column_cutter(head)):
        return Dialect("\t", options.comments or "", [], [*rewrites, cutter], False, True)
    is_ruled = len(rewrites) > 1 and bool(re.match(rb"\s*+.*\n.*\n\+[-=]", head))
    marks = options.comments
    if marks is None:  # SPMF describes its items in lines of @
        marks = "#%@" if re.match(rb"\s*@(CONVERTED_FROM|ITEM=)", head) else "#%"
    if not marks.isascii():
        raise ValueError(f"comments must be ASCII characters, not {marks!r}")
    if networkx := bool(_NETWORKX.match(head[:_SAMPLE].lstrip())):
        rewrites.append(_attribute_reader(head, options))
    for rewrite in rewrites:
        head = rewrite(head[:_SAMPLE] if networkx else head)

    preamble, sample = _sample(head, marks)
    delimiter = options.delimiter or _find_delimiter(sample)
    if options.delimiter is None and sample and sample[0].strip() == options.path:
        delimiter = "\t"  # the header names no other column
    elif options.delimiter is None and options.kind != "graph" and _are_lists(sample):
        delimiter = "\t"
    elif options.delimiter is None and delimiter == BLANKS and sample:
        arrows = 2 * sum(map(_has_arrow, sample)) > len(sample)
        is_named = role(sample[0]) == "path" and is_usual_name(sample[0]) and " " not in sample[0]
        is_named = is_named and 2 * sum(">" in line for line in sample) > len(sample) and not arrows
        if is_named or (options.path is not None and (arrows or " " not in sample[0])):
            delimiter = "\t"  # the paths are the only column
        elif arrows:
            delimiter = "->"
    delimiter = _NAMED.get(delimiter, delimiter)
    spelt = {BLANKS: "space", "\t": "tab"}.get(delimiter, delimiter)
    options.decided["delimiter"] = spelt
    if delimiter in ("->", "=>", "-->", "→"):
        delimiter = "\t"
        rewrites.append(partial(re.compile(_ARROW.encode()).sub, b"\t"))
    if options.delimiter == "" or not re.fullmatch(r"[\t !#-/:-@\[-`{-~]+", delimiter):
        raise ValueError(
            f'delimiter must be punctuation, "tab" or "space", not {options.delimiter!r}'
        )
    if options.comments is None:
        marks = "".join(mark for mark in marks if mark not in delimiter)
    return Dialect(delimiter, marks, preamble, rewrites, networkx, is_ruled)


def _without_footer(piece: bytes) -> bytes:
    cut = piece.rfind(b"\n", 0, max(len(piece) - _FOOTER_BYTES, 0)) + 1
    return piece[:cut] + _FOOTER.sub(b"", piece[cut:]) if _FOOTER.search(piece, cut) else piece


def _are_lists(lines: list[str]) -> bool:
    """Whether each line is a list such as ``<a,b,c>``, and some are more than pairs."""
    return all(map(WRAPPED.fullmatch, lines)) and any(line.count(",") > 1 for line in lines)


def _column_cutter(head: bytes) -> Callable[[bytes], bytes] | None:
    """What puts tabs between columns of fixed width, if a rule below the header shows them."""
    if not (ruled := _RULED.match(head[:_SAMPLE])):
        return None
    rule = ruled[1].decode()
    starts = [dashes.start() for dashes in re.finditer("-+", rule)]

    def cut(piece: bytes) -> bytes:
        lines = ["" if x.rstrip() == rule else x.rstrip() for x in piece.decode().split("\n")]
        for line in lines:
            if len(line) > len(rule) or any(line[at - 1 : at].strip() for at in starts[1:]):
                raise ValueError(f"the line {line!r:.60} does not fit the columns of the header")
        spans = list(itertools.pairwise([*starts, None]))
        return "\n".join("\t".join(line[a:b] for a, b in spans) for line in lines).encode()

    try:
        cut(_without_footer(head[: head.rfind(b"\n", 0, _SAMPLE) + 1]))
    except ValueError:
        return None
    return cut


def _attribute_reader(head: bytes, options: Options) -> Callable[[bytes], bytes]:
    """What turns ``a b {'weight': 2}`` into ``a b 2``; an edge without the attribute weighs 1."""
    name = str(options.weight_column or "weight")
    key = re.escape(repr("weight" if name.isdecimal() else name).encode())
    if not (name == "weight" or name.isdecimal() or re.search(key + b": ", head)):
        raise ValueError(f"none of the first edges has the attribute {name!r}")
    value = re.compile(key + rb": (?:np\.\w+\()?([^,)}]+)")

    def weight(attributes: re.Match[bytes]) -> bytes:
        return found[1] if (found := value.search(attributes[0])) else b"1"

    return partial(re.compile(rb"(?m)\{(?:'.*)?\} *$").sub, weight)


def _sample(text: bytes, marks: str) -> tuple[list[str], list[str]]:
    """The opening comments, and the first lines of data with their quoted cells masked."""
    start = 0
    preamble = []
    for line in re.finditer(rb"\S.*", text):
        start = line.start()
        if chr(text[start]) not in marks:
            break
        preamble.append(line[0].decode())
    head = text[start : start + _SAMPLE].decode(errors="ignore").split("\n")
    lines = (line.strip(" ") for line in head)
    data = "\n".join(line for line in lines if line.strip() and line.lstrip()[0] not in marks)
    masked = re.sub(r'(?<![^\s,;|])"[^"]*(?:""[^"]*)*"', "q", data)
    return preamble, masked.split("\n")[:2000]


def _has_arrow(line: str) -> bool:
    return re.search(_ARROW, line) is not None


def _find_delimiter(lines: list[str]) -> str:
    """The mark that most lines hold. Blanks come last, since labels have spaces in them."""
    lines = [line.partition(" # ")[0] for line in lines]
    if all("::" in line for line in lines) and not all(
        re.search(r"[\s,;|]", line) for line in lines
    ):
        return "::"
    holding = {mark: [line for line in lines if mark in line] for mark in "\t;,|"}
    most = max(map(len, holding.values()))
    if not most:
        return BLANKS
    # Of marks that are about as common, the later is part of the cells: 1,5;2,5.
    mark = next(mark for mark in holding if len(holding[mark]) >= 0.75 * most)
    others = [line for line in lines if mark not in line]
    pieces = {piece.strip() for line in holding[mark] for piece in line.split(mark)}
    if sum(" " in line and line not in pieces for line in others) > len(holding[mark]):
        return BLANKS

    if later := _regular_mark(lines, mark):
        return later

    body = [line.split() for line in lines[len(lines) // 2 :]]  # clear of titles and headers
    if mark == "\t":
        padded = any("\t\t" in line.strip() for line in lines) or others
        if any(" " in piece for piece in pieces):
            spaced = any(" " in line for line in lines[len(lines) // 2 :])
            if spaced and all(_ONE_NUMBER.fullmatch(cell) for row in body for cell in row):
                return BLANKS
        elif padded and (
            len({len(line.split()) for line in lines}) == 1 or any(" " in x for x in others)
        ):
            return BLANKS
    if mark == "," and all(len(row) > 2 for row in body):
        with_comma = [cell for row in body for cell in row if "," in cell]
        if with_comma and all(re.fullmatch(r"-?\d+,\d+([eE][+-]?\d+)?", x) for x in with_comma):
            return BLANKS  # decimal commas
    return mark


def _regular_mark(lines: list[str], mark: str) -> str | None:
    """The mark that gives every row the same width where `mark` does not: that is in the cells."""
    if len(lines) < 2 or len({line.count(mark) for line in lines}) == 1 or mark == "\t":
        return None
    for other in ",;|".replace(mark, ""):
        (count, rows), *_ = Counter(line.count(other) for line in lines).most_common()
        inner = re.compile(
            r"(?<![^;|]) *[-+]?[\d.]+,\d+(?![^;|])|, "
        )  # as in 1,5 or in Paris, Texas
        own = sum(len(inner.findall(line)) < count for line in lines) if other == "," else rows
        if count and rows == len(lines) and (2 * own > rows or mark not in lines[0]):
            return other
    return None
