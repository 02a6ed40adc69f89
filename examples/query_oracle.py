"""Queries an oracle file with pyarrow and numpy alone: query_oracle.py FILE"""

import json
import sys

import numpy as np
import pyarrow as pa

size, days = 5e9, np.inf
gets, puts = {"aws:us-east-1": 40.0, "aws:us-west-2": 25.0}, {"aws:us-east-1": 1.0}

table = pa.ipc.open_file(pa.memory_map(sys.argv[1])).read_all()
columns, scenario = (json.loads(table.schema.metadata[b"skyplumb." + key]) for key in (b"columns", b"scenario"))
planes = table["plane"].combine_chunks().values.to_numpy().reshape(len(table), -1)
signature = []
for c in columns:
    g, p, gb = gets.get(c.get("region"), 0), puts.get(c.get("region"), 0), size / 2**30
    billed = (max(size, c.get("min_size_bytes", 0)) + c.get("overhead_bytes", 0)) * max(1, c.get("min_days", 0) / days)
    value = dict(storage=billed / 2**30, object=1, puts=sum(puts.values()), gets=g, read_gb=g * gb, write_gb=p * gb)
    signature.append(value[c["kind"]])
best = (costs := planes @ signature).argmin()
print(costs[best], "+".join(scenario["stores"][i]["name"] for i in table["stores"][best].as_py()))
