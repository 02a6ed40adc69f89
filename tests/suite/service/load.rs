//! Batching, overload, deadlines and shutdown.

use std::time::Duration;

use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use skyplumb_oracle_serve::proto::Engine;
use tonic::transport::Endpoint;
use tonic::{Code, Request};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use super::*;
use crate::support::eventually;

/// Work that takes milliseconds for each object.
fn slow(count: usize) -> PlaceRequest {
    request((0..count).map(object), |options| options.set_engine(Engine::Ilp))
}

#[test]
fn small_requests_are_joined_but_a_lone_one_is_not_held() {
    let sandbox = with_us_oracle();
    let server = Server::start(&sandbox, "us.oracle --threads 1");
    let joined =
        || [server.metric("skyplumb_requests_per_batch_sum"), server.metric("skyplumb_requests_per_batch_count")];
    block_on(async {
        let mut client = client(&server).await;
        let expected = client.place(batch(300)).await.unwrap().into_inner().placements;
        client.place(batch(1)).await.unwrap();
        assert_eq!(joined(), [1.0, 1.0]);

        // While the one thread is kept busy, small requests pile up. Every tenth is bad.
        let (mut other, client) = (client.clone(), &client);
        let busy = tokio::spawn(async move { other.place(slow(20_000)).await });
        eventually("the slow request is under way", || {
            (server.metric("skyplumb_objects_total{engine=\"ilp\"}") > 0.0).then_some(())
        });
        let single = |at: usize| async move {
            let mut request = request([object(at)], |_| {});
            request.objects[0].size_bytes.take_if(|_| at % 10 == 9);
            client.clone().place(request).await
        };
        for (at, outcome) in join_all((0..300).map(single)).await.into_iter().enumerate() {
            let outcome = outcome.map(|reply| reply.into_inner().placements).map_err(|status| status.code());
            assert_eq!(outcome, if at % 10 == 9 { Err(Code::InvalidArgument) } else { Ok(vec![expected[at].clone()]) });
        }
        assert!(!busy.is_finished(), "small requests should not wait for a large one to end");
        assert!(joined()[0] == 301.0 && joined()[1] < 150.0, "{:?}", joined());
    });
}

#[test]
fn tenfold_overload_is_refused_in_flat_memory_and_passes() {
    // Four of these requests fit in the queue, so forty callers are ten times what it can take.
    let (sandbox, request) = (with_us_oracle(), packed(&batch(20_000)));
    let server = Server::start(&sandbox, "us.oracle --max-queue 8MiB --threads 1");
    block_on(async {
        let expected = client(&server).await.place_packed(request.clone()).await.unwrap().into_inner();
        let caller = |_| async {
            let (mut client, mut refused) = (client(&server).await, 0);
            for _ in 0..10 {
                match client.place_packed(request.clone()).await {
                    Ok(reply) => assert!(*reply.get_ref() == expected),
                    Err(status)
                        if status.code() == Code::ResourceExhausted && status.message().contains("overloaded") =>
                    {
                        refused += 1
                    }
                    Err(status) => panic!("{status}"),
                }
            }
            refused
        };
        assert_eq!(join_all((0..2).map(caller)).await, [0, 0]);
        let at_capacity = server.peak_mib();
        let refused: usize = join_all((0..40).map(caller)).await.into_iter().sum();
        assert!((100..400).contains(&refused), "{refused} of 400 were refused");
        // Buffering every caller's request once, and decoding it, would take 140 MiB.
        assert!(server.peak_mib() < at_capacity + 80.0, "from {at_capacity} MiB to {}", server.peak_mib());
        eventually("the queue is empty", || (server.metric("skyplumb_queued_bytes") == 0.0).then_some(()));
        assert_eq!(join_all((0..2).map(caller)).await, [0, 0]);
    });
}

#[test]
fn deadlines_and_cancellation_stop_the_work() {
    let sandbox = with_us_oracle();
    let server = Server::start(&sandbox, "us.oracle --threads 1");
    let placed = || server.metric("skyplumb_objects_total{engine=\"ilp\"}");
    block_on(async {
        let client = client(&server).await;
        // The one thread takes tasks in order, so once a later request is answered, no more can follow.
        let assert_stopped = async |code: &str| {
            eventually("the call has ended", || {
                (server.metric(&format!("skyplumb_calls_total{{method={code}")) > 0.0).then_some(())
            });
            client.clone().place(batch(1)).await.unwrap();
            let before = placed();
            tokio::time::sleep(Duration::from_millis(300)).await;
            assert_eq!((placed(), server.metric("skyplumb_queued_bytes")), (before, 0.0));
        };
        let abandoned =
            tokio::time::timeout(Duration::from_millis(500), async { client.clone().place(slow(50_000)).await }).await;
        assert!(abandoned.is_err());
        assert_stopped("\"Place\",code=\"CANCELLED\"").await;

        let mut hurried = Request::new(stream::iter([streamed(slow(50_000))]));
        hurried.set_timeout(Duration::from_millis(500));
        let mut replies = client.clone().place_stream(hurried).await.unwrap().into_inner();
        assert_eq!(replies.message().await.unwrap_err().code(), Code::DeadlineExceeded);
        assert_stopped("\"PlaceStream\",code=\"DEADLINE_EXCEEDED\"").await;

        let mut hurried = Request::new(packed(&slow(50_000)));
        hurried.set_timeout(Duration::from_millis(500));
        client.clone().place_packed(hurried).await.unwrap_err();
        assert_stopped("\"PlacePacked\"").await;
        assert!((1.0..20_000.0).contains(&placed()));
    });
}

#[test]
fn sigterm_finishes_open_calls_and_exits_0_with_streams_open() {
    let sandbox = with_us_oracle();
    let mut server = Server::start(&sandbox, "us.oracle --drain-seconds 6");
    block_on(async {
        let mut client = client(&server).await;
        let mut health = HealthClient::new(Endpoint::from_shared(server.url()).unwrap().connect().await.unwrap());
        let mut watch = health.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
        assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
        let never_ending = stream::iter([streamed(batch(1))]).chain(stream::pending());
        let mut replies = client.place_stream(never_ending).await.unwrap().into_inner();
        replies.message().await.unwrap().unwrap();
        let under_way = tokio::spawn(async move { client.place(slow(100)).await });
        eventually("the call is under way", || {
            (server.metric("skyplumb_objects_total{engine=\"ilp\"}") > 0.0).then_some(())
        });

        server.terminate();
        assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
        assert_eq!(under_way.await.unwrap().unwrap().into_inner().placements.len(), 100);
        assert!(connect(&server.url(), &ClientOptions::default()).await.is_err(), "no new connection is taken");
        assert_eq!(server.exit_status(), Some(0));
        assert!(replies.message().await.is_err() && server.log().contains("still open"));
    });

    // A health watch alone holds nothing up.
    let mut server = Server::start(&sandbox, "us.oracle --drain-seconds 3600");
    block_on(async {
        let mut health = HealthClient::new(Endpoint::from_shared(server.url()).unwrap().connect().await.unwrap());
        let _watch = health.watch(HealthCheckRequest { service: "skyplumb.v1.Oracle".into() }).await.unwrap();
        server.terminate();
        assert_eq!(server.exit_status(), Some(0));
    });
}

#[test]
fn objects_that_prove_slow_do_not_hold_the_threads() {
    let sandbox = with_us_oracle();
    sandbox.run("build --regions aws:us-* --replicas 3 --distinct store --no-planes -o three.oracle").ok();
    let server = Server::start(&sandbox, "three.oracle --threads 1");
    let by_ilp = || server.metric("skyplumb_objects_total{engine=\"ilp\"}");
    block_on(async {
        // With no work allowed, many of these go to the ILP; and they all fit in one slice.
        let (mut client, hard) = (
            client(&server).await,
            request((0..900).map(|at| object(4 * at + 3)), |options| options.work_limit = Some(0)),
        );
        let mut other = client.clone();
        let busy = tokio::spawn(async move { other.place(hard).await.unwrap().into_inner().placements });
        eventually("the ILP is at work", || (by_ilp() > 0.0).then_some(()));
        client.place(batch(1)).await.unwrap();
        let so_far = by_ilp();
        assert!(
            busy.await
                .unwrap()
                .iter()
                .map(|placement| &placement.name)
                .eq(&(0..900).map(|at| object(4 * at + 3).name).collect::<Vec<_>>())
        );
        assert!(so_far < by_ilp() / 2.0, "the small request waited for {so_far} of {} solves", by_ilp());
    });
}

#[test]
fn a_stream_that_stops_reading_gives_its_share_back() {
    let sandbox = with_us_oracle();
    let server = Server::start(&sandbox, "us.oracle --stall-seconds 1");
    block_on(async {
        let open = async |count| {
            client(&server)
                .await
                .place_stream(stream::iter([streamed(batch(count))]).chain(stream::pending()))
                .await
                .unwrap()
                .into_inner()
        };
        let (mut idle, mut unread) = (open(1).await, open(50_000).await);
        eventually("the batch is placed", || (server.metric("skyplumb_objects_total") > 50_000.0).then_some(()));
        eventually("the queue is empty", || (server.metric("skyplumb_queued_bytes") == 0.0).then_some(()));
        let ending = loop {
            if let Err(status) = unread.message().await {
                break status;
            }
        };
        assert!(ending.code() == Code::Aborted && ending.message().contains("did not read"), "{ending}");
        idle.message().await.unwrap().unwrap();
        assert!(
            tokio::time::timeout(Duration::from_secs(2), idle.message()).await.is_err(),
            "an idle stream stays open"
        );
    });
}
