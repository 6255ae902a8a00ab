//! Awaiting futures from Lua, and Lua from futures.
//!
//! An [`AsyncThread`] resumes a coroutine each time it is polled. An async function keeps its future
//! in its frame, and polls it with the waker of that task. While the future is pending, the function
//! suspends every coroutine down to the task's own.

use std::fmt;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use grua_runtime::vm::suspension::{Wait, can_suspend, has_suspended, suspend};
use grua_runtime::vm::{Continuation, Resumption, Throw, Vm};

use crate::state::{Session, State};
use crate::userdata::Storage;
use crate::{
    AnyUserData, Chunk, Error, FromLuaMulti, Function, IntoLuaMulti, Lua, MultiValue, Result,
    Thread,
};

type Awaited = Pin<Box<dyn Future<Output = Result<MultiValue>> + Send>>;

/// The [`AsyncThread`] that is being polled.
pub(crate) struct Task {
    thread: Thread,
    waker: Waker,
    /// The future for which it is suspending.
    awaited: Option<(AnyUserData, Wait)>,
}

/// # Async
impl Lua {
    /// A function that waits for a future. To a script it looks like any other, and works inside
    /// `pcall`, metamethods and the script's own coroutines.
    ///
    /// The script must have been started with [`Function::call_async`] or the like. Where Lua cannot
    /// yield, as in the comparison of `table.sort`, calling it is an error.
    ///
    /// ```
    /// # use std::task::{Context, Poll, Waker};
    /// # fn block_on<F: Future>(future: F) -> F::Output {
    /// #     let mut future = std::pin::pin!(future);
    /// #     loop {
    /// #         if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
    /// #             return output;
    /// #         }
    /// #     }
    /// # }
    /// # async fn look_up(name: &str) -> usize { name.len() }
    /// let lua = grua::Lua::new();
    /// let price = lua.create_async_function(|_, item: String| async move { Ok(look_up(&item).await) })?;
    /// lua.globals().set("price", price)?;
    /// let total = lua.load("price('tea') + price('cake')").eval_async::<u32>();
    /// assert_eq!(block_on(total)?, 7);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn create_async_function<F, A, FR, R>(&self, function: F) -> Result<Function>
    where
        F: Fn(Lua, A) -> FR + Send + 'static,
        A: FromLuaMulti,
        FR: Future<Output = Result<R>> + Send + 'static,
        R: IntoLuaMulti,
    {
        self.enter(|session| {
            session.function(move |session: &mut Session| {
                let lua = session.lua().view();
                let future = function(lua.clone(), session.arguments(1)?);
                begin(
                    session,
                    Box::pin(async move { future.await?.into_lua_multi(&lua) }),
                )
            })
        })
    }
}

fn begin(session: &mut Session, future: Awaited) -> Result<usize, Throw> {
    session.vm().truncate(0);
    let holder = session.userdata(Storage::Owned(future), None);
    holder
        .and_then(|holder| session.push(holder))
        .map_err(|error| session.throw(error))?;
    advance(session)
}

/// Polls the future that is the frame's first value.
fn advance(session: &mut Session) -> Result<usize, Throw> {
    let task = &session.lua().state.task;
    let waker = match &*task.borrow() {
        Some(task) if can_suspend(session.vm(), task.thread.object()) => Some(task.waker.clone()),
        _ => None,
    };
    let Some(waker) = waker else {
        return Err(session
            .vm()
            .error("attempt to await outside an async call, or across a C-call boundary"));
    };
    let holder: AnyUserData = session.arguments(1)?;
    let poll = |future: &mut Awaited| future.as_mut().poll(&mut Context::from_waker(&waker));
    match holder.borrow_mut_scoped(poll) {
        Ok(Poll::Pending) => {
            let mut task = task.borrow_mut();
            let task = task.as_mut().expect("the task is still being polled");
            let (_, wait) = task.awaited.insert((holder, Wait::default()));
            let continuation = Continuation::new(carry_on, [0; 2]);
            Err(suspend(
                session.vm(),
                task.thread.object(),
                wait,
                continuation,
            ))
        }
        Ok(Poll::Ready(results)) => {
            drop(holder.take::<Awaited>());
            session.give(results)
        }
        Err(_) => Err(session.vm().error("the async call was cancelled")),
    }
}

fn carry_on(vm: &mut Vm, _: Resumption, _: [usize; 2]) -> Result<usize, Throw> {
    vm.truncate(1);
    Lua::viewing(State::of(vm)).enter_from(vm, advance)
}

/// A coroutine as a future of what it returns.
///
/// A plain `coroutine.yield` in it gives other tasks a turn. Dropping it drops the future that the
/// script is waiting for. A deadline or an interrupt ends it when it is next polled.
#[must_use = "futures do nothing unless they are polled"]
pub struct AsyncThread<R> {
    /// The coroutine and the arguments of its next resumption, or why there is none.
    next: Result<(Thread, MultiValue)>,
    awaited: Option<AnyUserData>,
    wait: Option<Wait>,
    output: PhantomData<fn() -> R>,
}

impl<R> AsyncThread<R> {
    fn new(thread: Result<Thread>, arguments: impl IntoLuaMulti) -> Self {
        AsyncThread {
            next: thread.and_then(|thread| {
                arguments
                    .into_lua_multi(thread.0.lua())
                    .map(|values| (thread, values))
            }),
            awaited: None,
            wait: None,
            output: PhantomData,
        }
    }
}

/// Makes a task the current one, and the outer one again when it is dropped.
struct CurrentTask<'a>(&'a State, Option<Task>);

impl Drop for CurrentTask<'_> {
    fn drop(&mut self) {
        self.0.task.replace(self.1.take());
    }
}

impl<R: FromLuaMulti> Future for AsyncThread<R> {
    type Output = Result<R>;

    fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<Result<R>> {
        let AsyncThread {
            next,
            awaited,
            wait,
            ..
        } = self.get_mut();
        let (thread, arguments) = next.as_mut().map_err(|error: &mut Error| error.clone())?;
        let state = &*thread.0.lua().state;
        let task = Task {
            thread: thread.clone(),
            waker: context.waker().clone(),
            awaited: None,
        };
        let output = thread.0.lua().enter(|session| {
            let _current = CurrentTask(state, state.task.replace(Some(task)));
            let first = session.vm().top() + 1;
            std::mem::take(arguments).push_all(session)?;
            *wait = None;
            if !thread.resume_from(session, first)? {
                return session.results(first).map(Some);
            }
            if session.vm().top() == first && has_suspended(session.vm()) {
                (*awaited, *wait) = state
                    .task
                    .borrow_mut()
                    .as_mut()
                    .and_then(|task| task.awaited.take())
                    .unzip();
            } else {
                context.waker().wake_by_ref();
            }
            Ok(None)
        });
        output.transpose().map_or(Poll::Pending, Poll::Ready)
    }
}

impl<R> Drop for AsyncThread<R> {
    fn drop(&mut self) {
        drop(self.awaited.take().map(|holder| holder.take::<Awaited>()));
    }
}

impl<R> fmt::Debug for AsyncThread<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncThread").finish_non_exhaustive()
    }
}

impl Thread {
    /// A future that resumes the coroutine with these arguments, and then until it returns.
    pub fn into_async<R: FromLuaMulti>(self, arguments: impl IntoLuaMulti) -> AsyncThread<R> {
        AsyncThread::new(Ok(self), arguments)
    }
}

impl Function {
    /// As [`Function::call`], in a coroutine that may call async functions.
    pub fn call_async<R: FromLuaMulti>(&self, arguments: impl IntoLuaMulti) -> AsyncThread<R> {
        start(Ok(self.clone()), arguments)
    }
}

impl Chunk<'_> {
    /// As [`Chunk::exec`], in a coroutine that may call async functions.
    pub fn exec_async(self) -> AsyncThread<()> {
        self.call_async(())
    }

    /// As [`Chunk::eval`], in a coroutine that may call async functions.
    pub fn eval_async<R: FromLuaMulti>(self) -> AsyncThread<R> {
        start(self.into_evaluator(), ())
    }

    /// As [`Chunk::call`], in a coroutine that may call async functions.
    pub fn call_async<R: FromLuaMulti>(self, arguments: impl IntoLuaMulti) -> AsyncThread<R> {
        start(self.into_function(), arguments)
    }
}

fn start<R>(body: Result<Function>, arguments: impl IntoLuaMulti) -> AsyncThread<R> {
    AsyncThread::new(
        body.and_then(|body| body.0.lua().create_thread(body.clone())),
        arguments,
    )
}
