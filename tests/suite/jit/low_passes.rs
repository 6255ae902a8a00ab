//! Each pass over the low IR fires where it should, and holds back where it must.

use expect_test::{Expect, expect};

use super::snapshot::{assert_loops, listings};

#[track_caller]
fn check(arguments: &str, body: &str, expected: Expect) {
    assert_loops(&listings(arguments, body).low, expected);
}

#[test]
fn safepoints_looks_only_now_and_then_with_a_counter() {
    check(
        "1",
        "local x = a for i = 1, 999 do x = x ~ i end",
        expect![[r#"
            b0(v0, v1) loop:
              Safepoint v1
              v2 = Xor v0, v1
              v3 = Add v1, 1
              v4 = Less v5, v3
              v6 = Not v4
              Branch v6, b1, b2
            b1():
              Jump b0(v2, v3)
        "#]],
    );
}

#[test]
fn safepoints_looks_each_time_without_one() {
    check(
        "1",
        "local x = 999.0 while x > 0 do x = x - 1 end",
        expect![[r#"
            b0(v0) loop:
              Safepoint
              v1 = FloatLess 0.0, v0
              v2 = Not v1
              Branch v2, b1, b2
            b1() cold:
              Exit
            b2():
              v3 = FloatSub v0, 1.0
              Jump b0(v3)
        "#]],
    );
}

#[test]
fn sink_drops_a_table_that_stays_in_its_iteration() {
    check(
        "1",
        "local s = a for i = 1, 999 do s = s + ({ i })[1] end",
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

#[test]
fn sink_keeps_a_table_that_is_stored_and_initialize_merges_its_header() {
    check(
        "{ last = {} }",
        "for i = 1, 999 do a.last = { x = i } end",
        expect![[r#"
            b0(v0) loop:
              Safepoint v0
              v1 = Allocate 64
              Store Volatile.8 v1+0, @0
              Store Metatable.8 v1+8, 0
              Store Length.8 v1+40, 0
              Store Shape.8 v1+16, @1
              v2 = Add v1, 48
              Store Slots.8 v1+24, v2
              v3 = Add v1, 64
              Store Array.8 v1+32, v3
              Store Field("x").8 v1+48, v0
              Store Field("x").1 v1+56, 2
              Store Field("last").8 v4+0, v1
              Store Field("last").1 v4+8, 6
              Barrier v5, 6, v1
              v6 = Add v0, 1
              v7 = Less v8, v6
              v9 = Not v7
              Branch v9, b1, b2
            b1():
              Jump b0(v6)
        "#]],
    );
}

#[test]
fn initialize_keeps_a_store_that_an_exit_may_see() {
    check(
        "{ last = {} }, ints",
        "for i = 1, 999 do local t = { x = 1 } a.last = t t.x = b[i * i % 999 + 1] end",
        expect![[r#"
            b0(v0) loop:
              Safepoint v0
              v1 = Allocate 64
              Store Volatile.8 v1+0, @0
              Store Metatable.8 v1+8, 0
              Store Length.8 v1+40, 0
              Store Shape.8 v1+16, @1
              v2 = Add v1, 48
              Store Slots.8 v1+24, v2
              v3 = Add v1, 64
              Store Array.8 v1+32, v3
              Store Field("x").8 v1+48, 1
              Store Field("x").1 v1+56, 2
              Store Field("last").8 v4+0, v1
              Store Field("last").1 v4+8, 6
              Barrier v5, 6, v1
              v6 = Mul v0, v0
              v7 = ShiftSigned v6, 63
              v8 = Xor v6, v7
              v9 = MulHigh v8, -8992556920817369005
              v10 = ShiftRight v9, 9
              v11 = Xor v7, v10
              v12 = Mul v11, 999
              v13 = Sub v6, v12
              v14 = Remainder v13, 999
              v15 = Add v14, 1
              v16 = Below v14, v17
              Guard v16
              v18 = Load Element.8 v19[v14]+0
              Store Field("x").8 v1+48, v18
              v20 = Add v0, 1
              v21 = Less v22, v20
              v23 = Not v21
              Branch v23, b1, b2
            b1():
              Jump b0(v20)
        "#]],
    );
}

#[test]
fn implied_drops_the_test_for_nil_before_that_for_a_type() {
    check(
        "mixed",
        "local s = 0.0 for i = 1, #a do s = s + a[i] end",
        expect![[r#"
            b0(v0, v1) loop:
              Safepoint v1
              v2 = Load Element.1 v3[v1]-1
              v4 = Load Element.8 v5[v1]-8
              v6 = Equal v2, 0
              v7 = Not v6
              v8 = Equal v2, 3
              Branch v8, b1, b2
            b1():
              v9 = AsFloat v4
              Jump b3(v9)
            b2():
              v10 = Equal v2, 2
              Guard v10
              v11 = ToFloat v4
              Jump b3(v11)
            b3(v12):
              v13 = FloatAdd v0, v12
              v14 = Add v1, 1
              v15 = Less v16, v14
              v17 = Not v15
              Branch v17, b4, b5
            b4():
              Jump b0(v13, v14)
        "#]],
    );
}

#[test]
fn implied_keeps_it_where_no_test_follows() {
    check(
        "mixed",
        "local last for i = 1, #a do last = a[i] end",
        expect![[r#"
            b0(v0, v1, v2) loop:
              Safepoint v2
              v3 = Load Element.1 v4[v2]-1
              v5 = Load Element.8 v6[v2]-8
              v7 = Equal v3, 0
              v8 = Not v7
              Guard v8
              v9 = Add v2, 1
              v10 = Less v11, v9
              v12 = Not v10
              Branch v12, b1, b2
            b1():
              Jump b0(v3, v5, v9)
        "#]],
    );
}

#[test]
fn vectorize_copies_a_loop_of_independent_iterations() {
    check(
        "floats, others",
        "for i = 1, #a do a[i] = -b[i] end",
        expect![[r#"
            b0(v0) loop:
              v1 = And v0, 1020
              v2 = Equal v1, 0
              v3 = Not v2
              Branch v3, b1, b2
            b1():
              Jump b3()
            b2() cold:
              v4 = IsSignalled
              Branch v4, b4, b5
            b4() cold:
              Jump b6(v0)
            b5() cold:
              Jump b3()
            b3():
              v5 = LoadVector +0 v6, v0
              v7 = Vector FloatNegate v5
              StoreVector +0 v8, v0, v7
              v9 = LoadVector +16 v6, v0
              v10 = Vector FloatNegate v9
              StoreVector +16 v8, v0, v10
              v11 = Add v0, 4
              v12 = Less v13, v11
              Branch v12, b7, b8
            b7():
              Jump b6(v11)
            b8():
              Jump b0(v11)
            b6(v14):
              Jump b9(v14)
            b9(v15) loop:
              Safepoint v15
              v16 = Load Element.8 v17[v15]-8
              v18 = AsFloat v16
              v19 = FloatNegate v18
              Store Element.8 v20[v15]-8, v19
              v21 = Add v15, 1
              v22 = Less v23, v21
              v24 = Not v22
              Branch v24, b10, b11
            b10():
              Jump b9(v21)
        "#]],
    );
}

#[test]
fn vectorize_leaves_a_loop_that_sums() {
    check(
        "floats, others",
        "local s = 0.0 for i = 1, #a do s = s + b[i] a[i] = s end",
        expect![[r#"
            b0(v0, v1) loop:
              Safepoint v1
              v2 = Load Element.8 v3[v1]-8
              v4 = AsFloat v2
              v5 = FloatAdd v0, v4
              Store Element.8 v6[v1]-8, v5
              v7 = Add v1, 1
              v8 = Less v9, v7
              v10 = Not v8
              Branch v10, b1, b2
            b1():
              Jump b0(v5, v7)
        "#]],
    );
}
