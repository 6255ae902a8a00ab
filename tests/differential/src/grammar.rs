//! Reads a grammar. `programs.grammar` starts with a description of the notation.

use std::collections::HashMap;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hole {
    Rule,
    Read,
    Assign,
    /// A variable for the statements that follow this production.
    Declare,
    /// A variable for the rest of this production, from its next line on.
    Parameter,
    Enter,
    Hide,
    Require,
    Forbid,
}

#[derive(Debug)]
pub enum Piece {
    Text(String),
    NewLine,
    /// The text that the hole with this label got.
    Again(usize),
    Hole {
        hole: Hole,
        name: String,
        label: Option<usize>,
        is_constant: bool,
    },
}

#[derive(Debug)]
pub struct Production {
    pub weight: u32,
    /// Whether every program may use it, also where the nesting has to end.
    pub is_basic: bool,
    pub pieces: Vec<Piece>,
}

#[derive(Debug, Default)]
pub struct Rule {
    pub productions: Vec<Production>,
    pub is_scope: bool,
    pub is_statement: bool,
}

pub struct Grammar {
    pub rules: Vec<Rule>,
    pub by_name: HashMap<String, usize>,
    /// How many statements of a program may have others inside them.
    pub nestings: Range<usize>,
}

impl Grammar {
    /// A rule replaces that of the same name in an earlier text.
    pub fn parse(texts: &[&str], nestings: Range<usize>) -> Result<Grammar, String> {
        let mut grammar = Grammar {
            rules: Vec::new(),
            by_name: HashMap::new(),
            nestings,
        };
        for text in texts {
            let first_rule = grammar.rules.len();
            for (number, line) in text.lines().enumerate() {
                grammar
                    .add_line(line, first_rule)
                    .ok_or_else(|| format!("line {} of the grammar is malformed", number + 1))?;
            }
        }
        let productions = grammar.rules.iter().flat_map(|rule| &rule.productions);
        for piece in productions.flat_map(|production| &production.pieces) {
            if let Piece::Hole { hole, name, .. } = piece
                && *hole == Hole::Rule
                && !grammar.by_name.contains_key(name)
            {
                return Err(format!("the grammar has no rule `{name}`"));
            }
        }
        match grammar.by_name.contains_key("program") {
            true => Ok(grammar),
            false => Err("the grammar has no rule `program`".into()),
        }
    }

    fn add_line(&mut self, line: &str, first_rule: usize) -> Option<()> {
        let text = line.trim_start();
        if text.is_empty() || text.starts_with("--") {
            return Some(());
        }
        if text.len() == line.len() {
            let (name, marks) = line.split_once(':')?;
            self.rules.push(Rule {
                is_scope: marks.contains("scope"),
                is_statement: marks.contains("statement"),
                ..Rule::default()
            });
            let earlier = self.by_name.insert(name.into(), self.rules.len() - 1);
            return earlier.is_none_or(|rule| rule < first_rule).then_some(());
        }
        let productions = &mut self.rules.last_mut()?.productions;
        let (head, body) = text.split_once(' ')?;
        if head == "|" {
            let pieces = &mut productions.last_mut()?.pieces;
            pieces.push(Piece::NewLine);
            pieces.extend(parse_pieces(body)?);
            return Some(());
        }
        let weight = head.trim_end_matches('!').parse().ok()?;
        for choice in body.split(" ;; ") {
            productions.push(Production {
                weight,
                is_basic: head.ends_with('!'),
                pieces: parse_pieces(choice)?,
            });
        }
        Some(())
    }
}

fn parse_pieces(mut text: &str) -> Option<Vec<Piece>> {
    const SIGILS: [(&str, Hole, bool); 11] = [
        ("@=", Hole::Assign, false),
        ("@+", Hole::Declare, false),
        ("@.", Hole::Declare, true),
        ("@*", Hole::Parameter, false),
        ("@^", Hole::Parameter, true),
        ("@", Hole::Read, false),
        ("$", Hole::Rule, false),
        ("?+", Hole::Enter, true),
        ("?-", Hole::Hide, false),
        ("?!", Hole::Forbid, false),
        ("?", Hole::Require, false),
    ];
    let digit = |text: &str| Some(text.chars().next()?.to_digit(10)? as usize);
    let mut pieces = Vec::new();
    while let Some(start) = text.find(['$', '@', '?']) {
        pieces.push(Piece::Text(text[..start].into()));
        text = &text[start..];
        if let Some(label) = text.strip_prefix('$').and_then(digit) {
            pieces.push(Piece::Again(label));
            text = &text[2..];
            continue;
        }
        let &(sigil, hole, is_constant) = SIGILS.iter().find(|entry| text.starts_with(entry.0))?;
        text = &text[sigil.len()..];
        let end = text.find(|letter: char| !letter.is_ascii_lowercase() && letter != '_');
        let (name, rest) = text.split_at(end.unwrap_or(text.len()));
        let label = digit(rest);
        text = &rest[usize::from(label.is_some())..];
        if sigil.starts_with('?') {
            text = text.strip_prefix(' ').unwrap_or(text);
        }
        pieces.push(Piece::Hole {
            hole,
            name: Some(name).filter(|name| !name.is_empty())?.into(),
            label,
            is_constant,
        });
    }
    pieces.push(Piece::Text(text.into()));
    Some(pieces)
}
