//! Generates the messages and the service with protox, so that building needs no protoc.

use std::path::PathBuf;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    const FILE: &str = "skyplumb/v1/oracle.proto";
    println!("cargo::rerun-if-changed={FILE}");
    let mut compiler = protox::Compiler::new(["."])?;
    compiler.include_source_info(true).open_file(FILE)?;
    std::fs::write(
        PathBuf::from(std::env::var("OUT_DIR")?).join("descriptors.bin"),
        compiler.encode_file_descriptor_set(),
    )?;
    // Later releases add fields and methods, which must not break Rust code that uses these types.
    let generator = tonic_prost_build::configure()
        .type_attribute(".", "#[non_exhaustive]")
        .bytes(".skyplumb.v1.PlacePackedRequest");
    Ok(generator.compile_fds(compiler.file_descriptor_set())?)
}
