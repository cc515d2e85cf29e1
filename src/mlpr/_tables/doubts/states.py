"""Doubts about cells that are empty, and about labels that are not what they seem."""

import re
import unicodedata
from typing import Any

import numpy as np

from mlpr._tables.doubts.register import Answer, Finding, Findings, doubt
from mlpr._tables.infer.edges import is_record
from mlpr._tables.infer.steps import with_arrows
from mlpr._tables.names import GAP_SIGNS, GAP_WORDS, counted, is_total, quote
from mlpr._tables.reading import Reading
from mlpr._tables.table import ENOUGH, FEW_COLUMNS

#: So many labels stand for all. Above the second number, a search for twins would outlast reading.
_JUDGED, _MOST_COMPARED = 1000, 50_000
_KEEP = 'missing="" if it is a state'


def _texts(reading: Reading) -> list[str]:
    labels = reading.cells.labels
    return [label for label in labels[:: len(labels) // _JUDGED + 1] if type(label) is str]


@doubt("gaps", "missing", "the rows are no single trips")
def empty_cells(reading: Reading) -> Findings:
    """An empty cell where a state, an owner or a time is expected."""
    assert reading.gaps
    (column, rows), table = reading.gaps, reading.table
    where, count = reading.loaded.place()(int(rows.argmax())), int(rows.sum())
    what = f"{where} has nothing in column {column}"
    if not table.in_file:
        what = f"column {column} at {where} is missing"
    # Merged cells and pivot tables name each source or owner once, above its other rows.
    heads = column in (*reading.by, *reading.states[: reading.kind == "graph"])
    others = [other for other in reading.free if other not in reading.states]
    is_trip = reading.kind == "graph" and is_record(others)
    many = 3 * count > len(rows)
    if heads and not rows[0] and not column.recurs and len(rows) > ENOUGH and many >= is_trip:
        mend = "repeat the label above in such rows" + ', or pass missing="" to drop them' * (
            not many
        )
        yield Finding(f"{what}, as merged cells leave it: {mend}")
    elif is_trip:
        sentence = f'{what}; such trips are left out ({counted(count, "row")}): pass missing=""'
        yield Finding(sentence, Answer(missing=""), 2 * count > len(rows))
    else:
        drop = f"; or drop them, as by table.dropna(subset=[{column.name!r}])" * (not table.in_file)
        mend = f'pass missing="" to leave out such rows ({count:,} of {len(rows):,}){drop}'
        yield Finding(f"{what}: {mend}", Answer(missing=""))


@doubt("events edges paths", 'missing=""', "six digits or fewer are left")
def rounded_ids(reading: Reading) -> Findings:
    """Long ids that a spreadsheet or floating point has rounded, as `7.31402E+17` is."""
    for column in (*reading.by, *reading.states[:FEW_COLUMNS]):
        ids = set(
            column.filled if column in reading.by or len(reading.states) < 3 else column.glance
        )
        text = "\n".join(ids)
        short = re.findall(r"(?m)^\d(?:[.,]\d{1,5}[eE]\+?|[eE]\+)(?:1[1-9]|[2-9]\d)$", text)
        long = re.findall(r"(?m)^(?:\d[.,]\d+[eE]\+(?:1[5-9]|[2-9]\d)|\d{15}00+(?:\.0+)?)$", text)
        zeros = re.findall(r"(?m)^\d+\.\d*0$", text) if column in reading.by else []
        cut = [whole.rstrip("0").rstrip(".") for whole in zeros]
        if found := short or (len(long) == len(ids) > 2 and long) or ids.intersection(cut):
            yield Finding(
                f"ids such as {quote(min(found))} in column {column} have lost digits, as in a "
                "spreadsheet, so that they may have merged or parted: export or load them as "
                'text, or pass missing="" if they are right',
                sure=short and reading.table.in_file | (len(column.labels) > 1),
            )


@doubt(
    "edges paths visits",
    'missing=""',
    "it is a sign such as `#REF!`, or the other states of a table are numbers",
)
def spelt_gap(reading: Reading) -> Findings:
    """A state such as `NA`, `NULL`, `\\N` or `#REF!`, which may stand for an empty cell."""
    codes, labels, _ = reading.cells
    gaps = (GAP_WORDS | GAP_SIGNS).intersection(
        labels if _texts(reading) or labels[ENOUGH:] else ()
    )
    others = (
        [str(x) for x in labels[:: len(labels) // _JUDGED + 1] if x not in gaps] if gaps else []
    )
    numeric = len(labels) > ENOUGH and all(re.fullmatch(r"-?[\d.]+", label) for label in others)
    for gap in sorted(gaps):
        # NA is also Namibia and North America.
        if gap == "NA" and all(re.fullmatch("[A-Z]{2,5}", label) for label in others):
            continue
        sure = (numeric and reading.table.columns) or (gap in GAP_SIGNS and not gap.isalpha())
        here, few = codes == labels.index(gap), 2 if reading.kind == "graph" else 4
        if sure or (len(labels) > ENOUGH and (gap in GAP_SIGNS or np.count_nonzero(here) > few)):
            where = reading.cells.place(int(here.argmax())).removesuffix(": a cell")
            answer = Answer(missing=gap)
            ways = f"pass {answer} to leave it out, or {_KEEP}"
            yield Finding(f"{where}: {quote(gap)} may be an empty cell: {ways}", answer, sure)


@doubt("edges", 'missing=""')
def totals(reading: Reading) -> Findings:
    """A last edge such as `Total,Total`."""
    codes, labels, _ = reading.cells
    named = len(codes) >= 2 * ENOUGH and all(is_total(labels[code]) for code in codes[-2:])
    if named and not np.isin(codes[:-2], codes[-2:]).any():
        answer = Answer(missing=labels[codes[-2]])
        ways = f'pass {answer} to leave it out, or missing="" if it is an edge'
        yield Finding(f"the last row may hold totals: {ways}", answer)


@doubt("edges paths", 'missing=""')
def punctuation(reading: Reading) -> Findings:
    """Rows such as `(a, b)`, `a: b` or `7,<a,b,c>`, whose marks have become part of the labels."""
    (codes, labels, _), offsets = reading.cells, reading.offsets
    starts = np.arange(0, min(len(codes), 2 * _JUDGED) + 1, 2) if offsets is None else offsets
    starts = np.unique(starts[: _JUDGED + 1])
    ends: list[set[Any]] = [{labels[c] for c in codes[at]} for at in (starts[:-1], starts[1:] - 1)]
    if len(starts) > ENOUGH and ends[0].isdisjoint(ends[1]) and reading.table.columns:
        bare = [{str(label).strip(":;,()[]{}<>'\" ") for label in end} for end in ends]
        closed = all(re.fullmatch(r"[^<(\[{]*[>)\]}](\^\d+)?", str(label)) for label in ends[1])
        if 4 * len(bare[0] & bare[1]) > min(map(len, bare)) > 1 or (closed and len(ends[1]) > 1):
            first, last = (quote(min(end, key=str)) for end in ends)
            yield Finding(
                f"the rows start and end with labels such as {first} and {last}, whose punctuation "
                'keeps them apart from the others: remove it, or pass missing="" to keep it'
            )


@doubt("edges", 'missing=""')
def lists_of_nodes(reading: Reading) -> Findings:
    """Targets such as `b,c`, which are several nodes."""
    codes, labels, _ = reading.cells
    targets = {labels[code] for code in codes[1 : 2 * _JUDGED : 2].tolist()}
    lists = [label for label in targets if type(label) is str and re.search("[,;|]", label)]
    if len(codes) >= 2 * ENOUGH and 2 * len(lists) > len(targets):
        known = set(labels)
        lists = [label for label in lists if known.issuperset(re.split(" *[,;|] *", label))]
        if 2 * len(lists) > len(targets):
            yield Finding(
                f"lists of nodes, such as {quote(min(lists))}, have become nodes: write one edge a "
                'row, or pass missing="" if they are nodes'
            )


@doubt("paths", 'missing=""', "they come from one column of a table")
def paths_as_states(reading: Reading) -> Findings:
    """States such as `a>b>c`, which are whole paths."""
    some = _texts(reading)
    joined = [label for label in some if ">" in label or "→" in label]
    paths = [path for label in joined if len(path := re.split(r" *(?:[-=]*>|→) *", label)) > 2]
    later = {state for path in paths for state in path[1:]}
    if 4 * len(paths) > len(some) and any(path[0] in later for path in paths):
        yield Finding(
            f"whole paths, such as {quote('>'.join(paths[0]))}, have become states: name their "
            'column with path=COLUMN, or pass missing="" if they are states',
            sure=reading.table.columns and len(with_arrows(reading.states)) < 2,
        )


@doubt("edges paths visits", "", False)
def misspelt_label(reading: Reading) -> Findings:
    """In a table, `Park` beside `park`, `2204.1` beside `2204.10`, or two labels in one."""
    codes, labels, place = reading.cells
    if not reading.table.columns or len(labels) > _MOST_COMPARED or not _texts(reading):
        return
    texts, seen = list(map(str, labels)), dict[str, int]()
    joined, known = "\0".join(texts) + "\0", set(texts)
    plain = unicodedata.normalize("NFKC", joined).casefold()
    plain = re.sub(r"( #[^\0]*| +|[.,;]|\.0+)\0 *", "\0", plain)
    keys = re.sub(r"(\.\d*[1-9])0+\0", "\\1\0", plain).lstrip(" ").split("\0")[:-1]
    has_twins = len(set(keys)) < len(keys) == len(texts)
    for code, text in enumerate(texts) if has_twins or re.search(r"[\n,;|\t ]", joined) else ():
        parts = re.split(r" *[,;|\t] *| +", text) if re.search(r"[,;|\t ]", text) else ()
        key = keys[code] if has_twins and (len(text) > 2 or text.isdecimal()) else text
        if "\n" in text:
            what = "is one state, though it spans lines; is a quotation mark astray?"
        elif len(parts) > 1 + (" " in text) and known.issuperset(parts):
            what = "is one state, though its parts are states too; is the delimiter right?"
        elif (twin := seen.setdefault(key, code)) != code:
            what = f"and {quote(labels[twin])} are read as two different states"
            if np.count_nonzero(codes == twin) < np.count_nonzero(codes == code):
                code, what = twin, what.replace(quote(labels[twin]), quote(labels[code]), 1)
        else:
            continue
        where = place(int(np.argmax(codes == code))).removesuffix(": a cell")
        yield Finding(f"{where}: {quote(labels[code])} {what}")
        return
