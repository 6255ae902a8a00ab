//! What the whole pipeline leaves in a loop.

use expect_test::{Expect, expect};

use super::State;
use super::snapshot::assert_loops;

/// `body` is that of a function, which is called twice with `arguments`.
#[track_caller]
fn check(arguments: &str, body: &str, expected: Expect) {
    let source = format!("local function run(...) {body} end run({arguments}) run({arguments})");
    let traces = State::new().run(&source).traces();
    assert_loops(
        &traces.iter().rfind(|trace| trace.is_loop()).unwrap().ir.low,
        expected,
    );
}

#[test]
fn checks_of_type_and_bounds_leave_a_loop_over_an_array() {
    check(
        "{ ('x'):rep(999):byte(1, -1) }",
        "local items, sum = ..., 0
         for i = 1, #items do sum = sum + items[i] end
         return sum",
        expect![[r#"
            b0(v0, v1) loop:
              Safepoint v1
              v2 = Load Element.8 v3[v1]-8
              v4 = Add v0, v2
              v5 = Add v1, 1
              v6 = Less v7, v5
              v8 = Not v6
              Branch v8, b1, b2
            b1():
              Jump b0(v4, v5)
        "#]],
    );
}

#[test]
fn invariant_fields_and_arithmetic_are_hoisted() {
    check(
        "{ width = 1.5, height = 2.5 }",
        "local box, sum = ..., 0.0
         for i = 1, 999 do sum = sum + box.width * box.height end
         return sum",
        expect![[r#"
            b0(v0, v1) loop:
              Safepoint v1
              v2 = FloatAdd v0, v3
              v4 = Add v1, 1
              v5 = Less v6, v4
              v7 = Not v5
              Branch v7, b1, b2
            b1():
              Jump b0(v2, v4)
        "#]],
    );
}

#[test]
fn a_store_is_forwarded_to_a_load() {
    check(
        "{ x = 0 }",
        "local point, sum = ..., 0
         for i = 1, 999 do point.x = i sum = sum + point.x end
         return sum",
        expect![[r#"
            b0(v0, v1) loop:
              Safepoint v1
              Store Field("x").8 v2+0, v1
              Store Field("x").1 v2+8, 2
              v3 = Add v0, v1
              v4 = Add v1, 1
              v5 = Less v6, v4
              v7 = Not v5
              Branch v7, b1, b2
            b1():
              Jump b0(v3, v4)
        "#]],
    );
}

#[test]
fn constants_fold_and_operations_get_cheaper() {
    check(
        "1",
        "local hash = ...
         for i = 1, 999 do hash = (hash << 5 | hash >> 59) * 8 + i % 16 + 1 + 2 end
         return hash",
        expect![[r#"
            b0(v0, v1) loop:
              Safepoint v1
              v2 = Rotate v0, 5
              v3 = ShiftLeft v2, 3
              v4 = And v1, 15
              v5 = Add v3, v4
              v6 = Add v5, 3
              v7 = Add v1, 1
              v8 = Less v9, v7
              v10 = Not v8
              Branch v10, b1, b2
            b1():
              Jump b0(v6, v7)
        "#]],
    );
}

#[test]
fn a_repeated_expression_is_computed_once() {
    check(
        "0.5",
        "local x = ...
         for i = 1, 999 do x = (x * x + 1) / (x * x + 1) end
         return x",
        expect![[r#"
            b0(v0, v1) loop:
              Safepoint v1
              v2 = FloatMul v0, v0
              v3 = FloatAdd v2, 1.0
              v4 = FloatDiv v3, v3
              v5 = Add v1, 1
              v6 = Less v7, v5
              v8 = Not v6
              Branch v8, b1, b2
            b1():
              Jump b0(v4, v5)
        "#]],
    );
}

#[test]
fn float_arithmetic_is_not_reassociated() {
    check(
        "0.5",
        "local x = ...
         for i = 1, 999 do x = (x + 0.1 + 0.2) / 3 end
         return x",
        expect![[r#"
            b0(v0, v1) loop:
              Safepoint v1
              v2 = FloatAdd v0, 0.1
              v3 = FloatAdd v2, 0.2
              v4 = FloatDiv v3, 3.0
              v5 = Add v1, 1
              v6 = Less v7, v5
              v8 = Not v6
              Branch v8, b1, b2
            b1():
              Jump b0(v4, v5)
        "#]],
    );
}

#[test]
fn a_global_function_and_an_intrinsic_are_inlined_without_a_guard() {
    check(
        "2.0",
        "norm = norm or function(x) return math.sqrt(x * x + 1) end
         local x = ...
         for i = 1, 999 do x = norm(x) end
         return x",
        expect![[r#"
            b0(v0, v1) loop:
              Safepoint v1
              v2 = FloatMul v0, v0
              v3 = FloatAdd v2, 1.0
              v4 = Sqrt v3
              v5 = Add v1, 1
              v6 = Less v7, v5
              v8 = Not v6
              Branch v8, b1, b2
            b1():
              Jump b0(v4, v5)
        "#]],
    );
}

#[test]
fn a_temporary_table_is_sunk() {
    check(
        "0",
        "local sum = ...
         for i = 1, 999 do local pair = { x = i, y = sum } sum = pair.x + pair.y end
         return sum",
        expect![[r#"
            b0(v0, v1) loop:
              Safepoint v1
              v2 = Add v0, v1
              v3 = Add v1, 1
              v4 = Less v5, v3
              v6 = Not v4
              Branch v6, b1, b2
            b1():
              Jump b0(v2, v3)
        "#]],
    );
}

/// The operations of the last trace of a function.
fn operations_of_function(source: &str) -> Vec<String> {
    let traces = State::new().run(source).traces();
    let ir = &traces
        .iter()
        .rfind(|trace| !trace.is_loop())
        .unwrap()
        .ir
        .low;
    let operation = |line: &str| {
        let text = line.split_once(" = ").map_or(line, |parts| parts.1);
        text.split_whitespace().next().map(String::from)
    };
    ir.lines().filter_map(operation).collect()
}

#[test]
fn only_a_function_that_calls_nothing_else_leaves_its_frames_unwritten() {
    for (leaf, made, absent) in [
        ("1", "Recurse", "Call"),
        ("#('x'):rep(2)", "Call", "Recurse"),
    ] {
        let operations = operations_of_function(&format!(
            "local function f(n) if n < 2 then return {leaf} end return f(n - 1) + f(n - 2) end f(20)"
        ));
        assert!(operations.contains(&made.into()), "{leaf}");
        assert!(!operations.contains(&absent.into()), "{leaf}");
    }
}

#[test]
fn a_tail_call_of_the_same_function_is_a_jump() {
    let operations = operations_of_function(
        "local function f(n) if n > 0 then return f(n - 1) end end f(100000)",
    );
    assert!(operations.contains(&"Restart".into()));
}

#[test]
fn a_sum_that_becomes_a_float_gets_a_loop_that_tests_no_type() {
    let source = "for _ = 1, 2000 do
                    local sum = 0
                    for i = 1, 9 do if i > 3 then sum = sum + 0.5 end end
                    assert(sum == 3)
                  end";
    let traces = State::new().run(source).traces();
    let irs = traces.iter().map(|trace| &trace.ir.low);
    let ir = irs.max_by_key(|ir| ir.len()).unwrap();
    // Those within the outer one.
    let loops: Vec<_> = ir.split(" loop:").skip(2).collect();
    assert_eq!(loops.len(), 2, "{ir}");
    assert!(
        loops[0].contains("ToFloat") && !loops[1].contains("ToFloat"),
        "{ir}"
    );
}

#[test]
fn a_loop_with_ipairs_knows_the_types_of_its_variables() {
    let source = "local items, sum = { ('x'):rep(999):byte(1, -1) }, 0
                  for i, item in ipairs(items) do sum = sum + i * item end";
    let traces = State::new().run(source).traces();
    let iteration = traces[0].ir.low.split(" loop:").nth(1).unwrap();
    let (to_back_edge, _) = iteration.split_once("Jump").unwrap();
    assert_eq!(to_back_edge.matches("Branch").count(), 1, "{iteration}");
    assert!(!to_back_edge.contains("Guard"), "{iteration}");
}

#[test]
fn a_short_loop_is_unrolled_and_its_list_not_allocated() {
    let source = "local sum = 0.0
                  for round = 1, 2000 do
                    local list = { 0, 0, 0 }
                    for i = 1, 3 do list[i] = list[i] + i / round end
                    sum = sum + list[1] * list[3]
                  end";
    let traces = State::new().run(source).traces();
    let outer = traces.iter().rfind(|trace| trace.location.line == 2);
    let ir = &outer.unwrap().ir.low;
    assert_eq!(ir.matches(" loop:").count(), 1, "{ir}");
    assert!(!ir.contains("Allocate"), "{ir}");
}
