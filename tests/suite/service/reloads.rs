//! Replacing an oracle's file while it is being served.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use futures_util::{TryStreamExt, stream};
use skyplumb_oracle_serve::proto::{ListOraclesRequest, OracleSummary, Placement};

use super::*;

/// Waits until the server's one oracle passes `check`.
async fn until(client: &mut Client, check: impl Fn(&OracleSummary) -> bool) -> OracleSummary {
    loop {
        let summary = client.list_oracles(ListOraclesRequest::default()).await.unwrap().into_inner().oracles.remove(0);
        if check(&summary) {
            return summary;
        }
        tokio::time::sleep(std::time::Duration::from_millis(5)).await;
    }
}

#[test]
fn a_hundred_swaps_under_load_give_no_failed_or_wrong_reply() {
    let sandbox = with_us_oracle();
    sandbox.run("build --regions aws:us-*,aws:ca-* --replicas 3 --no-planes -o other.oracle").ok();
    let files = [sandbox.read("us.oracle"), sandbox.read("other.oracle")];
    let (server, reference) = (
        Server::start(&sandbox, "us.oracle"),
        Server::start(sandbox.write("copy.oracle", &files[0]), "copy.oracle other.oracle"),
    );
    block_on(async {
        // What each version answers, from a server on which nothing changes.
        let (mut expected, mut checksums) = (HashMap::<String, Vec<Placement>>::new(), Vec::new());
        for name in ["copy", "other"] {
            let mut request = batch(3000);
            request.oracle = name.into();
            let reply = client(&reference).await.place(request).await.unwrap().into_inner();
            checksums.push(reply.checksum.clone());
            expected.insert(reply.checksum, reply.placements);
        }
        let (mut control, expected, done) =
            (client(&server).await, Arc::new(expected), Arc::new(AtomicBool::new(false)));
        let caller = |size: usize| {
            let (mut client, expected, done) = (control.clone(), expected.clone(), done.clone());
            tokio::spawn(async move {
                let mut seen = HashMap::<String, usize>::new();
                for _ in (0..100_000).take_while(|_| !done.load(Relaxed)) {
                    let reply = client.place(batch(size)).await.unwrap().into_inner();
                    assert!(reply.placements == expected[&reply.checksum][..size]);
                    let columns = client.place_packed(packed(&batch(size))).await.unwrap().into_inner();
                    assert!(
                        columns
                            .monthly_usd
                            .iter()
                            .eq(expected[&columns.checksum][..size].iter().map(|placement| &placement.monthly_usd))
                    );
                    let replies =
                        client.place_stream(stream::iter([streamed(batch(size))])).await.unwrap().into_inner();
                    let replies: Vec<_> = replies.try_collect().await.unwrap();
                    assert!(
                        replies.iter().flat_map(|reply| &reply.placements).eq(&expected[&replies[0].checksum][..size])
                    );
                    *seen.entry(reply.checksum).or_default() += 1;
                    tokio::time::sleep(std::time::Duration::from_millis(2)).await;
                }
                seen
            })
        };
        let callers = [1, 5, 3000].map(caller);
        for swap in 1..=100 {
            // Half are renamed into place, and half overwrite the file that is being served.
            if swap % 4 < 2 {
                std::fs::rename(sandbox.write("new", &files[swap % 2]).path("new"), sandbox.path("us.oracle")).unwrap();
            } else {
                sandbox.write("us.oracle", &files[swap % 2]);
            }
            until(&mut control, |oracle| oracle.checksum == checksums[swap % 2]).await;
        }
        done.store(true, Relaxed);
        for caller in callers {
            let seen = caller.await.unwrap();
            assert!(seen.len() == 2 && seen.values().all(|&count| count >= 10), "{seen:?}");
        }
    });
    assert!(server.metric("skyplumb_reloads_total{oracle=\"us\",result=\"ok\"}") >= 100.0);
    assert_eq!(server.metric("skyplumb_oracle_info"), 1.0);
}

#[test]
fn a_bad_file_leaves_the_old_oracle_serving_and_is_reported() {
    let sandbox = with_us_oracle();
    sandbox.run("build --regions aws:us-* --shard 1/2 -o shard").ok();
    let (server, good) = (Server::start(&sandbox, "us.oracle"), sandbox.read("us.oracle"));
    let flipped: Vec<u8> = good.iter().enumerate().map(|(at, byte)| byte ^ u8::from(at == 9000)).collect();
    block_on(async {
        let mut client = client(&server).await;
        let before = client.place(batch(50)).await.unwrap().into_inner();
        for (bytes, cause) in [
            (Some(good[..500].to_vec()), "truncated"),
            (Some(flipped), "checksum"),
            (Some(sandbox.read("shard")), "shard 1/2"),
            (None, "cannot read"),
        ] {
            match bytes {
                Some(bytes) => _ = sandbox.write("us.oracle", bytes),
                None => std::fs::remove_file(sandbox.path("us.oracle")).unwrap(),
            }
            until(&mut client, |oracle| oracle.reload_error.contains(cause)).await;
            assert_eq!(client.place(batch(50)).await.unwrap().into_inner(), before);
            assert!(server.log().contains(cause) && server.metric("skyplumb_oracle_stale") == 1.0);
        }
        sandbox.write("us.oracle", &good);
        assert_eq!(until(&mut client, |oracle| oracle.reload_error.is_empty()).await.checksum, before.checksum);
        assert_eq!(server.metric("skyplumb_oracle_stale"), 0.0);
    });
}
