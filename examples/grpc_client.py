"""Asks `skyplumb serve` for a placement: grpc_client.py HOST:PORT

It needs `pip install grpcio grpcio-reflection`, and no generated code: the server describes itself.
"""

import sys

import grpc
from google.protobuf import descriptor_pool, json_format, message_factory
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

film = {
    "name": "film.mp4",
    "size_bytes": 4_000_000_000,
    "access": [{"region": "aws:us-east-1", "gets": 300}, {"region": "aws:us-west-2", "gets": 120}],
}

with grpc.insecure_channel(sys.argv[1], options=[("grpc.enable_http_proxy", 0)]) as channel:
    pool = descriptor_pool.DescriptorPool(ProtoReflectionDescriptorDatabase(channel))
    method = pool.FindServiceByName("skyplumb.v1.Oracle").methods_by_name["Place"]
    Request, Response = (message_factory.GetMessageClass(side) for side in (method.input_type, method.output_type))
    place = channel.unary_unary("/skyplumb.v1.Oracle/Place", Request.SerializeToString, Response.FromString)
    reply = place(json_format.ParseDict({"objects": [film]}, Request()), timeout=5)

for placement in reply.placements:
    print(f"{placement.name}: ${placement.monthly_usd:.2f} a month in {', '.join(placement.stores)}")
print(f"prices of {reply.price_date}, from oracle {reply.oracle} ({reply.checksum})")
