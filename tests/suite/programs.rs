//! Real programs from Debian's packages print the same with everything compiled as on the reference.
//!
//! Their inputs are small, so that `.ci/stress` can run them under each stress mode. They need the
//! packages in `tests/debian/packages`: `cargo test --test suite programs:: -- --ignored`.

use std::process::Command;

use crate::folder::Folder;
use crate::process::{grua, run};

const INPUT: &str = "/usr/share/lua/5.3/pl/Set.lua";
/// Debian installs luacheck for Lua 5.1 only, though it runs on any.
const LUA_PATH: &str = ";;/usr/share/lua/5.1/?.lua;/usr/share/lua/5.1/?/init.lua";

/// Runs a script on the reference and then in these JIT modes, each time in a new folder. They must
/// agree on the exit status, the output, and the files named in `made`. Gives the output.
pub fn assert_agrees(modes: &[&str], arguments: &[&str], made: &[&str]) -> String {
    let observe = |command: &mut Command| {
        let folder = Folder::new();
        command.env("LUA_PATH", LUA_PATH);
        let outcome = run(command.args(arguments).current_dir(folder.path()), b"");
        let files: Vec<_> = made.iter().map(|name| folder.read(name)).collect();
        (outcome.code(), outcome.out(), outcome.err(), files)
    };
    let expected = observe(&mut Command::new("lua5.3"));
    for jit in modes {
        assert_eq!(
            observe(grua().env("GRUA_JIT", jit)),
            expected,
            "with the JIT {jit}"
        );
    }
    expected.1
}

fn assert_driver_agrees(name: &str) -> String {
    let driver = format!("{}/tests/programs/{name}", env!("CARGO_MANIFEST_DIR"));
    assert_agrees(&["eager"], &[&driver], &[])
}

#[test]
#[ignore = "needs Debian's packages"]
fn luacheck() {
    let printed = assert_agrees(&["eager"], &["/usr/bin/luacheck", "--no-color", INPUT], &[]);
    assert!(printed.contains(" / 0 errors in 1 file"), "{printed}");
}

#[test]
#[ignore = "needs Debian's packages"]
fn ldoc() {
    let arguments = ["/usr/bin/ldoc", "--testing", "--quiet", INPUT];
    assert_agrees(&["eager"], &arguments, &["doc/index.html"]);
}

#[test]
#[ignore = "needs Debian's packages"]
fn dkjson() {
    assert_eq!(
        assert_driver_agrees("json.lua").matches("\ttrue\n").count(),
        60
    );
}

#[test]
#[ignore = "needs Debian's packages"]
fn penlight() {
    assert!(assert_driver_agrees("penlight.lua").ends_with(" done\n"));
}
