"""How a text is split into cells, as its first lines show."""

import itertools
import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from mlpr._tables.names import is_usual_name, role
from mlpr._tables.whole_paths import WRAPPED
from mlpr.io._options import Options

BLANKS = " \t"

_SAMPLE = 1 << 17
_NAMED = {"space": BLANKS, "whitespace": BLANKS, "tab": "\t", "\\t": "\t"}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|\.\d+)([eE][+-]?\d+)?(/\d+)?")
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
    #: The delimiter as the caller would give it.
    name: str
    #: The characters that start a comment.
    marks: str
    marks_are_given: bool
    #: What is done to each piece of the text before it is split.
    rewrites: list[Callable[[bytes], bytes]]
    #: Whether the rows end in the attributes of networkx, which have become weights.
    networkx: bool = False
    #: Whether a header stood above a rule, as a database prints it.
    is_ruled: bool = False


def find_dialect(head: bytes, options: Options) -> Dialect:
    """The dialect of a text that starts with `head`, unless the options name it."""
    head, marks = without_footer(head), options.comments
    if marks is None:  # SPMF describes its items in lines of @
        marks = "#%@" if re.match(rb"\s*@(CONVERTED_FROM|ITEM=)", head) else "#%"
    if not marks.isascii():
        raise ValueError(f"comments must be ASCII characters, not {marks!r}")
    rewrites: list[Callable[[bytes], bytes]] = []
    if _BORDER.match(head.lstrip()):
        rewrites.append(partial(_BORDER.sub, b""))
    elif options.delimiter is None and (cutter := _column_cutter(head)):
        return Dialect("\t", "", options.comments or "", True, [cutter], is_ruled=True)
    is_ruled = bool(rewrites and re.match(rb"\s*+.*\n.*\n\+[-=]", head))
    if networkx := bool(_NETWORKX.match(head[:_SAMPLE].lstrip())):
        rewrites.append(_attribute_reader(head, options))
    for rewrite in rewrites:
        head = rewrite(head[:_SAMPLE])

    delimiter = options.delimiter or _delimiter_of(_sample(head, marks), options)
    delimiter = _NAMED.get(delimiter, delimiter)
    name = {BLANKS: "space", "\t": "tab"}.get(delimiter, delimiter)
    if delimiter in ("->", "=>", "-->", "→"):
        delimiter = "\t"
        rewrites.append(partial(re.compile(_ARROW.encode()).sub, b"\t"))
    if options.delimiter == "" or not re.fullmatch(r"[\t !#-/:-@\[-`{-~]+", delimiter):
        raise ValueError(
            f'delimiter must be punctuation, "tab" or "space", not {options.delimiter!r}'
        )
    if options.comments is None:
        marks = "".join(mark for mark in marks if mark not in delimiter)
    given = options.comments is not None
    return Dialect(delimiter, name, marks, given, rewrites, networkx, is_ruled)


def has_footer(text: bytes) -> bool:
    return bool(_FOOTER.search(text[-_FOOTER_BYTES:].replace(b"\r", b"")))


def without_footer(text: bytes) -> bytes:
    cut = text.find(b"\n", -_FOOTER_BYTES) + 1 if len(text) > _FOOTER_BYTES else 0
    return text[:cut] + _FOOTER.sub(b"", text[cut:]) if has_footer(text) else text


def _delimiter_of(lines: list[str], options: Options) -> str:
    """A tab stands for none, where whole paths are the only column."""
    if not lines or lines[0].strip() == options.path:
        return "\t"
    if options.kind != "graph" and _are_lists(lines):
        return "\t"
    if (mark := _common_mark([line.partition(" # ")[0] for line in lines])) != BLANKS:
        return mark
    arrows = 2 * sum(bool(re.search(_ARROW, line)) for line in lines[:200]) > len(lines[:200])
    is_named = role(lines[0]) == "path" and is_usual_name(lines[0]) and " " not in lines[0]
    is_named = is_named and 2 * sum(">" in line for line in lines) > len(lines) and not arrows
    if is_named or (options.path is not None and (arrows or " " not in lines[0])):
        return "\t"
    return "->" if arrows else BLANKS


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
        cut(head[: head.rfind(b"\n", 0, _SAMPLE) + 1])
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


def _sample(text: bytes, marks: str) -> list[str]:
    """The first lines of data, with their quoted cells masked."""
    start = next((x.start() for x in re.finditer(rb"\S.*", text) if chr(x[0][0]) not in marks), 0)
    head = text[start : start + _SAMPLE].decode(errors="ignore").split("\n")[:2000]
    lines = (line.strip(" ") for line in head)
    data = "\n".join(line for line in lines if line.strip() and line.lstrip()[0] not in marks)
    return re.sub(r'"(?<![^\s,;|]")[^"]*(?:""[^"]*)*"', "q", data).split("\n")


def _common_mark(lines: list[str]) -> str:
    """The first mark that is in the first line, and in three quarters as many as the commonest.

    Of marks that are about as common, the later is part of the cells, as in 1,5;2,5.
    """
    holding = {mark: sum(mark in line for line in lines) for mark in ("\t", ";", ",", "|", "::")}
    if not (most := max(holding.values())):
        return BLANKS
    common = [mark for mark in holding if holding[mark] >= 0.75 * most]
    mark = next((mark for mark in common if mark in lines[0]), common[0])
    counts = {own: {line.count(own) for line in lines} for own in common}
    has_one_comma = mark == ";" and len(counts[mark]) > 1 and counts.get(",") == {1}
    if has_one_comma and not re.search(r";[\d.]+,\d+$", lines[-1]):
        return ","  # whole paths and their counts
    others = [line for line in lines if mark not in line]
    cells = {cell.strip() for line in lines if mark in line for cell in line.split(mark)}
    if sum(" " in line and line not in cells for line in others) > holding[mark]:
        return BLANKS
    body = [line.split() for line in lines[len(lines) // 2 :]]  # clear of titles and headers
    if mark == "\t" and any(" " in cell for cell in cells):  # numbers, between tabs and spaces
        is_spaced = any(" " in line for line in lines[len(lines) // 2 :])
        are_numbers = all(_NUMBER.fullmatch(cell) for row in body for cell in row)
        return BLANKS if is_spaced and are_numbers else mark
    if mark == "\t" and (others or any("\t\t" in line.strip() for line in lines)):
        is_padded = len({len(line.split()) for line in lines}) == 1 or any(" " in x for x in others)
        return BLANKS if is_padded else mark
    if mark == "," and all(len(row) > 2 for row in body):
        with_comma = [cell for row in body for cell in row if "," in cell]
        if with_comma and all(re.fullmatch(r"-?\d+,\d+([eE][+-]?\d+)?", x) for x in with_comma):
            return BLANKS  # decimal commas
    return mark
