//! `--compile`: what `luac` does.

use std::ffi::OsStr;
use std::io;
use std::path::Path;
use std::process::ExitCode;

use grua::{JitMode, Lua, LuaOptions, StdLib};

use crate::hints::{Origin, hint};
use crate::options::Options;
use crate::output;

pub fn run(options: &Options, command: &OsStr) -> Result<ExitCode, String> {
    let (files, compile) = (&options.operands, &options.compile);
    let destination = compile.output.as_deref().unwrap_or("luac.out".as_ref());
    match &files[..] {
        [] => return Err("--compile needs a file, or - for standard input".into()),
        _ if compile.check => {}
        [file] if output::is_same_file(file.as_ref(), destination) => {
            return Err(format!("the chunk would overwrite {}", file.display()));
        }
        [_] => {}
        _ => return Err("a chunk is made of one file; only --check takes several".into()),
    }

    let lua = Lua::new_with(StdLib::NONE, LuaOptions::new().jit(JitMode::Off));
    let lua = lua.map_err(|error| error.to_string())?;
    let mut status = ExitCode::SUCCESS;
    for path in files.iter().map(Path::new) {
        let chunk = if path == "-" {
            lua.load(io::stdin())
        } else {
            lua.load(path)
        };
        let function = match chunk.into_function() {
            Ok(function) => function,
            Err(error) => {
                let message = error.message_bytes();
                output::complain(command, &[message], hint(message, Origin::File(path)));
                status = ExitCode::FAILURE;
                continue;
            }
        };
        if compile.list {
            output::print(function.disassemble().map_err(|error| error.to_string())?)?;
        }
        if !compile.check {
            let bytes = function
                .dump(compile.strip)
                .map_err(|error| error.to_string())?;
            if destination == "-" {
                output::print(bytes)?;
            } else {
                output::save(destination, bytes)?;
            }
        }
    }
    Ok(status)
}
