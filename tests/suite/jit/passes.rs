//! Each pass can be switched off, which changes the code and not the result.

use grua_jit::{Options, Pass, Passes};

use super::State;

/// Has work for every pass.
const PROGRAM: &str = "
    local a, b, mixed, kept = {}, {}, {}, nil
    for i = 1, 999 do a[i], b[i], mixed[i] = i / 2, 0.5, i % 3 == 0 and i or i / 4 end
    local scale = {factor = 2.0}
    for i = 1, #a do a[i] = a[i] * scale.factor + b[i] end
    for i = 2, #b do b[i] = b[i - 1] + 1.0 end
    local sum = 0.0
    for i = 1, #a do sum = sum + ({x = a[i]}).x + b[i] end
    for i = 1, #mixed do if mixed[i] < 1000 then sum = sum + mixed[i] end end
    for i = 1, #a do for j = 1, 2 do sum = sum + (j - 1.5) end end
    for i = 1, #mixed do local x = mixed[i] kept = x * x - x end
    for i = 1, #a do kept = {x = i, y = true} end
    assert(sum == 1248999.75 and kept.x == 999, sum)";

fn ir_with(passes: Passes) -> Vec<usize> {
    let traces = State::with(Options {
        passes,
        ..Options::default()
    })
    .run(PROGRAM)
    .traces();
    // The text has addresses, which differ from one state to the next.
    let size = |ir: &str| ir.split_whitespace().count();
    traces.iter().map(|trace| size(&trace.ir.low)).collect()
}

#[test]
fn skipping_a_pass_changes_the_code_and_not_the_result() {
    let usual = ir_with(Passes::default());
    assert_eq!(ir_with(Passes::default()), usual);
    for &pass in Pass::ALL {
        assert_ne!(ir_with(Passes::default().without(pass)), usual, "{pass:?}");
    }
}

#[test]
fn passes_are_skipped_by_name() {
    let expected = Passes::default().without(Pass::Licm).without(Pass::Sink);
    assert_eq!("sink, licm".parse(), Ok(expected));
    assert_eq!("".parse(), Ok(Passes::default()));
    let error = "licm,snik".parse::<Passes>().unwrap_err();
    assert!(
        error.starts_with("`snik` is not one of unroll, simplify, "),
        "{error}"
    );
}
