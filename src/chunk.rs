//! Loading code.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use grua_runtime::bytecode::SIGNATURE;
use grua_runtime::stdlib::script::{LoadFailure, load_chunk, load_file};

use crate::state::{Raw, Session};
use crate::{Error, ErrorKind, FromLuaMulti, Function, IntoLuaMulti, Lua, Result, Table};

/// More than messages show of a chunk that is named by its text.
const NAME_LENGTH: usize = 80;

/// The form that a chunk must have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ChunkMode {
    /// Source text.
    Text,
    /// What [`Function::dump`] or `luac5.3` has written. It is verified when it is loaded.
    Binary,
}

pub enum Source<'a> {
    Bytes(Cow<'a, [u8]>),
    File(Cow<'a, Path>),
    StandardInput,
}

/// What [`Lua::load`] takes: text or bytes, the [`Path`] of a script, or [`std::io::Stdin`].
///
/// A script in a file or on standard input may start with a `#!` line or a byte-order mark.
pub trait AsChunk<'a> {
    #[doc(hidden)]
    fn into_source(self) -> Source<'a>;
}

macro_rules! sources {
    ($($type:ty: |$chunk:pat_param| $source:expr,)*) => {$(
        impl<'a> AsChunk<'a> for $type {
            fn into_source(self) -> Source<'a> {
                let $chunk = self;
                $source
            }
        }
    )*};
}

sources! {
    &'a str: |text| Source::Bytes(text.as_bytes().into()),
    &'a String: |text| Source::Bytes(text.as_bytes().into()),
    String: |text| Source::Bytes(text.into_bytes().into()),
    &'a [u8]: |bytes| Source::Bytes(bytes.into()),
    &'a Vec<u8>: |bytes| Source::Bytes(bytes.into()),
    Vec<u8>: |bytes| Source::Bytes(bytes.into()),
    &'a Path: |path| Source::File(path.into()),
    &'a PathBuf: |path| Source::File(path.into()),
    PathBuf: |path| Source::File(path.into()),
    std::io::Stdin: |_| Source::StandardInput,
}

/// Code that is about to be loaded, from [`Lua::load`].
#[must_use = "a chunk does nothing until it is run or made a function"]
pub struct Chunk<'a> {
    lua: &'a Lua,
    source: Source<'a>,
    name: Option<String>,
    environment: Option<Table>,
    mode: Option<ChunkMode>,
}

/// # Loading code
impl Lua {
    /// Prepares to load a chunk.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// lua.load("function double(x) return 2 * x end").set_name("@double.lua").exec()?;
    /// assert_eq!(lua.load("double(21)").eval::<i32>()?, 42);
    /// assert_eq!(lua.load("return double(...)").call::<f64>(1.25)?, 2.5);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn load<'a>(&'a self, chunk: impl AsChunk<'a>) -> Chunk<'a> {
        Chunk {
            lua: self,
            source: chunk.into_source(),
            name: None,
            environment: None,
            mode: None,
        }
    }
}

impl Chunk<'_> {
    /// Names text or bytes in messages: `"=config"` shows as `config`, `"@init.lua"` as the file
    /// `init.lua`, and any other as `[string "name"]`. A file is always named by its path.
    pub fn set_name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Gives the chunk this table for its global variables.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let settings = lua.create_table()?;
    /// lua.load("volume = 11").set_environment(settings.clone()).exec()?;
    /// assert_eq!(settings.get::<u8>("volume")?, 11);
    /// assert!(!lua.globals().contains_key("volume")?);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn set_environment(mut self, environment: Table) -> Self {
        self.environment = Some(environment);
        self
    }

    /// Accepts only this form of chunk. By default both are, except in a sandbox.
    pub fn set_mode(mut self, mode: ChunkMode) -> Self {
        self.mode = Some(mode);
        self
    }

    /// Runs the chunk.
    pub fn exec(self) -> Result<()> {
        self.call(())
    }

    /// Gives the values of the chunk as an expression if it is one, and otherwise runs it and gives
    /// what it returns. A file is never taken for an expression.
    pub fn eval<R: FromLuaMulti>(self) -> Result<R> {
        self.into_evaluator()?.call(())
    }

    /// Runs the chunk with these arguments as `...`, and gives what it returns.
    pub fn call<R: FromLuaMulti>(self, arguments: impl IntoLuaMulti) -> Result<R> {
        self.into_function()?.call(arguments)
    }

    /// Compiles the chunk, without running it.
    pub fn into_function(self) -> Result<Function> {
        self.compile(b"")
    }

    pub(crate) fn into_evaluator(self) -> Result<Function> {
        match &self.source {
            Source::Bytes(bytes) if bytes.first() != SIGNATURE.first() => {
                self.compile(b"return ").or_else(|_| self.compile(b""))
            }
            _ => self.compile(b""),
        }
    }

    fn compile(&self, prefix: &[u8]) -> Result<Function> {
        let mode: &[u8] = match self.mode {
            Some(ChunkMode::Text) => b"t",
            Some(ChunkMode::Binary) => b"b",
            None => b"bt",
        };
        self.lua.enter(|session| {
            let function = match &self.source {
                Source::Bytes(bytes) => {
                    let name = self.name.as_ref().map(String::as_bytes);
                    let name = name.unwrap_or(&bytes[..bytes.len().min(NAME_LENGTH)]);
                    let text = match prefix {
                        [] => Cow::Borrowed(&**bytes),
                        _ => [prefix, bytes].concat().into(),
                    };
                    let closure = session.attempt(|vm| load_chunk(vm, &text, name, mode))?;
                    Function(session.handle(closure))
                }
                Source::File(path) => {
                    read(session, Some(path.as_os_str().as_encoded_bytes()), mode)?
                }
                Source::StandardInput => read(session, None, mode)?,
            };
            if let Some(environment) = &self.environment {
                let Raw(environment) = environment.0.value_in(session)?;
                session
                    .vm()
                    .set_function_upvalue(function.0.value(), 0, environment);
            }
            Ok(function)
        })
    }
}

fn read(session: &mut Session, path: Option<&[u8]>, mode: &[u8]) -> Result<Function> {
    let outcome = load_file(session.vm(), path, mode);
    if let Err(LoadFailure::Chunk(kind)) = outcome {
        return Err(session.caught(kind, None));
    }
    let top = session.vm().pop();
    match top.as_str() {
        Some(message) => Err(Error::from_bytes(ErrorKind::File, message.bytes())),
        None => Ok(Function(session.handle(top))),
    }
}

impl std::fmt::Debug for Chunk<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Chunk")
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}
