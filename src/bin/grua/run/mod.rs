//! Running Lua as the `lua` command does.

mod control_c;
mod session;
mod steps;
mod watchdog;

pub use session::{Session, Stop};

use std::cell::Cell;
use std::ffi::OsString;
use std::process::ExitCode;
use std::time::Instant;
use std::{env, mem};

use grua::{JitMode, JitStage, Lua, LuaOptions, StdLib};

use crate::options::{Options, values};
use crate::{output, reports, system};
use watchdog::Watchdog;

pub fn run(options: &Options, arguments: &[OsString]) -> Result<ExitCode, String> {
    let lua = new_state(options)?;
    let deadline = options.timeout.map(|timeout| Instant::now() + timeout);
    let command = arguments[0].clone();
    let time_out = session::time_out_message(options);
    let report_time_out = move || output::complain(&command, &[time_out.as_bytes()], None);
    let watchdog = deadline.map(|deadline| Watchdog::start(deadline, report_time_out.clone()));
    let _watchdog = watchdog.transpose()?;

    let mut outcome = run_in(&lua, options, arguments, deadline).map_err(|e| e.to_string())?;
    close(lua);
    // A finalizer that runs out of time is cut short without a word.
    if outcome.is_ok() && deadline.is_some_and(|deadline| deadline <= Instant::now()) {
        report_time_out();
        outcome = Err(Stop::TimedOut);
    }
    Ok(ExitCode::from(u8::from(outcome.is_err())))
}

fn new_state(options: &Options) -> Result<Lua, String> {
    let mode = jit_mode(options)?;
    let dumps = |stage| options.dump.contains(&stage);
    let watches_jit =
        options.jit_report || options.perf_map || dumps("ir") || dumps("clif") || dumps("asm");
    if watches_jit && (mode == JitMode::Off || cfg!(not(feature = "jit"))) {
        output::eprint("note: the JIT is off, so there is nothing of it to show\n");
    }
    let settings = LuaOptions::new()
        .jit(mode)
        .jit_report(options.jit_report)
        .perf_map(options.perf_map)
        .dump(JitStage::Ir, dumps("ir"))
        .dump(JitStage::Clif, dumps("clif"))
        .dump(JitStage::Asm, dumps("asm"))
        .sandbox(options.sandbox)
        .ignore_environment(options.ignore_environment);
    // SAFETY: as in `lua`, a script outside the sandbox is trusted; it can load native code too.
    let lua = unsafe { Lua::unsafe_new_with(StdLib::ALL, settings) }.map_err(|e| e.to_string())?;
    #[cfg(unix)]
    if !options.sandbox {
        // SAFETY: likewise.
        unsafe { lua.extend_vm(grua_capi::enable_c_modules) }.map_err(|e| e.to_string())?;
    }

    // The arguments and the environment may take a quarter of the stack, and C modules need some.
    const MEGABYTE: usize = 1 << 20;
    if let Some(limit) = system::stack_limit().filter(|&limit| limit >= 4 * MEGABYTE) {
        let budget = limit.min(256 * MEGABYTE) / 4 * 3 - 2 * MEGABYTE;
        // SAFETY: the state is only used here, near the bottom of the main thread's stack.
        unsafe { lua.set_machine_stack_budget(budget) }.map_err(|e| e.to_string())?;
    }
    Ok(lua)
}

fn jit_mode(options: &Options) -> Result<JitMode, String> {
    let variable = env::var_os("GRUA_JIT").filter(|_| !options.ignore_environment);
    match (options.jit, variable) {
        (Some(mode), _) => Ok(mode),
        (None, Some(text)) if !text.is_empty() => values::jit_mode(&text).map_err(|expected| {
            format!(
                "bad value '{}' for GRUA_JIT: expected {expected}",
                text.display()
            )
        }),
        (None, _) => Ok(JitMode::On),
    }
}

/// An outer error is not a script's, and has not been reported.
fn run_in(
    lua: &Lua,
    options: &Options,
    arguments: &[OsString],
    deadline: Option<Instant>,
) -> grua::Result<Result<(), Stop>> {
    // The script has the index 0. Without a script, the command has.
    let script = (arguments.len() - options.operands.len()) % arguments.len();
    let table = lua.create_table()?;
    for (index, argument) in (-(script as i64)..).zip(arguments) {
        table.raw_set(index, lua.create_string(argument.as_encoded_bytes())?)?;
    }
    lua.globals().set("arg", table)?;

    // Outside the sandbox a C module may take memory that is not the script's to answer for.
    if options.sandbox {
        grua_runtime::heap::measure_whole_process();
    }
    reports::start(lua, options)?;
    let session = Session::new(lua, options, &arguments[0])?;
    let outcome = Cell::new(None);
    // Scripts find a native function at the bottom of their stack, as they do in `lua`.
    let called = lua.scope(|scope| {
        let body = scope.create_function(|lua, ()| {
            lua.set_deadline(deadline)?;
            lua.set_memory_limit(options.max_memory.unwrap_or(0))?;
            outcome.set(Some(steps::run_all(&session)));
            Ok(())
        })?;
        body.call::<()>(())
    });
    reports::finish(lua)?;
    // Once the steps have ended, a limit that strikes again on the way out is no news.
    outcome.get().map_or(called.map(Ok), Ok)
}

/// Runs the finalizers, but leaves the heap for the system to take back in one piece.
fn close(lua: Lua) {
    mem::forget(lua.globals());
    drop(lua);
}
