"""Run by the test suite: known_answers_over_grpc.py ADDRESS FOLDER JOBS. It knows the service by reflection alone."""

import csv
import json
import math
import sys
from pathlib import Path

import grpc
from google.protobuf import descriptor_pool, json_format, message_factory
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

address, folder, jobs = sys.argv[1:]
channel = grpc.insecure_channel(address, options=[("grpc.enable_http_proxy", 0)])
pool = descriptor_pool.DescriptorPool(ProtoReflectionDescriptorDatabase(channel))
method = pool.FindServiceByName("skyplumb.v1.Oracle").methods_by_name["Place"]
Request, Response = (message_factory.GetMessageClass(side) for side in (method.input_type, method.output_type))
place = channel.unary_unary("/skyplumb.v1.Oracle/Place", Request.SerializeToString, Response.FromString)

agreed = 0
for oracle, workloads in json.loads(jobs).items():
    for workload, expected in workloads.items():
        objects = {}
        for row in csv.DictReader((Path(folder) / workload).read_text().splitlines()):
            name, size = row.pop("object"), int(row.pop("size_bytes"))
            objects.setdefault(name, {"name": name, "size_bytes": size, "access": []})["access"].append(row)
        request = {"oracle": oracle, "objects": [objects[name] for name, _ in expected]}
        reply = place(json_format.ParseDict(request, Request()), timeout=30)
        for placement, (name, usd) in zip(reply.placements, expected, strict=True):
            assert math.isclose(placement.monthly_usd, usd, rel_tol=1e-9), (oracle, workload, name, placement)
            agreed += 1
print(agreed, "costs agree")
