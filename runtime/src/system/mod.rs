//! The C library's files, clocks and processes, behind safe types.
//!
//! Lua defines `io` and `os` in terms of C, and C modules share `FILE` pointers and the buffer of
//! standard output with scripts. So these libraries stand on libc rather than on `std`.

mod file;
mod locale;
mod platform;
mod time;

pub use file::{Buffering, File, Standard, Whence};
pub use locale::{LOCALE_CATEGORIES, collate, has_collation, may_have_collation, set_locale};
pub(crate) use platform::NULL_DEVICE;
pub use platform::{DEFAULT_C_PATH, DEFAULT_LUA_PATH, DIRECTORY_SEPARATOR};
pub use time::{CalendarTime, Zone, is_conversion, now, processor_seconds};

use std::ffi::{CStr, CString, c_int};
use std::ptr;

use crate::bytecode::until_nul;

/// The value of `errno` after a call that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(pub c_int);

impl Errno {
    pub fn last() -> Self {
        Errno(platform::errno())
    }

    /// The system's description, in the current locale.
    pub fn message(self) -> Vec<u8> {
        let _locale = locale::keep_locale();
        // SAFETY: `strerror` returns a C string, which is copied at once.
        unsafe { CStr::from_ptr(libc::strerror(self.0)) }
            .to_bytes()
            .to_vec()
    }

    /// The outcome of a call that reports its success apart from `errno`.
    fn unless(succeeded: bool) -> Result<(), Errno> {
        if succeeded {
            Ok(())
        } else {
            Err(Errno::last())
        }
    }
}

/// How a child process ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Termination {
    Exit(c_int),
    Signal(c_int),
}

impl Termination {
    /// Decodes what `system` or `pclose` has just returned.
    pub fn from_status(status: c_int) -> Result<Self, Errno> {
        Errno::unless(status != -1).map(|()| platform::decode_wait_status(status))
    }
}

/// `text` as C sees it: up to its first zero byte.
fn c_string(text: &[u8]) -> Result<CString, Errno> {
    let text = until_nul(text);
    let mut bytes = Vec::new();
    bytes
        .try_reserve_exact(text.len() + 1)
        .map_err(|_| Errno(libc::ENOMEM))?;
    bytes.extend_from_slice(text);
    CString::new(bytes).map_err(|_| Errno(libc::EINVAL))
}

/// A copy of what a function such as `getenv` has just returned.
///
/// # Safety
/// `text` must be null or a C string.
unsafe fn copy_of(text: *const libc::c_char) -> Option<Vec<u8>> {
    // SAFETY: the caller's promise.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_bytes().to_vec())
}

pub fn environment_variable(name: &[u8]) -> Option<Vec<u8>> {
    let name = c_string(name).ok()?;
    // SAFETY: `getenv` takes a C string, and returns one or null.
    unsafe { copy_of(libc::getenv(name.as_ptr())) }
}

pub fn remove(path: &[u8]) -> Result<(), Errno> {
    let path = c_string(path)?;
    // SAFETY: the argument is a C string.
    Errno::unless(unsafe { libc::remove(path.as_ptr()) } == 0)
}

pub fn rename(from: &[u8], to: &[u8]) -> Result<(), Errno> {
    let (from, to) = (c_string(from)?, c_string(to)?);
    // SAFETY: the arguments are C strings.
    Errno::unless(unsafe { libc::rename(from.as_ptr(), to.as_ptr()) } == 0)
}

/// The name of a file that no other caller gets.
pub fn temporary_name() -> Result<Vec<u8>, Errno> {
    platform::temporary_name()
}

pub fn has_shell() -> bool {
    // SAFETY: null asks whether there is a shell.
    unsafe { libc::system(ptr::null()) != 0 }
}

pub fn run_in_shell(command: &[u8]) -> Result<Termination, Errno> {
    let command = c_string(command)?;
    // SAFETY: the argument is a C string.
    Termination::from_status(unsafe { libc::system(command.as_ptr()) })
}

/// Ends the process, after flushing every C stream.
pub fn exit(code: c_int) -> ! {
    // SAFETY: `exit` has no precondition.
    unsafe { libc::exit(code) }
}

/// The folder that `!` stands for in a search path, on the systems where it does.
pub fn executable_folder() -> Option<Vec<u8>> {
    let executable = cfg!(windows).then(std::env::current_exe)?.ok()?;
    Some(executable.parent()?.as_os_str().as_encoded_bytes().to_vec())
}
