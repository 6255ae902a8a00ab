//! What states leave behind. It is counted in a process of its own, where no other test runs.
#![cfg(target_os = "linux")]

use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use grua::{JitMode, Lua};

use super::{define, eval, state};

fn use_states(count: usize) {
    for mode in [JitMode::On, JitMode::Eager]
        .into_iter()
        .cycle()
        .take(count)
    {
        let lua = state(mode);
        let globals = lua.globals();
        let view = lua.create_function(|lua, ()| lua.set_app_data(lua.clone()).map(drop));
        view.unwrap().call::<()>(()).unwrap();
        let view: Lua = lua.remove_app_data().unwrap().unwrap();
        define(
            &lua,
            "size",
            lua.create_function(move |_, ()| Ok(globals.raw_len())),
        );
        lua.set_deadline(Some(Instant::now() + Duration::from_secs(3600)))
            .unwrap();
        assert_eq!(
            eval::<u64>(
                &lua,
                "local s = size() for i = 1, 50000 do s = s + i end return s"
            ),
            1_250_025_000
        );
        drop(lua);
        assert!(!view.globals().is_empty());
    }
}

fn count_threads() -> usize {
    fs::read_dir("/proc/self/task").unwrap().count()
}

/// The mappings and the resident pages, once the threads that linger have ended.
fn settled(threads: usize) -> (usize, usize) {
    let patience = Instant::now() + Duration::from_secs(30);
    while count_threads() > threads {
        assert!(Instant::now() < patience, "a thread is left");
        thread::sleep(Duration::from_millis(20));
    }
    let read = |path| fs::read_to_string(path).unwrap();
    (
        read("/proc/self/maps").lines().count(),
        read("/proc/self/statm")
            .split(' ')
            .nth(1)
            .unwrap()
            .parse()
            .unwrap(),
    )
}

#[test]
#[ignore = "run by `states_leave_nothing_behind`"]
fn count_what_is_left() {
    let threads = count_threads();
    use_states(20);
    let (mappings, pages) = settled(threads);
    use_states(400);
    let after = settled(threads);
    // The C library keeps a few arenas and stacks. A leak of any of these would count in hundreds.
    assert!(
        after.0 < mappings + 40 && after.1 < pages + 1000,
        "{:?}, then {after:?}",
        (mappings, pages)
    );
}

#[test]
fn a_state_closes_while_the_host_has_locked_standard_error() {
    let _locked = std::io::stderr().lock();
    use_states(1);
}

#[test]
fn states_leave_nothing_behind() {
    let mut command = Command::new(env::current_exe().unwrap());
    let output = command
        .args(["--ignored", "--exact", "api::resources::count_what_is_left"])
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(report.contains("ok. 1 passed"), "{report}");
}
