//! `candle-peer PLANES.npy SIGNATURES.npy BLOCK` prints the seconds that the queries take.

use std::time::Instant;

use candle_core::Tensor;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [planes, signatures, block] = arguments.as_slice() else {
        return Err("usage: candle-peer PLANES SIGNATURES BLOCK".into());
    };
    let (planes, signatures) = (Tensor::read_npy(planes)?.t()?.contiguous()?, Tensor::read_npy(signatures)?);
    let (block, count): (usize, usize) = (block.parse()?, signatures.dim(0)?);
    let started = Instant::now();
    for start in (0..count).step_by(block) {
        std::hint::black_box(signatures.narrow(0, start, block.min(count - start))?.matmul(&planes)?.argmin(1)?);
    }
    println!("{}", started.elapsed().as_secs_f64());
    Ok(())
}
