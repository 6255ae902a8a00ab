use std::cell::Cell;
use std::rc::Rc;

use grua::{AnyUserData, ErrorKind, Lua, Result};

use super::userdata::Tank;
use super::{OnDrop, define, eval, exec, in_each_mode, kind, panic_of};

#[test]
fn what_a_script_keeps_stops_working_with_the_scope() {
    in_each_mode(|lua| {
        let (mut tank, calls) = (Tank(0), Rc::new(Cell::new(0)));
        exec(
            lua,
            "function run() for i = 1, 50000 do count() tank:fill(2) end end",
        )
        .unwrap();
        let outcome = lua.scope(|scope| {
            define(lua, "tank", scope.create_userdata_ref_mut(&mut tank));
            define(
                lua,
                "count",
                scope.create_function(|_, ()| Ok(calls.replace(calls.get() + 1))),
            );
            exec(lua, "run()")
        });
        outcome.unwrap();
        for source in ["run()", "count()", "tank:fill(1)", "return tank.level"] {
            assert_eq!(kind(exec(lua, source)), ErrorKind::Closed, "{source}");
        }
        assert_eq!((tank.0, calls.get()), (100_000, 50_000));
    });
}

#[test]
fn a_loan_cannot_be_kept_or_changed_beyond_its_terms() {
    let (lua, tank) = (Lua::new(), Tank(3));
    let outcome = lua.scope(|scope| {
        define(&lua, "tank", scope.create_userdata_ref(&tank));
        let lent: AnyUserData = eval(&lua, "tank");
        assert_eq!(kind(exec(&lua, "tank:fill(1)")), ErrorKind::Borrowed);
        assert_eq!(kind(lent.borrow::<Tank>()), ErrorKind::Borrowed);
        assert_eq!(kind(lent.take::<Tank>()), ErrorKind::Borrowed);
        lent.borrow_scoped(|tank: &Tank| tank.0)
    });
    assert_eq!(outcome.unwrap(), 3);
}

#[test]
fn a_panic_ends_the_loans_before_any_destructor_runs() {
    let (lua, seen) = (Lua::new(), Cell::new(None));
    let fail = || {
        lua.scope(|scope| -> Result<()> {
            let probe = OnDrop(|| seen.set(Some(kind(exec(&lua, "second()")))));
            define(
                &lua,
                "first",
                scope.create_function(move |_, ()| Ok(size_of_val(&probe))),
            );
            define(&lua, "second", scope.create_function(|_, ()| Ok(())));
            panic!("in the scope")
        })
    };
    assert_eq!(panic_of(fail), "in the scope");
    assert_eq!(seen.get(), Some(ErrorKind::Closed));
}
