//! Calling Lua code for the user, and reporting how it failed.

use std::borrow::Cow;
use std::cell::Cell;
use std::ffi::OsStr;

use grua::{Chunk, Error, ErrorKind, FromLuaMulti, Function, IntoLuaMulti, Lua, Value};
use grua_runtime::bytecode::until_nul;

use super::control_c;
use crate::hints::{Origin, hint};
use crate::options::{Options, values};
use crate::output;

/// Why a step has failed. The user has been told.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    Failed,
    TimedOut,
}

pub struct Session<'a> {
    pub lua: &'a Lua,
    pub options: &'a Options,
    /// What error messages start with. The REPL has nothing there.
    pub command: Cell<&'a OsStr>,
    message_handler: Function,
}

impl<'a> Session<'a> {
    pub fn new(lua: &'a Lua, options: &'a Options, command: &'a OsStr) -> grua::Result<Self> {
        Ok(Session {
            lua,
            options,
            command: Cell::new(command),
            message_handler: lua.create_function(describe_error)?,
        })
    }

    pub fn compile(&self, chunk: Chunk) -> grua::Result<Function> {
        let function = chunk.into_function()?;
        if self.options.dump.contains(&"bytecode") {
            output::eprint(function.disassemble()?);
        }
        Ok(function)
    }

    /// Calls a function so that Ctrl-C stops it, and an error gets a traceback.
    pub fn call<R: FromLuaMulti>(
        &self,
        function: &Function,
        arguments: impl IntoLuaMulti,
    ) -> grua::Result<R> {
        control_c::during(self.lua, || {
            function.call_with_handler(&self.message_handler, arguments)
        })
    }

    pub fn global_function(&self, name: &str) -> grua::Result<Function> {
        match self.lua.globals().get(name)? {
            Value::Function(function) => Ok(function),
            other => {
                let kind = other.type_name();
                Err(Error::runtime(format!("attempt to call a {kind} value")))
            }
        }
    }

    /// Reports an error, with the option that set the limit if one was reached.
    pub fn check<T>(&self, result: grua::Result<T>, origin: Origin) -> Result<T, Stop> {
        result.map_err(|error| self.report(&error, ["", ""], origin))
    }

    /// Reports an error with some words before and after it. A script may have made its message as
    /// large as the memory limit, so that is not copied.
    pub fn report(&self, error: &Error, [before, after]: [&str; 2], origin: Origin) -> Stop {
        let command = self.command.get();
        if error.kind() == ErrorKind::Timeout {
            output::complain(command, &[time_out_message(self.options).as_bytes()], None);
            return Stop::TimedOut;
        }
        let message = until_nul(error.message_bytes());
        let length = message.iter().take_while(|&&byte| byte != b'\n').count();
        let (first_line, rest) = message.split_at(length);
        // A coroutine passes a memory error on as an ordinary one.
        let option = match self.options.max_memory {
            Some(limit) if first_line.ends_with(b"not enough memory") => {
                format!(" (--max-memory={})", values::size_text(limit))
            }
            _ => String::new(),
        };
        // A sandboxed script loads no file, and must not have one read by naming it in a message.
        let origin = match origin {
            Origin::Unknown if self.options.sandbox => Origin::Withheld,
            _ => origin,
        };
        let (before, after) = (before.as_bytes(), after.as_bytes());
        let parts = [before, first_line, option.as_bytes(), rest, after];
        output::complain(command, &parts, hint(message, origin));
        Stop::Failed
    }
}

pub fn time_out_message(options: &Options) -> String {
    let seconds = options.timeout.unwrap_or_default().as_secs_f64();
    format!("time limit exceeded (--timeout={seconds})")
}

/// The message handler. An object that can describe itself gets no traceback.
fn describe_error(lua: &Lua, error: Value) -> grua::Result<grua::String> {
    let message = match &error {
        Value::String(message) => Cow::Borrowed(until_nul(message.as_bytes())),
        Value::Integer(_) | Value::Number(_) => error.to_string()?.into_bytes().into(),
        _ => {
            if let Value::Function(describe) = lua.metafield(&error, "__tostring")?
                && let Value::String(description) = describe.call(&error)?
            {
                return Ok(description);
            }
            format!("(error object is a {} value)", error.type_name())
                .into_bytes()
                .into()
        }
    };
    lua.create_joined_string(&[&message, b"\n", lua.traceback(None, 1)?.as_bytes()])
}
