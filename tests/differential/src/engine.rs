//! Runs a program in a process of its own, so that a crash or an endless loop is only a result.

use std::io::{self, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};

use grua_jit::{Pass, Passes};

use crate::coverage::MARK;

/// How much processor time a run may take. A sweep also pays for starting each of its trials.
pub const CPU_SECONDS: libc::rlim_t = 20;
const SWEEP_CPU_SECONDS: libc::rlim_t = 1200;

/// Limits the processor time of this process. It may be called between `fork` and `exec`.
pub fn limit_time(seconds: libc::rlim_t) {
    for (resource, limit) in [(libc::RLIMIT_CPU, seconds), (libc::RLIMIT_CORE, 0)] {
        let limits = libc::rlimit {
            rlim_cur: limit,
            rlim_max: limit,
        };
        // SAFETY: the pointer is to a live `rlimit`.
        unsafe { libc::setrlimit(resource, &limits) };
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Off,
    /// The default with lower thresholds. Timing decides what is compiled and when it is installed.
    On,
    /// As `On`, but repeatable: with no thread and no budget.
    Steady,
    /// As `Steady`, but each trace is installed at a later safepoint, as the thread's would be.
    /// It has the code of `--jit-report`.
    Late,
    Eager,
    /// As `Eager`, and once more for each guard and each safepoint, which fails in that run.
    Exits,
    /// Interpreted, and once more for each back edge, at which that run enters native code.
    Entries,
    /// As `Steady`, using no more than every processor of the architecture has.
    Baseline,
    /// As `Eager`, in a process that the system refuses executable memory.
    Refused,
    Reference,
}

#[derive(Debug)]
pub struct Run {
    /// Standard output, then standard error, then how the process ended if it failed.
    pub output: String,
    pub has_succeeded: bool,
    /// The words that the process listed for [`crate::coverage`].
    pub reached: Vec<String>,
}

impl Engine {
    pub const NAMES: [(&str, Engine); 10] = [
        ("off", Engine::Off),
        ("on", Engine::On),
        ("steady", Engine::Steady),
        ("late", Engine::Late),
        ("eager", Engine::Eager),
        ("exits", Engine::Exits),
        ("entries", Engine::Entries),
        ("baseline", Engine::Baseline),
        ("refused", Engine::Refused),
        ("reference", Engine::Reference),
    ];

    pub fn named(name: &str) -> Result<Engine, String> {
        let entry = Engine::NAMES.iter().find(|entry| entry.0 == name);
        entry
            .map(|entry| entry.1)
            .ok_or_else(|| format!("there is no engine `{name}`"))
    }

    pub fn name(self) -> &'static str {
        let entry = Engine::NAMES.iter().find(|entry| entry.1 == self);
        entry.expect("every engine has a name").0
    }

    /// Whether it runs the program many times, by [`crate::sweep`].
    pub fn sweeps(self) -> bool {
        matches!(self, Engine::Exits | Engine::Entries)
    }

    pub fn run(self, program: &str, stress: &str) -> Result<Run, String> {
        self.run_without(None, program, stress)
    }

    pub fn run_without(
        self,
        pass: Option<Pass>,
        program: &str,
        stress: &str,
    ) -> Result<Run, String> {
        self.spawn(pass, program, stress)
            .map_err(|error| format!("cannot run the engine `{}`: {error}", self.name()))
    }

    fn command(self) -> io::Result<Command> {
        if self == Engine::Reference {
            let mut command = Command::new("lua5.3");
            command.arg("-");
            return Ok(command);
        }
        // An emulator that runs this program may have to run its children too.
        let runner = std::env::var("GRUA_RUNNER").unwrap_or_default();
        let mut words: Vec<std::ffi::OsString> =
            runner.split_whitespace().map(Into::into).collect();
        words.extend([
            std::env::current_exe()?.into(),
            "run".into(),
            self.name().into(),
        ]);
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]);
        Ok(command)
    }

    fn spawn(self, skipped: Option<Pass>, program: &str, stress: &str) -> io::Result<Run> {
        let mut command = self.command()?;
        command
            .env("GRUA_STRESS", stress)
            .envs(skipped.map(|pass| (Passes::VARIABLE, pass.name())))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let seconds = if self.sweeps() {
            SWEEP_CPU_SECONDS
        } else {
            CPU_SECONDS
        };
        // SAFETY: that function may be called here.
        unsafe {
            command.pre_exec(move || {
                limit_time(seconds);
                Ok(())
            })
        };
        let mut child = command.spawn()?;
        // Every engine reads the whole program before it writes, or stops at a syntax error.
        _ = child
            .stdin
            .take()
            .expect("it is piped")
            .write_all(program.as_bytes());
        let ended = child.wait_with_output()?;
        let errors = String::from_utf8_lossy(&ended.stderr);
        let (errors, reached) = errors.split_once(MARK).unwrap_or((&errors, ""));
        let mut output: String = ended.stdout.iter().map(|&byte| char::from(byte)).collect();
        output += errors;
        match (ended.status.code(), ended.status.signal()) {
            (Some(0), _) => {}
            (_, Some(libc::SIGKILL | libc::SIGXCPU)) => output += "ran out of time\n",
            _ => output += &format!("{}\n", ended.status),
        }
        Ok(Run {
            output,
            has_succeeded: ended.status.success(),
            reached: reached.split_whitespace().map(Into::into).collect(),
        })
    }
}
