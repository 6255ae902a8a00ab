//! The command line.
//!
//! The short options are those of `lua`, whose order matters and whose mistakes have a fixed
//! wording, so they are read by hand. The long ones are ours, and come from [`table`].

mod parse;
pub mod table;
pub mod values;

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use grua::JitMode;

pub use parse::{UsageError, parse};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Action {
    #[default]
    Run,
    Bench,
    Compile,
    Help,
    Version,
    Man,
    Completions(&'static str),
}

/// Something to do before the script, in the order given.
#[derive(Debug, PartialEq, Eq)]
pub enum Step {
    Execute(OsString),
    Require(OsString),
}

#[derive(Debug, Default)]
pub struct Options {
    pub action: Action,
    /// The script and its arguments, or the files to compile.
    pub operands: Vec<OsString>,
    /// Whether the script is standard input, rather than a file that may be named `-`.
    pub script_is_stdin: bool,
    pub steps: Vec<Step>,
    pub interactive: bool,
    pub show_version: bool,
    pub ignore_environment: bool,
    pub jit: Option<JitMode>,
    pub timeout: Option<Duration>,
    pub max_memory: Option<usize>,
    pub sandbox: bool,
    pub jit_report: bool,
    /// Holds the flame graph's file, if one is wanted.
    pub profile: Option<Option<PathBuf>>,
    pub dump: Vec<&'static str>,
    pub perf_map: bool,
    pub bench: BenchOptions,
    pub compile: CompileOptions,
}

#[derive(Debug, Default)]
pub struct BenchOptions {
    pub list: Option<PathBuf>,
    pub against: Vec<OsString>,
    pub only: Vec<String>,
    pub runs: Option<u32>,
    pub json: Option<PathBuf>,
    pub markdown: Option<PathBuf>,
    pub svg: Option<PathBuf>,
}

#[derive(Debug, Default)]
pub struct CompileOptions {
    pub output: Option<PathBuf>,
    pub strip: bool,
    pub check: bool,
    pub list: bool,
}
