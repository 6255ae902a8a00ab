//! Every long option, once. The parser, `--help`, the manual page and the completions read this.

use std::ffi::OsStr;

use super::{Action, Options, values};

pub struct Group {
    pub title: &'static str,
    /// The actions that these options go with, or all of them if empty.
    pub actions: &'static [Action],
    pub options: &'static [LongOption],
}

pub struct LongOption {
    pub name: &'static str,
    pub value: Value,
    pub help: &'static str,
    /// Takes the value, which is empty if there is none. An error says what was expected.
    pub(super) apply: fn(&mut Options, &OsStr) -> Result<(), String>,
}

#[derive(Clone, Copy)]
pub enum Value {
    None,
    Text(&'static str),
    File,
    OptionalFile(&'static str),
    Choice(&'static str, &'static [&'static str]),
}

impl LongOption {
    /// The option as it is written, such as `--jit=MODE`.
    pub fn synopsis(&self) -> String {
        let name = self.name;
        match self.value {
            Value::None => format!("--{name}"),
            Value::File => format!("--{name}=FILE"),
            Value::Text(value) | Value::Choice(value, _) => format!("--{name}={value}"),
            Value::OptionalFile(value) => format!("--{name}[={value}]"),
        }
    }
}

pub fn long_options() -> impl Iterator<Item = &'static LongOption> {
    GROUPS.iter().flat_map(|group| group.options)
}

/// The options of the reference's `lua` command: how each is written, and what it does.
pub const LUA_OPTIONS: &[(&str, &str)] = &[
    ("-e CODE", "Run CODE"),
    ("-l MODULE", "Require MODULE into the global of that name"),
    ("-i", "Start the REPL after the script"),
    ("-v", "Print the version, then go on"),
    ("-E", "Ignore the environment variables"),
    ("--", "End the options"),
    ("-", "End the options and run standard input"),
];

/// `luac`'s options, which stand for long ones after `--compile`.
pub const LUAC_ALIASES: &[(&str, &str)] = &[
    ("-o", "output"),
    ("-s", "strip"),
    ("-p", "check"),
    ("-l", "list"),
];

pub const JIT_MODES: &[&str] = &["on", "off", "eager"];
pub const STAGES: &[&str] = &["bytecode", "ir", "clif", "asm"];
pub const SHELLS: &[&str] = &["bash", "zsh", "fish"];

/// Declares an option from its name, its value, its help and what it does to the [`Options`].
macro_rules! option {
    ($name:literal, $value:expr, $help:literal, |$options:ident, $text:pat_param| $effect:expr) => {
        LongOption {
            name: $name,
            value: $value,
            help: $help,
            apply: |$options, $text| {
                $effect;
                Ok(())
            },
        }
    };
}

#[rustfmt::skip]
pub const GROUPS: &[Group] = &[
    Group {
        title: "Running",
        actions: &[Action::Run],
        options: &[
            option!("jit", Value::Choice("MODE", JIT_MODES),
                "on (the default), off, or eager to compile at once",
                |o, mode| o.jit = Some(values::jit_mode(mode)?)),
            option!("max-memory", Value::Text("SIZE"),
                "Limit the heap, as in 64M",
                |o, size| o.max_memory = Some(values::size(size)?)),
            option!("sandbox", Value::None,
                "No files, processes, debug, C modules or binary chunks",
                |o, _| o.sandbox = true),
        ],
    },
    Group {
        title: "Running",
        actions: &[Action::Run, Action::Bench],
        options: &[
            option!("timeout", Value::Text("SECONDS"),
                "Stop the script, or one run of --bench, after this long",
                |o, seconds| o.timeout = Some(values::seconds(seconds)?)),
        ],
    },
    Group {
        title: "Looking inside",
        actions: &[Action::Run],
        options: &[
            option!("jit-report", Value::None,
                "Say how each hot loop and function ran",
                |o, _| o.jit_report = true),
            option!("profile", Value::OptionalFile("FILE.svg"),
                "Show time by function and line, and draw a flame graph",
                |o, file| o.profile = Some((!file.is_empty()).then(|| file.into()))),
            option!("dump", Value::Choice("STAGES", STAGES),
                "Print any of bytecode,ir,clif,asm",
                |o, stages| o.dump.extend(values::choices(stages, STAGES)?)),
            option!("perf-map", Value::None,
                "Name native code for perf, in /tmp/perf-PID.map",
                |o, _| o.perf_map = true),
        ],
    },
    Group {
        title: "Comparing",
        actions: &[Action::Bench],
        options: &[
            option!("bench", Value::None,
                "Time a script or a folder on grua and each Lua on PATH",
                |o, _| o.action = Action::Bench),
            option!("programs", Value::File,
                "Time the programs that FILE lists",
                |o, file| o.bench.list = Some(file.into())),
            option!("against", Value::Text("COMMAND"),
                "Time this runtime too; may be repeated",
                |o, command| o.bench.against.push(command.into())),
            option!("only", Value::Text("NAMES"),
                "Time only these runtimes, as in grua,lua5.3",
                |o, names| o.bench.only.extend(values::list(names))),
            option!("runs", Value::Text("N"),
                "Repeat each measurement N times (default 5)",
                |o, runs| o.bench.runs = Some(values::count(runs)?)),
            option!("json", Value::File,
                "Save every measurement as JSON",
                |o, file| o.bench.json = Some(file.into())),
            option!("markdown", Value::File,
                "Save the tables as Markdown",
                |o, file| o.bench.markdown = Some(file.into())),
            option!("svg", Value::File,
                "Save a chart",
                |o, file| o.bench.svg = Some(file.into())),
        ],
    },
    Group {
        title: "Compiling",
        actions: &[Action::Compile],
        options: &[
            option!("compile", Value::None,
                "Make a binary chunk, as luac does",
                |o, _| o.action = Action::Compile),
            option!("output", Value::File,
                "Write it to FILE (default luac.out; - is stdout)",
                |o, file| o.compile.output = Some(file.into())),
            option!("strip", Value::None,
                "Leave out line numbers and variable names",
                |o, _| o.compile.strip = true),
            option!("check", Value::None,
                "Only check the syntax",
                |o, _| o.compile.check = true),
            option!("list", Value::None,
                "Print the bytecode",
                |o, _| o.compile.list = true),
        ],
    },
    Group {
        title: "About grua",
        actions: &[],
        options: &[
            option!("help", Value::None,
                "Print a summary of the options",
                |o, _| o.action = Action::Help),
            option!("version", Value::None,
                "Print the version",
                |o, _| o.action = Action::Version),
            option!("man", Value::None,
                "Print the manual page, in roff",
                |o, _| o.action = Action::Man),
            option!("completions", Value::Choice("SHELL", SHELLS),
                "Print completions for bash, zsh or fish",
                |o, shell| o.action = Action::Completions(values::choice(shell, SHELLS)?)),
        ],
    },
];
