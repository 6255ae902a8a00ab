//! References from Rust to collected objects.
//!
//! A state keeps a pool of shared cells. A cell is a root for as long as a handle shares it, so
//! cloning and dropping a handle take no lock, and making one allocates nothing.

use std::cell::Cell;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{Ordering, fence};

use grua_runtime::vm::address_of;

use super::session::RawValue;
use super::{Access, Raw, Session};
use crate::{Error, ErrorKind, Lua, Result};

/// A pool no larger than this is never trimmed.
const SMALL_POOL: usize = 64;

struct Root {
    lua: Lua,
    value: Cell<RawValue>,
}

// SAFETY: the value is written only under the lock, and while no handle can read it.
unsafe impl Sync for Root {}

#[derive(Clone)]
pub(crate) struct Handle(Arc<Root>);

impl Handle {
    /// The lock is held, and `value` is alive.
    #[inline]
    pub(crate) fn new(lua: &Lua, value: impl Into<RawValue>) -> Handle {
        let root = lua.state.roots.borrow_mut().take_free(lua);
        root.value.set(value.into());
        Handle(root)
    }

    #[inline(always)]
    pub(crate) fn lua(&self) -> &Lua {
        &self.0.lua
    }

    #[inline(always)]
    pub(crate) fn value(&self) -> RawValue {
        self.0.value.get()
    }

    /// The value, if it belongs to the state that is entered.
    #[inline(always)]
    pub(crate) fn value_in(&self, session: &Session) -> Result<Raw> {
        if Arc::ptr_eq(&self.lua().state, &session.lua().state) {
            Ok(Raw(self.value()))
        } else {
            Err(Error::new(
                ErrorKind::WrongState,
                "the value belongs to another Lua state",
            ))
        }
    }
}

impl PartialEq for Handle {
    fn eq(&self, other: &Self) -> bool {
        self.value() == other.value()
    }
}

impl Eq for Handle {}

impl std::hash::Hash for Handle {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.value().bits().hash(state);
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#x}", address_of(self.value()))
    }
}

#[derive(Default)]
pub(super) struct Roots {
    cells: Vec<Arc<Root>>,
    /// The cell that was handed out last, which is the likeliest to be free again.
    cursor: usize,
    /// How many cells were handed out since the cursor was at the start.
    handed_out: usize,
}

#[inline(always)]
fn is_free(cell: &Arc<Root>) -> bool {
    let is_free = Arc::strong_count(cell) == 1;
    // The thread that dropped the last handle has finished with the object.
    fence(Ordering::Acquire);
    is_free
}

impl Roots {
    #[inline]
    fn take_free(&mut self, lua: &Lua) -> Arc<Root> {
        self.handed_out += 1;
        match self.cells.get(self.cursor) {
            Some(cell) if is_free(cell) => cell.clone(),
            _ => self.search(lua),
        }
    }

    /// The pool grows, unless the cells handed out have paid for another pass over it.
    fn search(&mut self, lua: &Lua) -> Arc<Root> {
        let new_cell = || {
            Arc::new(Root {
                lua: lua.view(),
                value: Cell::new(RawValue::NIL),
            })
        };
        // A closed state collects nothing, and a cell in its pool would keep it for ever.
        if lua.state.access.get() == Access::Closed {
            return new_cell();
        }
        loop {
            if let Some(distance) = self.cells[self.cursor..].iter().position(is_free) {
                self.cursor += distance;
                return self.cells[self.cursor].clone();
            }
            self.cursor = self.cells.len();
            if self.handed_out > self.cells.len() / 2 {
                (self.cursor, self.handed_out) = (0, 0);
            } else {
                self.cells.push(new_cell());
            }
        }
    }

    pub(super) fn live_values(&mut self) -> Vec<RawValue> {
        let taken = self.cells.iter().filter(|cell| !is_free(cell));
        let values: Vec<_> = taken.map(|cell| cell.value.get()).collect();
        if self.cells.len() > SMALL_POOL.max(values.len() * 4) {
            self.cells.retain(|cell| !is_free(cell));
            (self.cursor, self.handed_out) = (self.cells.len(), 0);
        }
        values
    }
}
