//! A safe function that is given a wrong argument panics or declines, and touches no other memory.

use std::panic::{AssertUnwindSafe, catch_unwind};

use grua_runtime::heap::{Allocator, Gc};
use grua_runtime::object::{Intrinsic, Table};
use grua_runtime::value::Value;
use grua_runtime::vm::{Frame, Throw, Vm};

fn state() -> Box<Vm> {
    // SAFETY: it stays in its box, and nothing is collected while an object is off its stack.
    unsafe { Vm::new(Allocator::SYSTEM) }.unwrap()
}

/// Whether `misuse` panics, given a table with the element 1 and the field `a`.
fn panics<T>(misuse: impl FnOnce(&mut Vm, Gc<Table>) -> T) -> bool {
    let mut vm = state();
    let table = vm.heap.new_table(1, 1).unwrap();
    vm.raw_set(table, 1.into(), 1.into()).unwrap();
    vm.set_raw_field(table, "a", 1).unwrap();
    catch_unwind(AssertUnwindSafe(|| misuse(&mut vm, table))).is_err()
}

#[test]
fn a_table_is_not_used_beyond_its_slots_or_elements() {
    assert!(!panics(|_, table| table.field(0)));
    assert!(panics(|_, table| table.field(1)));
    assert!(panics(|vm, table| table.move_in_sequence(
        &mut vm.heap,
        2,
        2,
        usize::MAX
    )));
    assert!(panics(|vm, table| table.set_list(
        &mut vm.heap,
        0,
        [Value::TRUE].into_iter()
    )));
}

#[test]
fn a_hash_part_is_not_taken_for_slots() {
    assert!(panics(|vm, _| vm.heap.new_shaped_table(
        vm.heap.dictionary_shape(),
        0,
        0
    )));
    assert!(panics(|vm, table| {
        vm.raw_set(table, Value::TRUE, Value::TRUE).unwrap();
        table.reserve_slot(&mut vm.heap, 0)
    }));
}

#[test]
fn a_list_is_as_long_as_its_items_whatever_it_claims() {
    #[derive(Clone)]
    struct Boast(Option<Value>);
    impl Iterator for Boast {
        type Item = Value;
        fn next(&mut self) -> Option<Value> {
            self.0.take()
        }
    }
    impl ExactSizeIterator for Boast {
        fn len(&self) -> usize {
            8
        }
    }
    let mut vm = state();
    let table = vm.heap.new_table(8, 0).unwrap();
    table
        .set_list(&mut vm.heap, 1, Boast(Some(Value::TRUE)))
        .unwrap();
    assert_eq!(table.border(), 1);
}

#[test]
fn a_frame_that_has_returned_is_not_assigned() {
    fn note_caller(vm: &mut Vm) -> Result<usize, Throw> {
        let frame = vm.frame(vm.current_thread(), 1);
        assert!(vm.set_local(frame.unwrap(), 1, Value::TRUE).is_some());
        *vm.extension() = frame;
        Ok(0)
    }
    let mut vm = state();
    let chunk = vm.load(b"local note = ... note()", b"=test", b"t").unwrap();
    let note = vm
        .heap
        .new_native(note_caller, Intrinsic::None, &[], None)
        .unwrap();
    vm.call_with(chunk.into(), &[note.into()]).unwrap();
    let frame = vm.extension::<Option<Frame>>().unwrap();
    assert_eq!(vm.set_local(frame, 1, Value::TRUE), None);
}
