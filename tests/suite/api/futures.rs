use std::pin::pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use std::time::Instant;

use grua::{
    AnyUserData, Error, ErrorKind, Function, Lua, Result, Thread, UserData, UserDataMethods,
};

use super::{OnDrop, churn, define, exec, in_each_mode, kind, message, panic_of};

/// Polls only when it is woken, so a lost wake-up is a hang.
fn block_on<F: Future>(future: F) -> F::Output {
    struct Doorbell(mpsc::Sender<()>);
    impl Wake for Doorbell {
        fn wake(self: Arc<Self>) {
            _ = self.0.send(());
        }
    }
    let ((bell, rings), mut future) = (mpsc::channel(), pin!(future));
    let waker = Waker::from(Arc::new(Doorbell(bell)));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        rings.recv().unwrap();
    }
}

fn poll<F: Future + Unpin>(future: &mut F) -> Poll<F::Output> {
    std::pin::Pin::new(future).poll(&mut Context::from_waker(Waker::noop()))
}

async fn pause() {
    let mut has_paused = false;
    std::future::poll_fn(|context| {
        if std::mem::replace(&mut has_paused, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

fn define_later(lua: &Lua) {
    let later = |_, n: i64| async move {
        pause().await;
        if n < 0 {
            Err(Error::runtime("negative"))
        } else {
            Ok(n)
        }
    };
    define(lua, "later", lua.create_async_function(later));
}

#[test]
fn a_script_awaits_wherever_it_could_yield() {
    in_each_mode(|lua| {
        define_later(lua);
        for source in [
            "later(6)",
            "select(2, pcall(later, 6))",
            "select(2, pcall(later, -1)) == 'negative' and later(6)",
            "setmetatable({}, { __index = function(_, n) return later(n) end })[6]",
            "local sum = 0 for i = 1, 30000 do sum = sum + later(1) end return sum // 5000",
            "coroutine.yield() return 6",
            "local sum = 0
             for n in coroutine.wrap(function() for i = 1, 3 do coroutine.yield(later(i)) end end) do sum = sum + n end
             return sum",
            "select(2, coroutine.resume(coroutine.create(function(n) return coroutine.wrap(later)(n) end), 6))",
        ] {
            assert_eq!(block_on(lua.load(source).eval_async::<u8>()).unwrap(), 6, "{source}");
        }
    });
}

#[test]
fn awaiting_where_lua_cannot_yield_is_an_error() {
    let lua = Lua::new();
    define_later(&lua);
    define(
        &lua,
        "apply",
        lua.create_function(|_, f: Function| f.call::<()>(1)),
    );
    define(
        &lua,
        "resume",
        lua.create_function(|_, thread: Thread| thread.resume::<()>(1)),
    );
    let nested = [
        "table.sort({ 1, 2 }, later)",
        "apply(later)",
        "apply(coroutine.wrap(later))",
        "resume(coroutine.create(later))",
    ];
    let outcomes = nested.map(|source| block_on(lua.load(source).exec_async()));
    for outcome in outcomes.into_iter().chain([exec(&lua, "later(1)")]) {
        assert!(
            message(outcome)
                .ends_with("attempt to await outside an async call, or across a C-call boundary")
        );
    }
}

#[test]
fn tasks_of_one_state_interleave_and_move_between_threads() {
    let lua = Lua::new();
    define_later(&lua);
    let log = lua.create_table().unwrap();
    let task = |name| {
        lua.load("local log, name = ... for i = 1, 2 do log[#log + 1] = name later(i) end")
            .call_async::<()>((&log, name))
    };
    let (mut a, mut b) = (task('a'), task('b'));
    assert!(poll(&mut a).is_pending() && poll(&mut b).is_pending() && poll(&mut a).is_pending());
    churn(&lua);
    thread::spawn(|| block_on(b).and(block_on(a)))
        .join()
        .unwrap()
        .unwrap();
    assert_eq!(
        log.sequence_values::<char>().flatten().collect::<String>(),
        "abab"
    );
}

#[test]
fn a_future_may_await_lua_and_borrow_between_awaits() {
    struct Inbox(u32);
    impl UserData for Inbox {
        fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
            methods.add_async_function(
                "fetch",
                |_, (this, source): (AnyUserData, Function)| async move {
                    let count: u32 = source.call_async(2).await?;
                    this.borrow_mut::<Inbox>()?.0 += count;
                    this.borrow_scoped(|inbox: &Inbox| inbox.0)
                },
            );
        }
    }
    let lua = Lua::new();
    define_later(&lua);
    let script =
        lua.load("local inbox = ... return inbox:fetch(later) + later(10) + inbox:fetch(later)");
    assert_eq!(block_on(script.call_async::<u32>(Inbox(1))).unwrap(), 18);
}

#[test]
fn dropping_a_task_drops_what_it_awaits() {
    let (lua, (sender, drops)) = (Lua::new(), mpsc::channel());
    let wait = lua.create_async_function(move |_, ()| {
        let sender = sender.clone();
        async move {
            let _probe = OnDrop(move || sender.send(()).unwrap());
            std::future::pending::<Result<()>>().await
        }
    });
    let mut task = wait.unwrap().call_async::<()>(());
    assert!(poll(&mut task).is_pending() && drops.try_recv().is_err());
    drop(task);
    drops.try_recv().unwrap();
}

#[test]
fn failures_reach_whoever_polls() {
    let lua = Lua::new();
    define_later(&lua);
    async fn boom(_: Lua, (): ()) -> Result<()> {
        pause().await;
        panic!("in the future")
    }
    define(&lua, "boom", lua.create_async_function(boom));
    assert_eq!(
        panic_of(|| block_on(lua.load("pcall(boom)").exec_async())),
        "in the future"
    );
    assert_eq!(
        kind(block_on(lua.load("(").exec_async())),
        ErrorKind::Syntax
    );

    let mut task = lua.load("while true do pcall(later, 1) end").exec_async();
    assert!(poll(&mut task).is_pending());
    lua.set_deadline(Some(Instant::now())).unwrap();
    assert_eq!(kind(block_on(task)), ErrorKind::Timeout);
}
