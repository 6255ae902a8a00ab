//! Guards and exits.

use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::{Builder, notes};
use crate::emit::Reached;
use crate::ir::{Exit, Expected, Lua, Position, Reason, Site, SiteId, Test, Val};

impl Builder<'_> {
    /// The site of the instruction at `pc` of the current function.
    pub(super) fn site(&mut self, pc: usize, expected: Option<Expected>) -> SiteId {
        let (proto, failures) = (self.frame().proto, self.failures_at(pc));
        let (position, sites) = (Position::new(proto, pc), &mut self.trace.sites);
        if expected.is_some()
            || sites
                .last()
                .is_none_or(|last| last.position != position || last.expected.is_some())
        {
            sites.push(Site {
                position,
                digest: notes::digest(proto, pc, failures),
                expected,
            });
        }
        SiteId(sites.len() as u32 - 1)
    }

    /// An exit that blames the instruction at `pc` of the current function.
    pub(super) fn exit_blaming(&mut self, pc: usize, reason: Reason) -> Exit {
        Exit {
            state: self.frame_state(),
            site: self.site(pc, None),
            reason,
            hoisted_from: None,
        }
    }

    pub(super) fn exit(&mut self, reason: Reason) -> Exit {
        self.exit_blaming(self.frame().pc, reason)
    }

    /// Ends the path by going back to the interpreter.
    pub(super) fn leave<T>(&mut self, reason: Reason) -> Reached<T> {
        let exit = self.exit(reason);
        self.ir.leave(exit)
    }

    /// Goes on only if the condition holds.
    pub(super) fn guard(&mut self, condition: Val, reason: Reason) -> Reached {
        if self.ir.known_truth(condition) == Some(true) {
            return Ok(());
        }
        let exit = self.exit(reason);
        self.ir.guard(condition, exit)
    }

    pub(super) fn guard_not(&mut self, condition: Val, reason: Reason) -> Reached {
        let opposite = self.ir.not(condition);
        self.guard(opposite, reason)
    }

    /// Guards that a value is a constant.
    pub(super) fn guard_same(&mut self, value: Val, constant: Val, reason: Reason) -> Reached {
        let is_same = self.ir.emit(Lua::Same, &[value, constant]);
        self.guard(is_same, reason)
    }

    /// Goes on only if a value passes a test, and gives it with the narrower type.
    pub(super) fn check(&mut self, test: Test, args: &[Val], reason: Reason) -> Reached<Val> {
        if let Some(value) = self.ir.passed(test, args) {
            return Ok(value);
        }
        let exit = match test {
            Test::Type(tags)
                if let Some(tag) = tags
                    .only()
                    .filter(|_| self.options.explains_exits && !self.state.is_committed) =>
            {
                self.explained_exit(args[0], tag, reason)
            }
            _ => self.exit(reason),
        };
        self.ir.check(test, args, exit)
    }

    /// For a report, the exit is at this very instruction and knows the value's register, so that it
    /// can see what the type was instead.
    fn explained_exit(&mut self, value: Val, tag: Tag, reason: Reason) -> Exit {
        let (live, root) = (
            self.frame().analysis.live[self.frame().pc],
            self.ir.graph.root(value),
        );
        let register = live.iter().find(|&register| {
            let held = self.register(register);
            self.ir.graph.root(held) == root
        });
        self.state.saved = None;
        let expected = Expected {
            register: register.map(|register| register as u8),
            tag,
        };
        Exit {
            site: self.site(self.frame().pc, Some(expected)),
            ..self.exit(reason)
        }
    }

    /// Guards that a value has one of some types, and gives it with those.
    pub(super) fn expect(&mut self, value: Val, tags: impl Into<Tags>) -> Reached<Val> {
        self.check(Test::Type(tags.into()), &[value], Reason::Type)
    }

    pub(super) fn expect_present(&mut self, value: Val) -> Reached<Val> {
        self.check(Test::Type(Tags::PRESENT), &[value], Reason::Nil)
    }

    /// The types that a value may have here.
    pub(super) fn tags_of(&self, value: Val) -> Tags {
        self.ir.type_of(value).tags()
    }

    pub(super) fn known_tag(&self, value: Val) -> Option<Tag> {
        self.tags_of(value).only()
    }

    /// Guards the type of a value, if feedback has seen just one and that agrees with what is known.
    pub(super) fn speculate(&mut self, value: Val, seen: Tags) -> Reached<Val> {
        if seen.only().is_some() && seen.meets(self.tags_of(value)) {
            self.expect(value, seen)
        } else {
            Ok(value)
        }
    }
}
