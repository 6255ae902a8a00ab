//! A temporary folder for a test's files.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::atomic::{AtomicU32, Ordering};

use crate::process::{grua, run};

pub struct Folder(PathBuf);

impl Folder {
    pub fn new() -> Folder {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!(
            "{}-{}",
            process::id(),
            COUNT.fetch_add(1, Ordering::Relaxed)
        );
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        fs::create_dir_all(&path).unwrap();
        Folder(path)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// The command, to be run in this folder.
    pub fn grua(&self) -> Command {
        let mut command = grua();
        command.current_dir(&self.0);
        command
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.0.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    /// Another process writes the file. If this one did, a child that another test forks meanwhile
    /// would hold it open, and running it would fail with "text file busy".
    pub fn write_program(&self, name: &str, script: &str) {
        let commands = r#"mkdir -p "$(dirname "$0")" && cat > "$0" && chmod +x "$0""#;
        let mut shell = Command::new("sh");
        shell.args(["-c", commands]).arg(self.0.join(name));
        run(&mut shell, script.as_bytes()).success();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.join(name)).unwrap()
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}
