//! The measurements, and the figures derived from them.

use std::env::consts::{ARCH, OS};
use std::ffi::OsString;
use std::time::Duration;
use std::{fs, thread};

use super::compare::Difference;
use super::runtimes::Runtime;
use crate::terminal::{counted, three_digits};

pub struct Results<'a> {
    /// The first is the baseline. Every list by runtime is in this order.
    pub runtimes: &'a [Runtime],
    pub runs: u32,
    pub machine: String,
    pub suites: Vec<Suite>,
}

pub struct Suite {
    pub name: Option<String>,
    pub programs: Vec<Timings>,
}

/// One program on every runtime.
pub struct Timings {
    pub name: String,
    pub arguments: Vec<OsString>,
    /// The runtime whose first output the others were compared with.
    pub expected_from: usize,
    pub by_runtime: Vec<Timing>,
}

/// One program on one runtime.
#[derive(Default)]
pub struct Timing {
    /// Empty if any run failed.
    pub times: Vec<Duration>,
    pub peak_memory: u64,
    pub failure: Option<String>,
    pub difference: Option<Difference>,
}

/// Geometric means over some programs.
pub struct Means {
    pub suite: Option<String>,
    pub programs: usize,
    pub by_runtime: Vec<Option<Mean>>,
}

#[derive(Clone, Copy)]
pub struct Mean {
    pub speed: f64,
    /// How many programs ran on both this runtime and the baseline.
    pub programs: usize,
}

impl<'a> Results<'a> {
    pub fn new(runtimes: &'a [Runtime], runs: u32) -> Self {
        Results {
            runtimes,
            runs,
            machine: describe_machine(),
            suites: Vec::new(),
        }
    }

    pub fn programs(&self) -> impl Iterator<Item = &Timings> + Clone {
        self.suites.iter().flat_map(|suite| &suite.programs)
    }

    /// The means of each named suite, then of everything. None for a single program.
    pub fn means(&self) -> Vec<Means> {
        let named = self.suites.iter().filter(|suite| suite.name.is_some());
        let mut all: Vec<_> = named
            .map(|suite| self.means_of(suite.name.clone(), suite.programs.iter()))
            .collect();
        if self.suites.len() > 1 || all.is_empty() && self.programs().count() > 1 {
            all.push(self.means_of(None, self.programs()));
        }
        all
    }

    fn means_of<'t>(
        &self,
        suite: Option<String>,
        programs: impl Iterator<Item = &'t Timings> + Clone,
    ) -> Means {
        let mean = |runtime| Mean::of(programs.clone().filter_map(|p| p.speed(runtime)).collect());
        Means {
            suite,
            programs: programs.clone().count(),
            by_runtime: (0..self.runtimes.len()).map(mean).collect(),
        }
    }

    pub fn grua_failed(&self) -> bool {
        let mut timings = self
            .programs()
            .flat_map(|program| self.runtimes.iter().zip(&program.by_runtime));
        timings.any(|(runtime, timing)| runtime.is_grua() && timing.failure.is_some())
    }

    /// How the figures were obtained, in a sentence.
    pub fn method(&self) -> String {
        let runs = counted(self.runs.into(), "run");
        format!("Median of {runs} on {}.", self.machine)
    }
}

impl Timings {
    /// How many times faster than the baseline a runtime is.
    pub fn speed(&self, runtime: usize) -> Option<f64> {
        let (baseline, time) = (
            self.by_runtime[0].median()?,
            self.by_runtime[runtime].median()?,
        );
        Some(baseline.div_duration_f64(time))
    }
}

impl Timing {
    pub fn failed(reason: String) -> Timing {
        Timing {
            failure: Some(reason),
            ..Timing::default()
        }
    }

    pub fn median(&self) -> Option<Duration> {
        let mut times = self.times.clone();
        times.sort();
        let upper = *times.get(times.len() / 2)?;
        Some((times[(times.len() - 1) / 2] + upper) / 2)
    }

    /// Half the range of the times, as a fraction of the median. One run has none.
    pub fn spread(&self) -> Option<f64> {
        let range = *self.times.iter().max()? - *self.times.iter().min()?;
        (self.times.len() > 1).then_some(range.div_duration_f64(self.median()?) / 2.0)
    }

    pub fn spread_text(&self) -> String {
        let text = |spread| format!("±{:.1}%", spread * 100.0);
        self.spread().map(text).unwrap_or_default()
    }
}

impl Means {
    pub fn title(&self) -> String {
        match &self.suite {
            Some(suite) => format!("Geometric mean of {suite}"),
            None => "Geometric mean".into(),
        }
    }

    /// Says so if a runtime's mean leaves out some of the programs.
    pub fn caveat(&self, runtime: usize) -> Option<String> {
        let covered = self.by_runtime[runtime].map_or(0, |mean| mean.programs);
        (covered < self.programs).then(|| format!("({covered} of {})", self.programs))
    }
}

impl Mean {
    fn of(speeds: Vec<f64>) -> Option<Mean> {
        let programs = speeds.len();
        let speed = (speeds.into_iter().map(f64::ln).sum::<f64>() / programs as f64).exp();
        (programs > 0).then_some(Mean { speed, programs })
    }
}

pub fn speed_text(speed: f64) -> String {
    format!("{}×", three_digits(speed))
}

fn describe_machine() -> String {
    let processors = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let line = processors.lines().find(|s| s.starts_with("model name"));
    let model = line.and_then(|line| line.split_once(':'));
    let model = model.map_or(String::new(), |(_, name)| format!("{}, ", name.trim()));
    let cores = thread::available_parallelism().map_or(1, usize::from);
    format!("{model}{}, {ARCH} {OS}", counted(cores as u64, "core"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn timing(millis: &[u64]) -> Timing {
        Timing {
            times: millis.iter().copied().map(Duration::from_millis).collect(),
            ..Timing::default()
        }
    }

    #[test]
    fn median_and_spread() {
        let millis = |times| timing(times).median().map(|time| time.as_millis());
        assert_eq!(millis(&[30, 10, 900]), Some(30));
        assert_eq!(millis(&[40, 10, 20, 900]), Some(30));
        assert_eq!(millis(&[]), None);
        assert_eq!(timing(&[90, 100, 130]).spread_text(), "±20.0%");
        assert_eq!(timing(&[90]).spread_text(), "");
    }

    #[test]
    fn the_mean_is_geometric() {
        let mean = Mean::of(vec![0.5, 8.0, 2.0]).unwrap();
        assert_eq!((speed_text(mean.speed), mean.programs), ("2.00×".into(), 3));
        assert!(Mean::of(Vec::new()).is_none());
    }
}
