//! Lending scripts what is not `'static`, or not `Send`.

use std::any::Any;
use std::cell::RefCell;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::rc::Rc;

use grua_runtime::vm::Throw;

use crate::callback::Exclusive;
use crate::state::Session;
use crate::userdata::Storage;
use crate::{
    AnyUserData, Error, ErrorKind, FromLuaMulti, Function, IntoLuaMulti, Lua, Result, UserData,
};

type Body<'env> = Box<dyn Fn(&mut Session) -> Result<usize, Throw> + 'env>;

/// Takes a loan back, and gives what has to be dropped.
type Recall = Box<dyn FnOnce() -> Box<dyn Any>>;

/// Makes functions and userdata that borrow for `'env`. See [`Lua::scope`].
pub struct Scope<'env> {
    lua: Lua,
    loans: RefCell<Vec<Recall>>,
    borrows: PhantomData<fn(&'env ()) -> &'env ()>,
}

/// # Scopes
impl Lua {
    /// Runs `body`, in which scripts can be given functions and userdata that borrow local data.
    ///
    /// When it ends, the loans are taken back: a script that has kept one gets an error, of the
    /// kind [`ErrorKind::Closed`], from using it. No other thread can use the state meanwhile.
    ///
    /// ```
    /// # let lua = grua::Lua::new();
    /// let mut seen = Vec::new();
    /// lua.scope(|scope| {
    ///     let note = scope.create_function_mut(|_, n: i32| Ok(seen.push(n)))?;
    ///     lua.load("note = ... note(1) note(2)").call::<()>(note)
    /// })?;
    /// assert_eq!(seen, [1, 2]);
    /// assert!(lua.load("note(3)").exec().is_err());
    /// # Ok::<(), grua::Error>(())
    /// ```
    ///
    /// What is borrowed must outlast the scope:
    ///
    /// ```compile_fail,E0373
    /// # let lua = grua::Lua::new();
    /// lua.scope(|scope| {
    ///     let short_lived = 1;
    ///     scope.create_function(|_, ()| Ok(short_lived))
    /// });
    /// ```
    pub fn scope<'env, R>(&self, body: impl FnOnce(&Scope<'env>) -> Result<R>) -> Result<R> {
        self.enter(|_| {
            body(&Scope {
                lua: self.view(),
                loans: RefCell::default(),
                borrows: PhantomData,
            })
        })
    }
}

impl<'env> Scope<'env> {
    /// As [`Lua::create_function`].
    pub fn create_function<F, A, R>(&self, function: F) -> Result<Function>
    where
        F: Fn(&Lua, A) -> Result<R> + 'env,
        A: FromLuaMulti,
        R: IntoLuaMulti,
    {
        self.lend_function(Box::new(move |session| session.apply(&function)))
    }

    /// As [`Lua::create_function_mut`].
    pub fn create_function_mut<F, A, R>(&self, function: F) -> Result<Function>
    where
        F: FnMut(&Lua, A) -> Result<R> + 'env,
        A: FromLuaMulti,
        R: IntoLuaMulti,
    {
        let function = Exclusive::new(function);
        self.create_function(move |lua, arguments| {
            function.with(|function| function(lua, arguments))
        })
    }

    /// A userdata for a borrowed value. Its methods that take `&mut T` fail.
    pub fn create_userdata_ref<T: UserData + 'static>(&self, data: &'env T) -> Result<AnyUserData> {
        self.lend_userdata(Storage::Shared(NonNull::from(data)))
    }

    /// A userdata for a mutably borrowed value.
    ///
    /// ```
    /// # use grua::{Lua, UserData, UserDataMethods};
    /// struct Player { health: i32 }
    ///
    /// impl UserData for Player {
    ///     fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
    ///         methods.add_method_mut("hurt", |_, player, by: i32| Ok(player.health -= by));
    ///     }
    /// }
    ///
    /// let (lua, mut player) = (Lua::new(), Player { health: 10 });
    /// lua.scope(|scope| lua.load("(...):hurt(3)").call::<()>(scope.create_userdata_ref_mut(&mut player)?))?;
    /// assert_eq!(player.health, 7);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn create_userdata_ref_mut<T: UserData + 'static>(
        &self,
        data: &'env mut T,
    ) -> Result<AnyUserData> {
        self.lend_userdata(Storage::Exclusive(NonNull::from(data)))
    }

    fn lend_function(&self, body: Body<'env>) -> Result<Function> {
        // SAFETY: the body is dropped with the scope, which does not outlast `'env`.
        let body = unsafe { std::mem::transmute::<Body<'env>, Body<'static>>(body) };
        let loan = Rc::new(RefCell::new(Some(body)));
        let lent = loan.clone();
        self.loans
            .borrow_mut()
            .push(Box::new(move || Box::new(loan.take())));
        self.lua.enter(|session| {
            session.function(move |session: &mut Session| match &*lent.borrow() {
                Some(body) => body(session),
                None => Err(session.throw(Error::new(
                    ErrorKind::Closed,
                    "the scope of this function has ended",
                ))),
            })
        })
    }

    fn lend_userdata<T: UserData + 'static>(&self, storage: Storage<T>) -> Result<AnyUserData> {
        let userdata = self.lua.enter(|session| session.instance(storage))?;
        let loan = userdata.clone();
        self.loans
            .borrow_mut()
            .push(Box::new(move || Box::new(loan.recall::<T>())));
        Ok(userdata)
    }
}

/// Every call that began in the scope has returned or has no frame in Rust, so no loan is in use.
/// All are taken back before the first destructor can run Lua code, or panic.
impl Drop for Scope<'_> {
    fn drop(&mut self) {
        drop(
            self.loans
                .take()
                .into_iter()
                .map(|recall| recall())
                .collect::<Vec<_>>(),
        );
    }
}

impl std::fmt::Debug for Scope<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}
