//! `skyplumb gateway`, in front of a store that the tests control. `tests/python` has real clients.

mod caching;
mod client;
mod failures;
mod model;
mod protocol;
mod replay;
mod store;

use std::path::PathBuf;
use std::sync::LazyLock;

use bytes::Bytes;
use rand::{Rng, SeedableRng};

use self::client::Client;
use self::store::{Store, Trouble};
use crate::support::{Sandbox, Server, eventually};

const CLIENT_KEY: (&str, &str) = ("client", "client-secret");
const ORIGIN_KEY: (&str, &str) = ("gateway", "gateway-secret");
const MIB: u64 = 1 << 20;
/// Caches everything, with no DRAM tier.
const EAGER: &str = "--policy macaron --max-dram 0";

static RUNTIME: LazyLock<tokio::runtime::Runtime> = LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());

fn noise(seed: u64, size: u64) -> Bytes {
    let mut bytes = vec![0; size as usize];
    rand_chacha::ChaCha8Rng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes.into()
}

/// An origin, a bucket for the cache, and a folder for the gateway.
struct Scene {
    sandbox: Sandbox,
    origin: Store,
    bucket: Store,
}

impl Scene {
    fn new() -> Self {
        let mut scene = Self { sandbox: Sandbox::new(), origin: Store::start(), bucket: Store::start() };
        scene.set_environment(&[]);
        scene
    }

    fn environment(&self) -> Vec<(&'static str, String)> {
        let keys = [
            ("SKYPLUMB_ACCESS_KEY", CLIENT_KEY.0),
            ("SKYPLUMB_SECRET_KEY", CLIENT_KEY.1),
            ("AWS_ACCESS_KEY_ID", ORIGIN_KEY.0),
            ("AWS_SECRET_ACCESS_KEY", ORIGIN_KEY.1),
        ];
        let endpoints = [
            ("AWS_ENDPOINT_URL", &*self.origin.url),
            ("SKYPLUMB_CACHE_AWS_ENDPOINT_URL", &self.bucket.url),
            ("AWS_EC2_METADATA_DISABLED", "true"),
        ];
        keys.into_iter().chain(endpoints).map(|(name, value)| (name, value.to_owned())).collect()
    }

    fn set_environment(&mut self, more: &[(&str, &str)]) {
        let own = self.environment();
        self.sandbox.set_environment(
            &own.iter().map(|(name, value)| (*name, value.as_str())).chain(more.iter().copied()).collect::<Vec<_>>(),
        );
    }

    fn command(options: &str) -> String {
        format!("gateway --origin s3://data --state state --listen 127.0.0.1:0 {options}")
    }

    fn start(&self, options: &str) -> (Server, Client) {
        let server = Server::run(&self.sandbox, &Self::command(options));
        let client = Client::new(&server.url());
        (server, client)
    }

    /// Puts objects `0`, `1` and so on into the origin.
    fn stock(&self, count: u64, size: u64) -> Vec<Bytes> {
        (0..count)
            .map(|key| noise(key, size))
            .zip(0..)
            .inspect(|(bytes, key)| self.origin.put(&format!("data/{key}"), bytes))
            .map(|(bytes, _)| bytes)
            .collect()
    }

    fn cache_folder(&self) -> PathBuf {
        self.sandbox
            .path("state/cache")
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .find(|path| path.is_dir())
            .unwrap()
    }

    fn packs(&self) -> Vec<PathBuf> {
        let files = self.cache_folder().read_dir().unwrap().map(|entry| entry.unwrap().path());
        let mut packs: Vec<_> =
            files.filter(|path| path.extension().is_some_and(|extension| extension == "pack")).collect();
        packs.sort();
        packs
    }

    #[track_caller]
    fn await_packs(&self, count: usize) -> Vec<PathBuf> {
        eventually(&format!("there are {count} packs"), || Some(self.packs()).filter(|packs| packs.len() == count))
    }
}

fn stop(mut server: Server) {
    server.terminate();
    assert_eq!(server.exit_status(), Some(0), "{}", server.log());
}

#[track_caller]
fn read_all(client: &Client, objects: &[Bytes]) {
    objects
        .iter()
        .enumerate()
        .for_each(|(key, bytes)| assert!(client.get(&key.to_string()).ok() == bytes, "object {key}"));
}

fn metric(server: &Server, name: &str) -> f64 {
    server.metric(&format!("skyplumb_gateway_{name}"))
}
