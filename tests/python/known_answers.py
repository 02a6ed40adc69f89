"""Holds the installed package to the shared cases: known_answers.py SHARED PRICES. It needs only pyarrow."""

import csv
import math
import sys
from pathlib import Path

import pyarrow.csv

import skyplumb

S7 = "aws:us-east-1,aws:us-west-1,aws:eu-central-1,aws:eu-west-2,aws:ap-northeast-1,aws:ap-south-1,aws:sa-east-1"
REGIONS = {"C2": "aws:eu-*", "C3": "aws:*", "C5": "aws:*,azure:*", "C6": "*", "S7": S7}


def check(shared, prices):
    cases, latency = {}, shared / "data/skypie-2023/latency_41943040.csv"
    for *case, name, usd in list(csv.reader((shared / "cases/placement/expected.csv").open()))[1:]:
        cases.setdefault(tuple(case), {})[name] = float(usd)
    for (workload, scenario, replicas, distinct, slo), expected in cases.items():
        terms = {"prices": prices, "regions": REGIONS[scenario], "replicas": replicas, "distinct": distinct}
        terms |= {"latency": latency, "slo": slo} if slo else {}
        table = pyarrow.csv.read_csv(shared / "cases/placement" / workload)
        oracle = skyplumb.Oracle.build(planes=scenario in ("C2", "S7"), **terms)
        for placed in (oracle.place(table), skyplumb.place(table, **terms)):
            costs = {row["object"]: row["monthly_usd"] for row in placed.to_pylist()}
            assert all(math.isclose(costs[name], usd, rel_tol=1e-9) for name, usd in expected.items()), terms
    trace, places = (
        shared / "data/traces/cloudphysics.oracleGeneral.bin",
        {"origin": "aws:us-west-1:standard", "region": "aws:us-east-1"},
    )
    for capacity, misses in [("16MiB", 95_095), ("128MiB", 93_374), ("1GiB", 71_704)]:
        assert skyplumb.simulate(trace, **places, capacity=capacity, policy="lru", block_size="none")[
            "misses"
        ].to_pylist() == [misses]
    return sum(map(len, cases.values()))


if __name__ == "__main__":
    print(check(Path(sys.argv[1]), sys.argv[2]), "known costs hold with", skyplumb.__file__)
