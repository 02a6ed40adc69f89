//! What is fetched, kept, rewritten and remembered.

use http::Method;

use super::*;
use crate::support::{assert_close, project};

#[test]
fn a_second_read_costs_the_origin_nothing_and_a_small_one_at_most_a_block() {
    let scene = Scene::new();
    let (objects, (server, client)) = (scene.stock(3, 18 * MIB), scene.start("--trace t.csv"));
    read_all(&client, &objects[..1]);
    assert_eq!(scene.origin.take_counts(), [1, 18 * MIB, 0, 0]);
    read_all(&client, &objects[..1]);
    assert_eq!(client.get_range("0", 4 * MIB - 1..4 * MIB + 1).ok(), &objects[0][(4 << 20) - 1..][..2]);
    assert_eq!(scene.origin.take_counts(), [0; 4]);
    // From outside the cloud, a GB costs $0.09.
    assert_close(
        metric(&server, "remote_usd_total"),
        3.0 * 4e-7 + 0.09 * (36 * MIB + 2) as f64 / 2f64.powi(30),
        "remote",
    );
    assert_close(metric(&server, "spent_usd_total{part=\"egress"), 0.09 * 18.0 / 1024.0, "egress");
    assert_eq!(
        ["dram", "origin"].map(|level| metric(&server, &format!("read_bytes_total{{level=\"{level}"))),
        [18 * MIB + 2, 18 * MIB].map(|bytes| bytes as f64)
    );
    let page = client.send(http::Request::get(server.url() + "/_skyplumb/status").body(Default::default()).unwrap());
    assert!(
        ["$0.00158", "local:here:folder", "still observing"]
            .iter()
            .all(|phrase| String::from_utf8_lossy(page.ok()).contains(phrase))
    );

    assert_eq!(client.get_range("1", 5 * MIB..5 * MIB + 100).ok(), &objects[1][5 << 20..][..100]);
    assert!(scene.origin.take_counts()[1] <= 4 * MIB);
    client.put("a%22%2C%0Ab", &objects[2]).ok();
    client.ask("DELETE /data/1", &[]).ok();
    stop(server);
    let simulated = scene
        .sandbox
        .run("simulate t.csv --origin aws:us-west-1:standard --region aws:us-east-1 --policy remote --format json")
        .json();
    assert_eq!(
        ["gets", "puts", "deletes", "objects", "malformed_lines"]
            .map(|field| simulated["trace"][field].as_u64().unwrap()),
        [4, 1, 1, 3, 0]
    );
}

#[test]
fn concurrent_misses_make_one_fetch() {
    let scene = Scene::new();
    let (objects, (_server, client)) = (scene.stock(2, 10 * MIB), scene.start(EAGER));
    scene.origin.trouble(|_, _| Some(Trouble::Linger(300)));
    std::thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(|| read_all(&client, &objects[..1]))));
    assert_eq!(scene.origin.take_counts(), [1, 10 * MIB, 0, 0]);
    let read = |at: u64| {
        assert_eq!(
            client.get_range("1", 4 * MIB + at..4 * MIB + at + 9).ok(),
            &objects[1][(4 * MIB + at) as usize..][..9]
        )
    };
    std::thread::scope(|scope| (0..8).for_each(|at| _ = scope.spawn(move || read(1000 * at))));
    assert_eq!(scene.origin.take_counts(), [1, 4 * MIB, 1, 0]);
}

#[test]
fn small_objects_share_packs_that_are_rewritten_once_less_than_half_is_live() {
    let scene = Scene::new();
    let (objects, (server, client)) = (scene.stock(40, 1000), scene.start(&format!("{EAGER} --window 1s")));
    read_all(&client, &objects);
    let pack = scene.await_packs(1);
    (20..40).for_each(|key| _ = client.ask(&format!("DELETE /data/{key}"), &[]).ok());
    let decided = metric(&server, "decisions_total");
    eventually("a window ends", || {
        (client.get("0").is_whole && metric(&server, "decisions_total") > decided).then_some(())
    });
    assert_eq!((scene.packs(), metric(&server, "held_bytes{kind=\"garbage")), (pack, 20_000.0));
    let batch = "<Delete><Object><Key>19</Key></Object></Delete>";
    client.send(client.signed("POST /data?delete=", &[], batch.into())).ok();
    scene.await_packs(0);
    client.get("19").is_error(404, "NoSuchKey");
    scene.origin.take_counts();
    read_all(&client, &objects[..19]);
    assert_eq!(scene.origin.take_counts(), [0; 4]);
}

#[test]
fn the_users_limits_hold_and_uploads_are_cached_as_they_pass() {
    let scene = Scene::new();
    let (server, client) = scene.start("--policy macaron --max-capacity 20MiB --max-dram 9MiB");
    let objects: Vec<_> = (0..8).map(|key| noise(key, 8 * MIB)).collect();
    objects.iter().zip(0..).for_each(|(bytes, key)| _ = client.put(&key.to_string(), bytes).ok());
    scene.await_packs(2);
    assert!(
        metric(&server, "held_bytes{kind=\"live") == (20 * MIB) as f64
            && metric(&server, "held_bytes{kind=\"dram") <= (9 * MIB) as f64
    );
    assert!(*client.get("6").ok() == objects[6] && *client.get("7").ok() == objects[7]);
    assert_eq!(scene.origin.take_counts(), [0, 0, 2, 8]);
    read_all(&client, &objects);
}

#[test]
fn a_restart_keeps_the_cache_primes_dram_and_deletes_only_its_own_orphans() {
    let scene = Scene::new();
    let (objects, (server, client)) = (scene.stock(10, 4 * MIB), scene.start("--policy macaron"));
    read_all(&client, &objects[..5]);
    stop(server);
    let (index, kept) = (scene.sandbox.read("state/index.redb"), scene.await_packs(1));
    let (server, client) = scene.start("--policy macaron");
    read_all(&client, &objects);
    stop(server);
    // The older index knows nothing of the second pack.
    let orphan = scene.await_packs(2).into_iter().find(|pack| *pack != kept[0]).unwrap();
    let foreign = [
        scene.cache_folder().join("0000000000000000-0000000000000000.pack"),
        orphan.with_extension("bak"),
        scene.sandbox.path("state/cache/mine"),
    ];
    let draft = orphan.with_extension("pack#1");
    foreign.iter().chain([&draft]).for_each(|path| std::fs::write(path, "mine").unwrap());
    scene.sandbox.write("state/index.redb", index);
    scene.origin.take_counts();

    let (server, client) = scene.start("--policy macaron");
    eventually("DRAM is primed", || {
        (metric(&server, "held_bytes{kind=\"dram") > (16 * MIB) as f64 && !orphan.exists()).then_some(())
    });
    read_all(&client, &objects[..5]);
    assert_eq!((scene.origin.take_counts(), metric(&server, "reads_total{level=\"dram")), ([0; 4], 5.0));
    assert!(kept[0].exists() && !draft.exists() && foreign.iter().all(|path| path.exists()));
}

#[test]
fn a_crash_keeps_what_was_saved_even_if_it_is_in_no_pack_yet() {
    let scene = Scene::new();
    let (objects, (server, client)) = (scene.stock(43, 100), scene.start(&format!("{EAGER} --window 1s")));
    read_all(&client, &objects);
    // The index is saved twice in each window.
    eventually("three windows end", || {
        (client.get("0").is_whole && metric(&server, "decisions_total") >= 3.0).then_some(())
    });
    drop(server);
    scene.origin.take_counts();
    let (server, client) = scene.start(EAGER);
    read_all(&client, &objects);
    assert_eq!((scene.origin.take_counts(), server.log().contains("warning")), ([0; 4], false));
}

#[test]
fn a_change_behind_its_back_shows_when_it_revalidates_and_is_never_mixed_in() {
    let scene = Scene::new();
    let (old, new, (server, client)) = (scene.stock(4, 9 * MIB), noise(9, 9 * MIB), scene.start(EAGER));
    read_all(&client, &old[..3]);
    client.get_range("3", 0..1).ok();
    (0..4).for_each(|key| scene.origin.put(&format!("data/{key}"), &new));
    read_all(&client, &old[..3]);
    let etag = scene.origin.state().objects["data/1"].headers["etag"].to_str().unwrap().to_owned();
    assert!(
        *client.ask("GET /data/0", &[("cache-control", "no-cache")]).ok() == new
            && *client.ask("GET /data/1", &[("if-match", &etag)]).ok() == new
    );
    let torn = client.get("3");
    assert!(!torn.is_whole && old[3].starts_with(&torn.body) && *client.get("3").ok() == new);
    stop(server);

    let (_server, client) = scene.start(&format!("{EAGER} --revalidate 0s"));
    scene.origin.state().objects.remove("data/1");
    scene.origin.take_counts();
    assert!(*client.get("0").ok() == new && scene.origin.take_counts() == [0, 0, 1, 0] && *client.get("2").ok() == new);
    client.get("1").is_error(404, "NoSuchKey");
}

#[test]
fn a_bucket_holds_the_packs_in_the_chosen_class_with_each_vendor() {
    for (options, header, class) in [
        (
            "--cache s3://cache/in --region aws:eu-west-1 --cache-stores aws:eu-west-1:standard-ia",
            "x-amz-storage-class",
            "STANDARD_IA",
        ),
        (
            "--cache gs://abroad/in --region gcp:us-east1 --cache-stores gcp:us-east1:nearline",
            "x-goog-storage-class",
            "NEARLINE",
        ),
        (
            "--cache az://abroad/in --region azure:westus2 --cache-stores azure:westus2:cool-zrs",
            "x-ms-access-tier",
            "Cool",
        ),
    ] {
        let mut scene = Scene::new();
        let url = scene.bucket.url.clone();
        let account = format!(
            r#"{{"gcs_base_url": "{url}", "disable_oauth": true, "client_email": "", "private_key": "", "private_key_id": ""}}"#
        );
        scene.set_environment(&[
            ("GOOGLE_SERVICE_ACCOUNT_KEY", &account),
            ("AZURE_STORAGE_ENDPOINT", &url),
            ("AZURE_STORAGE_ACCOUNT_NAME", "test"),
            ("AZURE_STORAGE_ACCOUNT_KEY", "dGVzdA=="),
        ]);
        let (objects, (server, client)) = (scene.stock(40, 99), scene.start(&format!("{EAGER} {options}")));
        read_all(&client, &objects);
        eventually("the pack is written", || {
            (metric(&server, "store_requests_total{method=\"put") == 1.0).then_some(())
        });
        read_all(&client, &objects);
        let (name, pack) =
            scene.bucket.state().objects.clone().pop_first().unwrap_or_else(|| panic!("{}", server.log()));
        assert!(name.contains("/in/skyplumb-") && pack.headers[header] == class, "{name} {:?}", pack.headers);
        assert_eq!(
            (
                scene.origin.take_counts()[0],
                scene.bucket.state().log.iter().filter(|request| request.0 == Method::GET).count()
            ),
            (40, 40),
            "{}",
            server.log()
        );
    }
}

#[test]
fn a_remote_oracle_decides_and_its_loss_leaves_the_decision_standing() {
    let scene = Scene::new();
    let oracle = Server::start(scene.sandbox.link("us.oracle", project("oracles/aws-us.oracle")), "us.oracle");
    let options = format!(
        "--server {} --oracle us --origin-store aws:us-west-1:standard --region aws:us-east-1 --window 1s",
        oracle.url()
    );
    let (objects, (server, client)) = (scene.stock(1, MIB), scene.start(&options));
    let decides = |reason: &str| {
        read_all(&client, &objects);
        (metric(&server, &format!("decision_info{{store=\"aws:us-east-1:standard\",reason=\"{reason}")) == 1.0)
            .then_some(())
    };
    eventually("the oracle answers", || decides("cheapest"));
    drop(oracle);
    eventually("the oracle is missed", || decides("oracle-failed"));
    assert_eq!(scene.origin.take_counts()[0], 1);
}

/// The sample is the state after reading `stock(41, 100)` with the policy `macaron`, and stopping.
#[test]
fn state_of_format_1_opens_whole() {
    let scene = Scene::new();
    let sample = project("tests/samples/format-1-gateway.tar.gz");
    assert!(
        std::process::Command::new("tar")
            .arg("-xzf")
            .arg(sample)
            .current_dir(scene.sandbox.path(""))
            .status()
            .unwrap()
            .success()
    );
    let (objects, (server, client)) = (scene.stock(41, 100), scene.start("--policy macaron"));
    read_all(&client, &objects);
    // The origin has another address, so it is asked once about each object.
    assert_eq!((scene.origin.take_counts(), server.log().contains("afresh")), ([0, 0, 41, 0], false));
}
