use grua::{
    AnyUserData, ErrorKind, Function, Lua, MetaMethod, UserData, UserDataFields, UserDataMethods,
};
use grua::{UserDataRef, UserDataRefMut};

use super::{churn, define, eval, exec, in_each_mode, kind, message};

#[derive(Debug, PartialEq)]
pub struct Tank(pub i64);

impl UserData for Tank {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        fields.add_field("unit", "litre");
        fields.add_field_method_get("level", |_, this| Ok(this.0));
        fields.add_field_method_set("level", |_, this, level| {
            this.0 = level;
            Ok(())
        });
    }

    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_function("new", |_, level| Ok(Tank(level)));
        methods.add_method("inspect", |_, _, visit: Function| visit.call::<()>(()));
        methods.add_method_mut("fill", |_, this, amount: i64| {
            this.0 += amount;
            Ok(this.0)
        });
        methods.add_method_mut("drain", |_, this, mut other: UserDataRefMut<Tank>| {
            this.0 += std::mem::take(&mut other.0);
            Ok(())
        });
        methods.add_meta_method(MetaMethod::Index, |_, _, key: String| {
            Ok(key.strip_prefix("echo_").map(String::from))
        });
        methods.add_meta_method(MetaMethod::Eq, |_, this, other: UserDataRef<Tank>| {
            Ok(*this == *other)
        });
        methods.add_meta_function(
            MetaMethod::Mul,
            |_, (by, tank): (i64, UserDataRef<Tank>)| Ok(Tank(by * tank.0)),
        );
    }
}

struct Plain;

impl UserData for Plain {
    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method("one", |_, _, ()| Ok(1));
    }
}

fn with_tank() -> (Lua, AnyUserData) {
    let lua = Lua::new();
    let tank = lua.create_userdata(Tank(5)).unwrap();
    define(&lua, "tank", Ok(&tank));
    define(&lua, "plain", Ok(Plain));
    (lua, tank)
}

#[test]
fn members_are_found_before_the_index_metamethod() {
    let (lua, _) = with_tank();
    let found: (u8, String, String, Option<u8>) =
        eval(&lua, "tank.level, tank.unit, tank.echo_hi, tank.other");
    assert_eq!(found, (5, "litre".into(), "hi".into(), None));
    assert!(eval::<bool>(
        &lua,
        "2 * tank == tank.new(10) and plain.other == nil and getmetatable(tank) == false"
    ));
    assert!(eval::<String>(&lua, "tostring(tank)").starts_with("Tank: 0x"));
}

#[test]
fn methods_and_fields_work_in_hot_loops() {
    in_each_mode(|lua| {
        define(lua, "tank", Ok(Tank(0)));
        define(lua, "plain", Ok(Plain));
        exec(
            lua,
            "for i = 1, 100000 do tank:fill(plain:one()) tank.level = tank.level + 2 end",
        )
        .unwrap();
        assert_eq!(eval::<UserDataRef<Tank>>(lua, "tank").0, 300_000);
        let error = message(exec(
            lua,
            "for i = 1, 100000 do tank.fill(i < 100000 and tank or plain, 1) end",
        ));
        assert_eq!(
            error,
            "test:1: bad argument #1 to 'fill' (Tank expected, got Plain)"
        );
    });
}

#[test]
fn misuse_by_a_script_is_named() {
    let (lua, _) = with_tank();
    for (source, expected) in [
        (
            "tank.fill(3)",
            "test:1: bad argument #1 to 'fill' (Tank expected, got number)",
        ),
        (
            "tank:drain(io.stdout)",
            "test:1: bad argument #1 to 'drain' (Tank expected, got FILE*)",
        ),
        (
            "tank.level = {}",
            "bad value for field 'level' (number expected, got table)",
        ),
        ("tank.colour = 1", "Tank has no field 'colour' to assign"),
        (
            "plain.x = 1",
            "test:1: attempt to index a Plain value (global 'plain')",
        ),
    ] {
        assert_eq!(message(exec(&lua, source)), expected);
    }
}

#[test]
fn a_reentrant_borrow_is_an_error() {
    let (lua, tank) = with_tank();
    exec(&lua, "tank:inspect(function() assert(tank.level == 5) end)").unwrap();
    for source in [
        "tank:drain(tank)",
        "tank:inspect(function() tank.level = 1 end)",
    ] {
        assert_eq!(kind(exec(&lua, source)), ErrorKind::Borrowed, "{source}");
    }
    let borrowed = tank.borrow::<Tank>().unwrap();
    assert_eq!(kind(exec(&lua, "tank:fill(1)")), ErrorKind::Borrowed);
    assert_eq!(kind(tank.take::<Tank>()), ErrorKind::Borrowed);
    drop(borrowed);
    assert_eq!(eval::<u8>(&lua, "tank:fill(1)"), 6);
}

#[test]
fn a_value_that_was_taken_is_gone() {
    let (lua, tank) = with_tank();
    assert!(tank.is::<Tank>() && !tank.is::<Plain>());
    assert_eq!(message(tank.take::<u8>()), "u8 expected, got Tank");
    assert_eq!(tank.take::<Tank>().unwrap(), Tank(5));
    assert_eq!(kind(exec(&lua, "tank:fill(1)")), ErrorKind::Closed);
}

#[test]
fn a_borrow_and_a_user_value_outlast_a_collection() {
    let lua = Lua::new();
    let borrowed = lua
        .create_userdata(Tank(9))
        .unwrap()
        .borrow::<Tank>()
        .unwrap();
    let holder = lua.create_userdata(Plain).unwrap();
    churn(&lua);
    holder.set_user_value([1, 2]).unwrap();
    churn(&lua);
    assert_eq!(
        (borrowed.0, holder.user_value::<Vec<u8>>().unwrap()),
        (9, vec![1, 2])
    );
}

#[test]
fn a_borrow_that_a_finalizer_takes_at_close_keeps_its_value() {
    use std::cell::RefCell;
    use std::sync::Arc;

    struct Log(
        Vec<u64>,
        #[expect(dead_code, reason = "it is counted")] Arc<()>,
    );
    impl UserData for Log {}
    thread_local!(static KEPT: RefCell<Vec<UserDataRef<Log>>> = const { RefCell::new(Vec::new()) });

    let (lua, alive) = (Lua::new_sandboxed(), Arc::new(()));
    let log = || Log(vec![7; 4], alive.clone());
    lua.set_app_data(log()).unwrap();
    let keep = lua.create_function(|lua, log: UserDataRef<Log>| {
        KEPT.set(vec![log, lua.app_data_ref()?]);
        Ok(())
    });
    lua.load("local keep, log = ... guard = setmetatable({}, { __gc = function() keep(log) end })")
        .call::<()>((keep.unwrap(), log()))
        .unwrap();
    let globals = lua.globals();
    drop(lua);
    assert_eq!(kind(globals.set("x", 1)), ErrorKind::Closed);
    let kept = KEPT.take();
    assert_eq!(kept.len(), 2);
    for log in kept {
        assert_eq!((log.0[3], Arc::strong_count(&alive)), (7, 3));
    }
    assert_eq!(Arc::strong_count(&alive), 1);
}
