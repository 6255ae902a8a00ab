//! Guards and tests, and what they teach the code after them.

use grua_runtime::value::Tag;

use super::{Emitter, Ended, Reached};
use crate::ir::{Access, Args, Exit, Location, Lua, Op, Terminator, Test, Val};

impl Emitter {
    pub fn known_truth(&self, condition: Val) -> Option<bool> {
        let node = &self.graph[self.best(condition)];
        match node.op {
            Op::Truth(truth) => Some(truth),
            Op::Not => self.known_truth(node.args[0]).map(|truth| !truth),
            Op::Equal => Some(self.known_word(node.args[0])? == self.known_word(node.args[1])?),
            Op::Both => match (
                self.known_truth(node.args[0]),
                self.known_truth(node.args[1]),
            ) {
                (Some(false), _) | (_, Some(false)) => Some(false),
                (first, second) => first.and(second),
            },
            Op::Lua(Lua::Is(test)) => self.decide(test, &self.test_operands(&node.args)),
            _ => None,
        }
    }

    /// Notes that a condition has this truth from here on.
    pub(super) fn learn_truth(&mut self, condition: Val, truth: bool) {
        let (op, args) = (self.graph[condition].op, self.graph[condition].args);
        match op {
            Op::Not => return self.learn_truth(args[0], !truth),
            Op::Both if truth => return args.iter().for_each(|&part| self.learn_truth(part, true)),
            Op::Equal | Op::Lua(Lua::Same) if truth && self.graph[args[1]].op.is_constant() => {
                self.learn(args[0], args[1])
            }
            Op::Lua(Lua::Is(test)) if truth => _ = self.narrow(test, &args),
            Op::Lua(Lua::Is(Test::Type(tags))) => _ = self.narrow(Test::Type(!tags), &args),
            _ => {}
        }
        let constant = self.truth(truth);
        self.learn(condition, constant);
    }

    /// Ends the path by going back to the interpreter.
    pub fn leave<T>(&mut self, exit: Exit) -> Reached<T> {
        self.finish(Terminator::Exit(exit));
        Err(Ended)
    }

    /// Goes on only if the condition holds.
    pub fn guard(&mut self, condition: Val, exit: Exit) -> Reached {
        match self.known_truth(condition) {
            Some(true) => return Ok(()),
            Some(false) => return self.leave(exit),
            None => {}
        }
        let (op, args) = (self.graph[condition].op, self.graph[condition].args);
        let is_test = |&part: &Val| matches!(self.graph[part].op, Op::Lua(Lua::Is(_)));
        match op {
            Op::Lua(Lua::Is(test)) => self.check(test, &args, exit).map(drop),
            Op::Not if let Op::Lua(Lua::Is(Test::Type(tags))) = self.graph[args[0]].op => self
                .check(Test::Type(!tags), &[self.graph[args[0]].args[0]], exit)
                .map(drop),
            Op::Both if args.iter().any(is_test) => {
                args.iter().try_for_each(|&part| self.guard(part, exit))
            }
            _ => {
                self.append(Op::Guard, &Op::Guard.signature(), &[condition], Some(exit));
                self.learn_truth(condition, true);
                Ok(())
            }
        }
    }

    /// A length is not replaced by what a branch has shown it to be, which would keep the load from
    /// [moving](crate::ir::Graph::is_safe_anywhere).
    fn test_operands(&self, args: &[Val]) -> Args {
        [self.best(args[0])]
            .into_iter()
            .chain(args.get(1).copied())
            .collect()
    }

    /// The latest view of a table that still holds, and whose test is as wanted.
    pub fn view(&self, table: Val, is_wanted: impl Fn(Test) -> bool) -> Option<Val> {
        let is_it = |view: Val| {
            self.graph[view]
                .ty
                .passes
                .is_some_and(|test| test.yields_view() && is_wanted(test))
        };
        self.at
            .memory
            .find_of(self.graph.root(self.best(table)), is_it)
    }

    /// A value that already has the type which a test would give.
    pub fn passed(&self, test: Test, args: &[Val]) -> Option<Val> {
        let args = self.test_operands(args);
        let ty = self.graph[args[0]].ty;
        match test {
            Test::Type(tags) => ty.tags().is_within(tags).then_some(args[0]),
            Test::Function(..) => (ty.passes == Some(test)).then_some(args[0]),
            Test::Positive if self.graph.word(args[0]) > Some(0) => Some(args[0]),
            Test::Index | Test::Positive => {
                let earlier = |op: Lua| self.numbered(op.into(), &args);
                earlier(Lua::Check(test)).or_else(|| earlier(Lua::Narrow(test)))
            }
            _ => self.view(args[0], |passed| passed.implies(test)),
        }
    }

    /// The answer to a test, if it is known.
    fn decide(&self, test: Test, args: &[Val]) -> Option<bool> {
        let ty = self.graph[args[0]].ty;
        if self.passed(test, args).is_some() {
            return Some(true);
        } else if !ty.tags().meets(test.tags()) {
            return Some(false);
        }
        match test {
            Test::Type(_) => None,
            Test::Function(..) => ty.passes.map(|_| false),
            Test::Positive => self.graph.word(args[0]).map(|_| false),
            Test::Index => {
                let length = self.known_word(args[1])? as u64;
                let is_below = self.bound(args[0]) < length;
                (is_below || length == 0 || self.graph.word(args[0]).is_some()).then_some(is_below)
            }
            _ => self
                .view(args[0], |passed| passed.excludes(test))
                .map(|_| false),
        }
    }

    /// The condition that a value passes a test.
    pub fn is(&mut self, test: Test, args: &[Val]) -> Val {
        let args = self.test_operands(args);
        match self.decide(test, &args) {
            Some(truth) => self.truth(truth),
            None => self.add_by_effect(Lua::Is(test).into(), args, None),
        }
    }

    /// Goes on only if a value passes a test, and gives it with the narrower type.
    pub fn check(&mut self, test: Test, args: &[Val], exit: Exit) -> Reached<Val> {
        let args = self.test_operands(args);
        match self.decide(test, &args) {
            Some(true) => Ok(self.narrow(test, &args)),
            Some(false) => self.leave(exit),
            None => Ok(self.refine(Lua::Check(test), test, &args, Some(exit))),
        }
    }

    /// The same for a test that is known to hold here.
    pub fn narrow(&mut self, test: Test, args: &[Val]) -> Val {
        if let Some(value) = self.passed(test, args) {
            return value;
        } else if test.reads().is_some() {
            self.narrow(Test::Type(Tag::Table.into()), args);
        }
        self.refine(Lua::Narrow(test), test, &self.test_operands(args), None)
    }

    fn refine(&mut self, op: Lua, test: Test, args: &[Val], exit: Option<Exit>) -> Val {
        let value = self.append(op.into(), &op.signature(), args, exit);
        match test.reads() {
            Some(class) => {
                let (access, base) = (Access::whole(class, 0), self.graph.root(value));
                self.at.memory.remember(
                    Location {
                        access,
                        base,
                        index: Val::default(),
                    },
                    value,
                );
            }
            None if test.yields_view() => _ = self.number(value),
            None if self.graph[value].ty.tag() == Some(Tag::Nil) => {
                let nil = self.nil();
                self.learn(value, nil);
                return nil;
            }
            None => self.learn(value, value),
        }
        value
    }
}
