//! The read-eval-print loop.

mod completion;
mod input;

use std::ffi::OsStr;

use grua::{Error, Function, MultiValue, Value};
use grua_runtime::bytecode::excerpt;

use crate::hints::Origin;
use crate::run::{Session, Stop};
use input::{Input, Line};

pub fn run(session: &Session) -> Result<(), Stop> {
    let mut input = session.check(Input::new(session.lua), Origin::Unknown)?;
    let command = session.command.replace(OsStr::new(""));
    let outcome = loop {
        match read_and_run(session, &mut input) {
            Ok(Flow::Ended) => break Ok(()),
            Ok(Flow::Continues) | Err(Stop::Failed) => {}
            Err(stop @ Stop::TimedOut) => break Err(stop),
        }
    };
    session.command.set(command);
    outcome
}

enum Flow {
    Continues,
    Ended,
}

fn read_and_run(session: &Session, input: &mut Input) -> Result<Flow, Stop> {
    let mut text = match input.read(&prompt(session, "_PROMPT", "> ")) {
        Line::Text(text) => text,
        Line::Cancelled => return Ok(Flow::Continues),
        Line::End => return Ok(Flow::Ended),
    };
    if text.starts_with(b"=") {
        text.splice(..1, *b"return ");
    }
    let mut compiled = compile(session, &[b"return ", &text[..], b";"].concat())
        .or_else(|_| compile(session, &text));
    while compiled.as_ref().is_err_and(Error::is_incomplete_input) {
        match input.read(&prompt(session, "_PROMPT2", ">> ")) {
            Line::Text(line) => text.extend([&b"\n"[..], &line].concat()),
            Line::Cancelled => return Ok(Flow::Continues),
            Line::End => break,
        }
        compiled = compile(session, &text);
    }
    input.remember(&text);
    let function = session.check(compiled, Origin::Text(&text))?;
    let values = session.check(session.call(&function, ()), Origin::Unknown)?;
    print(session, values)?;
    Ok(Flow::Continues)
}

fn compile(session: &Session, text: &[u8]) -> grua::Result<Function> {
    session.compile(session.lua.load(text).set_name("=stdin"))
}

fn prompt(session: &Session, variable: &str, default: &str) -> Vec<u8> {
    match session.lua.globals().get(variable) {
        Ok(Value::String(prompt)) => excerpt(prompt.as_bytes()).into(),
        Ok(number @ (Value::Integer(_) | Value::Number(_))) => {
            number.to_string().unwrap_or_default().into()
        }
        _ => default.into(),
    }
}

/// Shows values with whatever `print` is at the time.
fn print(session: &Session, values: MultiValue) -> Result<(), Stop> {
    if values.is_empty() {
        return Ok(());
    }
    let printed = session
        .global_function("print")
        .and_then(|print| print.call(values));
    let words = ["error calling 'print' (", ")"];
    printed.map_err(|error| session.report(&error, words, Origin::Unknown))
}
