//! Expands a grammar into the program of a seed.
//!
//! Each program uses a random part of the productions. That makes the same few features meet again
//! and again in it, which is what a bug usually takes.

use crate::grammar::{Grammar, Hole, Piece, Production};

/// SplitMix64.
struct Random(u64);

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let word = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((word ^ word >> 31) % limit as u64) as usize
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Assignable,
    Constant,
    /// Not a variable: it hides the earlier ones of its kind.
    Barrier,
}

struct Variable<'a> {
    kind: &'a str,
    name: String,
    access: Access,
    /// The depth of the production that it ends with, if not with a scope.
    owner: Option<usize>,
}

#[derive(Clone, Copy, Default)]
struct Depth {
    productions: usize,
    statements: usize,
    expressions: usize,
}

struct Generator<'a> {
    grammar: &'a Grammar,
    random: Random,
    weights: Vec<Vec<usize>>,
    variables: Vec<Variable<'a>>,
    names: usize,
    /// How many more statements may have others inside them.
    budget: usize,
    text: String,
}

pub fn generate(grammar: &Grammar, seed: u64) -> String {
    let mut random = Random(seed);
    let share = 15 + random.below(70);
    let mut weigh = |production: &Production| {
        let factor = [1, 1, 1, 2, 6][random.below(5)];
        match production.is_basic || random.below(100) < share {
            true => production.weight as usize * factor,
            false => 0,
        }
    };
    let rules = grammar.rules.iter();
    let weights = rules
        .map(|rule| rule.productions.iter().map(&mut weigh).collect())
        .collect();
    let mut generator = Generator {
        grammar,
        budget: grammar.nestings.start + random.below(grammar.nestings.len()),
        random,
        weights,
        variables: Vec::new(),
        names: 0,
        text: String::new(),
    };
    generator.expand("program", Depth::default());
    generator.text + "\n"
}

impl<'a> Generator<'a> {
    /// The variables of a kind that a hole could use, the latest first.
    fn visible(&self, kind: &str, hole: Hole) -> impl Iterator<Item = &Variable<'a>> {
        let variables = self.variables.iter().rev();
        variables
            .filter(move |variable| variable.kind == kind)
            .take_while(|variable| variable.access != Access::Barrier)
            .filter(move |variable| hole != Hole::Assign || variable.access == Access::Assignable)
    }

    fn fits(&self, production: &Production) -> bool {
        let mut own = Vec::new();
        production.pieces.iter().all(|piece| {
            let Piece::Hole { hole, name, .. } = piece else {
                return true;
            };
            let exists = || own.contains(&name) || self.visible(name, *hole).next().is_some();
            match hole {
                Hole::Read | Hole::Assign | Hole::Require => exists(),
                Hole::Forbid => !exists(),
                Hole::Parameter => {
                    own.push(name);
                    true
                }
                _ => true,
            }
        })
    }

    /// Basic productions are the only choice where the nesting must end, unless none fits.
    fn choose(&mut self, name: &str, index: usize, must_end: bool) -> &'a Production {
        let productions = &self.grammar.rules[index].productions;
        let mut choices: Vec<_> = productions
            .iter()
            .zip(self.weights[index].iter().copied())
            .filter(|(production, _)| self.fits(production))
            .collect();
        if must_end && choices.iter().any(|choice| choice.0.is_basic) {
            choices.retain(|choice| choice.0.is_basic);
        }
        assert!(!choices.is_empty(), "no production of `{name}` fits");
        let total: usize = choices.iter().map(|choice| choice.1).sum();
        if total == 0 {
            return choices[self.random.below(choices.len())].0;
        }
        let mut left = self.random.below(total);
        let chosen = choices.iter().find(|choice| {
            let is_chosen = left < choice.1;
            left = left.saturating_sub(choice.1);
            is_chosen
        });
        chosen.expect("the weights add up to the total").0
    }

    fn expand(&mut self, name: &str, mut depth: Depth) {
        let index = self.grammar.by_name[name];
        let rule = &self.grammar.rules[index];
        let must_end = match rule.is_statement {
            true => self.budget == 0 || depth.statements > self.random.below(4),
            false => depth.expressions > self.random.below(3),
        };
        let production = self.choose(name, index, must_end);
        depth.productions += 1;
        if rule.is_statement {
            depth.expressions = 0;
            depth.statements += usize::from(!production.is_basic);
            self.budget = self
                .budget
                .saturating_sub(usize::from(!production.is_basic));
        } else if !production.is_basic {
            depth.expressions += 1;
        }
        let outer = self.variables.len();
        let declared = self.write(production, depth);
        if rule.is_scope {
            self.variables.truncate(outer);
        }
        self.variables
            .retain(|variable| variable.owner != Some(depth.productions));
        self.variables.extend(declared);
    }

    /// Returns the variables that the production declares for what follows it.
    fn write(&mut self, production: &'a Production, depth: Depth) -> Vec<Variable<'a>> {
        let line = self.text.rsplit('\n').next().unwrap_or_default();
        let indent = " ".repeat(line.len() - line.trim_start().len());
        let (mut declared, mut parameters) = (Vec::new(), Vec::new());
        let mut labels: [String; 10] = Default::default();
        for piece in &production.pieces {
            let (hole, kind, label, is_constant) = match piece {
                Piece::Text(text) => {
                    self.text += text;
                    continue;
                }
                Piece::Again(label) => {
                    self.text += &labels[*label];
                    continue;
                }
                Piece::NewLine => {
                    self.text += "\n";
                    self.text += &indent;
                    self.variables.append(&mut parameters);
                    continue;
                }
                Piece::Hole {
                    hole,
                    name,
                    label,
                    is_constant,
                } => (*hole, name.as_str(), label, *is_constant),
            };
            let start = self.text.len();
            let mut variable = Variable {
                kind,
                name: String::new(),
                access: match (hole, is_constant) {
                    (Hole::Hide, _) => Access::Barrier,
                    (_, true) => Access::Constant,
                    (_, false) => Access::Assignable,
                },
                owner: (hole != Hole::Declare).then_some(depth.productions),
            };
            match hole {
                Hole::Rule => self.expand(kind, depth),
                Hole::Read | Hole::Assign => self.write_variable(kind, hole),
                Hole::Declare | Hole::Parameter => {
                    self.names += 1;
                    variable.name = format!("{kind}{}", self.names);
                    self.text += &variable.name;
                    match hole {
                        Hole::Declare => declared.push(variable),
                        _ => parameters.push(variable),
                    }
                }
                Hole::Enter | Hole::Hide => self.variables.push(variable),
                Hole::Require | Hole::Forbid => {}
            }
            if let Some(label) = label {
                labels[*label] = self.text[start..].into();
            }
        }
        declared
    }

    /// Prefers recent variables, so that what is declared gets used.
    fn write_variable(&mut self, kind: &str, hole: Hole) {
        let count = self.visible(kind, hole).count();
        assert!(count > 0, "no variable of the kind `{kind}` is visible");
        let position = self.random.below(count).min(self.random.below(count));
        let name = self
            .visible(kind, hole)
            .nth(position)
            .map(|variable| variable.name.clone());
        self.text.extend(name);
    }
}
