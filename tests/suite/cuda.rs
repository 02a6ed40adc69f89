//! The CUDA engine, with the real host code and kernel source on `tests/stand-in-driver`.
//! With `SKYPLUMB_REAL_GPU` set, the tests of answers use the machine's own GPU instead.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, OnceLock};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use skyplumb_kernels::{GpuMatrix, Matrix, RowMajor};
use skyplumb_oracle_build::{BuildOptions, build};
use skyplumb_oracle_core::{Engine, Gpu, Isa, Prune, ScanEngine};

use crate::conformance::{Case, adversarial, for_each_case, oracle, search};
use crate::support::catalogue::Catalogue;
use crate::support::{HEADER, Sandbox, Server, project};

/// The self-check makes this many launches, and then the real work begins.
const SELF_CHECK_LAUNCHES: usize = 4;

/// Compiles `source` into a `libcuda.so` in a folder of its own, and returns the folder.
fn compile(name: &str, source: &Path) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    std::fs::create_dir_all(&folder).unwrap();
    let mut compiler = Command::new("c++");
    compiler
        .args([
            "-std=c++17",
            "-O2",
            "-shared",
            "-fPIC",
            "-pthread",
            "-Wall",
            "-Werror",
            "-Wno-unknown-pragmas",
            "-xc++",
        ])
        .arg(source);
    assert!(
        compiler
            .arg("-I")
            .arg(project("kernels/src/cuda"))
            .arg("-o")
            .arg(folder.join("libcuda.so"))
            .status()
            .unwrap()
            .success()
    );
    folder
}

fn stand_in() -> &'static str {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| compile("stand-in-driver", &project("tests/stand-in-driver/driver.cpp"))).to_str().unwrap()
}

/// Runs `test` with a GPU. A library's search path is fixed when a process starts, so for the
/// stand-in the calling test runs again in a child. Returns the stand-in's log of launches.
fn with_gpu(settings: &[(&str, &str)], test: impl FnOnce(&'static Gpu)) -> Option<String> {
    if ["SKYPLUMB_REAL_GPU", "STAND_IN_LOG"].iter().any(|name| std::env::var_os(name).is_some()) {
        test(Gpu::get().inspect(|gpu| println!("GPU under test: {}", gpu.name())).unwrap());
        return None;
    }
    let (sandbox, mut child) = (Sandbox::new(), Command::new(std::env::current_exe().unwrap()));
    child.args(["--exact", std::thread::current().name().unwrap()]).env("LD_LIBRARY_PATH", stand_in());
    let output = child.env("STAND_IN_LOG", sandbox.path("log")).envs(settings.iter().copied()).output().unwrap();
    assert!(output.status.success(), "{}\n{}", output.status, String::from_utf8_lossy(&output.stdout));
    Some(String::from_utf8(sandbox.read("log")).unwrap())
}

fn launches(log: &str, pattern: &str) -> usize {
    log.lines().skip(SELF_CHECK_LAUNCHES).filter(|line| line.contains(pattern)).count()
}

#[test]
fn answers_pass_the_conformance_suite_and_equal_the_cpus() {
    let log = with_gpu(&[("STAND_IN_POOLS", "1")], |gpu| {
        let check = |case: &Case<'_>| {
            let on_cpu =
                ScanEngine::new(&oracle(&case.scenario, Prune::None), Isa::best(), search(&case.scenario, Isa::best()))
                    .unwrap();
            let (on_gpu, workload) = (on_cpu.on_gpu(gpu).unwrap(), case.catalogue.workload(&case.objects));
            case.check(&on_gpu, "cuda");
            let stores = |engine: &ScanEngine| {
                engine.place(&workload).unwrap().iter().map(|p| p.answer.stores).collect::<Vec<_>>()
            };
            assert_eq!(stores(&on_gpu), stores(&on_cpu));
        };
        for_each_case(0..48, Catalogue::small, 100, check);
        for_each_case(2..5, adversarial, 24, check);
    });
    assert!(log.is_none_or(|log| launches(&log, "argmin_single") > 100 && launches(&log, "argmin_batch") > 100));
}

#[test]
fn answers_hold_for_a_matrix_larger_than_the_device() {
    // 6,000 rows of 24 padded columns take 576 kB, and only 400 may be used, on a real device too.
    let log = with_gpu(&[("STAND_IN_MEMORY", "400000")], |gpu| {
        let (mut rng, width) = (ChaCha8Rng::seed_from_u64(3), 19);
        // The second kind of entry leaves the winner to differences that f32 cannot see.
        for fine in [1.0, 1e-9] {
            let entries =
                (0..6000 * width).map(|_| f64::from(rng.random_range(0..2)) + fine * rng.random::<f64>()).collect();
            let matrix = Arc::new(Matrix::new(RowMajor::new(entries, width), [], Isa::best()).unwrap());
            let on_gpu = GpuMatrix::within(gpu, matrix.clone(), 400_000).unwrap();
            assert!(!on_gpu.is_resident());
            for queries in [0, 1, 7, 8, 129] {
                let weights: Vec<f64> =
                    (0..queries * width).map(|at| f64::from(rng.random_bool((at / width % 5) as f64 / 4.0))).collect();
                let (mut expected, mut found) = (vec![0; queries], vec![usize::MAX; queries]);
                matrix.argmin(&weights, &mut expected);
                on_gpu.argmin(&weights, &mut found).unwrap();
                assert_eq!(found, expected, "{queries} queries");
            }
        }
    });
    assert!(
        log.is_none_or(|log| launches(&log, " 2") > 100),
        "pieces should be queued on one stream while the other is busy"
    );
}

#[test]
fn answers_of_the_witness_pass_give_the_same_oracle() {
    let log = with_gpu(&[], |gpu| {
        let mut options = BuildOptions::default();
        options.gpu = Some(gpu);
        for scenario in (0..24)
            .filter_map(|seed| Catalogue::small(seed).scenario().ok())
            .filter(|scenario| scenario.stores().len() < 10)
        {
            let on_gpu = build(&scenario, &options, &|_| {}).unwrap().to_oracle().unwrap();
            assert_eq!(on_gpu.checksum(), oracle(&scenario, Prune::Lp).checksum());
        }
    });
    assert!(log.is_none_or(|log| launches(&log, "argmin_single") > 20));
}

/// An oracle and a workload that are large enough for `auto` to want a GPU, and a small workload.
fn large_job() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.run("build --prices 2025-12 --regions aws:eu-* --prune none -o eu.oracle").ok();
    let regions = sandbox.run("inspect eu.oracle --format json").json()["regions"].as_array().unwrap().clone();
    let rows = (0..63_000).flat_map(|object| {
        (1..)
            .zip(&regions)
            .map(move |(at, region)| format!("o{object},{object}e4,{region},{},0.1\n", (object * at) % 13))
    });
    let rows: Vec<String> = rows.collect();
    sandbox
        .write("large.csv", format!("{HEADER}\n{}", rows.concat()))
        .write("small.csv", format!("{HEADER}\n{}", rows[..800].concat()));
    sandbox
}

#[test]
fn auto_falls_back_and_says_why_where_cuda_gives_an_error() {
    let (mut sandbox, no_symbols) = (large_job(), compile("empty-driver", Path::new("/dev/null")));
    let costs = |rows: Vec<serde_json::Value>| {
        rows.iter().map(|row| format!("{:.9e}", row["monthly_usd"].as_f64().unwrap())).collect::<Vec<_>>()
    };
    let expected = costs(sandbox.place("large.csv --oracle eu.oracle"));
    let [crash, miscount] = ["crash", "miscount"].map(|fault| format!("{fault}@{}", SELF_CHECK_LAUNCHES + 2));
    for (setting, cause) in [
        (("LD_LIBRARY_PATH", no_symbols.to_str().unwrap()), "a stub or too old"),
        (("STAND_IN_FAULT", "stub"), "only the toolkit's stub"),
        (("STAND_IN_FAULT", "old"), "supports CUDA 11.4"),
        (("STAND_IN_FAULT", "no-device"), "no device (CUDA error 100)"),
        (("STAND_IN_MEMORY", "100000"), "too little free memory"),
        (("STAND_IN_MEMORY", "200000"), "too little free memory"),
        (("STAND_IN_FAULT", "miscount@1"), "disagree with the CPU's"),
        (("STAND_IN_FAULT", &crash), "an illegal address"),
        (("STAND_IN_FAULT", &miscount), "disagree with the CPU's"),
    ] {
        sandbox.set_environment(&[("LD_LIBRARY_PATH", stand_in()), setting]);
        let auto = sandbox.run("place large.csv --oracle eu.oracle --format jsonl");
        assert!(costs(auto.says(&["warning:", "CPU", cause]).rows()) == expected, "{setting:?}");
        let cuda = sandbox.run("place large.csv --oracle eu.oracle --engine cuda -o out.csv");
        assert_eq!(cuda.says(&["error: cannot use the GPU", cause]).status, Some(1));
        assert!(!sandbox.path("out.csv").exists());
    }
}

#[test]
fn a_machine_without_a_gpu_needs_nothing() {
    let mut sandbox = Sandbox::new();
    sandbox.set_environment(&[("CUDA_VISIBLE_DEVICES", "")]);
    sandbox
        .link("us.oracle", project("oracles/aws-us.oracle"))
        .write("w.csv", format!("{HEADER}\na,1,aws:us-east-1,1,0\n"));
    let auto = sandbox.run("place w.csv --oracle us.oracle");
    assert!(
        auto.ok().contains("aws:us-east-1:standard")
            && (Gpu::probe().is_ok() || auto.stderr.contains("no NVIDIA driver"))
    );
    for command in ["place w.csv", "build --regions aws:us-* -o x.oracle", "serve us.oracle --listen 127.0.0.1:0"] {
        assert_eq!(sandbox.run(&format!("{command} --engine cuda")).says(&["cannot use the GPU"]).status, Some(1));
    }
}

#[test]
fn place_serve_and_build_all_reach_the_kernels() {
    let mut sandbox = large_job();
    let log = sandbox.path("launches");
    sandbox.set_environment(&[("LD_LIBRARY_PATH", stand_in()), ("STAND_IN_LOG", log.to_str().unwrap())]);
    let placed =
        |options: &str| sandbox.run(&format!("place small.csv {options} --show-engine --format csv")).ok().to_owned();
    let on_gpu = placed("--oracle eu.oracle --engine scan").replace(",scan\n", ",cuda\n");
    assert_eq!(placed("--oracle eu.oracle --engine cuda"), on_gpu);

    // The server starts the GPU at once, but its `auto` keeps batches as small as these on the CPU.
    let server = Server::start(&sandbox, "eu.oracle");
    assert_eq!(placed(&format!("--server {} --engine cuda", server.url())), on_gpu);
    let rows = sandbox.place(&format!("small.csv --server {} --show-engine", server.url()));
    assert!(
        server.log().contains("large batches go to the GPU, stand-in")
            && rows.iter().all(|row| row["engine"] != "cuda")
    );

    std::fs::remove_file(&log).unwrap();
    sandbox.run("build --prices 2025-12 --regions aws:us-* --replicas 1..2 --engine cuda -o us.oracle").ok();
    assert!(sandbox.read("us.oracle") == std::fs::read(project("oracles/aws-us.oracle")).unwrap());
    assert!(launches(&std::fs::read_to_string(log).unwrap(), "argmin_single") > 0);
}

#[test]
fn a_server_that_depends_on_a_failed_gpu_stops() {
    let (mut sandbox, crash) = (Sandbox::new(), format!("crash@{}", SELF_CHECK_LAUNCHES + 1));
    sandbox
        .link("us.oracle", project("oracles/aws-us.oracle"))
        .write("w.csv", format!("{HEADER}\na,1,aws:us-east-1,1,0\n"));
    sandbox.set_environment(&[("LD_LIBRARY_PATH", stand_in()), ("STAND_IN_FAULT", &crash)]);
    let mut server = Server::start(&sandbox, "us.oracle --engine cuda --quiet");
    let failed = sandbox.run(&format!("place w.csv --server {} --engine cuda", server.url()));
    assert_eq!((failed.says(&["an illegal address"]).status, server.exit_status()), (Some(1), Some(1)));
    assert!(server.log().contains("the GPU has failed"));
}
