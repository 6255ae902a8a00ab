//! That each transformation of a loop fires where it should, and holds back where it must.

use super::snapshot::listings;

fn ir_of(arguments: &str, body: &str) -> String {
    listings(arguments, body).low
}

/// How often a text stands in the IR from the header of its last loop on.
fn count_in_last_loop(ir: &str, text: &str) -> usize {
    ir.rsplit_once(" loop:").unwrap().1.matches(text).count()
}

#[test]
fn only_independent_iterations_run_on_vectors() {
    let has_vectors = |body| ir_of("floats, others", body).contains("StoreVector");
    assert!(has_vectors("for i = 1, #a do a[i] = a[i] * 0.5 + b[i] end"));
    assert!(!has_vectors(
        "for i = 2, #a do a[i] = a[i - 1] * 0.5 + b[i] end"
    ));
    assert!(!has_vectors(
        "local sum = 0.0 for i = 1, #a do sum = sum + b[i] a[i] = sum end"
    ));
    assert!(!has_vectors(
        "for i = 1, #a, 2 do a[i] = a[i] * 0.5 + b[i] end"
    ));
}

#[test]
fn an_element_is_carried_to_the_next_iteration_unless_another_store_may_change_it() {
    let loads = |body| count_in_last_loop(&ir_of("floats, others", body), "Load Element.8");
    assert_eq!(loads("for i = 2, #a do a[i] = a[i - 1] * 0.5 end"), 0);
    assert_eq!(
        loads("for i = 2, #a do a[i] = a[i - 1] * 0.5 b[i] = 1.5 end"),
        1
    );
    assert_eq!(loads("for i = 3, #a do a[i] = a[i - 2] * 0.5 end"), 1);
}

#[test]
fn straight_code_on_mixed_numbers_has_a_copy_for_floats() {
    let ir_for = |list| {
        ir_of(
            list,
            "for i = 1, #a do local x = a[i] result = x * x + x * 3 - x end",
        )
    };
    // The subtype is tested once, and the two copies meet only at the store.
    let mixed = ir_for("mixed");
    let is_for_floats = |block: &str| block.matches(" = Float").count() == 4;
    assert!(
        mixed.split(":\n").any(is_for_floats) && mixed.contains(" = Mul "),
        "{mixed}"
    );
    assert!(!ir_for("floats").contains(" = Mul ") && !ir_for("ints").contains(" = Float"));
}

#[test]
fn only_an_array_that_starts_as_integers_drops_its_tags_before_a_loop() {
    let body = "for round = 1, 4 do for i = 1, #a do a[i] = a[i] + b[i] end end";
    let from_zeros = ir_of("zeros(), floats", body);
    assert!(
        from_zeros.contains("UnifyElements") && from_zeros.contains("StoreVector"),
        "{from_zeros}"
    );
    assert!(!ir_of("others, floats", body).contains("UnifyElements"));
}

#[test]
fn only_a_loop_whose_allocations_are_sunk_spends_in_their_place() {
    let spends = |body| ir_of("ints", body).contains("Spend");
    assert!(spends(
        "local s = 0 for i = 1, #a do s = s + ({ x = i }).x end"
    ));
    assert!(spends(
        "local s = 0 for i = 1, #a, 2 do s = s + ({ x = i }).x end"
    ));
    assert!(!spends("for i = 1, #a do kept = { x = i } end"));
}

#[test]
fn a_load_leaves_a_loop_only_with_the_test_of_its_table() {
    let loads = |arguments, body: &str| {
        let body = format!("local s = 0 for i = 1, 999 do {body} end");
        count_in_last_loop(&ir_of(arguments, &body), "Load Shape")
    };
    let arguments = "{ x = 1 }, { y = false }";
    assert_eq!(loads(arguments, "b.y = a s = s + b.y.x"), 0);
    let tested = "if type(a) == 'table' then b.y = a s = s + b.y.x else s = s + a end";
    assert_eq!(
        loads("round % 2 == 0 and 3 or { x = 1 }, { y = false }", tested),
        1
    );
}
