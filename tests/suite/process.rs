//! Runs the `grua` command as a child process.

use std::io::{Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

pub const TIMEOUT: Duration = Duration::from_secs(600);

pub const JIT_MODES: &[&str] = if cfg!(feature = "jit") {
    &["--jit=off", "--jit=on", "--jit=eager"]
} else {
    &["--jit=off"]
};

/// The command, without the variables of the environment that change what it does.
pub fn grua() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_grua"));
    for (name, _) in std::env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("LUA_") || text == "GRUA_JIT" || text == "NO_COLOR" {
            command.env_remove(&name);
        }
    }
    command
}

#[derive(Debug)]
pub struct Outcome {
    /// `None` if the process was killed for running too long.
    pub status: Option<ExitStatus>,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
}

impl Outcome {
    pub fn code(&self) -> Option<i32> {
        self.status?.code()
    }

    /// The output of a command that must have succeeded.
    #[track_caller]
    pub fn success(&self) -> String {
        assert_eq!(self.code(), Some(0), "{}", self.err());
        self.out()
    }

    #[track_caller]
    pub fn assert_failure(&self, message: &str) {
        let err = self.err();
        assert!(err.contains(message), "{message:?} is not in {err:?}");
        assert_eq!(self.code(), Some(1), "{err}");
    }

    pub fn out(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    pub fn err(&self) -> String {
        String::from_utf8_lossy(&self.stderr).into_owned()
    }
}

/// Runs a command to its end, or to the time-out, with `input` as its standard input.
pub fn run(command: &mut Command, input: &[u8]) -> Outcome {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("the command starts");
    let mut stdin = child.stdin.take().unwrap();
    let (stdout, stderr) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
    thread::scope(|scope| {
        // The child may exit without reading its input, so a failed write means nothing.
        scope.spawn(move || stdin.write_all(input));
        let stdout = scope.spawn(|| read_all(stdout));
        let stderr = scope.spawn(|| read_all(stderr));
        Outcome {
            status: wait(&mut child),
            stdout: stdout.join().unwrap(),
            stderr: stderr.join().unwrap(),
        }
    })
}

/// Waits for a child, or kills it at the time-out.
pub fn wait(child: &mut Child) -> Option<ExitStatus> {
    let start = Instant::now();
    while start.elapsed() < TIMEOUT {
        if let Some(status) = child.try_wait().unwrap() {
            return Some(status);
        }
        thread::sleep(Duration::from_millis(2));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    None
}

pub fn signal(child: &Child, name: &str) {
    let kill = format!("kill -{name} {}", child.id());
    run(Command::new("sh").args(["-c", &kill]), b"").success();
}

fn read_all(mut pipe: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    pipe.read_to_end(&mut bytes).unwrap();
    bytes
}
