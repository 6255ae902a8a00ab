//! Writing to files and the standard streams, with failures as messages rather than panics.

use std::ffi::OsStr;
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

use crate::terminal::{Painter, Style};

/// Fails now if writing would fail after a long run. Leaves the file as it is, or absent.
pub fn check(path: &Path) -> Result<(), String> {
    let existed = path.symlink_metadata().is_ok();
    let opened = OpenOptions::new().append(true).create(true).open(path);
    opened.map_err(|error| cannot("write", path, &error))?;
    if !existed {
        fs::remove_file(path).map_err(|error| cannot("write", path, &error))?;
    }
    Ok(())
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
}

pub fn save(path: &Path, contents: impl AsRef<[u8]>) -> Result<(), String> {
    fs::write(path, contents).map_err(|error| cannot("write", path, &error))
}

/// Writes to standard output.
pub fn print(contents: impl AsRef<[u8]>) -> Result<(), String> {
    let mut stdout = io::stdout().lock();
    let written = stdout.write_all(contents.as_ref());
    let flushed = written.and_then(|()| stdout.flush());
    flushed.map_err(|error| cannot("write", "standard output".as_ref(), &error))
}

/// Writes to standard error. If that fails there is nowhere to say so.
pub fn eprint(contents: impl AsRef<[u8]>) {
    let _ = io::stderr().write_all(contents.as_ref());
}

/// Reports an error after the command's name, unless that is empty, and then its likely cause.
/// The message comes in parts, since one may be too long to copy.
pub fn complain(command: &OsStr, message: &[&[u8]], hint: Option<String>) {
    let separator: &[u8] = if command.is_empty() { b"" } else { b": " };
    let label = Painter::for_stream(&io::stderr()).paint(Style::Cyan, "hint:");
    let hint = hint.map_or(String::new(), |hint| format!("{label} {hint}\n"));
    let command = command.as_encoded_bytes();
    // One write keeps a message together, unless it is too long to be worth a copy.
    let mut stderr = io::BufWriter::new(io::stderr().lock());
    let parts = [&[command, separator], message, &[b"\n", hint.as_bytes()]].concat();
    let _ = parts.iter().try_for_each(|part| stderr.write_all(part));
}

/// "cannot open x: No such file or directory"
pub fn cannot(verb: &str, path: &Path, error: &io::Error) -> String {
    let reason = error.to_string();
    let reason = reason.split(" (os error").next().unwrap_or_default();
    format!("cannot {verb} {}: {reason}", path.display())
}
