//! What to time on: this executable, the Luas on `PATH`, and those that the user names.

use std::env;
use std::ffi::{OsStr, OsString};
use std::io::{BufRead, BufReader};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::PermissionsExt;
use std::path::{self, Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use super::process;
use crate::options::BenchOptions;
use crate::output::is_same_file;
use crate::terminal::{printable, shortened};

/// The names that Lua is installed under. Of several links to one program, the first is used.
const KNOWN_NAMES: &[&str] = &[
    "lua5.3", "lua53", "lua-5.3", "lua5.4", "lua54", "lua-5.4", "lua5.5", "lua55", "lua-5.5",
    "lua5.2", "lua52", "lua5.1", "lua51", "luajit", "lua",
];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// Lua 5.3 itself.
    Reference,
    Interpreter,
    Jit,
    Peer,
}

pub struct Runtime {
    pub name: String,
    pub version: String,
    pub role: Role,
    pub program: PathBuf,
    pub arguments: Vec<OsString>,
}

impl Runtime {
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments);
        command
    }

    pub fn is_grua(&self) -> bool {
        matches!(self.role, Role::Interpreter | Role::Jit)
    }

    fn peer(name: &str, program: PathBuf, arguments: Vec<OsString>) -> Runtime {
        let mut runtime = Runtime {
            name: printable(name),
            version: String::new(),
            role: Role::Peer,
            program,
            arguments,
        };
        runtime.version = runtime.ask_version().unwrap_or_default();
        runtime
    }

    /// The start of what `-v` prints, up to the copyright notice.
    fn ask_version(&self) -> Option<String> {
        let run = process::run(self.command().arg("-v"), Duration::from_secs(2)).ok()?;
        run.status.filter(|status| status.success())?;
        // Lua 5.1 prints it on standard error.
        let mut outputs = [run.stdout, run.stderr].into_iter();
        let line = outputs.find_map(|file| BufReader::new(file).lines().next()?.ok())?;
        let version = line.split("  ").next()?.split(" -- ").next()?;
        Some(printable(&shortened(version, 60)))
    }

    fn is_same_as(&self, program: &Path) -> bool {
        self.arguments.is_empty() && is_same_file(&self.program, program)
    }
}

/// The runtimes to compare. The first is the baseline of every ratio.
pub fn find(options: &BenchOptions) -> Result<Vec<Runtime>, String> {
    let this = env::current_exe().map_err(|error| format!("cannot find grua itself: {error}"))?;
    let mut named = Vec::new();
    for command in &options.against {
        named.push(named_peer(command)?);
    }
    let mut runtimes = Vec::<Runtime>::new();
    for name in KNOWN_NAMES {
        if let Some(program) = locate(name.as_ref())
            && !is_same_file(&program, &this)
            && !runtimes
                .iter()
                .chain(&named)
                .any(|r| r.is_same_as(&program))
        {
            runtimes.push(Runtime::peer(name, program, Vec::new()));
        }
    }
    runtimes.extend(named);

    let grua = |name: &str, role, option: &str| Runtime {
        name: name.into(),
        version: format!("grua {}", crate::manual::VERSION),
        role,
        program: this.clone(),
        arguments: vec![option.into()],
    };
    runtimes.push(grua("grua-off", Role::Interpreter, "--jit=off"));
    if cfg!(feature = "jit") {
        runtimes.push(grua("grua", Role::Jit, "--jit=on"));
    }

    keep_only(&mut runtimes, &options.only)?;
    let is_reference = |runtime: &&mut Runtime| runtime.version.starts_with("Lua 5.3.");
    if let Some(reference) = runtimes.iter_mut().find(is_reference) {
        reference.role = Role::Reference;
    }
    runtimes.sort_by_key(|runtime| runtime.role);
    Ok(runtimes)
}

fn named_peer(command: &OsStr) -> Result<Runtime, String> {
    let name = command.to_string_lossy();
    let words = match Path::new(command).is_file() {
        true => Some(vec![command.as_bytes().to_vec()]),
        false => shlex::bytes::split(command.as_bytes()),
    };
    let words = words.ok_or_else(|| format!("a quote is not closed in --against={name}"))?;
    let mut words = words.into_iter().map(OsString::from_vec);
    let program = words.next().unwrap_or_default();
    // One that is not there is reported like any other peer that fails.
    let program = locate(&program).unwrap_or(program.into());
    Ok(Runtime::peer(&name, program, words.collect()))
}

fn keep_only(runtimes: &mut Vec<Runtime>, names: &[String]) -> Result<(), String> {
    let known: Vec<_> = runtimes.iter().map(|r| r.name.as_str()).collect();
    if let Some(unknown) = names.iter().find(|name| !known.contains(&name.as_str())) {
        let known = known.join(", ");
        return Err(format!(
            "--only names '{unknown}', but the runtimes are {known}"
        ));
    }
    runtimes.retain(|runtime| names.is_empty() || names.contains(&runtime.name));
    Ok(())
}

/// Finds a program as a shell would. The result is absolute, as programs run in other folders.
fn locate(name: &OsStr) -> Option<PathBuf> {
    let is_program = |path: &PathBuf| {
        let metadata = path.metadata();
        metadata.is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
    };
    let path = match name.as_bytes().contains(&b'/') {
        true => name.into(),
        false => env::split_paths(&env::var_os("PATH")?)
            .map(|folder| folder.join(name))
            .find(is_program)?,
    };
    path::absolute(path).ok()
}
