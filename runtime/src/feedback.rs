//! Inline caches and feedback that do not fit in an instruction.
//!
//! Sites keep shapes alive, and nothing else. What they refer to is promoted when it is noted, so
//! only a major collection can find it dead, and then [`Sites::forget_dead`] removes it.

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;

use crate::code::{Instr, Op};
use crate::heap::{Gc, Heap};
use crate::object::{Intrinsic, Proto, Shape, Str, Table};
use crate::value::{Tag, Value};

/// A site that sees more kinds of receiver or callee than this is *megamorphic*.
const MAX_CASES: usize = 6;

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
    /// The slot of the key in the shape, if it has one.
    pub(super) slot: Option<u32>,
}

/// A load or a store whose key is a constant short string.
#[repr(C)]
pub struct FieldSite {
    /// A table of this shape has the key in `slot`.
    pub(super) shape: Cell<Option<Gc<Shape>>>,
    pub(super) slot: Cell<usize>,
    /// A table of this shape lacks the key. A store takes it to `next_shape`. For a load, if its
    /// `__index` is `class` and that has `next_shape`, the key is in its `class_slot`.
    pub(super) lacking: Cell<Option<Gc<Shape>>>,
    pub(super) next_shape: Cell<Option<Gc<Shape>>>,
    pub(super) class: Cell<Option<Gc<Table>>>,
    pub(super) class_slot: Cell<usize>,
    /// The only metatable that the case has been seen with, or none once there have been more.
    pub(super) metatable: Cell<Option<Gc<Table>>>,
    pub key: Gc<Str>,
    /// What `SetFieldK` or `SetGlobalK` stores.
    pub(super) constant: Value,
    /// Whether `class` is also that of strings.
    pub(super) serves_strings: Cell<bool>,
    pub(super) is_megamorphic: Cell<bool>,
    /// How many accesses have missed the cache, modulo 256.
    pub(super) misses: Cell<u8>,
    pub(super) cases: RefCell<Vec<Case>>,
}

impl FieldSite {
    pub(super) fn new(key: Gc<Str>, constant: Value) -> Self {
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
            cases: RefCell::default(),
        }
    }

    /// The slot where the key was last found in the receiver itself.
    pub fn latest_slot(&self) -> Option<usize> {
        self.shape.get().map(|_| self.slot.get())
    }

    /// Counts a miss, and says whether to fill the cache anew although the case may be known. The
    /// cached one may have become rare, or its class may have another shape by now.
    #[inline(always)]
    pub(super) fn is_due_for_refill(&self) -> bool {
        self.misses.update(|misses| misses.wrapping_add(1));
        self.misses.get() == 0
    }

    /// The cases seen, unless there were too many.
    pub fn cases(&self) -> Option<Vec<Case>> {
        (!self.is_megamorphic.get()).then(|| self.cases.borrow().clone())
    }

    /// Notes a case, and says whether it has been seen with several metatables.
    #[inline(always)]
    pub(super) fn note(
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
            *cases = Vec::new();
            return true;
        }
        case.shapes().for_each(|shape| heap.mark(shape.erase()));
        case.weak_values()
            .into_iter()
            .for_each(|value| heap.mark_value(value));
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
    pub(super) has_list: bool,
    /// Whether one of its lists has come to have elements of several types, as `{0, 0, 0}` does on
    /// its way to floats. Later ones start with a tag for each, and so never change their form.
    pub turns_mixed: Cell<bool>,
    pub(super) watches_left: Cell<u32>,
    /// The latest table, good until the next collection, and that one's number.
    pub(super) latest: Cell<(Option<Gc<Table>>, u64)>,
}

/// An instruction that has met a metamethod.
#[derive(Clone, Copy, Debug)]
pub struct OperatorSite {
    /// The tags of the two operands.
    pub tags: [u16; 2],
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

/// In the upper half of a call's `seen`, in place of one more than the index of its list of keys.
const MEGAMORPHIC: usize = 0xffff;

#[derive(Default)]
#[expect(clippy::vec_box, reason = "instructions point to their sites")]
pub struct Sites {
    pub(super) fields: RefCell<Vec<Box<FieldSite>>>,
    pub(super) tables: RefCell<Vec<Box<TableSite>>>,
    /// The keys of the call sites that have had several, padded with zeros.
    calls: RefCell<Vec<[u64; MAX_CASES]>>,
    operators: RefCell<FxHashMap<u32, OperatorSite>>,
}

impl Instr {
    pub fn field_site<'a>(&self) -> Option<&'a FieldSite> {
        use Op::*;
        // SAFETY: these operations have a site, which lives as long as the function.
        matches!(
            self.op(),
            GetGlobal | GetField | Method | SetGlobal | SetGlobalK | SetField | SetFieldK
        )
        .then(|| unsafe { &*(self.aux.get() as *const FieldSite) })
    }

    pub fn table_site<'a>(&self) -> Option<&'a TableSite> {
        // SAFETY: as above.
        (self.op() == Op::NewTable).then(|| unsafe { &*(self.aux.get() as *const TableSite) })
    }

    /// For a `SetList`, how far back its `NewTable` is, or zero if that is not known.
    #[inline(always)]
    pub fn constructor_distance(&self) -> usize {
        self.c.into()
    }

    /// Whether a call of the function with this key leaves nothing to note.
    #[inline(always)]
    pub(super) fn knows_callee(&self, key: u64) -> bool {
        key == self.aux.get() || self.seen() as usize >> 16 == MEGAMORPHIC
    }
}

impl Sites {
    /// The functions that a call instruction has called, unless there were too many.
    pub fn targets(&self, call: &Instr) -> Option<Vec<Target>> {
        let keys = match call.seen() as usize >> 16 {
            MEGAMORPHIC => return None,
            0 => vec![call.aux.get()],
            list => self.calls.borrow()[list - 1].to_vec(),
        };
        Some(keys.into_iter().filter_map(Target::from_key).collect())
    }

    /// Notes a callee that is not the one that the instruction called last.
    #[inline(never)]
    pub(super) fn note_callee(&self, heap: &mut Heap, call: &Instr, key: u64) {
        let (mut calls, previous) = (self.calls.borrow_mut(), call.aux.replace(key));
        let mut list = call.seen() as usize >> 16;
        if list == 0 && previous != 0 {
            calls.push(std::array::from_fn(
                |index| if index == 0 { previous } else { 0 },
            ));
            list = calls.len().min(MEGAMORPHIC);
        }
        if list != 0 && list != MEGAMORPHIC {
            let keys = &mut calls[list - 1];
            if keys.contains(&key) {
                return;
            }
            match keys.iter_mut().find(|known| **known == 0) {
                Some(free) => *free = key,
                None => list = MEGAMORPHIC,
            }
        }
        call.seen.set(call.seen() & 0xffff | (list as u32) << 16);
        if let Some(Target::Lua(proto)) = Target::from_key(key) {
            heap.mark(proto.erase());
        }
    }

    pub fn operator(&self, pc: usize) -> Option<OperatorSite> {
        self.operators.borrow().get(&(pc as u32)).copied()
    }

    #[inline]
    pub(super) fn note_operator(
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
                tags: [0; 2],
                provider,
            }
        });
        site.tags = [site.tags[0] | tags[0].bit(), site.tags[1] | tags[1].bit()];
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
            .for_each(|keys| *keys = keys.map(forget));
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
