//! Names as C wants them: with a zero at the end, at an address that stays valid.

use std::collections::{HashMap, HashSet};
use std::ffi::CString;
use std::sync::{Arc, Weak};

use grua_runtime::bytecode::until_nul;
use grua_runtime::vm::Vm;

use crate::abi::Text;

/// The copies that a state has handed out.
#[derive(Default)]
struct Copies {
    /// Of variables and functions. They are short and repeat, so they last as long as the state.
    names: HashSet<CString>,
    /// By the original's address. The name of a chunk may be all its text, so it goes with the chunk.
    chunk_names: HashMap<usize, (Weak<[u8]>, CString)>,
    /// How many of those were alive when the dead were last removed.
    survivors: usize,
}

fn terminated(text: &[u8]) -> CString {
    CString::new(until_nul(text)).expect("the text stops before any zero")
}

/// A name, or null for none.
pub fn name(vm: &mut Vm, name: Option<&[u8]>) -> Text {
    let Some(name) = name.map(terminated) else {
        return Text::NULL;
    };
    let names = &mut vm.extension::<Copies>().names;
    if !names.contains(&name) {
        names.insert(name.clone());
    }
    names
        .get(&name)
        .map_or(Text::NULL, |copy| copy.as_c_str().into())
}

pub fn chunk_name(vm: &mut Vm, original: &Arc<[u8]>) -> Text {
    let copies = vm.extension::<Copies>();
    if copies.chunk_names.len() > copies.survivors * 2 {
        copies
            .chunk_names
            .retain(|_, (original, _)| original.strong_count() > 0);
        copies.survivors = copies.chunk_names.len();
    }
    let entry = copies.chunk_names.entry(original.as_ptr() as usize);
    let (_, copy) = entry.or_insert_with(|| (Arc::downgrade(original), terminated(original)));
    copy.as_c_str().into()
}
