//! `--bench`: times programs on grua and on other Lua runtimes, side by side.
//!
//! Whole processes are timed, start-up and compilation included. The runs of a program are
//! interleaved across the runtimes, so that a change in the machine's speed touches all alike.

mod chart;
mod compare;
mod json;
mod markdown;
mod measure;
mod process;
mod programs;
mod results;
mod runtimes;
mod table;

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use crate::options::Options;
use crate::output;
use crate::terminal::Painter;
use measure::Timer;
use results::{Results, Suite};

const DEFAULT_RUNS: u32 = 5;
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(300);

type Format = fn(&Results) -> String;

pub fn run(options: &Options) -> Result<ExitCode, String> {
    let bench = &options.bench;
    let formats: [(&Option<PathBuf>, Format); 3] = [
        (&bench.json, json::render),
        (&bench.markdown, markdown::render),
        (&bench.svg, chart::render),
    ];
    for path in formats.iter().flat_map(|(path, _)| *path) {
        output::check(path)?;
    }
    let plan = programs::find(options)?;
    process::forward_signals();
    let runtimes = runtimes::find(bench)?;

    let runs = bench.runs.unwrap_or(DEFAULT_RUNS);
    let timeout = options.timeout.unwrap_or(DEFAULT_TIMEOUT);
    let programs = plan.iter().map(|suite| suite.programs.len()).sum();
    let mut timer = Timer::new(&runtimes, runs, timeout, programs);
    let mut results = Results::new(&runtimes, runs);

    let painter = Painter::for_stream(&io::stdout());
    output::print(table::introduction(&results, painter))?;
    for planned in plan {
        let mut suite = Suite {
            name: planned.name,
            programs: Vec::new(),
        };
        for program in &planned.programs {
            let timings = timer.measure(program)?;
            output::print(table::program(&runtimes, &timings, painter))?;
            suite.programs.push(timings);
        }
        results.suites.push(suite);
    }
    output::print(table::means(&results, painter))?;

    // One file that cannot be written does not cost the others.
    let mut saved = Ok(());
    for (path, render) in formats {
        if let Some(path) = path {
            saved = saved.and(output::save(path, render(&results)));
        }
    }
    saved?;
    Ok(ExitCode::from(u8::from(results.grua_failed())))
}
