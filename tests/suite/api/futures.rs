use std::pin::pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use std::time::Instant;

use grua::{
    AnyUserData, Error, ErrorKind, Function, Lua, Result, Thread, ThreadStatus, UserData,
    UserDataMethods,
};

use super::{OnDrop, churn, define, eval, exec, in_each_mode, kind, message, panic_of};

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

#[test]
fn only_its_task_can_resume_a_coroutine_that_waits() {
    const REFUSAL: &str = "cannot resume non-suspended coroutine";
    in_each_mode(|lua| {
        define_later(lua);
        let script = lua.load(
            "outer = coroutine.running()
             wrapped = coroutine.wrap(function()
               middle, inner = coroutine.running(), coroutine.create(function() coroutine.yield(later(1) + later(2)) end)
               return coroutine.resume(inner)
             end)
             return wrapped()",
        );
        let mut task = script.call_async::<(bool, u8)>(());
        for _ in 0..2 {
            assert!(poll(&mut task).is_pending());
            for name in ["outer", "middle", "inner"] {
                let attempt =
                    format!("coroutine.status({name}), select(2, coroutine.resume({name}))");
                let (status, refusal): (String, String) = eval(lua, &attempt);
                assert_eq!((&*status, &*refusal), ("normal", REFUSAL), "{name}");
                let thread: Thread = eval(lua, name);
                assert_eq!(thread.status(), ThreadStatus::Running);
                assert_eq!(message(thread.resume::<()>(())), REFUSAL);
                assert_eq!(message(block_on(thread.into_async::<()>(()))), REFUSAL);
            }
            assert!(message(exec(lua, "wrapped()")).ends_with(REFUSAL));
        }
        assert_eq!(block_on(task).unwrap(), (true, 3));
        assert_eq!(eval::<String>(lua, "coroutine.status(inner)"), "suspended");
    });
}

#[test]
fn a_dropped_task_leaves_its_coroutines_to_fail() {
    let lua = Lua::new();
    define_later(&lua);
    let script = lua.load("job = coroutine.create(later) coroutine.resume(job, 1)");
    let mut task = script.exec_async();
    assert!(poll(&mut task).is_pending());
    drop(task);
    let job: Thread = eval(&lua, "job");
    assert_eq!(job.status(), ThreadStatus::Resumable);
    assert!(message(block_on(job.into_async::<()>(()))).ends_with("the async call was cancelled"));
}
