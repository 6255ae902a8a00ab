//! A state's compiled patterns, which count against its memory limit.

use std::rc::Rc;

use super::{Throw, Vm};
use crate::heap::Gc;
use crate::object::Str;
use crate::pattern::Pattern;

/// What the patterns may take before they count, and the step by which they then do.
const UNCOUNTED: usize = 256 << 10;
const STEP: usize = 16 << 10;

#[inline(always)]
fn hash_of(string: Gc<Str>) -> u32 {
    if string.is_short() {
        string.short_hash()
    } else {
        ((string.address() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
    }
}

/// The compiled form of `source`, which is all or most of `string`, if the cache has it.
#[inline(always)]
pub(crate) fn cached(vm: &mut Vm, string: Gc<Str>, source: &[u8]) -> Option<Rc<Pattern>> {
    vm.patterns.get(source, hash_of(string), vm.heap.cycle)
}

/// Compiles what [`cached`] has not found. It may collect.
#[inline(never)]
pub(crate) fn compile(vm: &mut Vm, string: Gc<Str>, source: &[u8]) -> Result<Rc<Pattern>, Throw> {
    vm.retrying(|vm| {
        let size = vm.patterns.size() + Pattern::size_for(source) + source.len();
        if size > UNCOUNTED + vm.patterns.charged {
            let more = (size - UNCOUNTED - vm.patterns.charged).next_multiple_of(STEP);
            vm.heap.charge_foreign(more)?;
            vm.patterns.charged += more;
        }
        let pattern = vm.patterns.insert(source, hash_of(string));
        pattern.map_err(|_| Throw::Memory)
    })
}

#[inline(always)]
pub(crate) fn compiled(vm: &mut Vm, string: Gc<Str>, source: &[u8]) -> Result<Rc<Pattern>, Throw> {
    cached(vm, string, source).map_or_else(|| compile(vm, string, source), Ok)
}

impl Vm {
    /// Before a collection: stops counting patterns that are gone, and drops all if memory is short.
    pub(super) fn trim_patterns(&mut self) {
        if self.patterns.charged > 0 {
            let is_short = self.heap.is_starved();
            self.patterns.trim(if is_short { 0 } else { usize::MAX });
            let counted = self.patterns.size().saturating_sub(UNCOUNTED);
            let spare = self
                .patterns
                .charged
                .saturating_sub(counted.next_multiple_of(STEP));
            self.heap.refund_foreign(spare);
            self.patterns.charged -= spare;
        }
    }
}
