//! Completes globals, keywords, fields and methods. It reads tables raw, and so runs no Lua code.

use std::iter;

use grua::{Lua, Table, Value};
use rustyline::Context;

const KEYWORDS: &[&str] = &[
    "and", "break", "do", "else", "elseif", "end", "false", "for", "function", "goto", "if", "in",
    "local", "nil", "not", "or", "repeat", "return", "then", "true", "until", "while",
];

/// A chain of `__index` tables can be a cycle.
const LONGEST_CHAIN: usize = 20;

pub struct Completer {
    lua: Lua,
}

impl Completer {
    pub fn new(lua: &Lua) -> Completer {
        Completer { lua: lua.clone() }
    }

    /// The ways to finish the last name in a path such as `a.b:c`.
    fn candidates(&self, path: &str) -> Vec<String> {
        let names: Vec<_> = path.split(['.', ':']).collect();
        let (start, owners) = names.split_last().expect("a split is never empty");
        let mut owner = Value::Table(self.lua.globals());
        for name in owners {
            let values = self.tables(owner).map(|table| table.raw_get(*name));
            owner = values
                .flatten()
                .find(|value: &Value| !value.is_nil())
                .unwrap_or(Value::Nil);
        }

        let wants_method = path[..path.len() - start.len()].ends_with(':');
        let mut found = Vec::new();
        for table in self.tables(owner) {
            for (key, value) in table.pairs::<Value, Value>().flatten() {
                if let Value::String(key) = key
                    && let Ok(key) = key.to_str()
                    && is_name(key)
                    && (!wants_method || matches!(value, Value::Function(_)))
                    // Metamethods would bury the methods beside them.
                    && (!key.starts_with("__") || start.starts_with('_'))
                {
                    found.push(key.to_owned());
                }
            }
        }
        if owners.is_empty() {
            found.extend(KEYWORDS.iter().map(|keyword| keyword.to_string()));
        }
        found.retain(|name| name.starts_with(start));
        found.sort();
        found.dedup();
        found
    }

    /// The tables in which a value's fields are looked up.
    fn tables(&self, value: Value) -> impl Iterator<Item = Table> {
        let inherited = |value: &Value| {
            let index = self.lua.metafield(value, "__index").ok();
            index.filter(|index| matches!(index, Value::Table(_)))
        };
        let chain = iter::successors(Some(value), inherited).take(LONGEST_CHAIN);
        chain.filter_map(|value| value.as_table().cloned())
    }
}

fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_ascii_digit())
        && text.chars().all(is_name_character)
        && !KEYWORDS.contains(&text)
}

impl rustyline::completion::Completer for Completer {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        end: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let typed = &line[..end];
        if typed
            .rsplit('\n')
            .next()
            .is_some_and(|line| line.trim().is_empty())
        {
            return Ok((end, vec!["  ".into()]));
        }
        let rest = typed.trim_end_matches(|c| is_name_character(c) || c == '.' || c == ':');
        // `..` is an operator.
        let path = typed[rest.len()..].rsplit("..").next().unwrap_or_default();
        let start = typed.trim_end_matches(is_name_character).len();
        Ok((start, self.candidates(path)))
    }
}

impl rustyline::hint::Hinter for Completer {
    type Hint = String;
}
impl rustyline::highlight::Highlighter for Completer {}
impl rustyline::validate::Validator for Completer {}
impl rustyline::Helper for Completer {}

#[cfg(test)]
mod tests {
    use rustyline::completion::Completer as _;
    use rustyline::history::MemHistory;

    use super::*;

    fn complete(line: &str) -> String {
        let lua = Lua::new();
        let setup = "Base = {area = print, sides = 4}; Base.__index = Base
            shape = setmetatable({size = {width = 1}, ['not a name'] = 1, ['end'] = 1}, Base)
            trap = setmetatable({}, {__index = function() os.exit(1) end})
            ring = {link = 1}; setmetatable(ring, {__index = ring}); word = ''";
        lua.load(setup).exec().unwrap();
        let history = MemHistory::new();
        let found = Completer::new(&lua).complete(line, line.len(), &Context::new(&history));
        let (start, names) = found.unwrap();
        format!("{}|{}", &line[..start], names.join(" "))
    }

    #[test]
    fn globals_and_keywords() {
        assert_eq!(
            complete("x = 'é' .. re"),
            "x = 'é' .. |repeat require return"
        );
        assert_eq!(complete("word..sha"), "word..|shape");
    }

    #[test]
    fn fields_and_methods() {
        assert_eq!(complete("shape."), "shape.|area sides size");
        assert_eq!(complete("f(shape.size.w"), "f(shape.size.|width");
        assert_eq!(complete("shape:"), "shape:|area");
        assert_eq!(complete("word:up"), "word:|upper");
        assert_eq!(complete("io.stdout:w"), "io.stdout:|write");
        assert_eq!(complete("ring."), "ring.|link");
    }

    #[test]
    fn nothing_runs_and_nothing_is_made_up() {
        for line in ["trap.a.", "absent.", "f().", "1."] {
            assert_eq!(complete(line), format!("{line}|"));
        }
    }
}
