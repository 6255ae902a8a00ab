//! The `grua` command. It reaches Lua through the public API of the `grua` crate, and adds the C API.

#[cfg(unix)]
mod bench;
mod compile;
mod hints;
mod manual;
mod options;
mod output;
mod repl;
mod reports;
mod run;
mod system;
mod terminal;

use std::ffi::OsString;
use std::process::ExitCode;
use std::{env, io};

use options::{Action, Options, UsageError};
use terminal::Painter;

fn main() -> ExitCode {
    #[cfg(unix)]
    system::restore_broken_pipe_action();
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    system::tune_malloc();

    let mut arguments: Vec<OsString> = env::args_os().collect();
    if arguments.first().is_none_or(|name| name.is_empty()) {
        arguments.splice(..arguments.len().min(1), ["grua".into()]);
    }
    let outcome = match options::parse(&arguments[1..]) {
        Ok(options) => perform(&options, &arguments),
        Err(error) => Err(explain(error)),
    };
    outcome.unwrap_or_else(|message| {
        output::complain(&arguments[0], &[message.as_bytes()], None);
        ExitCode::FAILURE
    })
}

fn perform(options: &Options, arguments: &[OsString]) -> Result<ExitCode, String> {
    let text = match options.action {
        Action::Run => return run::run(options, arguments),
        #[cfg(unix)]
        Action::Bench => return bench::run(options),
        #[cfg(not(unix))]
        Action::Bench => return Err("'--bench' needs a Unix system".into()),
        Action::Compile => return compile::run(options, &arguments[0]),
        Action::Help => manual::help(Painter::for_stream(&io::stdout())),
        Action::Version => format!("grua {}\n", manual::VERSION),
        Action::Man => manual::page(),
        Action::Completions(shell) => manual::completions(shell),
    };
    output::print(text)?;
    Ok(ExitCode::SUCCESS)
}

fn explain(error: UsageError) -> String {
    let advice = match error.suggestion {
        Some(suggestion) => format!("Did you mean '{suggestion}'?"),
        None => manual::usage(),
    };
    format!(
        "{}\n{advice}\nRun 'grua --help' for the options.",
        error.message
    )
}
