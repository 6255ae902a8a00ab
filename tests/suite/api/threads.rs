use grua::{ErrorKind, Function, Lua, Thread, ThreadStatus};

use super::{churn, define, eval, exec, in_each_mode, message};

#[test]
fn a_hot_coroutine_yields_to_the_host() {
    in_each_mode(|lua| {
        let body = eval(
            lua,
            "function(step) local n = 0 while step do n = n + step step = coroutine.yield(n) end return 'done' end",
        );
        let thread = lua.create_thread(body).unwrap();
        for turn in 1..=20_000 {
            assert_eq!(thread.resume::<u32>(2).unwrap(), turn * 2);
        }
        churn(lua);
        assert_eq!(thread.status(), ThreadStatus::Resumable);
        assert_eq!(thread.resume::<String>(()).unwrap(), "done");
        assert_eq!(
            message(thread.resume::<()>(())),
            "cannot resume dead coroutine"
        );
    });
}

#[test]
fn an_error_has_the_traceback_of_the_coroutine() {
    let lua = Lua::new();
    let thread: Thread = eval(&lua, "coroutine.create(function()\n error('late') end)");
    let error = thread.resume::<()>(()).unwrap_err();
    assert_eq!(
        (error.kind(), thread.status()),
        (ErrorKind::Runtime, ThreadStatus::Error)
    );
    assert_eq!(
        error.to_string(),
        "test:2: late\nstack traceback:\n\t[C]: in function 'error'\n\ttest:2: in function <test:1>"
    );
}

#[test]
fn a_running_coroutine_cannot_be_resumed() {
    let lua = Lua::new();
    let resume = lua.create_function(|_, thread: Thread| {
        assert_eq!(thread.status(), ThreadStatus::Running);
        thread.resume::<()>(())
    });
    define(&lua, "resume", resume);
    for source in [
        "resume(coroutine.running())",
        "assert(coroutine.resume(coroutine.create(resume), coroutine.running()))",
        "coroutine.wrap(function() resume(coroutine.running()) end)()",
    ] {
        let error = message(exec(&lua, source));
        assert!(
            error.ends_with("cannot resume non-suspended coroutine"),
            "{source}: {error}"
        );
    }
}

#[test]
fn a_yield_cannot_cross_a_callback() {
    let lua = Lua::new();
    define(
        &lua,
        "apply",
        lua.create_function(|_, f: Function| f.call::<()>(())),
    );
    let thread: Thread = eval(
        &lua,
        "coroutine.create(function() apply(coroutine.yield) end)",
    );
    assert_eq!(
        message(thread.resume::<()>(())),
        "attempt to yield across a C-call boundary"
    );
}

#[test]
fn the_main_thread_cannot_be_resumed_whatever_the_host_keeps_on_it() {
    let lua = Lua::new_sandboxed();
    let wake: Function = eval(
        &lua,
        "local main = coroutine.running()
         return function() return coroutine.status(main), select(2, coroutine.resume(main)) end",
    );
    let main: Thread = eval(&lua, "coroutine.running()");
    let check = |wake: Function| {
        let (status, refusal): (String, String) = lua.create_thread(wake)?.resume(())?;
        assert_eq!(status, "normal");
        assert_eq!(refusal, "cannot resume non-suspended coroutine");
        Ok(())
    };
    check(wake.clone()).unwrap();
    // A traversal keeps its key and its value in the host's frame.
    let tasks = lua.create_sequence_from([&wake, &wake]).unwrap();
    tasks.for_each(|_: i64, wake| check(wake)).unwrap();
    let status = lua.create_function(move |_, ()| Ok(main.status() == ThreadStatus::Running));
    let thread = lua.create_thread(status.unwrap()).unwrap();
    assert!(thread.resume::<bool>(()).unwrap());
}
