"""The formats, one file each, and the one list by which a file's format is picked."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from mlpr.io._delimited import read_text
from mlpr.io._formats import (
    adjlist,
    gml,
    graphml,
    hdf5,
    json_lines,
    matlab,
    matrix_market,
    metis,
    npy,
    octave,
    pajek,
    parquet,
    refused,
    sif,
    tensor_toolbox,
    workbook,
)
from mlpr.io._formats.text import decoded, opening_of
from mlpr.io._formats.variables import read_variables
from mlpr.io._options import Found, Options
from mlpr.io._source import Content
from mlpr.io._tables import declared_kind


class Format(NamedTuple):
    #: What `read` takes: the "content" or the whole "text", to give what it holds or None if it is
    #: of another format after all; or the bytes of "arrays", to give their `Variables`.
    takes: str
    #: Whether a file is of this format, given its content and its start as ASCII text. A format
    #: that is known but not read is refused here, by its name.
    sniff: Callable[[Content, bytes], object]
    read: Any = None


def _signed(module: Any) -> Format:
    return Format("text", lambda _, start: module.SIGNATURE.match(start), module.read)


def _named(suffix: str, read: Any) -> Format:
    return Format("text", lambda file, _: file.suffix == suffix, read)


_BY_SIGNATURE = (
    Format("content", lambda file, _: parquet.SIGNATURE.match(file.head), parquet.read),
    Format("content", lambda file, _: workbook.opens(file), workbook.read),
    Format("arrays", lambda file, _: file.head.startswith(npy.SIGNATURE), npy.load),
    Format("arrays", lambda file, _: file.head.startswith(npy.ARCHIVES), npy.load_archive),
    Format("arrays", lambda file, _: hdf5.opens(file.head), hdf5.load),
    Format("arrays", lambda file, _: matlab.opens(file.head, file.suffix), matlab.load),
    Format("refused", lambda file, _: refused.check_binary(file.head)),
    Format("octave", lambda _, start: octave.SIGNATURE.match(start), octave.load),
    *map(_signed, (matrix_market, tensor_toolbox, pajek, gml, graphml, adjlist)),
    Format("content", json_lines.opens, json_lines.read),
    Format("refused", lambda _, start: refused.check_text(start)),
)
#: These are weaker evidence than the caller's word that the file is a table.
_BY_NAME = (
    Format("refused", lambda file, _: refused.check_suffix(file.suffix)),
    _named(".adjlist", adjlist.read),
    _named(".sif", sif.read),
    _named(".metis", metis.read),
    _named(".graph", partial(metis.read_if_borne_out, named=True)),
    Format("text", lambda _, start: metis.may_open(start), metis.read_if_borne_out),
)


def read_any(content: Content, options: Options, several: bool) -> dict[str, Found]:
    """What a file holds, by the names of its arrays or under "". Only `several` allows more."""
    start, noted = opening_of(content.head, options.skip_rows), len(options.notes)
    is_table = declared_kind(options.but(directed=None, kind=None), "") or options.collapse_repeats
    is_table = is_table or options.id_column is not None or options.kind not in (None, "graph")
    for takes, sniff, read in _BY_SIGNATURE if is_table else _BY_SIGNATURE + _BY_NAME:
        if not sniff(content, start):
            continue
        if takes == "content":
            return {"": read(content, options)}
        if takes == "arrays":
            return read_variables(read(content.whole()), options, several)
        text = decoded(content.whole(), options)
        if takes == "octave" and not octave.is_table(stored := read(text), text, options):
            return read_variables(stored, options, several)
        if takes == "text" and (found := read(text, options)):
            return {"": found}
        del options.notes[noted:]
    if content.suffix == ".mtx" and options.kind is None:
        raise ValueError("it lacks the first line of a Matrix Market file, %%MatrixMarket ...")
    if options.var is not None:
        raise ValueError("it is text, so it has no arrays to choose from with var=NAME")
    return {"": read_text(content, options)}


def load_arrays(content: Content) -> dict[str, Any] | None:
    """The file's numeric arrays by name, or None if it is not a file of arrays."""
    start, data = opening_of(content.head, 0), content.whole()
    for takes, sniff, read in _BY_SIGNATURE:
        if takes in ("arrays", "octave", "refused") and sniff(content, start):
            return read(data if takes == "arrays" else decoded(data, Options())).arrays
    return None
