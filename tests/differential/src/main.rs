//! Differential testing of the JIT compiler with random programs. See `docs/testing.md`.
#![cfg_attr(not(unix), no_main)]
#![cfg(unix)]

mod campaign;
mod child;
mod coverage;
mod engine;
mod generate;
mod grammar;
mod programs;
mod shrink;
mod sweep;

use std::process::ExitCode;
use std::time::Duration;

use campaign::Campaign;
use engine::Engine;
use programs::{Programs, read};

const USAGE: &str = "\
usage: grua-differential compare [OPTION VALUE]...   compare engines with the interpreter
       grua-differential show [OPTION VALUE]...      print the first seed's program
       grua-differential shrink ENGINE FILE          shrink a program on which an engine differs
       grua-differential run ENGINE                  run standard input on grua

  --first SEED     the first seed (0)
  --count N        how many programs (200000)
  --seconds N      stop after this long
  --engines LIST   of steady, eager, late, reference (these four), on, off, baseline, refused,
                   exits and entries
  --stress LIST    of collect, stack, guards, invalidate and cranelift, for those engines
  --starve N       run each N more times, with one allocation failing
  --failures N     stop after this many (1)
  --keep FOLDER    shrink failing programs, and write them there
  --size SIZE      long programs (the default), or short ones
  --aim NAME       programs from a grammar in aimed/, or from `all` of them in turn
  --grammar FILE   programs from this grammar
  --scripts PATH   this Lua script, or those in this folder";

fn campaign(options: &[&str]) -> Result<Campaign, String> {
    let (mut first, mut count) = (0, 200_000);
    let mut campaign = Campaign {
        programs: Programs::of_size("long")?,
        seeds: 0..0,
        engines: vec![
            Engine::Steady,
            Engine::Eager,
            Engine::Late,
            Engine::Reference,
        ],
        stress: String::new(),
        starved_runs: 0,
        time: None,
        failures: 1,
        folder: None,
    };
    for pair in options.chunks(2) {
        let &[option, value] = pair else {
            return Err(USAGE.into());
        };
        let number = || {
            value
                .parse::<u64>()
                .map_err(|_| format!("{option} needs a number, not `{value}`"))
        };
        match option {
            "--first" => first = number()?,
            "--count" => count = number()?,
            "--seconds" => campaign.time = Some(Duration::from_secs(number()?)),
            "--engines" => {
                campaign.engines = value
                    .split(',')
                    .map(Engine::named)
                    .collect::<Result<_, _>>()?
            }
            "--failures" => campaign.failures = number()?.max(1) as usize,
            "--stress" | "--starve" if !cfg!(feature = "stress") => {
                return Err(format!("{option} needs the feature `stress`"));
            }
            "--stress" => campaign.stress = value.into(),
            "--starve" => campaign.starved_runs = number()?,
            "--keep" => campaign.folder = Some(value.into()),
            "--size" => campaign.programs = Programs::of_size(value)?,
            "--aim" => campaign.programs = Programs::aimed_at(value)?,
            "--grammar" => campaign.programs = Programs::of_grammar_file(value)?,
            "--scripts" => campaign.programs = Programs::of_scripts(value)?,
            _ => return Err(USAGE.into()),
        }
    }
    campaign.seeds = first..first.saturating_add(count).min(campaign.programs.end());
    if campaign.seeds.is_empty() {
        return Err("there is no program to run".into());
    }
    Ok(campaign)
}

fn obey(arguments: &[&str]) -> Result<(), String> {
    match arguments {
        ["compare", options @ ..] => campaign(options)?.run()?,
        ["show", options @ ..] => {
            let campaign = campaign(options)?;
            print!("{}", campaign.programs.text(campaign.seeds.start)?);
        }
        ["shrink", engine, path] => {
            let stress = std::env::var("GRUA_STRESS").unwrap_or_default();
            print!(
                "{}",
                campaign::shrink_difference(&read(path)?, Engine::named(engine)?, &stress)
            );
        }
        ["run", engine] if *engine != Engine::Reference.name() => {
            child::run(Engine::named(engine)?)?
        }
        _ => return Err(USAGE.into()),
    }
    Ok(())
}

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match obey(&arguments.iter().map(String::as_str).collect::<Vec<_>>()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("{message}");
            ExitCode::FAILURE
        }
    }
}
