//! Times each program in this folder, with the JIT and without: `cargo bench -p grua-benches`.
//!
//! A program takes its number of rounds as an argument. Every iteration has a new state, so it pays
//! for loading and compiling, as a user does. To compare with other runtimes, use
//! `grua --bench benches/programs`.

use std::fs;
use std::path::Path;

use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};
use grua::{JitMode, Lua, LuaOptions, StdLib};

const ROUNDS: u32 = 5;

fn run(program: &Path, mode: JitMode) -> grua::Result<()> {
    let lua = Lua::new_with(StdLib::ALL_SAFE, LuaOptions::new().jit(mode))?;
    let discard = lua.create_function(|_, ()| Ok(()))?;
    lua.globals().set("print", discard)?;
    lua.load(program).call(ROUNDS)
}

fn programs(criterion: &mut Criterion) {
    let entries = fs::read_dir(env!("CARGO_MANIFEST_DIR")).unwrap();
    let mut programs: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    programs.retain(|path| path.extension().is_some_and(|extension| extension == "lua"));
    programs.sort();
    for program in programs {
        let mut group = criterion.benchmark_group(program.file_stem().unwrap().to_string_lossy());
        group.sample_size(10).sampling_mode(SamplingMode::Flat);
        for (name, mode) in [("jit", JitMode::On), ("interpreter", JitMode::Off)] {
            group.bench_function(name, |bencher| {
                bencher.iter(|| run(&program, mode).unwrap())
            });
        }
    }
}

criterion_group!(benches, programs);
criterion_main!(benches);
