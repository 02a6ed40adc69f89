//! Vendors' price lists, and the embedded figures that come from them.

use std::path::Path;

use serde_json::{Value, json};
use skyplumb_oracle_core::prices::{Store, StorePrices};
use skyplumb_oracle_core::{Snapshot, Usd};

use crate::support::{Sandbox, assert_close, shared};

pub(super) fn store<'a>(snapshot: &'a Snapshot, name: &str) -> &'a Store {
    snapshot.stores().iter().find(|store| store.name == name).unwrap_or_else(|| panic!("no {name}"))
}

pub(super) fn written(sandbox: &Sandbox) -> Snapshot {
    Snapshot::from_toml(str::from_utf8(&sandbox.read("new.toml")).unwrap()).unwrap()
}

/// A sandbox with the shared data, and `wrong.toml`, in which every price is 7.
fn with_wrong_prices(shared: &Path) -> Sandbox {
    let (sandbox, mut list) = (Sandbox::new(), Snapshot::embedded().unwrap().list().clone());
    list.stores.values_mut().for_each(|prices| *prices = StorePrices::new(Usd(7.0), Usd(7.0), Usd(7.0)));
    list.network.iter_mut().for_each(|rule| rule.usd_per_gb = Usd(7.0));
    sandbox.write("wrong.toml", Snapshot::new(list).unwrap().to_toml()).link("data", shared.join("data"));
    sandbox
}

fn load(sandbox: &Sandbox, name: &str) -> Value {
    serde_json::from_slice(&sandbox.read(name)).unwrap()
}

#[test]
fn aws_offers_give_their_prices_and_not_those_of_look_alikes() {
    let Some(shared) = shared("AWS's offers") else { return };
    let sandbox = with_wrong_prices(&shared);
    let run = sandbox.run("prices import aws data/aws/offer-s3-2026-excerpt.json data/aws/offer-transfer-2026-excerpt.json --prices wrong.toml -o new.toml");
    run.says(&["not covered", "get of aws:us-east-2:standard-ia"]).ok();
    let new = written(&sandbox);
    let (standard, rare) =
        (store(&new, "aws:us-east-2:standard").prices, store(&new, "aws:us-east-2:standard-ia").prices);
    assert_eq!(
        [standard.storage, standard.get, standard.put, rare.storage, rare.put, rare.get],
        [0.023, 4e-7, 5e-6, 0.0125, 1e-5, 7.0].map(Usd)
    );
    let price = |from, to| new.transfer(from, to).unwrap().0;
    assert_eq!([price("aws:us-east-2", "aws:us-east-1"), price("aws:us-east-2", "gcp:us-east1")], [0.01, 0.09]);
    // The one SKU for this path is for Replication Time Control.
    assert_eq!(price("aws:ap-northeast-2", "aws:us-east-2"), 7.0);

    sandbox
        .run("prices import aws data/aws/offer-s3-2016.json --prices wrong.toml -o new.toml")
        .says(&["before the snapshot's"])
        .ok();
    let (new, offer, mut checked) = (written(&sandbox), load(&sandbox, "data/aws/offer-s3-2016.json"), 0);
    for (sku, product) in offer["products"].as_object().unwrap() {
        let Some((region, _)) = new
            .list()
            .regions
            .iter()
            .find(|(_, title)| product["attributes"]["location"] == title.replace("Europe", "EU"))
        else {
            continue;
        };
        if product["attributes"]["volumeType"] == "Standard" {
            let term = offer["terms"]["OnDemand"][sku].as_object().unwrap().values().next().unwrap();
            let first =
                term["priceDimensions"].as_object().unwrap().values().find(|step| step["beginRange"] == "0").unwrap();
            let usd: f64 = first["pricePerUnit"]["USD"].as_str().unwrap().parse().unwrap();
            assert_eq!(store(&new, &format!("{region}:standard")).prices.storage.0, usd);
            checked += 1;
        }
    }
    assert!(checked >= 8, "{checked}");
}

#[test]
fn azure_replies_give_the_first_step_of_each_meter_and_so_does_the_snapshot() {
    let Some(shared) = shared("Azure's replies") else { return };
    let sandbox = with_wrong_prices(&shared);
    let names =
        shared.join("data/azure").read_dir().unwrap().map(|file| file.unwrap().file_name().into_string().unwrap());
    let files: Vec<_> =
        names.filter(|name| name.starts_with("storage-")).map(|name| format!("data/azure/{name}")).collect();
    sandbox
        .run(&format!(
            "prices import azure {} data/azure/bandwidth-items.json --prices wrong.toml -o new.toml",
            files.join(" ")
        ))
        .ok();
    for snapshot in [written(&sandbox), Snapshot::embedded().unwrap()] {
        let mut checked = 0;
        for item in files.iter().flat_map(|file| load(&sandbox, file)["Items"].as_array().unwrap().clone()) {
            let text = |field: &str| item[field].as_str().unwrap();
            let name = format!("azure:{}:{}", text("armRegionName"), text("skuName").to_lowercase().replace(' ', "-"));
            let is_wanted = text("productName") == "General Block Blob v2"
                && item["tierMinimumUnits"] == 0.0
                && !text("meterName").contains("Priority");
            let Some(prices) = snapshot.list().stores.get(&name).filter(|_| is_wanted) else { continue };
            let meters = [
                ("Data Stored", prices.storage.0),
                ("Read Operations", prices.get.0 * 1e4),
                ("Write Operations", prices.put.0 * 1e4),
                ("Data Retrieval", prices.retrieval.0),
            ];
            for (_, ours) in meters.into_iter().filter(|(meter, _)| text("meterName").ends_with(meter)) {
                assert_close(ours, item["retailPrice"].as_f64().unwrap(), format!("{name}, {}", text("meterName")));
                checked += 1;
            }
        }
        assert!(checked > 300, "{checked}");
        // The default routing, after its free 100 GB. The other costs $0.08.
        let price = |to| snapshot.transfer("azure:westeurope", to).unwrap().0;
        assert_eq!([price("aws:eu-west-1"), price("azure:northeurope")], [0.087, 0.02]);
    }
}

#[test]
fn googles_catalogue_and_its_price_table_agree_with_the_import_and_the_snapshot() {
    let Some(shared) = shared("Google's catalogue") else { return };
    let (sandbox, embedded) = (with_wrong_prices(&shared), Snapshot::embedded().unwrap());
    sandbox
        .run("prices import gcp data/gcp/catalog-skus-standard-storage.json --prices wrong.toml -o new.toml")
        .says(&["not covered"])
        .ok();
    let table = String::from_utf8(sandbox.read("data/gcp/price-table-2026-07.yml")).unwrap();
    let (new, buckets, mut imported) = (written(&sandbox), table.rsplit_once("\n  bucket:\n").unwrap().1, 0);
    for ours in embedded.stores().iter().filter(|store| store.name.starts_with("gcp:")) {
        let class = buckets.split_once(&format!("    {}:\n", ours.class().replace("archive", "archiv"))).unwrap().1;
        let listed = class.split_once(&format!(" {}:\n          month: ", &ours.region()[4..])).unwrap().1;
        assert_eq!(ours.prices.storage.0, listed.lines().next().unwrap().parse::<f64>().unwrap(), "{}", ours.name);
        let found = store(&new, &ours.name).prices.storage;
        assert!(found == Usd(7.0) || found == ours.prices.storage, "{}: {found:?}", ours.name);
        imported += usize::from(found != Usd(7.0));
    }
    // The other SKUs are for dual-regions and multi-regions.
    assert_eq!(imported, 27);
}

#[test]
fn the_embedded_classes_have_their_vendors_rules() {
    let snapshot = Snapshot::embedded().unwrap();
    for (name, kib, days, retrieval, needs_restore) in [
        ("aws:us-east-1:standard-ia", 128, 30, 0.01, false),
        ("aws:us-east-1:onezone-ia", 128, 30, 0.01, false),
        ("aws:us-east-1:glacier-ir", 128, 90, 0.03, false),
        ("aws:us-east-1:glacier", 0, 90, 0.01, true),
        ("aws:us-east-1:deep-archive", 0, 180, 0.02, true),
        ("azure:eastus2:cool-lrs", 128, 30, 0.01, false),
        ("azure:eastus2:cold-lrs", 128, 90, 0.03, false),
        ("azure:eastus2:archive-lrs", 128, 180, 0.02, true),
        ("gcp:us-east1:nearline", 0, 30, 0.01, false),
        ("gcp:us-east1:coldline", 0, 90, 0.02, false),
        ("gcp:us-east1:archive", 0, 365, 0.05, false),
        ("cloudflare:auto:infrequent-access", 0, 30, 0.01, false),
    ] {
        let found = store(&snapshot, name);
        assert_eq!(
            (found.rule.min_size_bytes.0, found.rule.min_days, found.prices.retrieval.0, found.needs_restore),
            (f64::from(kib) * 1024.0, f64::from(days), retrieval, needs_restore),
            "{name}"
        );
    }
    let r2 = store(&snapshot, "cloudflare:auto:standard").prices;
    assert_eq!([r2.storage.0, r2.put.0, r2.get.0], [0.015, 4.5e-6, 3.6e-7]);
    for (from, to, usd) in [
        ("cloudflare:auto", "aws:sa-east-1", 0.0),
        ("aws:us-east-1", "cloudflare:auto", 0.09),
        ("gcp:us-east1", "gcp:us-west1", 0.02),
        ("gcp:europe-west1", "gcp:us-west1", 0.05),
        ("gcp:asia-southeast2", "gcp:australia-southeast1", 0.08),
        ("gcp:me-west1", "gcp:africa-south1", 0.11),
        ("gcp:us-east1", "azure:westeurope", 0.12),
    ] {
        assert_eq!(snapshot.transfer(from, to), Some(Usd(usd)), "{from} to {to}");
    }
    let regions = snapshot.regions();
    assert!(regions.iter().all(|from| regions.iter().all(|to| snapshot.transfer(from, to).is_some())));
}

/// An offer file with a SKU for each `(region, usage type, price)`.
pub(crate) fn offer(skus: &[(&str, &str, &str)]) -> String {
    let mut offer = json!({ "publicationDate": "2026-10-01T00:00:00Z", "products": {}, "terms": { "OnDemand": {} } });
    for (at, (region, usage, usd)) in skus.iter().enumerate() {
        let attributes =
            json!({ "usagetype": usage, "location": "Somewhere", "locationType": "AWS Region", "regionCode": region });
        offer["products"][format!("SKU{at}")] = json!({ "attributes": attributes });
        offer["terms"]["OnDemand"][format!("SKU{at}")] =
            json!({ "t": { "priceDimensions": { "d": { "beginRange": "0", "pricePerUnit": { "USD": usd } } } } });
    }
    offer.to_string()
}

#[test]
fn a_missing_price_drops_its_store_and_two_that_match_are_an_error() {
    let sandbox = Sandbox::new();
    let import = |text: String| sandbox.write("offer.json", text).run("prices import aws offer.json -o new.toml");
    let storage = ("us-east-2", "USE2-TimedStorage-ByteHrs", "0.021");
    import(offer(&[storage, ("us-east-2", "USE2-TimedStorage-ByteHrs", "0.03")])).refuses(&[
        "several prices match",
        "SKU0",
        "SKU1",
    ]);
    import(offer(&[storage]).replace("USD", "CNY")).refuses(&["CNY"]);
    import(offer(&[storage])[..200].into()).refuses(&["offer.json", "not whole JSON"]);
    import(offer(&[("us-east-2", "USE2-Select-Bytes", "0.1")])).refuses(&["nothing here is a price"]);
    assert_eq!(sandbox.files(), ["offer.json"]);

    let decoy = ("us-east-2", "USE2-Annotation-TimedStorage-ByteHrs", "0.5");
    import(offer(&[storage, decoy, ("xx-new-1", "XXN1-TimedStorage-ByteHrs", "0.001")]))
        .says(&["not added", "aws:xx-new-1:standard"])
        .ok();
    let changes = sandbox.run("prices diff 2026-08 new.toml --format jsonl").says(&["2026-08-22", "2026-10-01"]).rows();
    // The two archive classes bill their index at the Standard rate.
    assert_eq!(Vec::from_iter(changes.iter().map(|change| &change["field"])), ["object_fee", "object_fee", "storage"]);
    let found = ["subject", "field", "old", "new"].map(|field| changes[2][field].clone());
    assert_eq!(json!(found), json!(["aws:us-east-2:standard", "storage", 0.023, 0.021]));
}
