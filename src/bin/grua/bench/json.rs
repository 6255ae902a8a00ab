//! The results as JSON. `docs/command-line.md` describes the fields.

use std::ffi::OsString;
use std::time::Duration;

use serde_json::{Value, json};

use super::results::{Means, Results, Timings};
use super::runtimes::{Role, Runtime};

/// Changes when a field is removed or changes its meaning, but not when one is added.
const FORMAT_VERSION: u32 = 1;

pub fn render(results: &Results) -> String {
    let programs = results.suites.iter().flat_map(|suite| {
        let programs = suite.programs.iter();
        programs.map(|timings| program(results.runtimes, suite.name.as_deref(), timings))
    });
    let document = json!({
        "format_version": FORMAT_VERSION,
        "machine": results.machine,
        "runs": results.runs,
        "baseline": results.runtimes[0].name,
        "runtimes": Value::from_iter(results.runtimes.iter().map(runtime)),
        "programs": Value::from_iter(programs),
        "means": Value::from_iter(results.means().iter().map(|m| means(results.runtimes, m))),
    });
    format!("{document:#}\n")
}

fn runtime(runtime: &Runtime) -> Value {
    let command = [&[runtime.program.clone().into()], &runtime.arguments[..]].concat();
    json!({
        "name": runtime.name,
        "version": runtime.version,
        "command": words(&command),
        "is_reference": runtime.role == Role::Reference,
    })
}

fn program(runtimes: &[Runtime], suite: Option<&str>, timings: &Timings) -> Value {
    let results = timings
        .by_runtime
        .iter()
        .enumerate()
        .map(|(index, timing)| {
            let difference = timing.difference.as_ref().map(|difference| {
                json!({
                    "from": runtimes[timings.expected_from].name,
                    "line": difference.line,
                    "expected": difference.expected,
                    "actual": difference.actual,
                })
            });
            json!({
                "runtime": runtimes[index].name,
                "seconds": Value::from_iter(timing.times.iter().map(Duration::as_secs_f64)),
                "median_seconds": timing.median().map(|median| median.as_secs_f64()),
                "spread": timing.spread(),
                "peak_memory_bytes": timing.failure.is_none().then_some(timing.peak_memory),
                "speed": timings.speed(index),
                "failure": timing.failure,
                "difference": difference,
            })
        });
    json!({
        "name": timings.name,
        "suite": suite,
        "arguments": words(&timings.arguments),
        "results": Value::from_iter(results),
    })
}

fn means(runtimes: &[Runtime], means: &Means) -> Value {
    let results = runtimes
        .iter()
        .zip(&means.by_runtime)
        .map(|(runtime, mean)| {
            json!({
                "runtime": runtime.name,
                "speed": mean.map(|mean| mean.speed),
                "programs": mean.map_or(0, |mean| mean.programs),
            })
        });
    json!({
        "suite": means.suite,
        "programs": means.programs,
        "results": Value::from_iter(results),
    })
}

fn words(words: &[OsString]) -> Value {
    words.iter().map(|word| word.to_string_lossy()).collect()
}
