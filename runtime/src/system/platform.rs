//! All that the libraries need which differs between operating systems.

use std::ffi::{c_char, c_int};

use libc::{FILE, tm};

use super::{Errno, Standard, Termination, Zone};

// Standard C that the `libc` crate lacks on some system, or declares with types that vary.
unsafe extern "C" {
    pub fn clearerr(stream: *mut FILE);
    pub fn clock() -> libc::clock_t;
    pub fn strftime(out: *mut c_char, size: usize, format: *const c_char, time: *const tm)
    -> usize;
    #[cfg_attr(windows, link_name = "_time64")]
    pub fn time(out: *mut i64) -> i64;
    #[cfg_attr(windows, link_name = "_mktime64")]
    pub fn mktime(time: *mut tm) -> i64;
    #[cfg_attr(unix, link_name = "fseeko")]
    #[cfg_attr(windows, link_name = "_fseeki64")]
    pub fn seek(stream: *mut FILE, offset: i64, whence: c_int) -> c_int;
    #[cfg_attr(unix, link_name = "ftello")]
    #[cfg_attr(windows, link_name = "_ftelli64")]
    pub fn tell(stream: *mut FILE) -> i64;
}

pub use os::*;

#[cfg(unix)]
mod os {
    use super::*;

    const _: () = assert!(size_of::<libc::time_t>() == 8 && size_of::<libc::off_t>() == 8);

    pub const CLOCKS_PER_SECOND: f64 = 1e6;
    pub const DIRECTORY_SEPARATOR: &str = "/";
    pub const NULL_DEVICE: &[u8] = b"/dev/null";

    /// Where LuaRocks and Debian put modules.
    pub const DEFAULT_LUA_PATH: &str = "/usr/local/share/lua/5.3/?.lua;/usr/local/share/lua/5.3/?/init.lua;\
        /usr/local/lib/lua/5.3/?.lua;/usr/local/lib/lua/5.3/?/init.lua;\
        /usr/share/lua/5.3/?.lua;/usr/share/lua/5.3/?/init.lua;./?.lua;./?/init.lua";

    macro_rules! c_path {
        ($($multiarch:literal)?) => {
            concat!(
                "/usr/local/lib/lua/5.3/?.so;",
                $("/usr/lib/", $multiarch, "/lua/5.3/?.so;",)?
                "/usr/lib/lua/5.3/?.so;/usr/local/lib/lua/5.3/loadall.so;./?.so"
            )
        };
    }

    pub const DEFAULT_C_PATH: &str = if cfg!(all(target_os = "linux", target_arch = "x86_64")) {
        c_path!("x86_64-linux-gnu")
    } else if cfg!(all(target_os = "linux", target_arch = "aarch64")) {
        c_path!("aarch64-linux-gnu")
    } else {
        c_path!()
    };

    pub fn errno() -> c_int {
        std::io::Error::last_os_error().raw_os_error().unwrap_or(0)
    }

    pub fn standard_stream(which: Standard) -> *mut FILE {
        unsafe extern "C" {
            #[cfg_attr(
                any(target_vendor = "apple", target_os = "freebsd"),
                link_name = "__stdinp"
            )]
            static mut stdin: *mut FILE;
            #[cfg_attr(
                any(target_vendor = "apple", target_os = "freebsd"),
                link_name = "__stdoutp"
            )]
            static mut stdout: *mut FILE;
            #[cfg_attr(
                any(target_vendor = "apple", target_os = "freebsd"),
                link_name = "__stderrp"
            )]
            static mut stderr: *mut FILE;
        }
        // SAFETY: the C library sets these before the program starts.
        unsafe {
            match which {
                Standard::Input => stdin,
                Standard::Output => stdout,
                Standard::Error => stderr,
            }
        }
    }

    pub fn decode_wait_status(status: c_int) -> Termination {
        if libc::WIFSIGNALED(status) {
            Termination::Signal(libc::WTERMSIG(status))
        } else {
            Termination::Exit(if libc::WIFEXITED(status) {
                libc::WEXITSTATUS(status)
            } else {
                status
            })
        }
    }

    pub fn break_down(seconds: i64, zone: Zone, out: &mut tm) -> bool {
        let convert = if zone == Zone::Local {
            libc::localtime_r
        } else {
            libc::gmtime_r
        };
        // SAFETY: both pointers come from references.
        !unsafe { convert(&seconds, out) }.is_null()
    }

    /// Creates the file too, so that no other process can take the name.
    pub fn temporary_name() -> Result<Vec<u8>, Errno> {
        let mut name = b"/tmp/lua_XXXXXX\0".to_vec();
        // SAFETY: the template is a writable C string, and the descriptor is ours to close.
        unsafe {
            let descriptor = libc::mkstemp(name.as_mut_ptr().cast());
            Errno::unless(descriptor != -1)?;
            libc::close(descriptor);
        }
        name.pop();
        Ok(name)
    }
}

#[cfg(windows)]
mod os {
    use super::*;

    pub const CLOCKS_PER_SECOND: f64 = 1e3;
    pub const DIRECTORY_SEPARATOR: &str = "\\";
    pub const NULL_DEVICE: &[u8] = b"NUL";

    /// `!` stands for the folder of the executable.
    pub const DEFAULT_LUA_PATH: &str = r"!\lua\?.lua;!\lua\?\init.lua;!\?.lua;!\?\init.lua;!\..\share\lua\5.3\?.lua;!\..\share\lua\5.3\?\init.lua;.\?.lua;.\?\init.lua";
    pub const DEFAULT_C_PATH: &str = r"!\?.dll;!\..\lib\lua\5.3\?.dll;!\loadall.dll;.\?.dll";

    unsafe extern "C" {
        fn __acrt_iob_func(index: u32) -> *mut FILE;
        fn _errno() -> *mut c_int;
        fn _gmtime64_s(out: *mut tm, seconds: *const i64) -> c_int;
        fn _localtime64_s(out: *mut tm, seconds: *const i64) -> c_int;
        fn tmpnam(out: *mut c_char) -> *mut c_char;
    }

    pub fn errno() -> c_int {
        // SAFETY: `_errno` returns the address of this thread's variable.
        unsafe { *_errno() }
    }

    pub fn standard_stream(which: Standard) -> *mut FILE {
        // SAFETY: the first three streams always exist.
        unsafe { __acrt_iob_func(which as u32) }
    }

    pub fn decode_wait_status(status: c_int) -> Termination {
        Termination::Exit(status)
    }

    pub fn break_down(seconds: i64, zone: Zone, out: &mut tm) -> bool {
        let convert = if zone == Zone::Local {
            _localtime64_s
        } else {
            _gmtime64_s
        };
        // SAFETY: both pointers come from references.
        unsafe { convert(out, &seconds) == 0 }
    }

    pub fn temporary_name() -> Result<Vec<u8>, Errno> {
        // SAFETY: given null, `tmpnam` returns a C string of its own, or null.
        unsafe { crate::system::copy_of(tmpnam(std::ptr::null_mut())) }.ok_or_else(Errno::last)
    }
}
