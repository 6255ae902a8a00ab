//! Runs one child process and measures its time and memory.
//!
//! A child has a process group of its own, so that a time-out ends whatever it has started too.
//! Its output goes to temporary files, which cost it less than pipes do and keep this process small.

use std::fs::File;
use std::io::{self, Seek};
use std::mem;
use std::os::fd::BorrowedFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use crate::system;

/// The process group of the running child, or zero.
static CHILD: AtomicI32 = AtomicI32::new(0);

pub struct Run {
    /// `None` after a time-out.
    pub status: Option<ExitStatus>,
    pub time: Duration,
    pub peak_memory: u64,
    pub stdout: File,
    pub stderr: File,
}

pub fn run(command: &mut Command, timeout: Duration) -> io::Result<Run> {
    let (mut stdout, mut stderr) = (temporary_file()?, temporary_file()?);
    command
        .stdin(Stdio::null())
        .stdout(stdout.try_clone()?)
        .stderr(stderr.try_clone()?)
        .process_group(0);
    // Without a hook the child starts out sharing this process's memory, and Linux counts all of
    // that towards the child's peak.
    // SAFETY: the hook does nothing.
    unsafe { command.pre_exec(|| Ok(())) };

    let (finished, news) = mpsc::channel::<()>();
    let watchdog = thread::Builder::new().spawn(move || {
        let late = news.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout);
        if late {
            // The child may not have been started yet.
            while news.recv_timeout(Duration::from_millis(1)) == Err(RecvTimeoutError::Timeout) {
                kill_child();
            }
        }
        late
    })?;

    let start = Instant::now();
    let pid = command.spawn()?.id() as libc::pid_t;
    CHILD.store(pid, SeqCst);
    let waited = wait(pid);
    let time = start.elapsed();
    CHILD.store(0, SeqCst);
    drop(finished);

    let (status, peak_memory) = waited?;
    let timed_out = watchdog.join().unwrap_or(false);
    stdout.rewind()?;
    stderr.rewind()?;
    Ok(Run {
        status: (!timed_out).then_some(status),
        time,
        peak_memory,
        stdout,
        stderr,
    })
}

/// Makes the signals that end this process end the child as well.
pub fn forward_signals() {
    extern "C" fn handler(signal: libc::c_int) {
        kill_child();
        system::die_of(signal);
    }
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        if !system::is_ignored(signal) {
            // SAFETY: the handler makes only async-signal-safe calls.
            unsafe { system::handle(signal, handler, 0) };
        }
    }
}

fn kill_child() {
    let group = CHILD.load(SeqCst);
    if group != 0 {
        // SAFETY: `kill` touches no memory.
        unsafe { libc::kill(-group, libc::SIGKILL) };
    }
}

/// Waits for a child, and returns how it ended and its peak resident memory in bytes.
fn wait(pid: libc::pid_t) -> io::Result<(ExitStatus, u64)> {
    const UNIT: u64 = if cfg!(target_vendor = "apple") {
        1
    } else {
        1024
    };
    let mut status = 0;
    // SAFETY: `rusage` holds only integers.
    let mut usage: libc::rusage = unsafe { mem::zeroed() };
    // SAFETY: both pointers are to live values of the right types.
    while unsafe { libc::wait4(pid, &mut status, 0, &mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok((ExitStatus::from_raw(status), usage.ru_maxrss as u64 * UNIT))
}

/// A file with no name, which the system removes however this process ends.
fn temporary_file() -> io::Result<File> {
    // SAFETY: the stream is checked for null, and its descriptor is borrowed only until it closes.
    unsafe {
        let stream = libc::tmpfile();
        if stream.is_null() {
            return Err(io::Error::last_os_error());
        }
        let file = BorrowedFd::borrow_raw(libc::fileno(stream)).try_clone_to_owned();
        libc::fclose(stream);
        file.map(File::from)
    }
}
