//! What to time: a script, a folder of scripts, or the programs in a list.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use crate::options::Options;
use crate::options::table::long_options;
use crate::output::{self, cannot};
use crate::terminal::printable;

pub struct Program {
    pub name: String,
    /// The folder to run in.
    pub folder: PathBuf,
    /// The script and its arguments.
    pub arguments: Vec<OsString>,
    /// Lines of output that contain one of these are not compared.
    pub ignored: Vec<String>,
}

/// Programs that share a geometric mean.
#[derive(Default)]
pub struct Suite {
    pub name: Option<String>,
    pub programs: Vec<Program>,
}

pub fn find(options: &Options) -> Result<Vec<Suite>, String> {
    match (&options.bench.list, options.operands.split_first()) {
        (Some(list), None) => read_list(list),
        (None, Some((path, arguments))) => {
            warn_of_late_options(path.as_ref(), arguments);
            let programs = scripts_at(path.as_ref())?
                .into_iter()
                .map(|script| Program {
                    name: name(&script, arguments),
                    folder: ".".into(),
                    arguments: [&[script.into()], arguments].concat(),
                    ignored: Vec::new(),
                });
            let (name, programs) = (None, programs.collect());
            Ok(vec![Suite { name, programs }])
        }
        _ => Err("--bench needs one of a script, a folder and --programs=FILE".into()),
    }
}

fn warn_of_late_options(path: &Path, arguments: &[OsString]) {
    for argument in arguments.iter().map(|argument| argument.to_string_lossy()) {
        let name = argument
            .strip_prefix("--")
            .and_then(|s| s.split('=').next());
        if long_options().any(|option| Some(option.name) == name) {
            output::eprint(format!(
                "note: '{argument}' is passed to the script; grua's options go before {}\n",
                path.display()
            ));
        }
    }
}

fn scripts_at(path: &Path) -> Result<Vec<PathBuf>, String> {
    let unreadable = |error| cannot("open", path, &error);
    if !path.metadata().map_err(unreadable)?.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut scripts = Vec::new();
    for entry in fs::read_dir(path).map_err(unreadable)? {
        let file = entry.map_err(unreadable)?.path();
        if file.extension().is_some_and(|extension| extension == "lua") && file.is_file() {
            scripts.push(file);
        }
    }
    if scripts.is_empty() {
        return Err(format!("{} has no .lua files", path.display()));
    }
    scripts.sort();
    Ok(scripts)
}

fn name(script: &Path, arguments: &[OsString]) -> String {
    let mut name = script.file_stem().unwrap_or_default().to_owned();
    for argument in arguments {
        name.extend([" ".as_ref(), argument.as_os_str()]);
    }
    printable(&name.to_string_lossy())
}

fn read_list(path: &Path) -> Result<Vec<Suite>, String> {
    let text = fs::read_to_string(path).map_err(|error| cannot("read", path, &error))?;
    let home = Path::new(".").join(path.parent().unwrap_or(path));
    let mut list = List {
        folder: home.clone(),
        home,
        ignored: Vec::new(),
        suite: Suite::default(),
        finished: Vec::new(),
    };
    for (index, line) in text.trim_start_matches('\u{feff}').lines().enumerate() {
        list.read_line(line.trim())
            .map_err(|reason| format!("{}:{}: {reason}", path.display(), index + 1))?;
    }
    list.start_suite(None);
    if list.finished.is_empty() {
        return Err(format!("{} lists no programs", path.display()));
    }
    Ok(list.finished)
}

/// A list of programs, part-way through reading. `docs/command-line.md` gives the format.
struct List {
    home: PathBuf,
    folder: PathBuf,
    ignored: Vec<String>,
    suite: Suite,
    finished: Vec<Suite>,
}

impl List {
    fn read_line(&mut self, line: &str) -> Result<(), String> {
        let setting = |name| Some(line.strip_prefix(name)?.trim().strip_prefix('=')?.trim());
        if line.is_empty() || line.starts_with('#') {
        } else if let Some(name) = line.strip_prefix('[').and_then(|s| s.strip_suffix(']')) {
            self.start_suite(Some(printable(name)));
        } else if let Some(folder) = setting("folder") {
            self.folder = self.home.join(folder);
        } else if let Some(text) = setting("ignore") {
            self.ignored.push(text.into());
        } else {
            self.add_program(line)?;
        }
        Ok(())
    }

    fn start_suite(&mut self, name: Option<String>) {
        let programs = Vec::new();
        let previous = std::mem::replace(&mut self.suite, Suite { name, programs });
        if !previous.programs.is_empty() {
            self.finished.push(previous);
        }
        self.folder.clone_from(&self.home);
        self.ignored.clear();
    }

    fn add_program(&mut self, line: &str) -> Result<(), String> {
        let mut words = shlex::split(line).ok_or("a quote is not closed")?;
        let label = words.first().and_then(|word| word.strip_suffix(':'));
        let label = label.map(printable);
        words.drain(..usize::from(label.is_some()));
        let arguments: Vec<OsString> = words.into_iter().map(OsString::from).collect();
        let (script, rest) = arguments.split_first().ok_or("a script is missing")?;
        // A program may start with one of the runtime's options, such as `-e`.
        if !script.to_string_lossy().starts_with('-') {
            let path = self.folder.join(script);
            path.metadata().map_err(|e| cannot("open", &path, &e))?;
        }
        self.suite.programs.push(Program {
            name: label.unwrap_or_else(|| name(script.as_ref(), rest)),
            folder: self.folder.clone(),
            arguments,
            ignored: self.ignored.clone(),
        });
        Ok(())
    }
}
