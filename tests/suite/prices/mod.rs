//! Snapshots: the embedded figures, the file format, and the import of SkyPIE's tables.

pub(crate) mod fetching;
mod overlays;
pub(crate) mod vendors;

use serde_json::Value;
use skyplumb_oracle_core::{Snapshot, Usd};

use crate::support::catalogue::Catalogue;
use crate::support::{HEADER, Sandbox, assert_close, project, shared};

fn sample() -> String {
    std::fs::read_to_string(project("tests/samples/format-1.toml")).unwrap()
}

#[test]
fn the_embedded_snapshot_has_every_aws_region_and_path() {
    let snapshot = Snapshot::embedded().unwrap();
    let aws: Vec<_> = snapshot.regions().iter().filter(|region| region.starts_with("aws:")).collect();
    assert_eq!(aws.len(), 34);
    assert!(aws.iter().all(|from| {
        aws.iter().all(|to| snapshot.transfer(from, to).is_some_and(|usd| (usd.0 == 0.0) == (from == to)))
    }));
    assert!(
        snapshot.stores().iter().all(|store| !store.class().contains("intelligent") && store.prices.storage.0 > 0.0)
    );
}

#[test]
fn the_embedded_figures_are_those_that_aws_published() {
    let Some(shared) = shared("the embedded figures") else { return };
    let load = |name: &str| {
        serde_json::from_slice::<Value>(&std::fs::read(shared.join("data/aws").join(name)).unwrap()).unwrap()
    };
    let (s3, deep, transfer) = (
        load("calculator-s3-2025-12.json"),
        load("calculator-deep-archive-2025-08.json"),
        load("transfer-2025-08.json"),
    );
    let snapshot = Snapshot::embedded().unwrap();
    let title = |region: &str| snapshot.list().regions[region].replace("Europe (", "EU (");
    let number = |value: &Value| value.as_str().map(|text| text.parse::<f64>().unwrap());
    for store in snapshot.stores().iter().filter(|store| store.name.starts_with("aws:")) {
        let published = |label: &str| {
            [&s3, &deep]
                .iter()
                .find_map(|file| number(&file["regions"][title(store.region())][label]["price"]))
                .unwrap()
        };
        let instant = |storage, class: &str| {
            let request = |verbs| published(&format!("{verbs} requests to {class} per Requests"));
            [
                published(storage),
                request("GET and all other"),
                request("PUT COPY/POST or LIST"),
                published(&format!("Object Retrieval in {class} per GB")),
            ]
        };
        let sum = |labels: &str| labels.split(" + ").map(published).sum::<f64>();
        let expected = match store.class() {
            "standard" => {
                let [storage, get, put] = [
                    "Standard Storage First 50 TB per GB Mo",
                    "GET and all other requests per Requests",
                    "PUT COPY/POST or LIST requests per Requests",
                ]
                .map(sum);
                [storage, get, put, 0.0]
            }
            "standard-ia" => instant("Standard Infrequent Access Storage per GB-Mo", "Standard Infrequent Access"),
            "onezone-ia" => instant("One Zone Infrequent Access Storage Inf per GB-Mo", "One Zone Infrequent Access"),
            "glacier-ir" => instant("Glacier Instant Retrieval Storage", "Glacier Instant Retrieval"),
            "express-onezone" => instant("Express One Zone Storage Inf per GB Mo", "Express One Zone"),
            "glacier" => [
                "Glacier Storage per GB Mo",
                "GET and all other requests to GLACIER per Requests + Restore Object per Requests",
                "PUT requests to Glacier per Requests",
                "Glacier S3 Standard Retrieval RestoreObject",
            ]
            .map(sum),
            _ => [
                "Glacier Deep Archive GB Mo",
                "GET and all other requests to GDA per Requests + GDA Standard Restore Requests",
                "PUT to Glacier Deep Archive Requests",
                "S3 Standard-Retrieval GB",
            ]
            .map(sum),
        };
        let prices = store.prices;
        [prices.storage, prices.get, prices.put, prices.retrieval]
            .iter()
            .zip(expected)
            .for_each(|(ours, theirs)| assert_close(ours.0, theirs, &store.name));
    }
    let aws = || snapshot.regions().iter().filter(|region| region.starts_with("aws:"));
    let published = aws().flat_map(|from| aws().map(move |to| (from, to))).filter_map(|(from, to)| {
        let label = format!("DataTransfer InterRegion Outbound to {}", title(to).replace(['(', ')', '.'], ""));
        let usd =
            number(&transfer[label][format!("{} (To Location: {})", title(from), title(to))]).filter(|_| from != to)?;
        assert_eq!(snapshot.transfer(from, to), Some(Usd(usd)), "{from} to {to}");
        Some(())
    });
    assert_eq!(published.count(), 1120);
}

#[test]
fn a_snapshot_survives_being_written_and_read() {
    let random = (0..20).map(|seed| Snapshot::new(Catalogue::small(seed).list).unwrap());
    for snapshot in random.chain([Snapshot::embedded().unwrap(), Snapshot::from_toml(&sample()).unwrap()]) {
        let again = Snapshot::from_toml(&snapshot.to_toml()).unwrap();
        assert_eq!(
            (again.stores(), &again.list().network, &again.list().sources),
            (snapshot.stores(), &snapshot.list().network, &snapshot.list().sources)
        );
    }
}

#[test]
fn the_format_1_sample_still_reads_whole() {
    let snapshot = Snapshot::from_toml(&sample()).unwrap();
    let vault = snapshot.stores().iter().find(|store| store.name == "acme:east:vault").unwrap();
    assert_eq!((vault.rule.min_days, vault.rule.overhead_bytes.0, vault.needs_restore), (180.0, 32768.0, true));
    assert_eq!((vault.object_fee, vault.prices.transition), (Usd(0.02 / 131_072.0), Some(Usd(5e-5))));
    let price = |from, to| snapshot.transfer(from, to).unwrap().0;
    assert_eq!(
        [price("acme:east", "acme:west"), price("acme:west", "acme:east"), price("acme:east", "acme:east")],
        [0.02, 0.05, 0.0]
    );
}

#[test]
fn an_edited_snapshot_changes_the_answer() {
    let sandbox = Sandbox::new();
    let edited = sandbox
        .run("prices show 2025-12 --toml")
        .ok()
        .replace("\"aws:us-east-1:standard\" = { storage = 0.023", "\"aws:us-east-1:standard\" = { storage = 0.001");
    sandbox
        .write("ours.toml", format!("\u{feff}{}", edited.replace('\n', "\r\n")))
        .write("w.csv", format!("{HEADER}\na,1073741824,aws:us-east-1,0,0\n"));
    assert_eq!(sandbox.place("w.csv --prices ours.toml")[0]["monthly_usd"], 0.001);
}

#[test]
fn list_and_show_print_the_figures() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.run("prices list --format jsonl").rows()[0]["date"], "2025-12-02");
    let stores = sandbox.run("prices show 2025-12 --stores aws:us-east-1:glacier-ir --format jsonl").rows();
    assert_eq!((stores.len(), &stores[0]["storage"], &stores[0]["min_days"]), (1, &0.004.into(), &90.into()));
    let paths = sandbox.run("prices show 2025-12 --network --regions aws:us-east-* --format csv");
    assert!(paths.ok().contains("aws:us-east-1,aws:us-east-2,0.01\n"));
    assert!(sandbox.run("prices show --sources").ok().contains("AWS Pricing Calculator"));
}

#[test]
fn mistakes_in_a_snapshot_are_named() {
    let sandbox = Sandbox::new();
    for (from, to, phrases) in [
        ("storage = 0.02, ", "", &["bad.toml: line", "missing field `storage`"][..]),
        ("storage = 0.02,", "storage = -0.02,", &["`storage` of store acme:east:hot is -0.02"]),
        ("storage = 0.02,", "storage = nan,", &["is NaN"]),
        ("min_days = 30", "min_day = 30", &["unknown field `min_day`"]),
        ("format = 1", "format = 2\nnovelty = 1", &["format 2", "upgrade"]),
        ("format = 1", "", &["not a skyplumb price snapshot"]),
        ("date = 2026-01-15", "date = \"15/01/2026\"", &["not a date"]),
        ("\"acme:west:hot\"", "\"acme:north:hot\"", &["acme:north", "[regions]"]),
        ("\"acme:west:hot\"", "\"acme:west:warm\"", &["acme:warm", "[classes]"]),
        ("to = [\"acme:east\"]", "to = [\"acme:eats\"]", &["network rule 2", "nearest is acme:east"]),
    ] {
        assert!(sample().contains(from), "{from}");
        sandbox.write("bad.toml", sample().replacen(from, to, 1)).run("prices show bad.toml").refuses(phrases);
    }
}

#[test]
fn a_missing_path_is_never_free() {
    let sandbox = Sandbox::new();
    let prices = sample().replace("from = [\"acme:*\"]", "from = [\"acme:west\"]");
    sandbox.write("p.toml", prices).write("w.csv", format!("{HEADER}\na,1e9,acme:east,1,1\n"));
    let run = sandbox.run("place w.csv --prices p.toml --stores * --format jsonl");
    assert_eq!(run.says(&["the stores in acme:west are left out", "from acme:east to acme:west"]).rows().len(), 1);
    sandbox
        .run("place w.csv --prices p.toml --regions *")
        .refuses(&["no store can be used", "from acme:east to acme:west"]);
}

const SKYPIE_STORAGE: &str = "Vendor,Region,Name,Group,Tier,PricePerUnit\n\
    az,a,Blob Storage,storage,Hot,0.019\naz,a,Blob Storage,storage,Hot,0.0208\naz,a,Blob Storage,get request,Hot,4e-07\n\
    az,a,Blob Storage,put request,Hot,5e-06\naz,a,Blob Storage,get transfer,Hot,0.01\n\
    az,b,Blob Storage,storage,Hot,0.01\naz,far,Blob Storage,storage,Hot,0.01\n";
const SKYPIE_NETWORK: &str = "src_vendor,src_region,dest_vendor,dest_region,cost\naz,a,az,b,0.02\naz,b,az,a,0.05\n";

#[test]
fn skypie_tables_import_by_their_rules() {
    let sandbox = Sandbox::new();
    sandbox.write("s.csv", SKYPIE_STORAGE).write("n.csv", SKYPIE_NETWORK);
    sandbox
        .run("prices import skypie s.csv n.csv -o p.toml")
        .says(&["az:b:blob-storage-hot is left out: it has no get request price"])
        .ok();
    let stores = sandbox.run("prices show p.toml --format csv");
    assert_eq!(
        stores.ok().lines().skip(1).collect::<Vec<_>>(),
        ["az:a:blob-storage-hot,0.0208,4e-7,5e-6,0.01,0,,0,0,0,0,false,false"]
    );
    sandbox.run("prices import skypie n.csv s.csv -o q.toml").refuses(&["n.csv", "needs the columns Vendor"]);
    sandbox
        .write("s.csv", SKYPIE_STORAGE.replace("get transfer", "scan"))
        .run("prices import skypie s.csv n.csv -o q.toml")
        .refuses(&["line 6, column Group"]);
    assert!(!sandbox.files().contains(&"q.toml".to_owned()));
}
