//! Values of the host that callbacks find through the state, one of each type.

use std::any::{TypeId, type_name};

use crate::userdata::Storage;
use crate::{AnyUserData, Error, Lua, Result, UserDataRef, UserDataRefMut};

/// # Application data
impl Lua {
    /// Keeps a value under its type, out of the reach of scripts, and returns the previous one.
    ///
    /// ```
    /// struct Log(Vec<String>);
    ///
    /// let lua = grua::Lua::new();
    /// lua.set_app_data(Log(Vec::new()))?;
    /// let log = lua.create_function(|lua, line: String| {
    ///     lua.app_data_mut::<Log>()?.0.push(line);
    ///     Ok(())
    /// })?;
    /// log.call::<()>("started")?;
    /// assert_eq!(lua.app_data_ref::<Log>()?.0, ["started"]);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn set_app_data<T: Send + 'static>(&self, data: T) -> Result<Option<T>> {
        self.enter(|session| {
            let holder = session.userdata(Storage::Owned(data), None)?;
            let previous = self.remove_app_data()?;
            self.state
                .app_data
                .borrow_mut()
                .insert(TypeId::of::<T>(), holder);
            Ok(previous)
        })
    }

    /// Borrows the value of this type. It fails if there is none, or it is borrowed mutably.
    pub fn app_data_ref<T: 'static>(&self) -> Result<UserDataRef<T>> {
        self.app_data_holder::<T>()
            .ok_or_else(missing::<T>)?
            .borrow()
    }

    /// Borrows the value of this type mutably. It fails if there is none, or it is borrowed.
    pub fn app_data_mut<T: 'static>(&self) -> Result<UserDataRefMut<T>> {
        self.app_data_holder::<T>()
            .ok_or_else(missing::<T>)?
            .borrow_mut()
    }

    /// Takes back the value of this type, if there is one. It fails if that is borrowed.
    pub fn remove_app_data<T: 'static>(&self) -> Result<Option<T>> {
        let _guard = self.state.lock();
        let data = self
            .app_data_holder::<T>()
            .map(|holder| holder.take())
            .transpose()?;
        self.state.app_data.borrow_mut().remove(&TypeId::of::<T>());
        Ok(data)
    }

    fn app_data_holder<T: 'static>(&self) -> Option<AnyUserData> {
        let _guard = self.state.lock();
        self.state
            .app_data
            .borrow()
            .get(&TypeId::of::<T>())
            .cloned()
    }
}

#[cold]
fn missing<T>() -> Error {
    Error::runtime(format_args!(
        "no application data of type {}",
        type_name::<T>()
    ))
}
