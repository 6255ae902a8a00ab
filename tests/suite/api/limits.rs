use std::thread;
use std::time::{Duration, Instant};

use grua::{ErrorKind, Function, Lua, Thread};

use super::{churn, define, eval, exec, in_each_mode, kind, message};

/// None of these ends by itself, in any time that a test could wait.
const ENDLESS: &[&str] = &[
    "while true do end",
    "repeat until false",
    "::again:: goto again",
    "local x = 0.0 for i = 1, math.maxinteger do x = x + i end",
    "for i = 1, math.huge do for j = 1, 2 do end end",
    "for _ in function() return 1 end do end",
    "local function f() return f() end f()",
    "local function f(n) if n > 0 then f(n - 1) f(n - 1) end end f(90)",
    "while true do pcall(spin) end",
    "while true do xpcall(spin, spin) end",
    "xpcall(error, spin)",
    "while true do coroutine.resume(coroutine.create(spin)) end",
    "local step = coroutine.wrap(function() while true do coroutine.yield() end end) while true do step() end",
    "while true do ignore(spin) end",
    "load(spin)",
    "error(setmetatable({}, { __tostring = spin }))",
    "('a'):rep(60):find(('a-'):rep(30) .. 'b')",
    "('a'):rep(1e6):gsub('(a*)%1%d', '')",
    "table.sort({ 1, 2, 3 }, spin)",
    "table.sort(setmetatable({}, { __len = function() return 2e9 // 1 end, __index = rawlen, __newindex = rawequal }))",
    "table.move({}, 1, math.maxinteger - 1, 2)",
    "while true do (''):rep(math.maxinteger) end",
    "setmetatable({}, { __gc = spin }) while true do pcall(collectgarbage) end",
];

fn prepare(lua: &Lua) {
    exec(lua, "function spin() while true do end end").unwrap();
    define(
        lua,
        "ignore",
        lua.create_function(|_, f: Function| Ok(f.call::<()>(()).is_ok())),
    );
}

fn soon() -> Option<Instant> {
    Some(Instant::now() + Duration::from_millis(20))
}

#[test]
fn nothing_outlasts_a_deadline() {
    in_each_mode(|lua| {
        prepare(lua);
        for source in ENDLESS {
            println!("{source}");
            let deadline = soon();
            lua.set_deadline(deadline).unwrap();
            assert_eq!(kind(exec(lua, source)), ErrorKind::Timeout);
            assert!(Some(Instant::now()) >= deadline);
            lua.set_deadline(None).unwrap();
            churn(lua);
        }
    });
}

/// Each step of these takes milliseconds, and there are thousands. They call `arm` just before.
const SLOW_STEPS: &[&str] = &[
    "arm() for i = 1, 9000 do steps = i local _ = long < other end",
    "arm() for i = 1, 9000 do steps = i local _ = long == other end",
    "arm() for i = 1, 9000 do steps = i local _ = long .. i end",
    "local blank = (' '):rep(2e7) .. 1 arm() for i = 1, 9000 do steps = i local _ = blank + 1 end",
    "local body = ('steps = steps + (a < b and 1) '):rep(200)
     local f = load('local a, b = ... for _ = 1, 2 do ' .. body .. ' end')
     for _ = 1, 20 do f('a', 'b') end steps = 0 arm() f(long, other)",
    "local format = ('%c'):rep(1e7) arm() os.date(format) steps = 1000",
    "local list = {} for i = 1, 9000 do list[i] = i % 2 == 0 and long or other end
     arm() table.sort(list) steps = #list",
    "local function f(n) if n == 0 then return arm() end return 1, f(n - 1) end
     local real = arm arm = os.clock for _ = 1, 3000 do f(20) end arm = real
     f(150000) steps = 150000",
];

#[test]
fn a_deadline_is_noticed_after_a_few_slow_steps() {
    in_each_mode(|lua| {
        define(
            lua,
            "arm",
            lua.create_function(|lua, ()| lua.set_deadline(soon())),
        );
        exec(lua, "long = ('x'):rep(4e7) other = long:sub(2) .. 'y'").unwrap();
        for source in SLOW_STEPS {
            lua.globals().set("steps", 0).unwrap();
            assert_eq!(kind(exec(lua, source)), ErrorKind::Timeout, "{source}");
            lua.set_deadline(None).unwrap();
            // Brief steps are interrupted once in 200.
            assert!(eval::<i64>(lua, "steps") < 150, "{source}");
        }
    });
}

#[test]
fn nothing_outlasts_an_interrupt() {
    in_each_mode(|lua| {
        prepare(lua);
        for source in ENDLESS {
            println!("{source}");
            let handle = lua.interrupt_handle();
            thread::spawn(move || {
                thread::sleep(Duration::from_millis(10));
                handle.interrupt();
            });
            assert_eq!(kind(exec(lua, source)), ErrorKind::Interrupted);
            churn(lua);
        }
    });
}

#[test]
fn a_deadline_holds_until_it_is_moved() {
    let lua = Lua::new();
    let thread: Thread = eval(&lua, "coroutine.create(function() return 1 end)");
    lua.set_deadline(soon()).unwrap();
    let error = exec(&lua, "x = 1\nwhile true do end").unwrap_err();
    assert_eq!(
        error.to_string(),
        "time limit exceeded\nstack traceback:\n\ttest:2: in main chunk"
    );
    assert_eq!(
        [exec(&lua, "x = 2"), thread.resume(())].map(kind),
        [ErrorKind::Timeout; 2]
    );
    assert_eq!(lua.globals().get::<u8>("x").unwrap(), 1);

    lua.set_deadline(soon()).unwrap();
    lua.set_deadline(Some(Instant::now() + Duration::from_secs(3600)))
        .unwrap();
    thread::sleep(Duration::from_millis(40));
    assert_eq!(thread.resume::<u8>(()).unwrap(), 1);
}

#[test]
fn a_deadline_stops_only_its_own_state() {
    let (hurried, calm) = (Lua::new(), Lua::new());
    calm.set_deadline(Some(Instant::now() + Duration::from_secs(3600)))
        .unwrap();
    hurried.set_deadline(soon()).unwrap();
    define(
        &calm,
        "other",
        calm.create_function(move |_, ()| {
            Ok(kind(exec(&hurried, "while true do end")) == ErrorKind::Timeout)
        }),
    );
    assert!(eval::<bool>(&calm, "other()"));
}

#[test]
fn a_finalizer_cannot_keep_a_state_from_closing() {
    in_each_mode(|lua| {
        exec(lua, "kept = {} for i = 1, 100 do kept[i] = setmetatable({}, { __gc = function() while true do end end }) end").unwrap();
        lua.set_deadline(soon()).unwrap();
        assert_eq!(
            lua.globals().get::<grua::Table>("kept").unwrap().raw_len(),
            100
        );
    });
}

#[test]
fn a_request_waits_for_the_next_call_unless_it_is_reset() {
    let lua = Lua::new();
    let handle = lua.interrupt_handle();
    handle.interrupt();
    assert_eq!(kind(exec(&lua, "")), ErrorKind::Interrupted);
    handle.interrupt();
    handle.reset();
    exec(&lua, "").unwrap();

    define(
        &lua,
        "press",
        lua.create_function(move |_, ()| {
            handle.raise_error();
            Ok(())
        }),
    );
    assert_eq!(
        eval::<(bool, String)>(&lua, "pcall(function() press() while true do end end)"),
        (false, "test:1: interrupted!".into())
    );
}

#[test]
fn nothing_passes_the_memory_limit() {
    const LIMIT: usize = 4 << 20;
    in_each_mode(|lua| {
        assert_eq!(lua.set_memory_limit(LIMIT).unwrap(), 0);
        define(
            lua,
            "text",
            lua.create_function(|_, length| Ok("x".repeat(length))),
        );
        for source in [
            "local t = {} for i = 1, math.maxinteger do t[i] = i end",
            "local list while true do list = { list } end",
            "local f while true do local g = f f = function() return g end end",
            "local t = {} for i = 1, math.maxinteger do t['k' .. i] = true end",
            "local s = 'x' while true do s = s .. s end",
            "local s = ('x'):rep(1e9)",
            "local s = ('x'):rep(1e5):gsub('x', ('y'):rep(1e4))",
            "local s = ('x'):rep(1e6) table.concat({ s, s, s, s, s, s })",
            "local t = {} for i = 1, math.maxinteger do t[i] = coroutine.create(print) end",
            "local t = {} for i = 1, math.maxinteger do t[i] = assert(text(1000)) end",
            "local function f() return 1 + f() end f()",
        ] {
            println!("{source}");
            assert_eq!(kind(exec(lua, source)), ErrorKind::Memory);
            assert!(lua.used_memory() <= LIMIT);
            assert_eq!(eval::<usize>(lua, "#('x'):rep(1e6)"), 1_000_000);
        }
        assert_eq!(
            message(lua.create_string(vec![0; LIMIT])),
            "not enough memory"
        );
        assert_eq!(lua.set_memory_limit(0).unwrap(), LIMIT);
        lua.create_string(vec![0; LIMIT]).unwrap();
    });
}

#[test]
fn garbage_does_not_count_against_the_memory_limit() {
    in_each_mode(|lua| {
        lua.set_memory_limit(1 << 20).unwrap();
        exec(
            lua,
            "local ring = {} for i = 1, 500000 do ring[i % 1000] = { i, 'item ' .. i } end",
        )
        .unwrap();
        for _ in 0..20 {
            assert_eq!(
                lua.create_table_from_slice(&[0.5; 60_000])
                    .unwrap()
                    .raw_len(),
                60_000
            );
        }
    });
}
