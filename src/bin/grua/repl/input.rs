//! Where the REPL's lines come from: a line editor on a terminal, and plain reads otherwise.

use std::env;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Read};
use std::path::PathBuf;

use grua::{Error, Lua};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};

use super::completion::Completer;
use crate::{output, system, terminal};

const HISTORY_LENGTH: usize = 2000;

pub enum Line {
    Text(Vec<u8>),
    /// Ctrl-C.
    Cancelled,
    End,
}

pub enum Input {
    Edited {
        editor: Box<Editor<Completer, FileHistory>>,
        history: Option<PathBuf>,
    },
    /// Not buffered, so that a script can go on to read the lines that follow it.
    Plain(File),
}

impl Input {
    pub fn new(lua: &Lua) -> grua::Result<Input> {
        if !io::stdin().is_terminal() || !terminal::is_capable(&io::stdout()) {
            return Ok(Input::Plain(system::unbuffered_stdin()?));
        }
        let config = Config::builder()
            .completion_type(CompletionType::List)
            .max_history_size(HISTORY_LENGTH);
        let editor = config.and_then(|config| Editor::with_config(config.build()));
        let mut editor = Box::new(editor.map_err(Error::external)?);
        editor.set_helper(Some(Completer::new(lua)));
        let history = history_file();
        if let Some(path) = &history {
            // There is none the first time.
            let _ = editor.load_history(path);
        }
        Ok(Input::Edited { editor, history })
    }

    pub fn read(&mut self, prompt: &[u8]) -> Line {
        system::flush_c_streams();
        match self {
            Input::Edited { editor, .. } => edit_line(editor, &String::from_utf8_lossy(prompt)),
            Input::Plain(file) => {
                let _ = output::print(prompt);
                let line = read_line(file);
                if line.is_none() {
                    let _ = output::print("\n");
                }
                line.map_or(Line::End, Line::Text)
            }
        }
    }

    /// Adds a whole statement to the history. It is saved at once, as the statement may exit.
    pub fn remember(&mut self, text: &[u8]) {
        if let Input::Edited { editor, history } = self
            && editor
                .add_history_entry(String::from_utf8_lossy(text))
                .is_ok()
            && let Some(path) = history
            && let Err(error) = editor.append_history(path)
        {
            output::eprint(format!(
                "cannot save the history in {}: {error}\n",
                path.display()
            ));
            *history = None;
        }
    }
}

fn edit_line(editor: &mut Editor<Completer, FileHistory>, prompt: &str) -> Line {
    // The prompt erases its line. A row of spaces wraps only if output has left something there.
    if let Some((columns, _)) = editor.dimensions() {
        let _ = output::print(" ".repeat(columns.into()) + "\r");
    }
    match editor.readline(prompt) {
        Ok(line) => Line::Text(line.into()),
        Err(ReadlineError::Interrupted) => Line::Cancelled,
        Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
            output::eprint("the line editor takes only UTF-8\n");
            Line::Cancelled
        }
        Err(_) => Line::End,
    }
}

fn read_line(file: &mut File) -> Option<Vec<u8>> {
    let (mut line, mut byte) = (Vec::new(), [0]);
    while file.read(&mut byte).is_ok_and(|count| count == 1) {
        if byte == *b"\n" {
            return Some(line);
        }
        line.extend(byte);
    }
    (!line.is_empty()).then_some(line)
}

fn history_file() -> Option<PathBuf> {
    if let Some(path) = env::var_os("GRUA_HISTORY") {
        return (!path.is_empty()).then(|| path.into());
    }
    let state = env::var_os("XDG_STATE_HOME").map(PathBuf::from);
    let state = state.filter(|path| path.is_absolute());
    let folder = state
        .or_else(|| Some(env::home_dir()?.join(".local/state")))?
        .join("grua");
    fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}
