use std::sync::{Arc, Mutex, mpsc};
use std::thread;

use grua::{ErrorKind, Function, Lua, LuaString, Table, Thread, ThreadStatus, Value};

use super::userdata::Tank;
use super::{OnDrop, churn, define, eval, exec, in_each_mode, kind, panic_of};

#[test]
fn a_handle_is_a_root_until_its_last_clone_is_dropped() {
    let lua = Lua::new();
    let (weak, first): (Table, Table) = eval(
        &lua,
        "local t = {} return setmetatable({ t }, { __mode = 'v' }), t",
    );
    let second = first.clone();
    drop(first);
    churn(&lua);
    assert_eq!(weak.get::<Table>(1).unwrap(), second);
    drop(second);
    lua.gc_collect().unwrap();
    assert!(weak.is_empty());
}

#[test]
fn handles_made_and_dropped_in_any_order_keep_their_objects() {
    let lua = Lua::new();
    let (mut live, mut seed) = (Vec::<(LuaString, String)>::new(), 5_u64);
    for step in 0..60_000 {
        seed = seed
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        let (draw, is_growing) = ((seed >> 33) as usize, step / 10_000 % 2 == 0);
        if live.is_empty() || (draw % 4 == 0) != is_growing {
            let text = format!("{step:>50}");
            live.push((lua.create_string(&text).unwrap(), text));
        } else {
            let (string, text) = live.swap_remove(draw / 4 % live.len());
            assert_eq!(string, text);
        }
        if step % 3_000 == 0 {
            churn(&lua);
        }
    }
}

#[test]
fn garbage_that_only_the_host_makes_is_collected() {
    let lua = Lua::new();
    for _ in 0..100_000 {
        lua.create_sequence_from([1, 2, 3]).unwrap();
    }
    assert!(lua.used_memory() < 2 << 20, "{}", lua.used_memory());
}

#[test]
fn a_handle_that_outlives_its_state_gives_errors() {
    let lua = Lua::new();
    let (text, table, function, thread): (LuaString, Table, Function, Thread) = eval(
        &lua,
        "('x'):rep(99), { 1, 2 }, print, coroutine.create(print)",
    );
    let tank = lua.create_userdata(Tank(1)).unwrap();
    drop(lua);
    assert_eq!((text.as_bytes(), table.raw_len()), (&[b'x'; 99][..], 2));
    let outcomes = [
        table.set(1, 0),
        function.call(()),
        thread.resume(()),
        tank.borrow::<Tank>().map(drop),
    ];
    assert_eq!(outcomes.map(kind), [ErrorKind::Closed; 4]);
    assert_eq!(
        table.pairs::<u8, u8>().map(kind).collect::<Vec<_>>(),
        [ErrorKind::Closed]
    );
    assert_eq!(thread.status(), ThreadStatus::Error);
}

#[test]
fn a_handle_of_another_state_is_refused() {
    let (lua, other) = (Lua::new(), Lua::new());
    let (own, foreign) = (lua.create_table().unwrap(), other.create_table().unwrap());
    let stray = foreign.clone();
    let outcomes = [
        own.set(1, &foreign),
        own.get::<Value>(&foreign).map(drop),
        own.set_metatable(Some(foreign.clone())),
        lua.load("").call(&foreign),
        lua.load("").set_environment(foreign.clone()).exec(),
        lua.create_thread(eval(&other, "print")).map(drop),
        lua.create_function(move |_, ()| Ok(stray.clone()))
            .unwrap()
            .call(()),
        Value::Table(own.clone())
            .equals(&Value::Table(foreign))
            .map(drop),
    ];
    assert_eq!(outcomes.map(kind), [ErrorKind::WrongState; 8]);
}

#[test]
fn closing_runs_finalizers_and_drops_what_refers_to_the_state() {
    let (lua, (sender, log)) = (Lua::new(), mpsc::channel::<String>());
    let globals = lua.globals();
    let note = lua.create_function(move |lua, line| {
        lua.set_app_data((lua.clone(), globals.clone()))?;
        sender.send(line).map_err(grua::Error::external)
    });
    define(&lua, "note", note);
    exec(
        &lua,
        "kept = setmetatable({}, { __gc = function() note('finalized') end })",
    )
    .unwrap();
    let clone = lua.clone();
    drop(lua);
    assert_eq!(log.try_recv(), Err(mpsc::TryRecvError::Empty));
    drop(clone);
    assert_eq!(log.try_recv().unwrap(), "finalized");
    assert_eq!(log.try_recv(), Err(mpsc::TryRecvError::Disconnected));
}

#[test]
fn a_state_that_is_dropped_while_in_use_closes_afterwards() {
    let lua = Lua::new();
    let owner = Arc::new(Mutex::new(Some(lua.clone())));
    define(
        &lua,
        "quit",
        lua.create_function(move |_, ()| Ok(owner.lock().unwrap().take().is_some())),
    );
    let run: Function = eval(
        &lua,
        "function() assert(quit()) collectgarbage() return quit() end",
    );
    drop(lua);
    assert!(!run.call::<bool>(()).unwrap());
    assert_eq!(kind(run.call::<()>(())), ErrorKind::Closed);

    let lua = Lua::new();
    let borrowed = lua
        .create_userdata(Tank(4))
        .unwrap()
        .borrow::<Tank>()
        .unwrap();
    drop(lua);
    assert_eq!(borrowed.0, 4);
}

#[test]
fn a_destructor_cannot_use_the_state() {
    let (lua, (sender, outcomes)) = (Lua::new(), mpsc::channel());
    let probe = || {
        let (globals, sender) = (lua.globals(), sender.clone());
        lua.create_userdata(OnDrop(move || {
            sender.send(kind(globals.set(1, 1))).unwrap()
        }))
        .unwrap()
    };
    drop(probe());
    lua.gc_collect().unwrap();
    assert_eq!(outcomes.try_recv(), Ok(ErrorKind::Borrowed));
    let _kept = probe();
    drop(lua);
    assert_eq!(outcomes.try_recv(), Ok(ErrorKind::Borrowed));
}

#[test]
fn a_panic_in_a_destructor_reaches_the_host() {
    let lua = Lua::new();
    let bomb = || lua.create_userdata(OnDrop(|| panic!("in drop"))).unwrap();
    drop(bomb());
    assert_eq!(panic_of(|| lua.gc_collect()), "in drop");
    define(&lua, "bomb", Ok(bomb()));
    assert_eq!(
        panic_of(|| exec(&lua, "bomb = nil pcall(collectgarbage)")),
        "in drop"
    );
    churn(&lua);
    define(&lua, "bomb", Ok(bomb()));
    assert_eq!(panic_of(|| drop(lua)), "in drop");
}

#[test]
fn a_state_with_hot_code_moves_between_threads() {
    in_each_mode(|lua| {
        exec(
            lua,
            "function fib(n) return n < 2 and n or fib(n - 1) + fib(n - 2) end",
        )
        .unwrap();
        for _ in 0..3 {
            let moved = lua.clone();
            assert_eq!(
                thread::spawn(move || eval::<u32>(&moved, "fib(24)"))
                    .join()
                    .unwrap(),
                46_368
            );
        }
    });
}

#[test]
fn threads_that_share_a_state_take_turns() {
    let lua = Lua::new();
    let count: Function = eval(&lua, "n = 0 return function() n = n + 1 return { n } end");
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                (0..5_000).for_each(|_| assert_eq!(count.call::<Table>(()).unwrap().raw_len(), 1))
            });
        }
    });
    assert_eq!(eval::<u32>(&lua, "n"), 20_000);
}
