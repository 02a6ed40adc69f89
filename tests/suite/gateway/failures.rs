//! A failing store costs money, a failing origin gives errors, and neither gives a wrong byte.

use http::Method;

use super::*;

#[test]
fn damaged_packs_and_a_damaged_index_are_fetched_again() {
    let scene = Scene::new();
    let (objects, (server, client)) = (scene.stock(200, 70_000), scene.start(EAGER));
    read_all(&client, &objects);
    let packs = scene.await_packs(5);
    eventually("they are in use", || (metric(&server, "store_requests_total{method=\"put") == 5.0).then_some(()));
    let [mut flipped, cut, other] = [0, 1, 4].map(|at| std::fs::read(&packs[at]).unwrap());
    flipped[69_000] ^= 1;
    [&flipped[..], &cut[..cut.len() - 1], &other]
        .iter()
        .zip(&packs)
        .for_each(|(bytes, path)| std::fs::write(path, bytes).unwrap());
    std::fs::remove_file(&packs[3]).unwrap();
    scene.origin.take_counts();
    read_all(&client, &objects);
    assert_eq!((scene.origin.take_counts()[0], metric(&server, "lost_blocks_total")), (82, 82.0));
    assert!(server.log().contains("warning:") && metric(&server, "problems") == 1.0);
    read_all(&client, &objects);
    assert_eq!(scene.origin.take_counts(), [0; 4]);
    stop(server);

    let index = scene.sandbox.read("state/index.redb");
    let used: Vec<usize> = (0..index.len()).filter(|&at| index[at] != 0).collect();
    for round in 0..12 {
        let mut damaged = index.clone();
        used.iter().skip(round * 7).step_by(used.len() / (1 + round * round)).for_each(|&at| damaged[at] ^= 0x10);
        scene.sandbox.write("state/index.redb", &damaged[..damaged.len() >> usize::from(round == 5)]);
        read_all(&scene.start(EAGER).1, &objects);
    }
}

#[test]
fn a_store_that_refuses_or_hangs_only_sends_reads_to_the_origin() {
    let scene = Scene::new();
    let (objects, (server, client)) =
        (scene.stock(24, 4 * MIB), scene.start(&format!("{EAGER} --cache s3://cache --region aws:eu-west-1")));
    read_all(&client, &objects[..4]);
    eventually("a pack is written", || (metric(&server, "store_requests_total{method=\"put") == 1.0).then_some(()));
    scene.bucket.trouble(|_, _| Some(Trouble::Refuse(507)));
    (0..2).for_each(|_| read_all(&client, &objects[..8]));
    assert_eq!(metric(&server, "lost_blocks_total"), 0.0);
    eventually("the failure shows", || {
        (metric(&server, "problems") == 1.0 && server.log().contains("warning: cannot")).then_some(())
    });
    drop(server);

    scene.bucket.trouble(|method, _| (method == Method::PUT).then_some(Trouble::Linger(25_000)));
    let (server, client) = scene.start(&format!("{EAGER} --cache s3://cache --region aws:eu-west-1"));
    read_all(&client, &objects);
    let (held, faults) = (metric(&server, "held_bytes{kind=\"live"), metric(&server, "store_faults_total"));
    assert!(held <= (80 * MIB) as f64 && faults > 0.0, "{held} bytes are held, after {faults} faults");
}

#[test]
fn the_origins_errors_are_s3_errors_and_a_broken_body_is_never_whole() {
    let scene = Scene::new();
    let (objects, (_server, client)) = (scene.stock(3, 12 * MIB), scene.start(&format!("{EAGER} --timeout 1s")));
    client.get("absent").is_error(404, "NoSuchKey");
    client.get_range("absent", 0..1).is_error(404, "NoSuchKey");
    for (trouble, status, code) in [
        (Trouble::Refuse(403), 403, "AccessDenied"),
        (Trouble::Refuse(503), 503, "SlowDown"),
        (Trouble::Linger(3000), 503, "ServiceUnavailable"),
    ] {
        scene.origin.trouble(move |_, _| Some(trouble));
        client.get("0").is_error(status, code);
    }
    scene.origin.trouble(|_, _| Some(Trouble::Refuse(403)));
    let refused = client.put("0", &objects[1].slice(..99));
    refused.is_error(403, "AccessDenied");
    assert!(!String::from_utf8_lossy(&refused.body).contains("private"));

    scene.origin.trouble(|_, _| Some(Trouble::Cut));
    let broken = client.get("0");
    assert!(!broken.is_whole && broken.body.len() < objects[0].len() && objects[0].starts_with(&broken.body));
    client.get_range("1", 0..10).is_error(503, "ServiceUnavailable");
    let mut cuts = 0..1;
    scene.origin.trouble(move |method, _| (method == Method::GET).then(|| cuts.next()).flatten().map(|_| Trouble::Cut));
    (0..2).for_each(|_| read_all(&client, &objects));
}

#[test]
fn a_write_that_the_origin_carries_out_late_still_shows() {
    let scene = Scene::new();
    let (old, new, (_server, client)) = (scene.stock(1, 99), noise(7, 99), scene.start(EAGER));
    read_all(&client, &old);
    scene.origin.trouble(|method, _| (method == Method::PUT).then_some(Trouble::Late));
    client.put("0", &new).is_error(500, "InternalError");
    eventually("the new version is read", || (*client.get("0").ok() == new).then_some(()));
}

#[test]
fn an_answer_that_a_write_overtakes_is_not_cached() {
    let scene = Scene::new();
    let (old, new, (_server, client)) = (scene.stock(1, 99), noise(7, 99), scene.start(EAGER));
    scene.origin.trouble(|method, _| (method == Method::GET).then_some(Trouble::Linger(500)));
    std::thread::scope(|scope| {
        scope.spawn(|| read_all(&client, &old));
        eventually("the read is at the origin", || (!scene.origin.state().log.is_empty()).then_some(()));
        client.put("0", &new).ok();
    });
    read_all(&client, &[new]);
}
