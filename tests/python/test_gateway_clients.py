"""Real clients on their defaults, through the gateway to moto."""

import os
import random
import ssl
import subprocess
import sys
import urllib.error
import urllib.request

import local_s3
import pyarrow as pa
import pyarrow.fs
import pyarrow.parquet as pq
import pytest
from botocore.config import Config
from botocore.exceptions import ClientError
from local_s3 import ACCESS_KEY, BUCKET, SECRET_KEY

MIB = 2**20
BIG = random.Random(0).randbytes(19 * MIB + 5)


@pytest.fixture(scope="module")
def origin():
    with local_s3.moto() as url:
        yield url


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    files = folder / "cert.pem", folder / "key.pem"
    subject = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    run("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-out", files[0], "-keyout", files[1], *subject)
    return files


@pytest.fixture(params=["http", "https"])
def url(request, origin, certificate, tmp_path, monkeypatch):
    """Over TLS, AWS's clients send chunked bodies with trailers."""
    tls = ["--tls-cert", certificate[0], "--tls-key", certificate[1]] if request.param == "https" else []
    with local_s3.gateway(origin, tmp_path / "state", *tls) as gateway:
        monkeypatch.setenv("AWS_CA_BUNDLE", str(certificate[0]))
        yield gateway.url


def run(*command):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def code_of(call, **arguments):
    with pytest.raises(ClientError) as caught:
        call(Bucket=BUCKET, **arguments)
    return caught.value.response["Error"]["Code"]


def body(s3, key, **arguments):
    return s3.get_object(Bucket=BUCKET, Key=key, **arguments)["Body"].read()


def described(reply):
    return {name: value for name, value in reply.items() if name not in ("ResponseMetadata", "Body", "AcceptRanges")}


def test_boto3_gets_what_the_origin_would_give(url, origin):
    s3, direct = local_s3.client(url), local_s3.client(origin)
    keys = ["odd/a+b c", "odd/é%20?#&=", "odd/a//b", "odd/dir/", "odd/<&>"]
    for key, algorithm in zip(keys, ["CRC32", "SHA1", "SHA256", "CRC32", "CRC32"], strict=True):
        extras = {"ContentType": "text/x-odd", "Metadata": {"who": "me"}, "ContentEncoding": "gzip"}
        file_name = {"ContentDisposition": 'inline; filename="résumé"'}
        written = s3.put_object(
            Bucket=BUCKET, Key=key, Body=key.encode(), ChecksumAlgorithm=algorithm, **extras, **file_name
        )
        theirs = described(direct.get_object(Bucket=BUCKET, Key=key))
        assert theirs.items() >= {"ETag": written["ETag"], **extras}.items()
        for _ in range(2):
            assert described(s3.get_object(Bucket=BUCKET, Key=key)) == theirs
            assert (body(s3, key), body(s3, key, Range="bytes=1-2")) == (key.encode(), b"dd")
        assert code_of(s3.get_object, Key=key, IfNoneMatch=written["ETag"]) == "304"
        assert code_of(s3.get_object, Key=key, IfMatch='"x"') == "PreconditionFailed"
    for listing in ("list_objects", "list_objects_v2"):
        pages = s3.get_paginator(listing).paginate(Bucket=BUCKET, Prefix="odd/", PaginationConfig={"PageSize": 2})
        assert list(pages.search("Contents[].Key")) == sorted(keys)

    s3.copy_object(Bucket=BUCKET, Key=keys[0], CopySource={"Bucket": BUCKET, "Key": keys[1]})
    assert body(s3, keys[0]) == keys[1].encode()
    s3.delete_object(Bucket=BUCKET, Key=keys[0])
    s3.delete_objects(Bucket=BUCKET, Delete={"Objects": [{"Key": key} for key in keys[1:]]})
    assert {code_of(s3.get_object, Key=key) for key in keys} == {"NoSuchKey"}
    assert code_of(s3.head_object, Key=keys[0]) == "404"
    assert code_of(s3.get_bucket_policy) == "NotImplemented"
    assert [bucket["Name"] for bucket in s3.list_buckets()["Buckets"]] == [BUCKET]
    assert s3.head_bucket(Bucket=BUCKET)["ResponseMetadata"]["HTTPStatusCode"] == 200


def test_boto3_uploads_and_copies_in_parts(url, origin, tmp_path):
    s3 = local_s3.client(url)
    for version in (BIG, BIG[::-1]):
        (tmp_path / "up").write_bytes(version)
        s3.upload_file(tmp_path / "up", BUCKET, "big")
        s3.copy({"Bucket": BUCKET, "Key": "big"}, BUCKET, "big-copy")
        s3.download_file(BUCKET, "big-copy", tmp_path / "down")
        assert (tmp_path / "down").read_bytes() == body(s3, "big") == body(local_s3.client(origin), "big") == version
    upload = {
        "Bucket": BUCKET,
        "Key": "big",
        "UploadId": s3.create_multipart_upload(Bucket=BUCKET, Key="big")["UploadId"],
    }
    part = s3.upload_part(**upload, PartNumber=1, Body=b"abc")
    assert s3.list_parts(**upload)["Parts"][0]["ETag"] == part["ETag"]
    assert [own["UploadId"] for own in s3.list_multipart_uploads(Bucket=BUCKET)["Uploads"]] == [upload["UploadId"]]
    s3.abort_multipart_upload(**upload)
    assert body(s3, "big") == BIG[::-1]


@pytest.mark.parametrize("version", [None, "s3v4"])
def test_presigned_urls_work_until_they_expire(url, certificate, version):
    s3, context = (
        local_s3.client(url, config=Config(signature_version=version)),
        ssl.create_default_context(cafile=certificate[0]),
    )

    def use(call, data=None, seconds=60, change=lambda address: address):
        address = change(s3.generate_presigned_url(call, {"Bucket": BUCKET, "Key": "pre signed+"}, ExpiresIn=seconds))
        request = urllib.request.Request(address, data, {"Content-Type": ""} if data else {}, method=call[:3].upper())
        try:
            with urllib.request.urlopen(request, timeout=30, context=context) as reply:
                return reply.read()
        except urllib.error.HTTPError as error:
            return error.code

    use("put_object", b"hello")
    assert use("get_object") == b"hello"
    assert use("get_object", change=lambda address: address.replace("pre%20", "post%20")) == 403
    assert use("get_object", seconds=-5) in (400, 403)


def folder_of_files(path):
    (path / "deep").mkdir(parents=True)
    files = {"big": BIG, "deep/a b+c.txt": b"small", "empty": b""}
    for name, content in files.items():
        (path / name).write_bytes(content)
    return files


def contents(path):
    return {str(file.relative_to(path)): file.read_bytes() for file in path.rglob("*") if file.is_file()}


def test_the_aws_cli_syncs_both_ways(url, tmp_path):
    aws, files = [sys.executable, "-m", "awscli", "--endpoint-url", url, "s3"], folder_of_files(tmp_path / "up")
    run(*aws, "sync", tmp_path / "up", f"s3://{BUCKET}/cli")
    run(*aws, "mv", "--recursive", f"s3://{BUCKET}/cli", f"s3://{BUCKET}/moved")
    run(*aws, "sync", f"s3://{BUCKET}/moved", tmp_path / "down")
    assert contents(tmp_path / "down") == files
    run(*aws, "rm", "--recursive", f"s3://{BUCKET}/moved")
    assert "moved" not in run(*aws, "ls", f"s3://{BUCKET}") and BUCKET in run(*aws, "ls")


def test_rclone_copies_checks_and_deletes(url, certificate, tmp_path, monkeypatch):
    monkeypatch.delenv("AWS_CA_BUNDLE")
    keys = f"access_key_id={ACCESS_KEY},secret_access_key={SECRET_KEY}"
    remote, files = f':s3,provider=Other,{keys},endpoint="{url}":{BUCKET}/rclone', folder_of_files(tmp_path / "up")
    rclone = ["rclone", "--config", os.devnull, "--ca-cert", certificate[0], "--retries", 1]
    run(*rclone, "copy", tmp_path / "up", remote)
    run(*rclone, "check", tmp_path / "up", remote)
    run(*rclone, "copy", remote, tmp_path / "down")
    assert contents(tmp_path / "down") == files
    run(*rclone, "delete", remote)
    assert run(*rclone, "ls", remote) == ""


def test_pyarrow_reads_parquet_from_a_cache_in_a_bucket(origin, tmp_path):
    table = pa.table({"id": range(3_000_000), "half": [number / 2 for number in range(3_000_000)]})
    direct = local_s3.client(origin)
    direct.create_bucket(Bucket="packs")
    os.environ["SKYPLUMB_CACHE_AWS_ENDPOINT_URL"] = origin
    options = ["--cache", "s3://packs/here", "--region", "aws:eu-west-1", "--max-dram", 0, "--policy", "macaron"]
    with local_s3.gateway(origin, tmp_path, *options) as gateway:
        files = pyarrow.fs.S3FileSystem(
            access_key=ACCESS_KEY, secret_key=SECRET_KEY, region="us-east-1", endpoint_override=gateway.url
        )
        pq.write_table(table, f"{BUCKET}/table.parquet", filesystem=files, row_group_size=500_000)
        assert pq.read_table(f"{BUCKET}/table.parquet", filesystem=files).equals(table)
        fetched = gateway.metric("origin_bytes_total")
        assert pq.read_table(f"{BUCKET}/table.parquet", filesystem=files, columns=["half"]).equals(
            table.select(["half"])
        )
        assert (
            gateway.metric("origin_bytes_total")
            == fetched
            == direct.head_object(Bucket=BUCKET, Key="table.parquet")["ContentLength"]
        )
    assert direct.list_objects_v2(Bucket="packs", Prefix="here/skyplumb-")["KeyCount"] >= 1
