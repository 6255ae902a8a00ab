//! Inline caches and feedback that do not fit in an instruction.
//!
//! Sites keep shapes alive, and nothing else. What they refer to is promoted when it is noted, so
//! only a major collection can find it dead, and then [`Sites::forget_dead`] removes it.

use std::cell::{Cell, RefCell};
use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::code::{Instr, Op};
use crate::heap::{Gc, Heap};
use crate::object::{Intrinsic, Proto, Shape, Str, Table};
use crate::tags::Tags;
use crate::value::{Tag, Value};

/// A site that sees more kinds of receiver or callee than this is *megamorphic*.
const MAX_CASES: usize = 6;
/// After each new case but the first, this many runs of a site miss its cache and are counted. So a
/// hit costs nothing, and the counts are still a fair sample.
const SAMPLE: u8 = 32;

/// How an access to a field went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The table had the key; or, for a store, had a slot for it or was a dictionary.
    Own,
    /// A load found nothing, and no `__index`.
    Absent,
    /// A store gave the table this shape.
    Added(Gc<Shape>),
    /// The access went on to this value of `__index` or `__newindex`.
    Delegated(Value),
}

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub tag: Tag,
    /// The receiver's, if it is a table.
    pub shape: Option<Gc<Shape>>,
    pub outcome: Outcome,
    /// The receiver's first metatable, while that lives; and whether it has had others.
    pub metatable: Option<Gc<Table>>,
    pub metatable_varies: bool,
    /// How many of the latest [sample](SAMPLE) it has had.
    pub count: u8,
    /// The slot of the key in the shape, if it has one.
    pub(crate) slot: Option<u32>,
}

/// A load or a store whose key is a constant short string.
#[repr(C)]
pub struct FieldSite {
    /// A table of this shape has the key in `slot`.
    pub(crate) shape: Cell<Option<Gc<Shape>>>,
    pub(crate) slot: Cell<usize>,
    /// A table of this shape lacks the key. A store takes it to `next_shape`. For a load, if its
    /// `__index` is `class` and that has `next_shape`, the key is in its `class_slot`.
    pub(crate) lacking: Cell<Option<Gc<Shape>>>,
    pub(crate) next_shape: Cell<Option<Gc<Shape>>>,
    pub(crate) class: Cell<Option<Gc<Table>>>,
    pub(crate) class_slot: Cell<usize>,
    /// The only metatable that the case has been seen with, or none once there have been more.
    pub(crate) metatable: Cell<Option<Gc<Table>>>,
    pub key: Gc<Str>,
    /// What `SetFieldK` or `SetGlobalK` stores.
    pub(crate) constant: Value,
    /// Whether `class` is also that of strings.
    pub(crate) serves_strings: Cell<bool>,
    pub(crate) is_megamorphic: Cell<bool>,
    /// How many accesses have missed the cache, modulo 256.
    pub(crate) misses: Cell<u8>,
    /// How many accesses the sample still needs.
    uncounted: Cell<u8>,
    pub(crate) cases: RefCell<Vec<Case>>,
}

impl FieldSite {
    pub(crate) fn new(key: Gc<Str>, constant: Value) -> Self {
        FieldSite {
            shape: Cell::new(None),
            slot: Cell::new(0),
            lacking: Cell::new(None),
            next_shape: Cell::new(None),
            class: Cell::new(None),
            class_slot: Cell::new(0),
            metatable: Cell::new(None),
            key,
            constant,
            serves_strings: Cell::new(false),
            is_megamorphic: Cell::new(false),
            misses: Cell::new(0),
            uncounted: Cell::new(0),
            cases: RefCell::default(),
        }
    }

    /// The slot where the key was last found in the receiver itself.
    pub(super) fn latest_slot(&self) -> Option<usize> {
        self.shape.get().map(|_| self.slot.get())
    }

    /// Counts a miss, and says whether to fill the cache anew although the case may be known. The
    /// cached one may have become rare, or its class may have another shape by now.
    #[inline(always)]
    pub(crate) fn is_due_for_refill(&self) -> bool {
        self.misses.update(|misses| misses.wrapping_add(1));
        self.misses.get() == 0 || self.uncounted.get() > 0
    }

    /// After an access that has been noted: empties the cache again, while the sample needs more.
    pub(crate) fn keep_sampling(&self) {
        if let Some(left) = self.uncounted.get().checked_sub(1) {
            self.uncounted.set(left);
            self.shape.set(None);
            self.lacking.set(None);
            self.serves_strings.set(false);
        }
    }

    /// The cases seen, the most frequent first, unless there were too many.
    pub(super) fn cases(&self) -> Option<Vec<Case>> {
        let mut cases = self.cases.borrow().clone();
        cases.sort_by_key(|case| Reverse(case.count));
        (!self.is_megamorphic.get()).then_some(cases)
    }

    pub(super) fn has_only_seen(&self, shape: Gc<Shape>) -> bool {
        let cases = self.cases.borrow();
        !cases.is_empty() && cases.iter().all(|case| case.shape == Some(shape))
    }

    /// A number that grows with each thing that the site learns.
    pub(super) fn variety(&self) -> u64 {
        let weights = self
            .cases
            .borrow()
            .iter()
            .map(|case| 1 + u64::from(case.metatable_varies))
            .sum();
        if self.is_megamorphic.get() {
            u64::MAX
        } else {
            weights
        }
    }

    /// Notes a case, and says whether it has been seen with several metatables.
    #[inline(always)]
    pub(crate) fn note(
        &self,
        heap: &mut Heap,
        tag: Tag,
        shape: Option<Gc<Shape>>,
        outcome: Outcome,
        metatable: Option<Gc<Table>>,
    ) -> bool {
        if self.is_megamorphic.get() {
            return true;
        }
        if let Some(case) = self
            .cases
            .borrow_mut()
            .iter_mut()
            .find(|case| case.shape == shape && case.tag == tag && case.outcome == outcome)
        {
            case.count += u8::from(self.uncounted.get() > 0);
            case.metatable_varies |= case.metatable != metatable;
            return case.metatable_varies;
        }
        self.add(
            heap,
            Case {
                tag,
                shape,
                outcome,
                metatable,
                metatable_varies: false,
                count: 1,
                slot: shape
                    .and_then(|shape| shape.find(self.key))
                    .map(|slot| slot as u32),
            },
        )
    }

    #[cold]
    fn add(&self, heap: &mut Heap, case: Case) -> bool {
        let mut cases = self.cases.borrow_mut();
        if cases.len() == MAX_CASES || cases.try_reserve_exact(1).is_err() {
            self.is_megamorphic.set(true);
            self.uncounted.set(0);
            *cases = Vec::new();
            return true;
        }
        case.shapes().for_each(|shape| heap.mark(shape.erase()));
        case.weak_values()
            .into_iter()
            .for_each(|value| heap.mark_value(value));
        cases.iter_mut().for_each(|older| older.count = 0);
        self.uncounted
            .set(if cases.is_empty() { 0 } else { SAMPLE });
        cases.push(case);
        false
    }

    fn trace(&self, heap: &mut Heap) {
        let cached = [&self.shape, &self.lacking, &self.next_shape]
            .into_iter()
            .filter_map(Cell::get);
        cached
            .chain(self.cases.borrow().iter().flat_map(Case::shapes))
            .for_each(|shape| heap.mark(shape.erase()));
    }
}

impl Case {
    fn shapes(&self) -> impl Iterator<Item = Gc<Shape>> + use<> {
        self.shape
            .into_iter()
            .chain(if let Outcome::Added(next) = self.outcome {
                Some(next)
            } else {
                None
            })
    }

    fn weak_values(&self) -> [Value; 2] {
        [
            self.metatable.into(),
            if let Outcome::Delegated(value) = self.outcome {
                value
            } else {
                Value::NIL
            },
        ]
    }
}

/// A table constructor. It learns how large its tables get by watching the first few.
pub struct TableSite {
    /// The shape that the constructor's own fields make.
    pub shape: Gc<Shape>,
    pub slots: Cell<usize>,
    pub elements: Cell<usize>,
    /// Whether the constructor lists elements, so that their number must decide the capacity.
    pub(crate) has_list: bool,
    /// Whether one of its lists has come to have elements of several types, as `{0, 0, 0}` does on
    /// its way to floats. Later ones start with a tag for each, and so never change their form.
    pub turns_mixed: Cell<bool>,
    pub(crate) watches_left: Cell<u32>,
    /// The latest table, good until the next collection, and that one's number.
    pub(crate) latest: Cell<(Option<Gc<Table>>, u64)>,
}

/// An instruction that has met a metamethod.
#[derive(Clone, Copy, Debug)]
pub struct OperatorSite {
    /// The tags of the two operands.
    pub tags: [Tags; 2],
    /// Which operand had the metamethod, and its metatable, unless either has varied.
    pub provider: Option<(usize, Gc<Table>)>,
}

/// What a call site has called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Lua(Gc<Proto>),
    Native(Intrinsic),
}

impl Target {
    /// The word that tells functions apart: the second of a closure or a native function.
    pub fn key(self) -> u64 {
        match self {
            Target::Lua(proto) => proto.address() as u64,
            Target::Native(intrinsic) => intrinsic as u64,
        }
    }

    fn from_key(key: u64) -> Option<Target> {
        Some(match Intrinsic::ALL.get((key as usize).checked_sub(1)?) {
            Some(&intrinsic) => Target::Native(intrinsic),
            // SAFETY: any other key is a prototype, which is forgotten before it is freed.
            None => Target::Lua(unsafe { Gc::from_address(key as usize) }),
        })
    }
}

/// A function that a site has called, and how many of the latest [sample](SAMPLE) it has had.
#[derive(Clone, Copy, Debug)]
pub struct Callee {
    pub target: Target,
    pub count: u8,
}

/// The callees of a site that has had several.
#[derive(Default)]
struct CallSite {
    /// Padded with zeros.
    keys: [u64; MAX_CASES],
    counts: [u8; MAX_CASES],
    /// How many calls the sample still needs.
    uncounted: u8,
}

/// In the upper half of a call's `seen`, in place of one more than the index of its site.
const MEGAMORPHIC: usize = 0xffff;

#[derive(Default)]
#[expect(clippy::vec_box, reason = "instructions point to their sites")]
pub struct Sites {
    pub(crate) fields: RefCell<Vec<Box<FieldSite>>>,
    pub(crate) tables: RefCell<Vec<Box<TableSite>>>,
    calls: RefCell<Vec<CallSite>>,
    operators: RefCell<FxHashMap<u32, OperatorSite>>,
}

impl Instr {
    pub(crate) fn field_site<'a>(&self) -> Option<&'a FieldSite> {
        use Op::*;
        // SAFETY: these operations have a site, which lives as long as the function.
        matches!(
            self.op(),
            GetGlobal | GetField | Method | SetGlobal | SetGlobalK | SetField | SetFieldK
        )
        .then(|| unsafe { &*(self.aux.get() as *const FieldSite) })
    }

    pub(crate) fn table_site<'a>(&self) -> Option<&'a TableSite> {
        // SAFETY: as above.
        (self.op() == Op::NewTable).then(|| unsafe { &*(self.aux.get() as *const TableSite) })
    }

    /// For a `SetList`, how far back its `NewTable` is, or zero if that is not known.
    #[inline(always)]
    pub(crate) fn constructor_distance(&self) -> usize {
        self.c.into()
    }

    /// Whether a call of the function with this key leaves nothing to note.
    #[inline(always)]
    pub(crate) fn knows_callee(&self, key: u64) -> bool {
        key == self.aux.get() || self.seen() as usize >> 16 == MEGAMORPHIC
    }
}

impl Sites {
    /// The keys and the counts of what a call instruction has called, unless there were too many.
    fn keys(&self, call: &Instr) -> Option<impl Iterator<Item = (u64, u8)> + use<>> {
        let (mut keys, mut counts) = ([0; MAX_CASES], [0; MAX_CASES]);
        match call.seen() as usize >> 16 {
            MEGAMORPHIC => return None,
            0 => keys[0] = call.aux.get(),
            list => CallSite { keys, counts, .. } = self.calls.borrow()[list - 1],
        }
        Some(keys.into_iter().zip(counts).filter(|entry| entry.0 != 0))
    }

    /// The same as functions, the most frequent first.
    pub(super) fn callees(&self, call: &Instr) -> Option<Vec<Callee>> {
        let callee = |(key, count)| {
            Some(Callee {
                target: Target::from_key(key)?,
                count,
            })
        };
        let mut callees: Vec<_> = self.keys(call)?.filter_map(callee).collect();
        callees.sort_by_key(|callee| Reverse(callee.count));
        Some(callees)
    }

    /// A number that grows with each new callee, and when one gets a second closure.
    pub(super) fn callee_variety(&self, call: &Instr) -> u64 {
        let weight = |(key, _)| match Target::from_key(key) {
            Some(Target::Lua(proto)) if proto.only_closure().is_none() => 2,
            _ => 1,
        };
        self.keys(call)
            .map_or(u64::MAX, |keys| keys.map(weight).sum())
    }

    /// Notes a callee that the instruction does not have in its cache.
    #[inline(never)]
    pub(crate) fn note_callee(&self, heap: &mut Heap, call: &Instr, key: u64) {
        let (mut calls, previous) = (self.calls.borrow_mut(), call.aux.replace(key));
        let mut list = call.seen() as usize >> 16;
        if list == 0 && previous != 0 {
            let mut site = CallSite::default();
            site.keys[0] = previous;
            calls.push(site);
            list = calls.len().min(MEGAMORPHIC);
        }
        if list != 0 && list != MEGAMORPHIC {
            let site = &mut calls[list - 1];
            let known = site.keys.iter().position(|&known| known == key);
            if known.is_none() {
                (site.counts, site.uncounted) = ([0; MAX_CASES], SAMPLE);
            }
            match known.or_else(|| site.keys.iter().position(|&known| known == 0)) {
                Some(index) if site.uncounted > 0 => {
                    (site.keys[index], site.uncounted) = (key, site.uncounted - 1);
                    site.counts[index] += 1;
                    call.aux.set(0);
                }
                Some(_) => {}
                None => list = MEGAMORPHIC,
            }
            if known.is_some() {
                return;
            }
        }
        call.seen.set(call.seen() & 0xffff | (list as u32) << 16);
        if let Some(Target::Lua(proto)) = Target::from_key(key) {
            heap.mark(proto.erase());
        }
    }

    pub(crate) fn operator(&self, pc: usize) -> Option<OperatorSite> {
        self.operators.borrow().get(&(pc as u32)).copied()
    }

    #[inline]
    pub(crate) fn note_operator(
        &self,
        heap: &mut Heap,
        pc: usize,
        tags: [Tag; 2],
        provider: Option<(usize, Gc<Table>)>,
    ) {
        let mut operators = self.operators.borrow_mut();
        let site = operators.entry(pc as u32).or_insert_with(|| {
            provider.inspect(|(_, metatable)| heap.mark(metatable.erase()));
            OperatorSite {
                tags: [Tags::NONE; 2],
                provider,
            }
        });
        site.tags = [site.tags[0].with(tags[0]), site.tags[1].with(tags[1])];
        site.provider = site.provider.filter(|&known| Some(known) == provider);
    }

    pub(crate) fn trace(&self, heap: &mut Heap) -> usize {
        self.fields
            .borrow()
            .iter()
            .for_each(|site| site.trace(heap));
        self.tables
            .borrow()
            .iter()
            .for_each(|site| heap.mark(site.shape.erase()));
        self.fields.borrow().len() * size_of::<FieldSite>()
    }

    pub(crate) fn forget_dead(&self, heap: &Heap, code: &[Instr]) {
        let is_live = |value: Value| {
            value
                .as_object()
                .is_none_or(|object| heap.is_marked(object))
        };
        for site in self.fields.borrow().iter() {
            let mut cases = site.cases.borrow_mut();
            let (count, mut has_lost) = (cases.len(), false);
            // A metatable that dies is one of many to come.
            for case in cases
                .iter_mut()
                .filter(|case| !is_live(case.metatable.into()))
            {
                (case.metatable, case.metatable_varies, has_lost) = (None, true, true);
            }
            cases.retain(|case| case.weak_values().into_iter().all(is_live));
            if has_lost || cases.len() < count || site.is_megamorphic.get() {
                site.lacking.set(None);
                site.serves_strings.set(false);
            }
        }
        self.operators.borrow_mut().retain(|_, site| {
            site.provider
                .is_none_or(|(_, metatable)| is_live(metatable.into()))
        });
        let forget = |key| match Target::from_key(key) {
            Some(Target::Lua(proto)) if !heap.is_marked(proto.erase()) => 0,
            _ => key,
        };
        self.calls
            .borrow_mut()
            .iter_mut()
            .for_each(|site| site.keys = site.keys.map(forget));
        for call in code.iter().filter(|instr| {
            matches!(
                instr.op(),
                Op::Call | Op::CallOpen | Op::TailCall | Op::IteratorCall
            )
        }) {
            call.aux.set(forget(call.aux.get()));
        }
    }
}
