//! What the interpreter has seen at an instruction, in the form that the compiler reads.
//!
//! The handlers note bits in the [instruction](Instr) and cases in its [site](sites),
//! as cheaply as they can. Only this module says what those mean to others. Types are sets, and
//! branches, receivers and callees also have counts.

mod sites;

pub use sites::{Callee, Case, OperatorSite, Outcome, TableSite, Target};
pub(crate) use sites::{FieldSite, Sites};

use crate::bytecode::Operation;
use crate::code::{Instr, seen};
use crate::heap::Gc;
use crate::object::{Proto, Shape};
use crate::tags::Tags;
use crate::value::Tag;

/// The feedback of one instruction. Each method is for the kinds of instruction that it names.
#[derive(Clone, Copy)]
pub struct Feedback {
    proto: Gc<Proto>,
    pc: usize,
}

/// Which of the four pairs of an integer or a float with an integer or a float are possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NumberPairs(u32);

impl NumberPairs {
    const ALL: [(u32, [Tag; 2]); 4] = [
        (seen::INT_INT, [Tag::Int, Tag::Int]),
        (seen::INT_FLOAT, [Tag::Int, Tag::Float]),
        (seen::FLOAT_INT, [Tag::Float, Tag::Int]),
        (seen::FLOAT_FLOAT, [Tag::Float, Tag::Float]),
    ];

    /// The pairs that operands of these types can make.
    pub fn between([left, right]: [Tags; 2]) -> Self {
        let possible = Self::ALL
            .iter()
            .filter(|(_, [a, b])| left.has(*a) && right.has(*b));
        NumberPairs(possible.map(|pair| pair.0).sum())
    }

    pub fn common(self, other: Self) -> Self {
        NumberPairs(self.0 & other.0)
    }

    pub fn count(self) -> u32 {
        self.0.count_ones()
    }

    pub fn has_two_integers(self) -> bool {
        self.0 & seen::INT_INT != 0
    }

    /// The types of the first operand, or of the second.
    pub fn side(self, index: usize) -> Tags {
        let present = Self::ALL.iter().filter(|pair| self.0 & pair.0 != 0);
        present.map(|pair| pair.1[index]).collect()
    }
}

/// Of arithmetic, `<` and `<=`.
#[derive(Clone, Copy, Debug)]
pub struct Operands {
    pub numbers: NumberPairs,
    pub has_strings: bool,
    /// Anything else, such as a metamethod.
    pub has_others: bool,
}

/// Of `==`, `#` and `..`. Only `==` has a second set.
#[derive(Clone, Copy, Debug)]
pub struct Types {
    pub tags: [Tags; 2],
    pub has_metamethod: bool,
    /// Whether `#` had to search for the border.
    pub has_searched: bool,
}

/// The kinds of array that an instruction has found its key in.
#[derive(Clone, Copy, Debug)]
pub struct Arrays {
    /// The types of the arrays whose elements all had one.
    pub uniform: Tags,
    /// Whether one had a tag for each element.
    pub has_mixed: bool,
    /// Whether one was packed booleans, or else light userdata.
    pub has_truths: bool,
    /// Whether one started at key 0, and whether one started at key 1.
    pub starts: [bool; 2],
    /// Whether a long one has got tags that it may drop again, or has dropped them.
    pub changes_form: bool,
}

impl Arrays {
    /// Sequences of any type, except packed booleans.
    pub const SEQUENCES: Arrays =
        Arrays::from_bits((seen::TAGS & !(Tag::Pointer.bit() as u32)) << 16);

    const fn from_bits(bits: u32) -> Arrays {
        let halves = [bits & seen::TAGS, bits >> 16 & seen::TAGS];
        let (all, mixed, truths) = (
            halves[0] | halves[1],
            Tag::Nil.bit() as u32,
            Tag::Pointer.bit() as u32,
        );
        Arrays {
            uniform: Tags::from_bits(all & !mixed & !truths),
            has_mixed: all & mixed != 0,
            has_truths: all & truths != 0,
            starts: [halves[0] != 0, halves[1] != 0],
            changes_form: bits & seen::CHANGES_FORM != 0,
        }
    }

    pub fn is_empty(self) -> bool {
        self.starts == [false; 2]
    }

    /// The first key, if all have had the same.
    pub fn first(self) -> Option<u8> {
        (self.starts[0] != self.starts[1]).then_some(self.starts[1].into())
    }
}

/// Of a load or a store whose key is not a field's name, and of the loop after `ipairs` or `next`.
#[derive(Clone, Copy, Debug)]
pub struct Indexing {
    pub arrays: Arrays,
    /// An integer key was outside the array, or a store changed that other than by appending.
    pub has_missed: bool,
    /// Such a load found integer keys in the hash part.
    pub has_hashed_integers: bool,
    pub has_appended: bool,
    pub has_string_keys: bool,
    /// Floats with integer values. All else here counts those as integers.
    pub has_float_keys: bool,
    pub has_other_keys: bool,
    pub has_metamethod: bool,
}

/// Of a load or a store of a field.
#[derive(Clone, Debug)]
pub struct Fields {
    /// The receivers, the most frequent first, unless there were too many.
    pub cases: Option<Vec<Case>>,
    /// The slot where the key was last found in the receiver itself.
    pub latest_slot: Option<usize>,
}

/// Of a call.
#[derive(Clone, Debug)]
pub struct Calls {
    /// The functions, the most frequent first, unless there were too many.
    pub callees: Option<Vec<Callee>>,
    /// Whether it has called anything but a function.
    pub has_others: bool,
}

/// Of the start of a numeric `for`.
#[derive(Clone, Copy, Debug)]
pub struct Counters {
    /// Integer loops, by their direction.
    pub has_risen: bool,
    pub has_fallen: bool,
    /// An integer loop with a float for its limit.
    pub has_float_limit: bool,
    pub has_floats: bool,
    /// Strings, for example.
    pub has_others: bool,
}

impl Gc<Proto> {
    /// The function must have run.
    pub fn feedback(self, pc: usize) -> Feedback {
        Feedback { proto: self, pc }
    }
}

impl Feedback {
    fn instr<'a>(self) -> &'a Instr {
        self.proto.instr(self.pc)
    }

    fn has(self, bits: u32) -> bool {
        self.instr().seen() & bits != 0
    }

    fn tags(self, shift: u32) -> Tags {
        Tags::from_bits(self.instr().seen() >> shift)
    }

    /// Whether it has noted anything. One that has only failed has not.
    pub fn has_run(self) -> bool {
        self.has(!0)
    }

    pub fn operands(self) -> Operands {
        Operands {
            numbers: NumberPairs(self.instr().seen() & seen::NUMBERS),
            has_strings: self.has(seen::STRINGS),
            has_others: self.has(!(seen::NUMBERS | seen::STRINGS)),
        }
    }

    pub fn types(self) -> Types {
        Types {
            tags: [self.tags(0), self.tags(16)],
            has_metamethod: self.has(seen::OTHER),
            has_searched: self.has(seen::MISS),
        }
    }

    pub fn indexing(self) -> Indexing {
        Indexing {
            arrays: Arrays::from_bits(self.instr().seen()),
            has_missed: self.has(seen::MISS),
            has_hashed_integers: self.has(seen::HASHED),
            has_appended: self.has(seen::APPEND),
            has_string_keys: self.has(seen::STRING_KEY),
            has_float_keys: self.has(seen::FLOAT_KEY),
            has_other_keys: self.has(seen::OTHER_KEY),
            has_metamethod: self.has(seen::OTHER),
        }
    }

    /// For any instruction: one that names no field has no cases.
    pub fn fields(self) -> Fields {
        let site = self.instr().field_site();
        Fields {
            cases: site.map_or(Some(Vec::new()), |site| site.cases()),
            latest_slot: site.and_then(|site| site.latest_slot()),
        }
    }

    /// For any instruction: whether it has accessed a field, and only in tables of this shape.
    pub fn has_only_seen(self, shape: Gc<Shape>) -> bool {
        self.instr()
            .field_site()
            .is_some_and(|site| site.has_only_seen(shape))
    }

    /// For any instruction: the types that it has loaded from its field.
    pub fn field_types(self) -> Tags {
        self.instr()
            .field_site()
            .map_or(Tags::NONE, |_| self.tags(0))
    }

    /// Whether the store of a field has found `nil` in its place.
    pub fn has_filled_field(self) -> bool {
        self.has(seen::MISS)
    }

    /// Whether the store of a field has changed its table in a way that no case describes.
    pub fn has_reshaped(self) -> bool {
        self.has(seen::OTHER_KEY)
    }

    pub fn calls(self) -> Calls {
        Calls {
            callees: self.proto.sites.callees(self.instr()),
            has_others: self.has(seen::OTHER),
        }
    }

    /// How often a test has taken its jump, and how often not. The counts wrap.
    pub fn branches(self) -> [u32; 2] {
        let counts = self.proto.instr(self.pc + 1).seen();
        [counts % seen::NOT_TAKEN, counts / seen::NOT_TAKEN]
    }

    pub fn counters(self) -> Counters {
        Counters {
            has_risen: self.has(seen::UP),
            has_fallen: self.has(seen::DOWN),
            has_float_limit: self.has(seen::FLOAT_LIMIT),
            has_floats: self.has(seen::FLOAT_LOOP),
            has_others: self.has(seen::OTHER),
        }
    }

    /// How many values it has taken up to an open top, if that is few and has always been the same.
    pub fn open_count(self) -> Option<usize> {
        let counts = self.instr().seen() & seen::COUNTS;
        let count = counts
            .is_power_of_two()
            .then_some(counts.trailing_zeros() as usize);
        count.filter(|&count| count < seen::MAX_COUNT)
    }

    /// For any instruction that has met a metamethod.
    pub fn metamethod(self) -> Option<OperatorSite> {
        self.proto.sites.operator(self.pc)
    }

    /// Of a `NewTable` that has run, or of a `SetList` that is known to follow one.
    pub fn constructor<'a>(self) -> Option<&'a TableSite> {
        let distance = match self.proto.source.operation(self.pc) {
            Operation::SetList { .. } => self.instr().constructor_distance(),
            _ => 0,
        };
        self.proto.instr(self.pc - distance).table_site()
    }

    /// A digest that changes when the instruction learns something new. Counts are left out.
    pub fn digest(self) -> u64 {
        use Operation::*;
        let mut digest = 1u64;
        let mut add = |part: u64| digest = digest.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ part;
        let (instr, operation) = (self.instr(), self.proto.source.operation(self.pc));
        if !matches!(operation, Jump { .. }) {
            add(instr.seen().into());
        }
        match operation {
            Call { .. } | TailCall { .. } => add(self.proto.sites.callee_variety(instr)),
            IteratorCall { .. } => {
                add(self.proto.sites.callee_variety(instr));
                add(self.proto.instr(self.pc + 1).seen().into());
            }
            Compare { .. } | Test { .. } => self
                .branches()
                .into_iter()
                .for_each(|count| add(u64::from(count != 0))),
            _ => {}
        }
        if let Some(site) = instr.field_site() {
            add(site.variety());
        }
        add(instr.table_site().is_some().into());
        if let Some(site) = self.metamethod() {
            site.tags.iter().for_each(|tags| add(tags.bits().into()));
            add(site.provider.is_some().into());
        }
        digest
    }
}
