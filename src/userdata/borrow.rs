//! Borrowing the Rust value of a userdata.

use std::any::type_name;
use std::cell::{Ref, RefCell, RefMut};
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use grua_runtime::value::Value as RawValue;

use crate::convert::from_raw;
use crate::state::{Guard, Owned};
use crate::{AnyUserData, Error, ErrorKind, Result};

pub(crate) enum Storage<T> {
    Owned(T),
    /// A loan of a scope, which replaces it with `Gone` before it ends.
    Shared(NonNull<T>),
    Exclusive(NonNull<T>),
    Gone,
}

/// The storage of a userdata of this type. The lock is held, and the value is kept alive, for `'a`.
#[inline(always)]
pub(super) fn storage_of<'a, T: 'static>(value: RawValue) -> Option<&'a RefCell<Storage<T>>> {
    // SAFETY: every caller has the value on the stack or in a handle while it uses the storage.
    let userdata = unsafe { value.as_userdata()?.get() };
    Some(
        userdata
            .host()?
            .downcast_ref::<Owned<RefCell<Storage<T>>>>()?,
    )
}

#[inline(always)]
pub(super) fn read<T>(storage: &RefCell<Storage<T>>) -> Result<Ref<'_, T>> {
    let storage = storage.try_borrow().map_err(|_| in_use::<T>())?;
    let value = Ref::filter_map(storage, |storage| match storage {
        Storage::Owned(value) => Some(value),
        // SAFETY: the loan is current, and no borrow of one outlasts the call that makes it.
        Storage::Shared(loan) | Storage::Exclusive(loan) => Some(unsafe { loan.as_ref() }),
        Storage::Gone => None,
    });
    value.map_err(|storage| storage.refusal())
}

#[inline(always)]
pub(super) fn write<T>(storage: &RefCell<Storage<T>>) -> Result<RefMut<'_, T>> {
    let storage = storage.try_borrow_mut().map_err(|_| in_use::<T>())?;
    let value = RefMut::filter_map(storage, |storage| match storage {
        Storage::Owned(value) => Some(value),
        // SAFETY: as in `read`, and the cell makes this borrow the only one.
        Storage::Exclusive(loan) => Some(unsafe { loan.as_mut() }),
        Storage::Shared(_) | Storage::Gone => None,
    });
    value.map_err(|storage| storage.refusal())
}

/// The name of a type without its path or parameters.
pub(super) fn short_name<T>() -> &'static str {
    let path = type_name::<T>().split('<').next().unwrap_or_default();
    path.rsplit("::").next().unwrap_or(path)
}

#[cold]
fn in_use<T>() -> Error {
    Error::new(
        ErrorKind::Borrowed,
        format!("the {} is already borrowed", short_name::<T>()),
    )
}

impl<T> Storage<T> {
    #[cold]
    fn refusal(&self) -> Error {
        let (kind, problem) = match self {
            Storage::Gone => (ErrorKind::Closed, "has been taken back by the host"),
            Storage::Shared(_) => (ErrorKind::Borrowed, "is only lent for reading by a scope"),
            _ => (ErrorKind::Borrowed, "is only lent by a scope"),
        };
        Error::new(kind, format!("the {} {problem}", short_name::<T>()))
    }
}

impl AnyUserData {
    /// Whether the userdata was made for a `T`.
    pub fn is<T: 'static>(&self) -> bool {
        self.storage::<T>().is_ok()
    }

    /// Borrows the value. For one that a [`Scope`](crate::Scope) lends, this fails, and
    /// [`AnyUserData::borrow_scoped`] works.
    pub fn borrow<T: 'static>(&self) -> Result<UserDataRef<T>> {
        let (hold, storage) = self.hold()?;
        Ok(UserDataRef {
            value: read(storage)?,
            _hold: hold,
        })
    }

    /// As [`AnyUserData::borrow`], mutably.
    pub fn borrow_mut<T: 'static>(&self) -> Result<UserDataRefMut<T>> {
        let (hold, storage) = self.hold()?;
        Ok(UserDataRefMut {
            value: write(storage)?,
            _hold: hold,
        })
    }

    /// Borrows the value while `body` runs.
    pub fn borrow_scoped<T: 'static, R>(&self, body: impl FnOnce(&T) -> R) -> Result<R> {
        let (_guard, storage) = self.storage()?;
        Ok(body(&*read(storage)?))
    }

    /// As [`AnyUserData::borrow_scoped`], mutably.
    pub fn borrow_mut_scoped<T: 'static, R>(&self, body: impl FnOnce(&mut T) -> R) -> Result<R> {
        let (_guard, storage) = self.storage()?;
        Ok(body(&mut *write(storage)?))
    }

    /// Moves the value out. Using the userdata afterwards gives [`ErrorKind::Closed`].
    pub fn take<T: 'static>(&self) -> Result<T> {
        let (_guard, storage) = self.storage()?;
        let mut storage = storage.try_borrow_mut().map_err(|_| in_use::<T>())?;
        match std::mem::replace(&mut *storage, Storage::Gone) {
            Storage::Owned(value) => Ok(value),
            other => {
                *storage = other;
                Err(storage.refusal())
            }
        }
    }

    /// Ends the loan of a scope.
    pub(crate) fn recall<T: 'static>(&self) -> Storage<T> {
        let (_guard, storage) = self.storage().expect("a scope keeps its state open");
        storage.replace(Storage::Gone)
    }

    fn storage<T: 'static>(&self) -> Result<(Guard<'_>, &RefCell<Storage<T>>)> {
        let guard = self.0.lua().state.lock();
        match storage_of(self.0.value()) {
            Some(storage) => Ok((guard, storage)),
            None => self.0.lua().enter(|session| {
                Err(self
                    .0
                    .value_in(session)?
                    .mismatch(short_name::<T>(), session))
            }),
        }
    }

    /// The storage of an owned value, for as long as the hold lasts.
    fn hold<T: 'static>(&self) -> Result<(Hold, &'static RefCell<Storage<T>>)> {
        // SAFETY: the clone of the handle keeps the state and the userdata alive, and the guard
        // keeps the state from closing. `Hold` drops the guard first.
        let (guard, storage) = unsafe {
            std::mem::transmute::<
                (Guard<'_>, &RefCell<Storage<T>>),
                (Guard<'static>, &'static RefCell<Storage<T>>),
            >(self.storage()?)
        };
        let hold = Hold {
            _guard: guard,
            _userdata: self.clone(),
        };
        match &*storage.try_borrow().map_err(|_| in_use::<T>())? {
            Storage::Owned(_) => Ok((hold, storage)),
            other => Err(other.refusal()),
        }
    }
}

struct Hold {
    _guard: Guard<'static>,
    _userdata: AnyUserData,
}

/// A borrow of a userdata's value, and the type of a callback's argument that takes one. While it
/// lasts, other threads wait for the state.
pub struct UserDataRef<T: 'static> {
    value: Ref<'static, T>,
    _hold: Hold,
}

/// As [`UserDataRef`], mutable.
pub struct UserDataRefMut<T: 'static> {
    value: RefMut<'static, T>,
    _hold: Hold,
}

macro_rules! borrows {
    ($($borrow:ident $method:ident,)*) => {$(
        impl<T> Deref for $borrow<T> {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                &self.value
            }
        }

        impl<T: fmt::Debug> fmt::Debug for $borrow<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.value.fmt(f)
            }
        }

        from_raw! {
            [T: 'static] $borrow<T>: |value, session| match value.0.as_userdata() {
                Some(userdata) => AnyUserData(session.handle(userdata)).$method(),
                None => Err(value.mismatch(short_name::<T>(), session)),
            };
        }
    )*};
}

borrows! {
    UserDataRef borrow,
    UserDataRefMut borrow_mut,
}

impl<T> DerefMut for UserDataRefMut<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}
