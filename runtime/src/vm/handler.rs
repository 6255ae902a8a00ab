//! Message handlers: finding the one that is in charge of an error, and running it.

use super::link::{Kind, Link, called_slot};
use super::{MAX_HOST_DEPTH, Throw, Vm};
use crate::value::Value;

/// The innermost [`Vm::protect`] of a thread, in offsets.
#[derive(Clone, Copy, Default)]
pub(crate) struct Catcher {
    /// The base of the frame that it was called in.
    pub(super) base: u32,
    /// Its message handler, or zero.
    pub(super) handler: u32,
}

/// A call, as the search for who catches an error sees it. All are offsets.
pub(super) struct CallSite {
    pub(super) function: usize,
    pub(super) caller: usize,
    pub(super) kind: Kind,
    /// Whether the stack or a continuation tells that it is protected.
    pub(super) is_protected: bool,
    pub(super) handler: Option<usize>,
}

impl Vm {
    /// The call that made the frame at `base`, which must be a live one.
    pub(super) fn call_site(&self, base: usize) -> CallSite {
        // SAFETY: the frames are as the error left them.
        let (function, kind, caller) = unsafe {
            let function = called_slot(self.stack.at(base));
            let link = Link::of(function);
            (function, link.kind(), link.caller_base(function))
        };
        let (function, caller) = (self.stack.offset(function), self.stack.offset(caller));
        let protection = match kind {
            Kind::Protected => Some((function > caller).then_some(caller)),
            Kind::Host => {
                let continuations = self.current.continuations.borrow();
                let latest = continuations.iter().rfind(|it| it.frame <= caller);
                latest
                    .filter(|it| it.frame == caller && it.is_protected)
                    .map(|it| it.handler.map(|position| caller + position - 1))
            }
            _ => None,
        };
        CallSite {
            function,
            caller,
            kind,
            is_protected: protection.is_some(),
            handler: protection.flatten(),
        }
    }

    /// Runs the handler of the error that is being thrown now, instead of where it is caught. A C
    /// function's error may point into its machine frame, which is gone by then.
    #[cold]
    pub fn handle_error_now(&mut self, kind: Throw) -> Throw {
        let is_due = kind == Throw::Error && !self.is_error_handled;
        let Some(handler) = is_due.then(|| self.handler_in_charge()).flatten() else {
            return kind;
        };
        let (searched, value) = (self.searched, self.take_error(kind));
        let (kind, value) = self.run_handler(handler, value);
        self.throw_as(kind, value);
        (self.searched, self.is_error_handled) = (searched, true);
        kind
    }

    fn handler_in_charge(&self) -> Option<usize> {
        let catcher = self.current.catcher.get();
        let mut base = self.searched.unwrap_or(self.stack.offset(self.stack.base));
        while base > catcher.base.max(1) as usize {
            let site = self.call_site(base);
            if site.is_protected {
                return site.handler;
            }
            base = site.caller;
        }
        (catcher.handler != 0).then_some(catcher.handler as usize)
    }

    /// Runs the handler at an offset. An error in it goes to it again, as often as calls may nest.
    pub(super) fn run_handler(&mut self, handler: usize, mut value: Value) -> (Throw, Value) {
        let handler = self.stack.live_slots()[handler].get();
        for depth in self.depth..MAX_HOST_DEPTH + MAX_HOST_DEPTH / 8 {
            if depth == MAX_HOST_DEPTH {
                let kind = self.throw_message(Throw::Error, b"C stack overflow");
                value = self.take_error(kind);
            }
            // The handler must be able to run where the error was that calls nest too deeply.
            let lent = (self.depth + MAX_HOST_DEPTH / 8).saturating_sub(MAX_HOST_DEPTH);
            let lent = if std::mem::replace(&mut self.is_depth_lent, true) {
                None
            } else {
                Some(lent)
            };
            self.depth -= lent.unwrap_or(0);
            self.cover_registers();
            let outcome = self.catching(None, |vm| vm.call_with(handler, &[value]));
            self.depth += lent.unwrap_or(0);
            self.is_depth_lent = lent.is_none();
            match outcome {
                Ok(result) => return (Throw::Error, result),
                Err(Throw::Error) => value = self.take_error(Throw::Error),
                Err(kind) => return (kind, self.take_error(kind)),
            }
        }
        let kind = self.throw_message(Throw::Handler, b"error in error handling");
        (kind, self.take_error(kind))
    }

    /// Runs `body`, whose error the caller will catch, with the handler at that position if any.
    #[inline(always)]
    pub(super) fn catching<T>(
        &mut self,
        handler: Option<usize>,
        body: impl FnOnce(&mut Vm) -> T,
    ) -> T {
        let (thread, base) = (self.current, self.stack.offset(self.stack.base));
        let outer = thread.catcher.replace(Catcher {
            base: base as u32,
            handler: handler.map_or(0, |position| base + position - 1) as u32,
        });
        let result = body(self);
        thread.catcher.set(outer);
        result
    }
}
