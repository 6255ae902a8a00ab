//! Repeats the runs of a program on every runtime, and shows how far it has come.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::time::Duration;

use super::compare::first_difference;
use super::process::{self, Run};
use super::programs::Program;
use super::results::{Timing, Timings};
use super::runtimes::Runtime;
use crate::output::{self, cannot};
use crate::terminal::{self, bar, printable, shortened};

pub struct Timer<'a> {
    runtimes: &'a [Runtime],
    runs: u32,
    timeout: Duration,
    started: usize,
    total: usize,
    shows_progress: bool,
}

impl<'a> Timer<'a> {
    pub fn new(runtimes: &'a [Runtime], runs: u32, timeout: Duration, programs: usize) -> Self {
        Timer {
            runtimes,
            runs,
            timeout,
            started: 0,
            total: programs * runtimes.len() * runs as usize,
            shows_progress: terminal::is_capable(&io::stderr()),
        }
    }

    pub fn measure(&mut self, program: &Program) -> Result<Timings, String> {
        let count = self.runtimes.len();
        let mut timings: Vec<_> = (0..count).map(|_| Timing::default()).collect();
        // The output of the first run that succeeds, which is the baseline's if it can be.
        let mut expected: Option<(usize, File)> = None;
        for round in 0..self.runs as usize {
            // Each round starts with another runtime, so that none always follows the same one.
            for index in (0..count).map(|offset| (round + offset) % count) {
                let (runtime, timing) = (&self.runtimes[index], &mut timings[index]);
                self.advance(program, runtime);
                if timing.failure.is_some() {
                    continue;
                }
                let run = match self.run_once(program, runtime) {
                    Ok(run) => run,
                    Err(reason) => {
                        *timing = Timing::failed(reason);
                        continue;
                    }
                };
                timing.times.push(run.time);
                timing.peak_memory = timing.peak_memory.max(run.peak_memory);
                match &expected {
                    None => expected = Some((index, run.stdout)),
                    Some((_, file)) if timing.difference.is_none() => {
                        timing.difference =
                            first_difference(file, &run.stdout, &program.ignored)
                                .map_err(|error| cannot("read", "the output".as_ref(), &error))?;
                    }
                    Some(_) => {}
                }
            }
        }
        self.show("");
        Ok(Timings {
            name: program.name.clone(),
            arguments: program.arguments.clone(),
            expected_from: expected.map_or(0, |(index, _)| index),
            by_runtime: timings,
        })
    }

    /// A successful run, or what went wrong in words that follow the runtime's name.
    fn run_once(&self, program: &Program, runtime: &Runtime) -> Result<Run, String> {
        let mut command = runtime.command();
        command
            .args(&program.arguments)
            .current_dir(&program.folder);
        let run = process::run(&mut command, self.timeout)
            .map_err(|error| printable(&cannot("start", &runtime.program, &error)))?;
        match run.status {
            Some(status) if status.success() => Ok(run),
            Some(status) => {
                let line = BufReader::new(run.stderr).split(b'\n').next();
                let line = line.and_then(Result::ok).unwrap_or_default();
                let line = String::from_utf8_lossy(&line);
                let prefix = format!("{}: ", runtime.program.display());
                Err(match line.strip_prefix(&prefix).unwrap_or(&line) {
                    "" => format!("failed ({status})"),
                    line => format!("failed: {}", printable(&shortened(line, 200))),
                })
            }
            None => Err(format!("timed out after {} s", self.timeout.as_secs_f64())),
        }
    }

    fn advance(&mut self, program: &Program, runtime: &Runtime) {
        let bar = bar(self.started as f64 / self.total as f64, 20);
        self.started += 1;
        let what = shortened(&format!("{} on {}", program.name, runtime.name), 40);
        self.show(&format!(
            "▕{bar:<20}▏{}/{}  {what}",
            self.started, self.total
        ));
    }

    /// Replaces the progress line.
    fn show(&self, text: &str) {
        if self.shows_progress {
            output::eprint(format!("\r\x1b[K{text}"));
        }
    }
}
