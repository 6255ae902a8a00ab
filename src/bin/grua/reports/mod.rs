//! What the command says about a script after it has run: `--jit-report` and `--profile`.

mod flame_graph;
mod jit;
mod profile;
mod sources;

use std::io;
use std::path::PathBuf;

use grua::{Error, Function, Lua, MultiValue, Table};

use crate::options::Options;
use crate::output;
use crate::terminal::Painter;

/// The reports that are still to be made. The state holds this, so that `os.exit` can find it.
struct Wanted {
    jit: bool,
    profile: Option<Option<PathBuf>>,
}

pub fn start(lua: &Lua, options: &Options) -> grua::Result<()> {
    if !options.jit_report && options.profile.is_none() {
        return Ok(());
    }
    if let Some(Some(path)) = &options.profile {
        output::check(path).map_err(Error::runtime)?;
    }
    lua.set_app_data(Wanted {
        jit: options.jit_report,
        profile: options.profile.clone(),
    })?;
    report_before_exit(lua)?;
    if options.profile.is_some() {
        lua.start_profiler()?;
    }
    Ok(())
}

fn report_before_exit(lua: &Lua) -> grua::Result<()> {
    let os: Table = lua.globals().get("os")?;
    let Some(exit) = os.get::<Option<Function>>("exit")? else {
        return Ok(());
    };
    let replacement = lua.create_function(move |lua, arguments: MultiValue| {
        finish(lua)?;
        exit.call::<()>(arguments)
    })?;
    os.set("exit", replacement)
}

/// Makes the reports, unless they have been made.
pub fn finish(lua: &Lua) -> grua::Result<()> {
    let Some(wanted) = lua.remove_app_data::<Wanted>()? else {
        return Ok(());
    };
    crate::system::flush_c_streams();
    let painter = Painter::for_stream(&io::stderr());
    let profile = wanted
        .profile
        .is_some()
        .then(|| lua.stop_profiler())
        .transpose()?;
    if wanted.jit {
        output::eprint(jit::render(&lua.jit_report()?, painter));
    }
    if let Some(profile) = profile {
        output::eprint(profile::render(&profile, painter));
        if let Some(Some(path)) = &wanted.profile {
            output::save(path, flame_graph::render(&profile)?).map_err(Error::runtime)?;
        }
    }
    Ok(())
}
