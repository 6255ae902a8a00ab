//! From arguments to [`Options`].

use std::ffi::{OsStr, OsString};
use std::slice;

use super::table::{GROUPS, LUAC_ALIASES, Value, long_options};
use super::{Action, Options, Step, values};
use crate::system::os_text;

#[derive(Debug)]
pub struct UsageError {
    pub message: String,
    pub suggestion: Option<String>,
}

impl From<String> for UsageError {
    fn from(message: String) -> Self {
        UsageError {
            message,
            suggestion: None,
        }
    }
}

/// Reads the arguments that follow the command's name.
pub fn parse(arguments: &[OsString]) -> Result<Options, UsageError> {
    let mut parser = Parser {
        rest: arguments.iter(),
        options: Options::default(),
        seen: Vec::new(),
    };
    parser.read_all()?;
    parser.check_combination()?;
    Ok(parser.options)
}

struct Parser<'a> {
    rest: slice::Iter<'a, OsString>,
    options: Options,
    /// Each option so far, with the actions that it goes with.
    seen: Vec<(String, &'static [Action])>,
}

impl<'a> Parser<'a> {
    fn read_all(&mut self) -> Result<(), UsageError> {
        while let Some(argument) = self.rest.next() {
            let compiling = self.options.action == Action::Compile;
            match argument.as_encoded_bytes() {
                b"--" => break,
                [b'-', b'-', long @ ..] => self.long(long)?,
                [b'-', _, ..] if compiling => self.luac_option(argument)?,
                [b'-', _, ..] => self.lua_option(argument)?,
                operand => {
                    self.options.script_is_stdin = operand == b"-";
                    self.options.operands.push(argument.clone());
                    // What follows a script is the script's.
                    if !compiling {
                        break;
                    }
                }
            }
        }
        self.options.operands.extend(self.rest.by_ref().cloned());
        Ok(())
    }

    fn lua_option(&mut self, argument: &'a OsStr) -> Result<(), UsageError> {
        let (option, attached) = argument.as_encoded_bytes().split_at(2);
        match (option, attached) {
            (b"-i", []) => self.options.interactive = true,
            (b"-v", []) => self.options.show_version = true,
            (b"-E", []) => self.options.ignore_environment = true,
            (b"-e" | b"-l", _) => {
                let text = match attached {
                    [] => self
                        .detached_value()
                        .ok_or_else(|| format!("'{}' needs argument", argument.display()))?
                        .into(),
                    _ => os_text(attached),
                };
                self.options.steps.push(match option {
                    b"-e" => Step::Execute(text.into_owned()),
                    _ => Step::Require(text.into_owned()),
                });
            }
            _ => return Err(unrecognized(&argument.to_string_lossy())),
        }
        let name = option.escape_ascii().to_string();
        self.seen.push((name, &[Action::Run]));
        Ok(())
    }

    fn luac_option(&mut self, argument: &OsStr) -> Result<(), UsageError> {
        match LUAC_ALIASES.iter().find(|(short, _)| argument == *short) {
            Some((_, long)) => self.long(long.as_bytes()),
            None => Err(unrecognized(&argument.to_string_lossy())),
        }
    }

    /// Reads `name` or `name=value`.
    fn long(&mut self, text: &'a [u8]) -> Result<(), UsageError> {
        let mut parts = text.splitn(2, |&byte| byte == b'=').map(os_text);
        let (name, attached) = (parts.next().unwrap_or_default(), parts.next());
        let (name, attached) = (&*name, attached.as_deref());
        let (group, option) = GROUPS
            .iter()
            .find_map(|group| Some((group, group.options.iter().find(|o| name == o.name)?)))
            .ok_or_else(|| unrecognized(&format!("--{}", String::from_utf8_lossy(text))))?;
        let name = format!("--{}", option.name);

        let value = match (option.value, attached) {
            (Value::None, Some(_)) => return Err(format!("'{name}' takes no value").into()),
            (Value::None | Value::OptionalFile(_), None) => OsStr::new(""),
            _ => attached
                .or_else(|| self.detached_value())
                .filter(|value| !value.is_empty())
                .ok_or_else(|| format!("'{name}' needs a value, as in {}", option.synopsis()))?,
        };
        (option.apply)(&mut self.options, value).map_err(|expected| {
            let value = value.display();
            format!("bad value '{value}' for '{name}': expected {expected}")
        })?;
        self.seen.push((name, group.actions));
        Ok(())
    }

    /// Takes the next argument, unless it looks like an option. `luac` has `-o -`.
    fn detached_value(&mut self) -> Option<&'a OsStr> {
        let next = self.rest.next()?;
        let is_stdout = next == "-" && self.options.action == Action::Compile;
        (is_stdout || !next.as_encoded_bytes().starts_with(b"-")).then_some(next)
    }

    fn check_combination(&self) -> Result<(), String> {
        let flag = |action| match action {
            Action::Bench => Some("--bench"),
            Action::Compile => Some("--compile"),
            _ => None,
        };
        let action = self.options.action;
        if !matches!(action, Action::Run | Action::Bench | Action::Compile) {
            return Ok(());
        }
        let misfit = |actions: &[Action]| !actions.is_empty() && !actions.contains(&action);
        let Some((name, actions)) = self.seen.iter().find(|(_, actions)| misfit(actions)) else {
            return Ok(());
        };
        Err(match flag(action) {
            Some(given) => format!("'{name}' does not go with '{given}'"),
            None => format!("'{name}' needs '{}'", flag(actions[0]).unwrap_or_default()),
        })
    }
}

fn unrecognized(argument: &str) -> UsageError {
    let word = argument.trim_start_matches('-');
    let (name, value) = word.split_at(word.find('=').unwrap_or(word.len()));
    let suggestion = match argument {
        "-h" | "-?" => Some("--help".into()),
        "-V" => Some("--version".into()),
        "-joff" | "--no-jit" | "--nojit" => Some("--jit=off".into()),
        _ if LUAC_ALIASES.iter().any(|(short, _)| *short == argument) => {
            Some(format!("--compile {argument}"))
        }
        _ if name.len() < 3 => None,
        _ => values::closest(name, long_options().map(|option| option.name))
            .or_else(|| long_options().map(|o| o.name).find(|o| o.contains(name)))
            .map(|name| format!("--{name}{value}")),
    };
    UsageError {
        message: format!("unrecognized option '{argument}'"),
        suggestion,
    }
}
