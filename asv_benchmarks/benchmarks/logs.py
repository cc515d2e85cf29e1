"""The fastest scripts that we know from a log to its ranking.

Run ``python -m benchmarks.logs duckdb|pyarrow FILE`` on a log with the columns `NAMES`.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow

from . import baselines

NAMES = ["session_id", "url", "timestamp"]


def by_duckdb(file):
    import duckdb

    query = f"select hash(session_id), hash(url), epoch_ms(timestamp::timestamp) from '{file}'"
    owners, pages, times = duckdb.sql(query).fetchnumpy().values()
    owners &= np.uint64(2**63 - 1 >> len(owners).bit_length())  # to leave room for a row's number
    hashes = pyarrow.Array.from_buffers(
        pyarrow.uint64(), len(pages), [None, pyarrow.py_buffer(pages)]
    )
    return owners, baselines.codes_of(pyarrow.chunked_array([hashes])), times


def by_pyarrow(file):
    from pyarrow import csv, json, parquet

    schema = pyarrow.schema(zip(NAMES, ["string", "string", pyarrow.timestamp("ms")], strict=True))
    if file.endswith("parquet"):
        table = parquet.ParquetFile(file).read(NAMES)
    elif file.endswith("jsonl"):
        parsing = json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
        table = json.read_json(file, parse_options=parsing)
    else:
        converting = csv.ConvertOptions(include_columns=NAMES, column_types=schema)
        table = csv.read_csv(file, convert_options=converting)
    with ThreadPoolExecutor(2) as threads:
        owners, pages = threads.map(baselines.codes_of, [table["session_id"], table["url"]])
    return owners, pages, baselines.numbers_of(table["timestamp"].combine_chunks(), np.int64)


def ranking(read, file):
    return baselines.multilinear(*baselines.chains_of_events(*read(file)))()


if __name__ == "__main__":
    library, file = sys.argv[1:]
    np.save(sys.stdout.buffer, ranking({"duckdb": by_duckdb, "pyarrow": by_pyarrow}[library], file))
