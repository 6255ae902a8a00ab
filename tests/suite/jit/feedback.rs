//! Feedback is counted, so the most frequent case of a site is tested first.

use super::snapshot::listings;

/// The IR of a loop over 999 items, of which the first and then one in 16 are `rare`.
fn built_for([rare, usual]: [&str; 2], term: &str) -> String {
    let items = format!(
        "(function() local t = {{}} for i = 1, 999 do t[i] = i % 16 == 1 and {rare} or {usual} end return t end)()"
    );
    listings(
        &items,
        &format!("local s = 0 for i = 1, #a do s = s + {term} end"),
    )
    .built
}

/// Whether the case that adds 1000 is built before the one that adds 2000.
fn has_thousand_first(ir: &str) -> bool {
    ir.find("1000").unwrap() < ir.find("2000").unwrap()
}

#[test]
fn the_most_frequent_callee_comes_first() {
    // Only a function that has run is inlined.
    let callee = |n| format!("(function(f) f() return f end)(function() return {n} end)");
    let [one, two] = [1000, 2000].map(callee);
    assert!(has_thousand_first(&built_for([&two, &one], "a[i]()")));
    assert!(!has_thousand_first(&built_for([&one, &two], "a[i]()")));
}

#[test]
fn the_most_frequent_receiver_comes_first() {
    let class = |name, n| {
        format!(
            "(function() {name} = {name} or {{ f = function() return {n} end }} {name}.__index = {name} return setmetatable({{ {name} = 1 }}, {name}) end)()"
        )
    };
    let [one, two] = [class("One", 1000), class("Two", 2000)];
    let first_class = |items: [&str; 2]| {
        let ir = built_for(items, "a[i].f()");
        has_thousand_first(&ir)
    };
    assert!(first_class([&two, &one]));
    assert!(!first_class([&one, &two]));
}
