//! The C API against Debian's packages: the reference, its modules, and programs that embed it.
//!
//! These need the packages in `tests/debian/packages`, so they run only when asked for:
//! `cargo test --test suite c_debian -- --ignored`.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use crate::c_api::{assert_prints, compiler, in_repository, jit_settings, programs};
use crate::folder::Folder;
use crate::process::{TIMEOUT, run};
use crate::programs::assert_agrees;

const PENLIGHT: &str = "/usr/share/lua/5.3/pl";

/// Where `make install` has put the libraries.
static PREFIX: LazyLock<PathBuf> = LazyLock::new(|| {
    let prefix = Path::new(env!("CARGO_TARGET_TMPDIR")).join("prefix");
    _ = std::fs::remove_dir_all(&prefix);
    let mut make = Command::new("make");
    make.args(["install", "PROFILE=dev", "-C"])
        .arg(in_repository("capi"));
    if !cfg!(feature = "jit") {
        make.arg("CARGO_FLAGS=--no-default-features");
    }
    // A build may take longer than `run` allows.
    let output = make
        .arg(format!("PREFIX={}", prefix.display()))
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    prefix
});

fn output_of(command: &mut Command) -> String {
    run(command, b"").success()
}

fn pkg_config(arguments: &[&str]) -> Vec<String> {
    let mut command = Command::new("pkg-config");
    command.env("PKG_CONFIG_PATH", PREFIX.join("lib/pkgconfig"));
    output_of(command.args(arguments))
        .split_whitespace()
        .map(String::from)
        .collect()
}

/// A program that is linked to the reference, made to run on grua.
fn on_grua(program: impl AsRef<Path>, jit: &str) -> Command {
    let mut command = Command::new(program.as_ref());
    command
        .env("LD_LIBRARY_PATH", PREFIX.join("lib/grua"))
        .env("GRUA_JIT", jit);
    command
}

/// The API's names among the dynamic symbols of a file, with their versions.
fn symbols(file: &Path, which: &str) -> BTreeSet<String> {
    let listing = output_of(Command::new("nm").args(["-D", which]).arg(file));
    let names = listing
        .lines()
        .filter_map(|line| line.split_whitespace().last());
    names
        .filter(|name| name.starts_with("lua"))
        .map(|name| name.replace("@@", "@"))
        .collect()
}

fn reference_symbols() -> BTreeSet<String> {
    let folder = &pkg_config(&["--variable=libdir", "lua5.3"])[0];
    symbols(&Path::new(folder).join("liblua5.3.so.0"), "--defined-only")
}

#[test]
#[ignore = "needs Debian's packages"]
fn the_libraries_and_the_command_export_what_the_reference_does() {
    let expected = reference_symbols();
    assert_eq!(expected.len(), 147);
    for library in ["lib/libgrua.so", "lib/grua/liblua5.3.so.0"] {
        assert_eq!(symbols(&PREFIX.join(library), "--defined-only"), expected);
    }
    let unversioned = expected.iter().map(|name| name.replace("@LUA_5.3", ""));
    let command = Path::new(env!("CARGO_BIN_EXE_grua"));
    assert_eq!(symbols(command, "--defined-only"), unversioned.collect());
}

#[test]
#[ignore = "needs Debian's packages"]
fn programs_built_for_the_reference_print_the_same_and_use_every_function() {
    let (folder, mut used) = (Folder::new(), BTreeSet::new());
    let program = folder.path().join("program");
    for (source, expected) in programs() {
        let flags = pkg_config(&["--cflags", "--libs", "lua5.3"]);
        output_of(
            compiler(&folder)
                .args(["-fPIC", "-o", "program"])
                .arg(&source)
                .args(flags),
        );
        used.extend(symbols(&program, "--undefined-only"));
        let what = source.display().to_string();
        assert_prints(&run(&mut Command::new(&program), b""), &expected, &what);
        for jit in jit_settings() {
            let outcome = run(&mut on_grua(&program, jit), b"");
            assert_prints(&outcome, &expected, &format!("{what}, with the JIT {jit}"));
            assert_eq!(outcome.err(), "");
        }
    }
    assert_eq!(used, reference_symbols());
}

#[test]
#[ignore = "needs Debian's packages"]
fn a_host_builds_with_pkg_config_in_c_and_in_cpp_and_links_statically() {
    let (folder, source) = (Folder::new(), in_repository("examples/c/host.c"));
    let shared = pkg_config(&["--cflags", "--libs", "grua"]);
    let mut archive = pkg_config(&["--cflags", "--libs", "--static", "grua"]);
    archive
        .iter_mut()
        .for_each(|flag| *flag = flag.replace("-lgrua", "-l:libgrua.a"));
    let mut cpp = Command::new("c++");
    cpp.args(["-Wall", "-Werror", "-include", "lua.hpp"])
        .current_dir(folder.path());
    for (mut command, flags, library_path) in [
        (compiler(&folder), &shared, PREFIX.join("lib")),
        (cpp, &shared, PREFIX.join("lib")),
        (compiler(&folder), &archive, PathBuf::new()),
    ] {
        output_of(command.args(["-o", "host"]).arg(&source).args(flags));
        let mut host = Command::new(folder.path().join("host"));
        assert_eq!(
            output_of(host.env("LD_LIBRARY_PATH", library_path)),
            "2999998\n"
        );
    }
}

fn assert_runs_as_on_the_reference(arguments: &[&str], made: &[&str]) -> String {
    assert_agrees(&Vec::from_iter(jit_settings()), arguments, made)
}

fn script(name: &str) -> String {
    in_repository("tests/debian")
        .join(name)
        .display()
        .to_string()
}

#[test]
#[ignore = "needs Debian's packages"]
fn modules_work() {
    let printed = assert_runs_as_on_the_reference(&[&script("modules.lua")], &[]);
    assert!(printed.ends_with("worked\t5000050000\n"), "{printed}");
}

#[test]
#[ignore = "needs Debian's packages"]
fn busted_runs() {
    let arguments = ["/usr/bin/busted", "--output=TAP", &script("list_spec.lua")];
    let printed = assert_runs_as_on_the_reference(&arguments, &[]);
    assert!(
        printed.contains("\nok 3 ") && printed.contains("\nnot ok 4 "),
        "{printed}"
    );
}

#[test]
#[ignore = "needs Debian's packages"]
fn luacheck_runs() {
    let printed =
        assert_runs_as_on_the_reference(&["/usr/bin/luacheck", "--no-color", PENLIGHT], &[]);
    assert!(printed.contains(" / 0 errors in "), "{printed}");
}

#[test]
#[ignore = "needs Debian's packages"]
fn ldoc_runs() {
    let arguments = ["/usr/bin/ldoc", "--testing", "--quiet", PENLIGHT];
    assert_runs_as_on_the_reference(
        &arguments,
        &["doc/index.html", "doc/modules/pl.stringx.html"],
    );
}

#[test]
#[ignore = "needs Debian's packages"]
fn luarocks_installs_a_c_rock() {
    let folder = Folder::new();
    folder.write("counter.c", include_str!("../../examples/c/counter.c"));
    folder.write(
        "counter-1.0-1.rockspec",
        include_str!("../../examples/c/counter-1.0-1.rockspec"),
    );
    let headers = format!("LUA_INCDIR={}/include/grua", PREFIX.display());
    let arguments = [
        "/usr/bin/luarocks",
        "make",
        "--tree=rocks",
        "--deps-mode=none",
        &headers,
    ];
    let log = output_of(folder.grua().args(arguments).env("HOME", folder.path()));
    assert!(log.contains("/include/grua -c counter.c"), "{log}");
    let mut user = folder.grua();
    user.env("LUA_CPATH", "rocks/lib/lua/5.3/?.so");
    assert_eq!(
        output_of(user.args(["-e", "print(require('counter').new(10):add(5))"])),
        "15\n"
    );
}

/// Runs a host on the reference and on grua, and gives the output that they agree on.
fn assert_host_runs(host: &str, arguments: &[&str], input: &str) -> String {
    let expected = run(Command::new(host).args(arguments), input.as_bytes()).success();
    for jit in jit_settings() {
        let outcome = run(on_grua(host, jit).args(arguments), input.as_bytes());
        assert_prints(&outcome, &expected, &format!("{host}, with the JIT {jit}"));
        assert_eq!(outcome.err(), "");
    }
    expected
}

#[test]
#[ignore = "needs Debian's packages"]
fn rpm_runs_on_the_library() {
    let macros = "%{lua: rpm.define('greeting hello') print(rpm.expand('%greeting'), \
                  rpm.ver('1.10') > rpm.ver('1.9'), posix.stat('/').type, pcall(rpm.vercmp))}";
    assert!(assert_host_runs("rpm", &["--eval", macros], "").starts_with("hello\ttrue\tdirectory"));
}

#[test]
#[ignore = "needs Debian's packages"]
fn a_hot_loop_in_a_host_is_compiled() {
    let script = script("hot_loop.lua");
    let rpm_macro = format!("%{{lua: dofile('{script}')}}");
    for (host, arguments) in [
        ("rpm", ["--eval", &rpm_macro]),
        ("pandoc", ["--lua-filter", &script]),
    ] {
        for jit in jit_settings() {
            let expected = if jit == "off" {
                "interpreted"
            } else {
                "compiled"
            };
            let printed = output_of(on_grua(host, jit).args(arguments));
            assert_eq!(printed.trim(), expected, "{host}, with the JIT {jit}");
        }
    }
}

#[test]
#[ignore = "needs Debian's packages"]
fn a_pandoc_filter_runs_on_the_library() {
    let arguments = ["--to=markdown", "--lua-filter", &script("filter.lua")];
    let printed = assert_host_runs(
        "pandoc",
        &arguments,
        "*é* and `6 * 7`, `pandoc.Para(print)`",
    );
    assert_eq!(printed, "**É** AND `42`, `failed`\n");
}

#[test]
#[ignore = "needs Debian's packages"]
fn nmap_describes_a_script() {
    // It opens no connection for this. The first line has the time.
    let describe = |command: &mut Command| {
        let printed = output_of(command.args(["--script-help", "banner"]));
        printed.split_once('\n').unwrap().1.to_owned()
    };
    let expected = describe(&mut Command::new("nmap"));
    assert!(expected.starts_with("\nbanner\nCategories: "), "{expected}");
    for jit in jit_settings() {
        assert_eq!(describe(&mut on_grua("nmap", jit)), expected);
    }
}

#[test]
#[ignore = "needs Debian's packages"]
fn strings_are_ordered_by_the_locale_that_a_host_sets() {
    let folder = Folder::new();
    let (locale, host) = (folder.path().join("english"), folder.path().join("host"));
    output_of(
        Command::new("localedef")
            .args(["-i", "en_US", "-f", "ISO-8859-1"])
            .arg(locale),
    );
    let flags = pkg_config(&["--cflags", "--libs", "lua5.3"]);
    output_of(
        compiler(&folder)
            .args(["-o", "host", &script("locale.c")])
            .args(flags),
    );
    let (english, by_bytes) = ("a a.b a.C b C\t100000\n", "C a a.C a.b b\t0\n");
    let ours = jit_settings().map(|jit| on_grua(&host, jit));
    for mut command in [Command::new(&host)].into_iter().chain(ours) {
        command
            .env("LOCPATH", folder.path())
            .env("LC_ALL", "english");
        assert_eq!(
            output_of(&mut command),
            [english, by_bytes, english].concat()
        );
    }
}

#[test]
#[ignore = "needs Debian's packages"]
fn a_thousand_idle_states_take_no_thread_and_under_100_mb() {
    let folder = Folder::new();
    let flags = pkg_config(&["--cflags", "--libs", "lua5.3"]);
    output_of(
        compiler(&folder)
            .args(["-o", "host", &script("many_states.c")])
            .args(flags),
    );
    for threads in ["on", "off"] {
        let mut host = on_grua(folder.path().join("host"), "on");
        let printed = output_of(host.env("GRUA_JIT_THREADS", threads));
        let megabytes = printed.trim().strip_prefix("1 ").map(str::parse::<u32>);
        assert!(matches!(megabytes, Some(Ok(..100))), "{threads}: {printed}");
    }
}

/// Asks for each of these numbers on one connection, and checks what `haproxy.lua` makes of it.
fn send_requests(server: SocketAddr, numbers: impl Iterator<Item = usize>) {
    let stream = TcpStream::connect(server).unwrap();
    stream.set_read_timeout(Some(TIMEOUT)).unwrap();
    let mut reader = BufReader::new(&stream);
    for number in numbers {
        let sum: usize = (1..=number % 100).sum();
        let (path, expected) = match number % 3 {
            0 => ("service", format!("served {number}")),
            _ => ("page", format!("{sum} /PAGE/{number} note{number}")),
        };
        let request = format!("GET /{path}/{number} HTTP/1.1\r\nhost: localhost\r\n\r\n");
        (&stream).write_all(request.as_bytes()).unwrap();
        let lines = reader.by_ref().lines().map(Result::unwrap);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let length = format!("content-length: {}", expected.len());
        assert!(
            head.contains(&length) && head[0].contains(" 200"),
            "{head:?}"
        );
        let mut body = vec![0; expected.len()];
        reader.read_exact(&mut body).unwrap();
        assert_eq!(String::from_utf8_lossy(&body), expected);
    }
}

/// `GRUA_HAPROXY_REQUESTS` sets the length of the run.
#[test]
#[ignore = "needs Debian's packages"]
fn haproxy_serves_requests_on_two_threads() {
    const CLIENTS: usize = 8;
    let requests =
        std::env::var("GRUA_HAPROXY_REQUESTS").map_or(8000, |text| text.parse().unwrap());
    for jit in jit_settings() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let mut server = on_grua("/usr/sbin/haproxy", jit)
            .args(["-db", "-f", "haproxy.cfg"])
            .current_dir(in_repository("tests/debian"))
            .stdin(OwnedFd::from(listener))
            .spawn()
            .unwrap();
        let clients: Vec<_> = (0..CLIENTS)
            .map(|first| (first..requests).step_by(CLIENTS))
            .map(|numbers| std::thread::spawn(move || send_requests(address, numbers)))
            .collect();
        let failures = clients
            .into_iter()
            .filter_map(|client| client.join().err())
            .count();
        let mapped = std::fs::read_to_string(format!("/proc/{}/maps", server.id()));
        let end = server.try_wait().unwrap();
        server.kill().unwrap();
        server.wait().unwrap();
        assert_eq!((failures, end), (0, None), "with the JIT {jit}");
        assert!(mapped.unwrap().contains("/lib/grua/liblua5.3.so.0"));
    }
}
