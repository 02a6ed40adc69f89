//! `skyplumb serve`, over real sockets on the loopback address.

mod answers;
mod load;
mod reloads;
mod security;

use skyplumb_oracle_serve::proto::{
    Access, Object, PlaceOptions, PlacePackedRequest, PlaceRequest, PlaceStreamRequest,
};
use skyplumb_oracle_serve::{Client, ClientOptions, connect};

use crate::support::{PATIENCE, Sandbox, Server, project};

const US: [&str; 4] = ["aws:us-west-2", "aws:us-east-1", "aws:us-west-1", "aws:us-east-2"];

/// Runs `work`, and fails if it takes several times longer than any test should.
fn block_on<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Runtime::new()
        .unwrap()
        .block_on(async { tokio::time::timeout(4 * PATIENCE, work).await.expect("the test hangs") })
}

/// A sandbox that has the stock oracle as `us.oracle`.
fn with_us_oracle() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("us.oracle", std::fs::read(project("oracles/aws-us.oracle")).unwrap());
    sandbox
}

async fn client(server: &Server) -> Client {
    connect(&server.url(), &ClientOptions::default()).await.unwrap()
}

/// A different object for each `number`, used from one to four of the US regions.
fn object(number: usize) -> Object {
    let mut object = Object::default();
    (object.name, object.size_bytes) = (format!("o{number}"), Some(1.37f64.powi(number as i32 % 80).round()));
    for (at, region) in US.iter().enumerate().take(1 + number % 4) {
        let mut access = Access::default();
        (access.region, access.gets, access.puts) =
            (region.to_string(), ((number + 3 * at) % 7).pow(2) as f64, (number % 3) as f64 / 4.0);
        object.access.push(access);
    }
    object
}

fn request(objects: impl IntoIterator<Item = Object>, options: impl FnOnce(&mut PlaceOptions)) -> PlaceRequest {
    let mut request = PlaceRequest::default();
    request.objects.extend(objects);
    options(request.options.insert(PlaceOptions::default()));
    request
}

fn batch(count: usize) -> PlaceRequest {
    request((0..count).map(object), |_| {})
}

fn streamed(request: PlaceRequest) -> PlaceStreamRequest {
    let mut streamed = PlaceStreamRequest::default();
    (streamed.oracle, streamed.objects, streamed.options) = (request.oracle, request.objects, request.options);
    streamed
}

fn packed(request: &PlaceRequest) -> PlacePackedRequest {
    let mut packed = PlacePackedRequest::default();
    (packed.options, packed.region_names) = (request.options.clone(), US.map(String::from).into());
    for object in &request.objects {
        packed.size_bytes.push(object.size_bytes());
        packed.rows.push(object.access.len() as u32);
        packed.count.push(object.count.unwrap_or(1.0));
        packed.lifetime_days.push(object.lifetime_days());
    }
    let rows =
        || request.objects.iter().flat_map(|object| object.access.iter().map(|access| (object.size_bytes(), access)));
    let position = |access: &Access| US.iter().position(|region| *region == access.region).unwrap() as u16;
    packed.region = rows().flat_map(|(_, access)| position(access).to_le_bytes()).collect();
    packed.gets = rows().flat_map(|(_, access)| access.gets.to_le_bytes()).collect();
    packed.puts = rows().flat_map(|(_, access)| access.puts.to_le_bytes()).collect();
    packed.bytes_read =
        rows().flat_map(|(size, access)| access.bytes_read.unwrap_or(access.gets * size).to_le_bytes()).collect();
    packed
}
