//! Rust values as Lua objects.

mod borrow;
mod metatable;
mod traits;

pub(crate) use borrow::Storage;
pub use borrow::{UserDataRef, UserDataRefMut};
pub use traits::{MetaMethod, UserData, UserDataFields, UserDataMethods};

use std::cell::RefCell;

use grua_runtime::heap::Gc;
use grua_runtime::object::Userdata;

use crate::state::{Handle, Owned, Raw, Session};
use crate::{Error, FromLua, IntoLua, Lua, Result, Table, Value};

/// A full userdata of any type. `==` is identity.
///
/// ```
/// # use grua::{Lua, UserData};
/// struct Ticket(u32);
/// impl UserData for Ticket {}
///
/// let lua = Lua::new();
/// let ticket = lua.create_userdata(Ticket(7))?;
/// ticket.borrow_mut::<Ticket>()?.0 += 1;
/// assert_eq!(ticket.take::<Ticket>()?.0, 8);
/// assert!(ticket.borrow::<Ticket>().is_err());
/// # Ok::<(), grua::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct AnyUserData(pub(crate) Handle);

impl AnyUserData {
    fn object(&self) -> Gc<Userdata> {
        self.0
            .value()
            .as_userdata()
            .expect("the handle is of a userdata")
    }

    /// The Lua value that is attached, at first `nil`.
    pub fn user_value<V: FromLua>(&self) -> Result<V> {
        self.0
            .lua()
            .enter(|session| V::from_raw(Raw(self.object().user_value()), session))
    }

    /// Attaches a Lua value. Unlike a handle in the Rust value, it may refer back to the userdata
    /// without keeping it alive.
    pub fn set_user_value(&self, value: impl IntoLua) -> Result<()> {
        self.0.lua().enter(|session| {
            let Raw(value) = value.into_raw(session)?;
            self.object().set_user_value(&mut session.vm().heap, value);
            Ok(())
        })
    }
}

impl Session<'_> {
    /// An owned value must be `Send`.
    pub(crate) fn userdata<T: 'static>(
        &mut self,
        storage: Storage<T>,
        metatable: Option<&Table>,
    ) -> Result<AnyUserData> {
        let host = Owned::new(self, RefCell::new(storage));
        let userdata = self
            .vm()
            .heap
            .new_userdata(0, Some(host))
            .map_err(|_| Error::memory())?;
        self.attempt(|vm| vm.set_metatable(userdata.into(), metatable.map(Table::object)))?;
        Ok(AnyUserData(self.handle(userdata)))
    }

    pub(crate) fn instance<T: UserData + 'static>(
        &mut self,
        storage: Storage<T>,
    ) -> Result<AnyUserData> {
        let metatable = metatable::of::<T>(self.lua())?;
        self.userdata(storage, Some(&metatable))
    }
}

/// # Userdata
impl Lua {
    /// Moves a value into the state. It is dropped when it is collected, or the state closes.
    ///
    /// Its destructor cannot use the state: that gives
    /// [`ErrorKind::Borrowed`](crate::ErrorKind::Borrowed).
    pub fn create_userdata<T: UserData + Send + 'static>(&self, data: T) -> Result<AnyUserData> {
        self.enter(|session| session.instance(Storage::Owned(data)))
    }
}

impl<T: UserData + Send + 'static> IntoLua for T {
    fn into_lua(self, lua: &Lua) -> Result<Value> {
        lua.create_userdata(self).map(Value::UserData)
    }
}
