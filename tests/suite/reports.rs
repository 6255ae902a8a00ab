//! `--profile`, `--jit-report`, `--dump` and `--perf-map`.

use crate::folder::Folder;
use crate::process::{JIT_MODES, Outcome, run};

fn with(folder: &Folder, script: &str, options: &[&str]) -> Outcome {
    folder.write("s.lua", script);
    let outcome = run(folder.grua().args(options).arg("s.lua"), b"");
    outcome.success();
    outcome
}

/// The first percentage in the first line that has this text.
#[track_caller]
fn percent(report: &str, text: &str) -> f64 {
    let line = report.lines().find(|line| line.contains(text));
    let words = line.into_iter().flat_map(str::split_whitespace);
    let mut numbers = words.filter_map(|word| word.strip_suffix('%')?.parse().ok());
    numbers
        .next()
        .unwrap_or_else(|| panic!("{text} is not in {report}"))
}

/// The library call is the only poll in the loop, and the function is small enough to be inlined.
const ARITHMETIC: &str = "local function churn(x)
  for _ = 1, 100 do x = (x * 1.5 + 1) % 7.25 end
  return x
end
local x = 0.5
repeat
  for _ = 1, 10000 do
    x = churn(x)
    utf8.len('')
  end
until os.clock() > 0.5";

#[test]
fn time_goes_to_the_line_that_spends_it_and_not_to_the_next_poll() {
    for mode in JIT_MODES {
        let report = with(&Folder::new(), ARITHMETIC, &[mode, "--profile"]).err();
        let activity = if *mode == "--jit=off" {
            "interpreted"
        } else {
            "native"
        };
        for text in [activity, "churn (s.lua:1)", "for _ = 1, 100 do x"] {
            assert!(percent(&report, text) > 50.0, "{text} in {report}");
        }
    }
}

#[test]
fn libraries_and_the_collector_are_told_apart() {
    let search = "local s = ('a'):rep(1e5) repeat for _ = 1, 20 do s:gsub('%a', 'b') end until os.clock() > 0.3";
    let collect = "local t = {} for i = 1, 1e5 do t[i] = {} end
                   repeat for _ = 1, 10 do collectgarbage() end until os.clock() > 0.3";
    for mode in JIT_MODES {
        for (script, text) in [
            (search, "library"),
            (search, "string.gsub"),
            (collect, "collector"),
        ] {
            let report = with(&Folder::new(), script, &[mode, "--profile"]).err();
            assert!(percent(&report, text) > 50.0, "{text} in {report}");
        }
    }
}

#[test]
fn a_coroutine_counts_towards_its_resumer() {
    let script =
        "function outer() coroutine.wrap(function() repeat until os.clock() > 0.2 end)() end
                  outer()";
    let report = with(&Folder::new(), script, &["--profile"]).err();
    assert!(percent(&report, "outer (s.lua:1)") > 50.0, "{report}");
}

#[test]
fn names_are_escaped_in_the_table_and_the_flame_graph() {
    let folder = Folder::new();
    let script = r"local t = {['<x>&;\27'] = load('repeat until os.clock() > 0.2', '=</svg>\n')}
                   t['<x>&;\27'] = load('local f = ... return function() f() end', '=\7')(t['<x>&;\27'])
                   t['<x>&;\27']()";
    let report = with(&folder, script, &["--profile=f.svg"]).err();
    assert!(
        report.contains(r"<x>&;\u{1b} (\u{7}:1)") && report.contains(r"(</svg>\n)"),
        "{report}"
    );
    let graph = folder.read("f.svg");
    assert!(graph.contains(r"<title>&lt;x&gt;&amp;\u{3b}\u{1b} (\u{7}:1) ("));
    assert!(!graph.contains(['\x1b', '\x07']) && !graph.contains("<x>"));
}

#[test]
fn reports_come_however_the_script_ends() {
    let folder = Folder::new();
    for (ending, code) in [("os.exit(3)", 3), ("error()", 1), ("while true do end", 1)] {
        let script = format!("repeat until os.clock() > 0.05 {ending}");
        let options = ["--profile", "--timeout=2", "-e", &script];
        let outcome = run(folder.grua().args(options), b"");
        assert_eq!(outcome.code(), Some(code));
        assert_eq!(outcome.err().matches("Profile of").count(), 1, "{ending}");
    }
    with(&folder, "", &["--profile=f.svg"]);
    assert!(folder.read("f.svg").contains("<svg"));
    let outcome = run(
        folder.grua().args(["--profile=no/f.svg", "-e", "print(1)"]),
        b"",
    );
    outcome.assert_failure("cannot write no/f.svg");
    assert_eq!(outcome.out(), "");
}

#[test]
fn bytecode_is_dumped_to_standard_error() {
    let outcome = with(&Folder::new(), "print(1)", &["--dump=bytecode"]);
    assert_eq!(outcome.out(), "1\n");
    assert!(outcome.err().starts_with("function s.lua:0-0"));
}

#[test]
fn a_report_on_a_jit_that_is_off_says_so() {
    let outcome = with(&Folder::new(), "", &["--jit=off", "--jit-report"]);
    assert!(outcome.err().contains("the JIT is off"));
}

#[cfg(feature = "jit")]
mod native {
    use super::*;

    const SUM: &str = "local function twice(n) return 2 * n end
local sum, scale = 0, 0.5
for i = 1, 1000 do sum = sum + twice(i) scale = scale * 1.001 end";

    #[track_caller]
    fn assert_reports(script: &str, texts: &[&str]) {
        let report = with(&Folder::new(), script, &["--jit=eager", "--jit-report"]).err();
        for text in texts {
            assert!(report.contains(text), "{text:?} is not in {report}");
        }
        assert!(!report.contains('\x1b'));
    }

    #[test]
    fn the_report_has_each_hot_loop_with_its_types() {
        let heading = "\nloop s.lua:3  for i = 1, 1000 do sum";
        assert_reports(
            SUM,
            &[
                heading,
                "  native ",
                "sum: integer, scale: float",
                "inlines  line 1\n",
            ],
        );
    }

    #[test]
    fn the_report_says_which_value_changed_its_type() {
        let argument = "local function next_of(x)
              return x + 1
            end
            next_of(1) next_of(2) next_of(3) next_of(4) next_of(5) next_of(6)
            next_of('1')";
        assert_reports(
            argument,
            &["line 2: `x` was an integer, then a string (1 time)"],
        );
        let field = "local items, total = {}, 0
            for i = 1, 100 do items[i] = {['cost\\27'] = i < 100 and i or 0.5} end
            for _, item in ipairs(items) do
              total = total + item['cost\\27']
            end";
        assert_reports(
            field,
            &[r"line 4: `cost\u{1b}` was an integer, then a float"],
        );
    }

    #[test]
    fn the_report_names_slow_operations() {
        let script = "local text, n = '10', 0 for _ = 1, 1000 do n = n + text * 2 end";
        assert_reports(script, &["line 1: arithmetic on `text`"]);
    }

    #[test]
    fn each_stage_is_dumped_alone() {
        let dump = |stage| with(&Folder::new(), SUM, &["--jit=eager", "--dump", stage]).err();
        let [ir, clif, asm] = ["ir", "clif", "asm"].map(dump);
        assert!(
            [&ir, &clif, &asm]
                .iter()
                .all(|text| text.contains("loop s.lua:3"))
        );
        assert!(clif.contains("iconst") && !ir.contains("iconst") && !asm.contains("iconst"));
        assert_ne!(ir, asm);
    }

    #[test]
    fn the_perf_map_names_each_trace() {
        let folder = Folder::new();
        folder.write("s.lua", SUM);
        let mut command = folder.grua();
        let mut child = command
            .args(["--jit=eager", "--perf-map", "s.lua"])
            .spawn()
            .unwrap();
        assert!(child.wait().unwrap().success());
        let path = format!("/tmp/perf-{}.map", child.id());
        let map = std::fs::read_to_string(&path).unwrap();
        std::fs::remove_file(path).unwrap();
        let line = map
            .lines()
            .find(|line| line.ends_with("loop s.lua:3"))
            .unwrap();
        assert!(
            line.split(' ')
                .take(2)
                .all(|hex| u64::from_str_radix(hex, 16).is_ok())
        );
    }
}
