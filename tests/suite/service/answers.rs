//! Every form of request gives what `place` gives, or says what is wrong.

use futures_util::{TryStreamExt, stream};
use skyplumb_oracle_serve::proto::{
    DescribeOracleRequest, DriftRequest, Engine, ListOraclesRequest, Object, PlacePackedRequest, PlaceRequest,
};
use tonic::Code;

use super::*;
use crate::support::{HEADER, python, shared};

/// Objects with every optional field somewhere, and the same as a table.
fn varied() -> (Vec<Object>, String) {
    let mut objects: Vec<Object> = (0..9000).map(object).collect();
    let mut table = format!("{HEADER},bytes_read,count,lifetime_days\n");
    for (at, object) in objects.iter_mut().enumerate() {
        (object.count, object.lifetime_days) =
            ((at % 5 == 0).then_some(12.0), [None, Some(f64::INFINITY), None, Some(20.0), None][at / 7 % 5]);
        let (size, cell) =
            (object.size_bytes(), |value: Option<f64>| value.map(|value| value.to_string()).unwrap_or_default());
        for access in &mut object.access {
            access.bytes_read = (at % 11 == 0).then_some(access.gets * size / 50.0);
            let optional = [access.bytes_read, object.count, object.lifetime_days].map(cell).join(",");
            table += &format!("{},{size},{},{},{},{optional}\n", object.name, access.region, access.gets, access.puts);
        }
    }
    (objects, table)
}

#[test]
fn all_three_forms_give_what_place_gives() {
    let (sandbox, (objects, table)) = (with_us_oracle(), varied());
    let expected = sandbox.write("w.csv", table).place("w.csv --oracle us.oracle --show-engine");
    let checksum = sandbox.run("inspect us.oracle --format json").json()["checksum"].as_str().unwrap().to_owned();
    let (server, request) = (Server::start(&sandbox, "us.oracle"), request(objects, |_| {}));
    block_on(async {
        let mut client = client(&server).await;
        let unary = client.place(request.clone()).await.unwrap().into_inner();
        assert_eq!(
            (&*unary.oracle, &unary.checksum, &*unary.price_date, unary.placements.len()),
            ("us", &checksum, "2025-12-02", 9000)
        );
        for (found, row) in unary.placements.iter().zip(&expected) {
            let reads: Vec<_> = found.reads.iter().map(|read| format!("{}={}", read.region, read.store)).collect();
            let texts = [
                found.name.clone(),
                found.stores.join("+"),
                reads.join(" "),
                found.engine().as_str_name()[7..].to_lowercase(),
            ];
            assert_eq!(texts, ["object", "stores", "reads", "engine"].map(|column| row[column].as_str().unwrap()));
            let dollars = ["monthly", "storage", "requests", "transfer", "retrieval"]
                .map(|part| row[format!("{part}_usd")].as_f64().unwrap());
            assert_eq!(
                [found.monthly_usd, found.storage_usd, found.requests_usd, found.transfer_usd, found.retrieval_usd],
                dollars
            );
        }

        let batches = [request.clone(), batch(0), batch(1)].map(streamed);
        let replies: Vec<_> =
            client.place_stream(stream::iter(batches)).await.unwrap().into_inner().try_collect().await.unwrap();
        assert_eq!(
            replies.iter().map(|reply| reply.more).collect::<Vec<_>>(),
            [true, false, false, false],
            "the large batch takes two replies"
        );
        assert!(replies.iter().all(|reply| reply.checksum == checksum) && replies[2].placements.is_empty());
        assert!(replies[..2].iter().flat_map(|reply| &reply.placements).eq(&unary.placements));

        let columns = client.place_packed(packed(&request)).await.unwrap().into_inner();
        assert_eq!((&columns.checksum, columns.gap.len()), (&checksum, 0));
        let (mut stores, mut copies) =
            (columns.store.iter().map(|&at| &columns.store_names[at as usize]), columns.read_copy.iter());
        for (at, (found, object)) in unary.placements.iter().zip(&request.objects).enumerate() {
            assert_eq!(
                (columns.monthly_usd[at], columns.transfer_usd[at], columns.engine[at]),
                (found.monthly_usd, found.transfer_usd, found.engine)
            );
            assert!(stores.by_ref().take(columns.copies[at] as usize).eq(&found.stores));
            for (access, &copy) in object.access.iter().zip(&mut copies) {
                let read = found.reads.iter().find(|read| read.region == access.region);
                assert_eq!(read.map(|read| &read.store), copy.checked_sub(1).map(|at| &found.stores[usize::from(at)]));
            }
        }
    });
}

#[test]
fn place_through_a_server_writes_the_same_bytes() {
    let sandbox = with_us_oracle();
    sandbox
        .write("w.csv", varied().1)
        .run("build --regions aws:us-*,aws:eu-* --replicas 2..4 --no-planes -o wide.oracle")
        .ok();
    let server = Server::start(&sandbox, "us.oracle far=wide.oracle");
    let place = |options: String| sandbox.run(&format!("place w.csv --format csv --show-engine {options}"));
    for (local, remote, options) in [
        ("--oracle us.oracle", "--oracle us", ""),
        ("--oracle us.oracle", "--oracle us", "--engine scan --exclude aws:us-east-1 --pin aws:us-west-1:glacier-ir"),
        ("--oracle wide.oracle", "--oracle far", "--only aws:eu-* --work-limit 0 --on-limit gap"),
        ("", "", "--replicas 2 --allow restore"),
    ] {
        assert!(
            place(format!("{local} {options}")).ok()
                == place(format!("--server {} {remote} {options}", server.url())).ok(),
            "{options}"
        );
    }
    place(format!("--server {}", server.address)).refuses(&["name one of far, us"]);
    place(format!("--server {} --oracle uss", server.address)).refuses(&["the nearest is us"]);
    place(format!("--server {} --oracle far --engine scan", server.address)).refuses(&["no planes"]);
    let address = server.address.clone();
    drop(server);
    assert_eq!(place(format!("--server {address}")).says(&["cannot reach"]).status, Some(1));
}

#[test]
fn oracles_are_listed_and_described() {
    let sandbox = with_us_oracle();
    let server = Server::start(&sandbox, "us.oracle again=us.oracle");
    block_on(async {
        let mut client = client(&server).await;
        let listed = client.list_oracles(ListOraclesRequest::default()).await.unwrap().into_inner().oracles;
        assert_eq!(
            listed.iter().map(|oracle| (&*oracle.name, oracle.planes)).collect::<Vec<_>>(),
            [("again", 28), ("us", 28)]
        );
        let mut which = DescribeOracleRequest::default();
        which.oracle = "us".into();
        let described = client.describe_oracle(which).await.unwrap().into_inner();
        assert_eq!(
            (described.regions.len(), described.stores.len(), described.max_replicas, &*described.distinct),
            (4, 12, 2, "region")
        );

        // An object that nobody uses, and a name that repeats, are both fine.
        let idle = object(71);
        let mut request = request([idle.clone(), idle], |options| {
            (options.scenario_json, options.engine) = (described.scenario_json, Engine::Ilp.into())
        });
        request.objects[0].access.clear();
        let placed = client.place(request).await.unwrap().into_inner().placements;
        assert!(
            placed[0].stores[0].ends_with("glacier-ir")
                && placed[1].stores[0].ends_with("standard")
                && placed[1].engine() == Engine::Ilp
        );
    });
    sandbox.run("serve us.oracle us=us.oracle --listen 127.0.0.1:0").refuses(&["two oracles are called us"]);
    sandbox.run("serve us.oracle none.oracle --listen 127.0.0.1:0").refuses(&["cannot read none.oracle"]);
    assert_eq!(
        sandbox.run(&format!("serve us.oracle --listen {}", server.address)).says(&["cannot listen"]).status,
        Some(1)
    );
}

type Spoil<T> = fn(&mut T);

#[test]
fn bad_input_names_the_object_and_the_field() {
    let sandbox = with_us_oracle();
    let server = Server::start(&sandbox, "us.oracle");
    let rows: [(Spoil<PlaceRequest>, Code, &str); 17] = [
        (|r| r.objects[1].size_bytes = None, Code::InvalidArgument, "objects[1] (\"o1\"): size_bytes is missing"),
        (|r| r.objects[1].size_bytes = Some(-1.0), Code::InvalidArgument, "objects[1] (\"o1\"): size_bytes is -1"),
        (
            |r| r.objects[2].access[1].gets = f64::NAN,
            Code::InvalidArgument,
            "objects[2] (\"o2\"): access[1].gets is NaN",
        ),
        (|r| r.objects[2].access[0].puts = f64::INFINITY, Code::InvalidArgument, "access[0].puts is inf"),
        (
            |r| r.objects[0].access[0].bytes_read = Some(1.0),
            Code::InvalidArgument,
            "access[0].bytes_read is 1, but gets is 0",
        ),
        (
            |r| r.objects[1].access[1].region = "aws:us-esat-1".into(),
            Code::InvalidArgument,
            "access[1].region is \"aws:us-esat-1\"",
        ),
        (
            |r| r.objects[1].access[1].region = US[0].into(),
            Code::InvalidArgument,
            "objects[1] (\"o1\"): access[1].region repeats aws:us-west-2",
        ),
        (|r| r.objects[1].lifetime_days = Some(0.0), Code::InvalidArgument, "lifetime_days is 0"),
        (|r| r.objects = vec![Object::default(); 50_001], Code::InvalidArgument, "the limit is 50000"),
        (|r| r.objects = vec![Object::default(); 60_000], Code::InvalidArgument, "too many objects"),
        (|r| r.objects[0].access = vec![Access::default(); 1_200_001], Code::InvalidArgument, "too many rows"),
        (|r| r.objects[0].name = "x".repeat(17 << 20), Code::ResourceExhausted, "the limit is 16777216"),
        (|r| r.oracle = "é".repeat(100_000), Code::NotFound, "no oracle is called"),
        (|r| r.options.as_mut().unwrap().engine = 99, Code::InvalidArgument, "options.engine is 99"),
        (
            |r| r.options.as_mut().unwrap().exclude = vec!["aws:*".into()],
            Code::InvalidArgument,
            "every store is left out",
        ),
        (|r| r.options.as_mut().unwrap().work_limit = Some(u64::MAX), Code::InvalidArgument, "options.work_limit"),
        (|r| r.options.as_mut().unwrap().checksum = "old".into(), Code::FailedPrecondition, "has been replaced"),
    ];
    let columns: [(Spoil<PlacePackedRequest>, &str); 6] = [
        (|r| r.rows[0] = u32::MAX, "region has 6 entries, but rows adds up to"),
        (|r| r.count.truncate(1), "count has 1 entries, but size_bytes has 3"),
        (|r| r.region_names.truncate(2), "object 2, row 5: region is 2"),
        (
            |r| r.gets = [1.0, 1.0, -1.0, 1.0, 1.0, 1.0].into_iter().flat_map(f64::to_le_bytes).collect(),
            "object 1, row 2: gets is -1",
        ),
        (|r| r.puts.truncate(47), "puts has 5.875 entries"),
        (|r| r.region_names[3] = "mars".into(), "region_names[3] is \"mars\""),
    ];
    block_on(async {
        let mut client = client(&server).await;
        for (spoil, code, phrase) in rows {
            let mut request = batch(3);
            spoil(&mut request);
            let in_stream = async {
                client
                    .clone()
                    .place_stream(stream::iter([streamed(request.clone())]))
                    .await?
                    .into_inner()
                    .message()
                    .await
            };
            for status in [in_stream.await.unwrap_err(), client.place(request).await.unwrap_err()] {
                assert!(
                    status.code() == code && status.message().contains(phrase) && status.message().len() < 2000,
                    "{phrase}: {status}"
                );
            }
        }
        for (spoil, phrase) in columns {
            let mut request = packed(&batch(3));
            spoil(&mut request);
            let status = client.place_packed(request).await.unwrap_err();
            assert!(status.code() == Code::InvalidArgument && status.message().contains(phrase), "{phrase}: {status}");
        }
    });
    assert!(
        server.log().lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()),
        "every line of the log is JSON"
    );
    assert_eq!(server.metric("skyplumb_calls_total{method=\"PlacePacked\",code=\"INVALID_ARGUMENT\"}"), 6.0);
}

#[test]
fn the_python_example_needs_only_reflection() {
    let sandbox = with_us_oracle();
    let server = Server::start(&sandbox, "us.oracle");
    let printed = python(&[project("examples/grpc_client.py").as_ref(), server.address.as_ref()]);
    assert!(printed.contains("film.mp4: $0.17 a month in aws:us-east-1:standard, aws:us-west-2:standard"), "{printed}");
}

#[test]
fn a_stock_python_client_reproduces_the_known_costs() {
    let Some(shared) = shared("the known costs over gRPC") else { return };
    let sandbox = crate::known_answers::with_skypie_prices(&shared);
    let mut jobs = serde_json::Map::new();
    for (number, ((_, options), workloads)) in crate::known_answers::cases(&shared).into_iter().enumerate() {
        sandbox.run(&format!("build {options} --no-planes -o {number}.oracle")).ok();
        jobs.insert(number.to_string(), serde_json::json!(workloads));
    }
    let server = Server::start(&sandbox, &jobs.keys().map(|name| format!("{name}.oracle ")).collect::<String>());
    let (script, jobs) = (project("tests/known_answers_over_grpc.py"), serde_json::Value::from(jobs).to_string());
    let arguments =
        [script.as_ref(), server.address.as_ref(), shared.join("cases/placement").as_os_str(), jobs.as_ref()]
            .map(ToOwned::to_owned);
    assert_eq!(python(&arguments.each_ref().map(std::ffi::OsString::as_os_str)), "1120 costs agree\n");
}

#[test]
fn each_drift_point_is_confirmed_by_a_query_on_both_sides() {
    let sandbox = with_us_oracle();
    let (server, mut asked) = (Server::start(&sandbox, "us.oracle"), DriftRequest::default());
    asked.objects.extend((0..60).map(object));
    block_on(async {
        let (mut client, mut points) = (client(&server).await, 0);
        let reply = client.drift(asked.clone()).await.unwrap().into_inner();
        assert_eq!((&*reply.oracle, reply.drifts.len()), ("us", 60));
        for (object, drift) in asked.objects.iter().zip(reply.drifts) {
            let gets: f64 = object.access.iter().map(|access| access.gets).sum();
            for (axis, point) in
                [drift.fewer_reads, drift.more_reads, drift.smaller, drift.larger].into_iter().enumerate()
            {
                let Some(point) = point.filter(|_| gets > 0.0) else { continue };
                let varied = |step: f64| {
                    let (mut varied, value) =
                        (object.clone(), point.value * (1.0 + if axis % 2 == 1 { step } else { -step }));
                    match axis {
                        0 | 1 => varied.access.iter_mut().for_each(|access| access.gets *= value / gets),
                        _ => varied.size_bytes = Some(value),
                    }
                    varied
                };
                let sides = [-1e-4, 1e-4].map(varied);
                let free = client.place(request(sides.clone(), |_| {})).await.unwrap().into_inner().placements;
                let held = request(sides, |options| {
                    let stores = &drift.placement.as_ref().unwrap().stores;
                    (options.pin, options.only) = (stores.clone(), stores.clone());
                });
                let held = client.place(held).await.unwrap().into_inner().placements;
                assert!(
                    held[0].monthly_usd <= free[0].monthly_usd * (1.0 + 1e-8)
                        && held[1].monthly_usd > free[1].monthly_usd,
                    "{object:?} {axis}"
                );
                points += 1;
            }
        }
        assert!(points > 40, "{points}");
        asked.objects[3].size_bytes = Some(-1.0);
        assert_eq!(client.drift(asked).await.unwrap_err().code(), Code::InvalidArgument);
    });
}
