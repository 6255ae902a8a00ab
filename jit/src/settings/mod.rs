//! What can be chosen about the compiler: its options, its [passes] and its [thresholds](tuning).

mod passes;
pub mod tuning;

pub use passes::{Pass, Passes};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    #[default]
    On,
    /// As `On`, with thresholds that a small program reaches: for tests.
    Brisk,
    /// Compiles almost at once, on the script's thread: for tests.
    Eager,
}

/// Which forms of each trace to write to standard error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dump {
    pub ir: bool,
    pub clif: bool,
    pub asm: bool,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub mode: Mode,
    /// Whether to compile on the threads that all states share.
    pub background: bool,
    /// Whether to limit compiling to a share of the time. With neither this nor a thread, a script
    /// gets the same traces in every run.
    pub budget: bool,
    /// For tests: in place of using a thread, installs each trace at a later safepoint, which this
    /// seed chooses.
    pub delay_seed: Option<u64>,
    /// By default, all that [`Passes::VARIABLE`] does not list.
    pub passes: Passes,
    pub dump: Dump,
    /// Whether to list compiled code in `/tmp/perf-PID.map`.
    pub perf_map: bool,
    /// Whether to keep the figures that [`crate::traces`] gives.
    pub report: bool,
    /// Whether an exit on a type finds out for the report which type it was. That changes the code.
    pub explains_exits: bool,
    /// Whether to use no more than every processor of the architecture has.
    pub baseline_processor: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            mode: Mode::On,
            background: true,
            budget: true,
            delay_seed: None,
            passes: Passes::from_env(),
            dump: Dump::default(),
            perf_map: false,
            report: false,
            explains_exits: false,
            baseline_processor: false,
        }
    }
}

impl Options {
    /// The options that `GRUA_JIT` and `GRUA_JIT_THREADS` ask for, or none if the first is `off`.
    pub fn from_env() -> Option<Self> {
        let mode = match std::env::var("GRUA_JIT").as_deref() {
            Ok("off") => return None,
            Ok("eager") => Mode::Eager,
            _ => Mode::On,
        };
        Some(Options {
            mode,
            background: std::env::var("GRUA_JIT_THREADS").as_deref() != Ok("off"),
            ..Options::default()
        })
    }
}
