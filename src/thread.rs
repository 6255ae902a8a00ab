//! Coroutines.

use grua_runtime::heap::Gc;
use grua_runtime::object;
use grua_runtime::vm::{CoroutineStatus, Resumed};

use crate::state::{Handle, Origin, Session};
use crate::{FromLuaMulti, Function, IntoLuaMulti, Lua, Result};

/// What a [`Thread`] is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ThreadStatus {
    /// It has yielded, or not started.
    Resumable,
    /// It is running, has resumed another, or is waiting in an async function.
    Running,
    /// It has returned.
    Finished,
    /// It has failed, or its state cannot be used.
    Error,
}

/// A coroutine. `==` is identity.
///
/// ```
/// # use grua::{Lua, ThreadStatus};
/// # let lua = Lua::new();
/// let body = lua.load("local a = ... return a + coroutine.yield(a * 2)").into_function()?;
/// let thread = lua.create_thread(body)?;
/// assert_eq!(thread.resume::<i32>(10)?, 20);
/// assert_eq!(thread.resume::<i32>(1)?, 11);
/// assert_eq!(thread.status(), ThreadStatus::Finished);
/// # Ok::<(), grua::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Thread(pub(crate) Handle);

impl Thread {
    pub(crate) fn object(&self) -> Gc<object::Thread> {
        self.0
            .value()
            .as_thread()
            .expect("the handle is of a thread")
    }

    /// Runs the coroutine until it yields or returns, and gives those values.
    pub fn resume<R: FromLuaMulti>(&self, arguments: impl IntoLuaMulti) -> Result<R> {
        self.0.lua().enter(|session| {
            let first = session.vm().top() + 1;
            arguments.push_all(session)?;
            self.resume_from(session, first)?;
            session.results(first)
        })
    }

    /// Replaces the arguments from a position on with what comes back, and says if it was yielded.
    pub(crate) fn resume_from(&self, session: &mut Session, first: usize) -> Result<bool> {
        let (thread, count) = (self.object(), session.vm().top() + 1 - first);
        let was_resumable = session.vm().coroutine_status(thread) == CoroutineStatus::Suspended;
        match session.run(count, |vm| vm.resume(thread, count))? {
            Resumed::Yielded(_) => Ok(true),
            Resumed::Returned(_) => Ok(false),
            Resumed::Failed(kind) => {
                let origin = was_resumable.then(|| Origin::of(session.vm(), thread));
                Err(session.caught(kind, origin.flatten()))
            }
        }
    }

    /// What the coroutine is doing.
    pub fn status(&self) -> ThreadStatus {
        let thread = self.object();
        let status = self.0.lua().enter(|session| {
            Ok(
                match (session.vm().coroutine_status(thread), thread.status()) {
                    (_, object::ThreadStatus::Failed(_)) => ThreadStatus::Error,
                    (CoroutineStatus::Suspended, _) => ThreadStatus::Resumable,
                    (CoroutineStatus::Dead, _) => ThreadStatus::Finished,
                    (CoroutineStatus::Running | CoroutineStatus::Normal, _) => {
                        ThreadStatus::Running
                    }
                },
            )
        });
        status.unwrap_or(ThreadStatus::Error)
    }
}

/// # Coroutines
impl Lua {
    /// A coroutine that will run `body`.
    pub fn create_thread(&self, body: Function) -> Result<Thread> {
        self.enter(|session| {
            let body = session.push(body)?;
            let thread = session.attempt(|vm| {
                let thread = vm.new_thread()?;
                vm.on_thread(thread, |vm| vm.push(body)).map(|()| thread)
            })?;
            Ok(Thread(session.handle(thread)))
        })
    }
}
