//! What runs, and in what order: `LUA_INIT`, `-e` and `-l`, the script, the REPL.

use std::env;
use std::ffi::OsStr;
use std::io::{self, IsTerminal};
use std::path::Path;

use grua::{Error, MultiValue, Value};

use super::{Session, Stop};
use crate::hints::Origin;
use crate::options::Step;
use crate::system::os_text;
use crate::{manual, output, repl};

pub fn run_all(session: &Session) -> Result<(), Stop> {
    let options = session.options;
    let announces = options.show_version || options.interactive;
    if announces {
        print_banner(session)?;
    }
    if !options.ignore_environment {
        run_initialisation(session)?;
    }
    for step in &options.steps {
        match step {
            Step::Execute(code) => run_text(session, code.as_encoded_bytes(), "(command line)")?,
            Step::Require(name) => session.check(require(session, name), Origin::Unknown)?,
        }
    }
    if let Some(script) = options.operands.first() {
        let path = (!options.script_is_stdin).then_some(Path::new(script));
        run_file(session, path, || script_arguments(session))?;
    }

    let executes = |step| matches!(step, &Step::Execute(_));
    if options.interactive {
        repl::run(session)
    } else if announces || !options.operands.is_empty() || options.steps.iter().any(executes) {
        Ok(())
    } else if io::stdin().is_terminal() {
        print_banner(session)?;
        repl::run(session)
    } else {
        run_file(session, None, || Ok(MultiValue::new()))
    }
}

fn print_banner(session: &Session) -> Result<(), Stop> {
    let printed = output::print(manual::banner() + "\n");
    session.check(printed.map_err(Error::runtime), Origin::Unknown)
}

fn run_initialisation(session: &Session) -> Result<(), Stop> {
    let mut names = ["LUA_INIT_5_3", "LUA_INIT"].into_iter();
    let Some((name, value)) = names.find_map(|name| Some((name, env::var_os(name)?))) else {
        return Ok(());
    };
    match value.as_encoded_bytes() {
        [b'@', path @ ..] => {
            let path = os_text(path);
            run_file(session, Some(Path::new(&path)), || Ok(MultiValue::new()))
        }
        code => run_text(session, code, name),
    }
}

fn run_text(session: &Session, code: &[u8], name: &str) -> Result<(), Stop> {
    let chunk = session.lua.load(code).set_name(format!("={name}"));
    let function = session.check(session.compile(chunk), Origin::Text(code))?;
    session.check(session.call(&function, ()), Origin::Unknown)
}

/// Runs a file, or standard input.
fn run_file(
    session: &Session,
    path: Option<&Path>,
    arguments: impl FnOnce() -> grua::Result<MultiValue>,
) -> Result<(), Stop> {
    let (chunk, origin) = match path {
        Some(path) => (session.lua.load(path), Origin::File(path)),
        None => (session.lua.load(io::stdin()), Origin::Unknown),
    };
    let function = session.check(session.compile(chunk), origin)?;
    let called = arguments().and_then(|arguments| session.call(&function, arguments));
    session.check(called, Origin::Unknown)
}

/// The script's `...` comes from `arg`, which earlier steps may have changed.
fn script_arguments(session: &Session) -> grua::Result<MultiValue> {
    let Value::Table(table) = session.lua.globals().get("arg")? else {
        return Err(Error::runtime("'arg' is not a table"));
    };
    let count = table.len()?;
    if count > 1_000_000 {
        return Err(Error::runtime(
            "stack overflow (too many arguments to script)",
        ));
    }
    (1..=count).map(|index| table.raw_get(index)).collect()
}

fn require(session: &Session, name: &OsStr) -> grua::Result<()> {
    let (globals, name) = (
        session.lua.globals(),
        session.lua.create_string(name.as_encoded_bytes())?,
    );
    let module: Value = session.call(&session.global_function("require")?, &name)?;
    globals.set(name, module)
}
