//! Runs a program once for each site of [`grua_runtime::stress::sweep`], with that site's event.
//!
//! The process forks at each site. The child has the event and runs to the end, while the parent
//! waits and then goes on undisturbed. What each child prints must be what the parent prints from
//! there on.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use grua_runtime::stress::sweep::{self, Event, LAST_VISIT, Site};

use crate::engine::{CPU_SECONDS, limit_time};

/// What the variable `GRUA_SWEEP` asks for, as in `visit=3,every=10`.
struct Settings {
    /// `visit`, which may be repeated: at which visits a site has its event.
    visits: Vec<u32>,
    /// `every`: only one in this many trials is made.
    every: usize,
    /// `bytes`: a trial ends once it has printed this much.
    bytes: Option<usize>,
    /// `trial`: the number of the one trial to make, and in this very process.
    only: Option<usize>,
}

impl Settings {
    fn from_env(usual_visits: &[u32]) -> io::Result<Self> {
        let mut settings = Settings {
            visits: Vec::new(),
            every: 1,
            bytes: None,
            only: None,
        };
        for word in std::env::var("GRUA_SWEEP")
            .unwrap_or_default()
            .split_terminator(',')
        {
            match word
                .split_once('=')
                .map(|(name, number)| (name, number.parse::<u32>()))
            {
                Some(("visit", Ok(visit @ 1..=LAST_VISIT))) => settings.visits.push(visit),
                Some(("every", Ok(every @ 1..))) => settings.every = every as usize,
                Some(("bytes", Ok(bytes @ 1..))) => settings.bytes = Some(bytes as usize),
                Some(("trial", Ok(trial))) => settings.only = Some(trial as usize),
                _ => {
                    return Err(io::Error::other(format!(
                        "GRUA_SWEEP: `{word}` is not visit=N (up to {LAST_VISIT}), every=N, bytes=N or trial=N"
                    )));
                }
            }
        }
        if settings.visits.is_empty() {
            settings.visits = usual_visits.into();
        }
        Ok(settings)
    }
}

/// A run that has had an event.
struct Trial {
    description: String,
    /// How much had been printed before the event.
    start: usize,
    output: Vec<u8>,
    status: ExitStatus,
}

struct Sweep {
    /// Whether the sites are the interpreter's back edges, or else those of native code.
    enters_loops: bool,
    settings: Settings,
    /// How many trials have come up, and how many of them were made.
    count: usize,
    made: usize,
    /// Only those that have printed something else than the one before.
    trials: Vec<Trial>,
    is_child: bool,
    output: File,
    real_output: OwnedFd,
}

thread_local!(static SWEEP: RefCell<Option<Sweep>> = const { RefCell::new(None) });

fn checked(result: libc::c_int) -> io::Result<libc::c_int> {
    if result < 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(result)
    }
}

fn nameless_file() -> io::Result<File> {
    let path = std::env::temp_dir().join(format!("grua-sweep-{}", std::process::id()));
    let file = File::options()
        .read(true)
        .write(true)
        .create_new(true)
        .open(&path)?;
    std::fs::remove_file(path).map(|()| file)
}

fn flush_output() {
    // SAFETY: a null stream stands for all of them.
    unsafe { libc::fflush(std::ptr::null_mut()) };
}

fn print_to(file: &impl AsRawFd) -> io::Result<()> {
    // SAFETY: both descriptors are open, and nothing owns that of standard output.
    checked(unsafe { libc::dup2(file.as_raw_fd(), libc::STDOUT_FILENO) }).map(drop)
}

fn contents(file: &mut File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes).map(|_| bytes)
}

/// Has the system end this process when it writes more than this to a file.
fn limit_output(bytes: usize) -> io::Result<()> {
    let limit = libc::rlimit {
        rlim_cur: bytes as _,
        rlim_max: bytes as _,
    };
    // SAFETY: the limit is valid during the call.
    checked(unsafe { libc::setrlimit(libc::RLIMIT_FSIZE, &limit) }).map(drop)
}

pub fn start(enters_loops: bool) -> io::Result<()> {
    if !cfg!(feature = "stress") {
        return Err(io::Error::other("it needs the feature `stress`"));
    }
    let sweep = Sweep {
        enters_loops,
        settings: Settings::from_env(if enters_loops { &[1, 3, 40] } else { &[1] })?,
        count: 0,
        made: 0,
        trials: Vec::new(),
        is_child: false,
        output: nameless_file()?,
        // SAFETY: the copy of the descriptor is new, and so has no other owner.
        real_output: unsafe { OwnedFd::from_raw_fd(checked(libc::dup(libc::STDOUT_FILENO))?) },
    };
    if sweep.settings.only.is_none() {
        print_to(&sweep.output)?;
    }
    SWEEP.set(Some(sweep));
    let sweeper = |site: &Site| {
        let strikes = SWEEP.with_borrow_mut(|sweep| sweep.as_mut().map(|sweep| sweep.visit(site)));
        strikes.transpose().expect("a trial can be made") == Some(true)
    };
    sweep::start(sweeper, !enters_loops);
    Ok(())
}

/// Ends a child. In the parent, it checks the trials and gives their number.
pub fn finish(outcome: &Result<(), String>) -> Result<usize, String> {
    let Some(mut sweep) = SWEEP.take() else {
        return Ok(0);
    };
    flush_output();
    if sweep.is_child {
        let code = outcome
            .as_ref()
            .inspect_err(|message| eprintln!("{message}"))
            .is_err();
        std::process::exit(code.into());
    }
    let output = sweep.pass_on_output().map_err(|error| error.to_string())?;
    for trial in &sweep.trials {
        let expected = &output[trial.start..];
        let agrees = match trial.status.signal() {
            Some(libc::SIGXFSZ) => {
                expected.len() > trial.output.len() && expected.starts_with(&trial.output)
            }
            Some(_) => false,
            None => trial.output == expected && trial.status.success() == outcome.is_ok(),
        };
        if !agrees {
            let [expected, found] = [expected, &trial.output].map(String::from_utf8_lossy);
            return Err(format!(
                "{}\n{}, with {}",
                crate::campaign::first_difference(&expected, &found),
                trial.description,
                trial.status
            ));
        }
    }
    Ok(sweep.made)
}

impl Sweep {
    fn pass_on_output(&mut self) -> io::Result<Vec<u8>> {
        let output = contents(&mut self.output)?;
        print_to(&self.real_output)?;
        io::stdout().write_all(&output)?;
        io::stdout().flush().map(|()| output)
    }

    /// Says whether this process is to have the site's event now.
    fn visit(&mut self, site: &Site) -> io::Result<bool> {
        let is_wanted = (site.event == Event::Entry) == self.enters_loops
            && self.settings.visits.contains(&site.visits.get());
        if self.is_child || !is_wanted {
            return Ok(false);
        }
        self.count += 1;
        self.is_child = match self.settings.only {
            Some(only) => only == self.count,
            None => self.count.is_multiple_of(self.settings.every) && self.fork(site)?,
        };
        Ok(self.is_child)
    }

    /// Says whether this is the child. The parent returns once that has ended.
    fn fork(&mut self, site: &Site) -> io::Result<bool> {
        flush_output();
        let mut file = nameless_file()?;
        // SAFETY: the process has one thread.
        let child = checked(unsafe { libc::fork() })?;
        if child == 0 {
            limit_time(CPU_SECONDS);
            self.settings.bytes.map_or(Ok(()), limit_output)?;
            return print_to(&file).map(|()| true);
        }
        self.made += 1;
        let mut status = 0;
        // SAFETY: the status is written to a live variable.
        checked(unsafe { libc::waitpid(child, &mut status, 0) })?;
        let trial = Trial {
            description: format!(
                "GRUA_SWEEP=trial={}: {:?} at visit {} to {}",
                self.count,
                site.event,
                site.visits.get(),
                site.description
            ),
            start: self.output.stream_position()? as usize,
            output: contents(&mut file)?,
            status: ExitStatus::from_raw(status),
        };
        let is_repeat = self.trials.last().is_some_and(|last| {
            (last.start, &last.output, last.status) == (trial.start, &trial.output, trial.status)
        });
        self.trials.extend((!is_repeat).then_some(trial));
        Ok(false)
    }
}
