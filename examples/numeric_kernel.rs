//! A filter written in Lua, over the host's samples: `cargo run --release --example numeric_kernel`.
//!
//! The samples go in as one block and are read back in place, and compiled code calls `saturate`
//! directly. The same filter in Rust checks the result, to the last bit.

use std::time::Instant;

use grua::{Function, Lua, Result};

const SMOOTHING: f64 = 0.125;

const KERNEL: &str = "
    local saturate = ...
    return function(samples, smoothing)
      local level = 0.0
      for i = 1, #samples do
        level = level + smoothing * (samples[i] - level)
        samples[i] = saturate(level)
      end
    end
";

fn saturate(x: f64) -> f64 {
    x / (1.0 + x.abs())
}

fn filter(samples: &mut [f64], smoothing: f64) {
    let mut level = 0.0;
    for sample in samples {
        level += smoothing * (*sample - level);
        *sample = saturate(level);
    }
}

fn main() -> Result<()> {
    let mut samples: Vec<f64> = (0..4_000_000)
        .map(|n| (f64::from(n) * 0.01).sin() * 3.0)
        .collect();

    let lua = Lua::new();
    let kernel: Function = lua
        .load(KERNEL)
        .call(lua.create_numeric_function(saturate)?)?;
    let array = lua.create_table_from_slice(&samples)?;

    let start = Instant::now();
    kernel.call::<()>((&array, SMOOTHING))?;
    let in_lua = start.elapsed();

    let start = Instant::now();
    filter(&mut samples, SMOOTHING);
    let in_rust = start.elapsed();

    assert!(array.with_slice(|filtered: &[f64]| filtered == samples)?);
    println!(
        "{} samples, equal results: Lua {in_lua:.1?}, Rust {in_rust:.1?}",
        samples.len()
    );
    Ok(())
}
