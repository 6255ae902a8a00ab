//! The operations of the Lua IR. Each is declared here with its types and effects, and
//! [expanded](crate::expand) in one place.
//!
//! One that has an exit takes it before it has changed anything.

use grua_runtime::number::ArithOp;
use grua_runtime::object::Event;
use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::effects::group::{ARRAYS, HIDDEN, MARK, SHAPES, STACK, TABLES, TAGS, UPVALUES};
use super::{Access, Class, Effect, Helper, Layout, Signature, Test, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Lua {
    // Types. See [`Test`].
    Is(Test),
    Check(Test),
    Narrow(Test),
    /// A constant table, which the trace assumes to keep this key in this slot.
    Assumed(usize, u32),

    // Any value.
    IsTruthy,
    /// Whether two values have the same tag and payload.
    Same,
    /// Whether two values have the same tag.
    SameType,
    /// `true` or `false`, from a condition.
    Boolean,
    /// What `type` answers.
    TypeName,
    /// Reads the place. A further operand is a *witness*, which has the type that the place holds.
    Load(Place),
    /// Takes what a load does, and then the value. See [`Place`] for further operands.
    Store(Place),

    // Numbers of either subtype. These exit on anything else.
    /// If set, it also exits on an integer that no float equals.
    AsFloatValue(bool),
    /// It also exits on a float that no integer equals.
    AsIntegerValue,
    /// An operator whose result is an integer for two integers. See [`Caution`].
    Arithmetic(ArithOp, Caution),
    /// Yields a boolean.
    Compare(Relation, Caution),

    // Numbers of one subtype.
    /// Of integers, by a positive one.
    FloorDivide,
    FloorModulo,
    FloatModulo,
    Power,

    // Tables.
    /// A table from the trace's constructor with this index.
    NewTable(u32),
    /// Gives a new table's array this many elements, which `ListItem` must then fill. It takes the
    /// first, and the condition that all have its type.
    StartList(u32),
    /// Takes the element at this index, and the same condition.
    ListItem(u32),
    /// The metatable of a table or a userdata.
    Metatable,
    SetMetatable,
    /// Whether a metatable, which may be `nil`, surely has nothing for an event.
    Lacks(Event),
    /// Whether compiled code assumes anything of a table.
    IsWatched,
    /// Whether a table's shape, which it may own, has this many keys.
    HasKeys(u32),
    /// Gives a table with this many slots the shape at this address, which has one more.
    AddField(usize, u32),
    /// `object[name]` for a receiver of any shape. It exits if that takes a call.
    GetField(Guess),
    SetField(Guess),
    /// The raw value in a dictionary of a short string, or of an integer outside the array.
    Lookup,
    /// `table[key]`, which is quick in a dictionary for a key of this type, if one is given.
    Get(Option<Tag>),
    Set(Option<Tag>),

    // Arrays.
    /// That of an array, a sequence or a string.
    Length,
    FirstKey,
    /// `rawlen`.
    Border,
    /// Whether an array can take a value, other than `nil`, and keep its layout.
    Accepts,
    AcceptsType(Tag),
    /// `table[key] = value` for an integer key that may be new, or with a value that may be `nil`.
    SetElement(Growth),
    /// Shortens an array to a length.
    Truncate,
    /// Tells [versioning](crate::optimize) that a table has been seen to go from integers to floats.
    MayDropTags,
    /// Gives an array one tag for all if it can, before a loop whose counter goes this far.
    DropTags,

    // Strings.
    /// The byte at an index.
    Byte,
    /// The string of one byte.
    ByteString,
    IsLongString,
    /// Puts aside the value at this index for `Concat`, which joins that many.
    ConcatPart(u32),
    Concat(u32),

    // Functions.
    /// A closure of the prototype at this address, with this many upvalues yet to be set.
    NewClosure(u64, u32),
    /// The upvalue with this index of a closure of that prototype.
    Upvalue(u64, u32),
    SetUpvalue(u32),
    /// An upvalue for this slot. It holds the variable itself until it is opened.
    NewUpvalue(u32),
    /// The cell of an upvalue, wherever it is; and that of one which is known to hold it.
    Cell,
    OwnCell,
    /// Ends the scope of the variables from this slot up. If set, some may have open upvalues.
    EndScope(u32, bool),
    /// The first value that the native function with this key keeps.
    NativeUpvalue(u64),
    /// A closure's machine code, and zero for any other value. Its prototype may be given.
    Entry(Option<u64>),

    // Frames.
    /// The address this many slots further up the stack.
    Offset(i32),
    /// The link in the slot before a base, without the tag.
    Link,
    /// Marks the link in a slot as that of a tail call.
    MarkTailCall,
    /// The address of a frame's extra arguments, given their number.
    Varargs,
    /// The extra argument with this index, or `nil`. It takes their address and their number.
    Vararg(u32),
    /// Exits unless the stack has room for the trace's frames above a base.
    CheckFrames,
    /// The same for a number of slots from an address.
    CheckRoom,
    /// The key that `next` gives. The slot that a third operand names remembers where it was found.
    Next,
    /// The value that goes with the latest such key.
    NextValue,

    // The runtime.
    Helper(Helper),
    /// Adds one to the counter at this address, and exits if that leaves this many low bits zero.
    CountCall(usize, u8),
    /// Tells the profiler which line is running.
    Mark(u32),
}

/// Where a Lua value is kept. The comments list the operands of a load.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    /// A slot, counted from the one before the base. It takes the base. A store may add a link.
    Stack(u32),
    /// A slot that is the home of the mutable variable with this id, while closures share it.
    Shared(u32, u32),
    /// A captured variable, which is mutable if it has an id. It takes a cell. A store adds the upvalue.
    Variable(Option<u32>),
    /// The field with the key at this address, in this slot. It takes a table that has it there.
    Field(usize, u32),
    /// The field `__index`, whose name is at this address, in whichever slot it is.
    IndexHandler(usize),
    /// It takes an array, and an index within its length. A store needs a value that it accepts.
    Element,
}

/// Whether an operation is to handle its rare cases, where guessing that there are none has failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Caution {
    /// It exits on a divisor that is not positive, or on comparing a float with a huge integer.
    Bold,
    Careful,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Equal,
    Less,
    LessEqual,
}

/// Where to look for a field before asking the runtime.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Guess {
    Nowhere,
    Slot(u32),
    /// The table is a dictionary.
    Hashed,
}

/// The cases that [`Lua::SetElement`] is to have inline.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Growth {
    pub appends: bool,
    /// Keys beyond the end, and `nil` as the value.
    pub misses: bool,
    pub has_mixed: bool,
    pub has_truths: bool,
    /// The first key that the arrays have had, if it was always the same.
    pub first: Option<u8>,
    /// With `Bold`, it exits in more of the cases that have not been seen.
    pub caution: Caution,
    /// Whether the table is known to have no `__newindex`.
    pub is_raw: bool,
}

impl Growth {
    /// Whether a key that the array does not take goes to the hash part, rather than to an exit.
    pub fn may_hash(self) -> bool {
        self.caution == Caution::Careful || self.misses && !self.appends
    }
}

impl Place {
    #[inline]
    fn access(self) -> Access {
        match self {
            Place::Stack(slot) => Access::whole(Class::Stack, slot),
            Place::Shared(slot, id) => Access::whole(Class::Variable(id), slot),
            Place::Variable(id) => Access::whole(id.map_or(Class::Fixed, Class::Variable), 0),
            Place::Field(key, slot) => Access::whole(Class::Field(key), slot),
            Place::IndexHandler(key) => Access::whole(Class::Field(key), 0),
            // The array's type narrows this.
            Place::Element => Access::whole(Class::Element(Tags::ALL), 0),
        }
    }

    #[inline]
    fn signature(self, result: Type, effect: Effect) -> Signature {
        const INDEX: Type = Type::INT.passing(Test::Index);
        let of = |operands| {
            Signature::pure(operands, result)
                .and_more()
                .with(effect)
                .size(3)
        };
        match self {
            Place::Stack(_) | Place::Shared(..) => of(&[Type::STACK]),
            Place::Variable(_) => of(&[Type::CELL]),
            Place::Field(key, slot) => of(&[Type::TABLE]).needs(Test::KeyAt(key, slot)),
            Place::IndexHandler(_) => of(&[Type::TABLE]).needs(Test::IndexSlot).size(6),
            Place::Element => of(&[Type::TABLE, INDEX]).needs(Test::Array(Layout::ANY)),
        }
    }
}

impl Lua {
    #[inline]
    pub fn signature(self) -> Signature {
        use Lua::*;
        const ANY: Type = Type::ANY;
        const INT: Type = Type::INT;
        const FLOAT: Type = Type::FLOAT;
        const TABLE: Type = Type::TABLE;
        const STRING: Type = Type::STRING;
        const SLOT: Type = Type::STACK;
        const CONDITION: Type = Type::CONDITION;
        const NOTHING: Type = Type::NOTHING;
        const INDEX: Type = INT.passing(Test::Index);
        const POSITIVE: Type = INT.passing(Test::Positive);
        const SIZED: Type = Type::of(Tags::of(Tag::Table).with(Tag::Str));
        const ARRAY: Test = Test::Array(Layout::ANY);
        let of = Signature::pure;
        let part = |class| Access::whole(class, 0);
        let volatile = part(Class::Volatile);
        let asking = |test: Test, result, size| match test.reads() {
            Some(class) => of(test.operands(), result)
                .reads(part(class))
                .size(size + 2),
            None => of(test.operands(), result).size(size),
        };
        match self {
            // An array that fails may pass once it has dropped its tags.
            Is(Test::Array(_)) => of(&[TABLE], CONDITION)
                .reads(part(Class::TaggedLayout))
                .size(4),
            Is(test) => asking(test, CONDITION, 2),
            Check(test) => asking(test, ANY.narrowed(test), 2).exits(),
            Narrow(test) => of(test.operands(), ANY.narrowed(test)).with(Effect::Pinned),
            Assumed(key, slot) => {
                of(&[TABLE], TABLE.passing(Test::KeyAt(key, slot))).reads(part(Class::Shape))
            }

            IsTruthy => of(&[ANY], CONDITION).size(3),
            Same => of(&[ANY, ANY], CONDITION).size(3),
            SameType => of(&[ANY, ANY], CONDITION),
            Boolean => of(&[CONDITION], Type::BOOL),
            TypeName => of(&[ANY], STRING).size(2),
            Load(place) => place.signature(ANY, Effect::Reads(place.access())),
            Store(place) => place.signature(NOTHING, Effect::Writes(place.access())),

            AsFloatValue(_) => of(&[ANY], FLOAT).exits().size(8),
            AsIntegerValue => of(&[ANY], INT).exits().size(10),
            Arithmetic(..) => of(&[ANY, ANY], Type::NUMBER).exits().size(24),
            Compare(..) => of(&[ANY, ANY], Type::BOOL).exits().size(24),
            FloorDivide | FloorModulo => of(&[INT, POSITIVE], INT).size(5),
            FloatModulo | Power => of(&[FLOAT, FLOAT], FLOAT).size(14),

            NewTable(_) => of(&[], TABLE).with(Effect::Allocates).exits().size(20),
            StartList(_) => of(&[TABLE, Type::PRESENT, CONDITION], NOTHING)
                .needs(Test::Array(Layout::EMPTY))
                .changes(ARRAYS)
                .size(4),
            ListItem(_) => of(&[TABLE, Type::PRESENT, CONDITION], NOTHING)
                .changes(ARRAYS)
                .size(2),
            Metatable => of(&[Type::OBJECT], Type::METATABLE).reads(part(Class::Metatable)),
            SetMetatable => {
                of(&[TABLE, TABLE], NOTHING).with(Effect::Writes(part(Class::Metatable)))
            }
            Lacks(_) => of(&[Type::METATABLE], CONDITION)
                .reads(part(Class::Shape))
                .size(7),
            IsWatched | HasKeys(_) => of(&[TABLE], CONDITION).reads(part(Class::Shape)).size(3),
            AddField(..) => of(&[TABLE], NOTHING).changes(SHAPES).exits().size(8),
            GetField(_) => of(&[ANY, STRING], ANY).reads(volatile).exits().size(14),
            SetField(_) => of(&[TABLE, STRING, ANY], NOTHING)
                .changes(TABLES)
                .exits()
                .size(14),
            Lookup => of(&[TABLE, ANY], ANY)
                .needs(Test::Dictionary)
                .reads(volatile)
                .size(5),
            Get(_) => of(&[TABLE, ANY], ANY).reads(volatile).exits().size(30),
            Set(_) => of(&[TABLE, ANY, ANY], NOTHING)
                .changes(TABLES)
                .exits()
                .size(30),

            Length => of(&[SIZED], INT),
            FirstKey => of(&[TABLE], INT).needs(ARRAY),
            // Where there are holes, it depends on the elements as well as on the layout.
            Border => of(&[TABLE], INT).reads(volatile).size(12),
            Accepts => of(&[TABLE, Type::PRESENT], CONDITION).needs(ARRAY).size(3),
            AcceptsType(_) => of(&[TABLE], CONDITION).needs(ARRAY).size(3),
            SetElement(growth) => {
                let groups = if growth.may_hash() || growth.has_truths {
                    TABLES
                } else {
                    ARRAYS
                };
                of(&[TABLE, INT, ANY], NOTHING)
                    .changes(groups)
                    .exits()
                    .size(45)
            }
            Truncate => of(&[TABLE, INDEX], NOTHING).needs(ARRAY).changes(ARRAYS),
            MayDropTags => of(&[TABLE], NOTHING).changes(TAGS),
            DropTags => of(&[TABLE, INT], NOTHING).changes(TAGS).size(10),

            Byte => of(&[STRING, INDEX], INT),
            ByteString => of(&[INDEX], STRING).reads(volatile).exits().size(8),
            IsLongString => of(&[ANY], CONDITION).size(3),
            ConcatPart(_) => of(&[ANY], NOTHING).clobbers(HIDDEN).size(2),
            Concat(_) => of(&[], STRING).reads(volatile).exits().size(4),

            NewClosure(proto, _) => {
                let closure = Type::CLOSURE.passing(Test::Function(Tag::Closure, proto));
                of(&[], closure).with(Effect::Allocates).exits().size(7)
            }
            Upvalue(proto, index) => of(&[Type::CLOSURE], Type::UPVALUE)
                .needs(Test::Function(Tag::Closure, proto))
                .reads(Access::whole(Class::Fixed, index)),
            SetUpvalue(index) => of(&[Type::CLOSURE, Type::UPVALUE], NOTHING)
                .with(Effect::Writes(Access::whole(Class::Fixed, index))),
            NewUpvalue(_) => of(&[], Type::UPVALUE)
                .with(Effect::Allocates)
                .exits()
                .size(8),
            Cell => of(&[Type::UPVALUE], Type::CELL).reads(part(Class::Location)),
            OwnCell => of(&[Type::UPVALUE], Type::CELL),
            EndScope(_, are_open) => {
                of(&[SLOT], NOTHING).clobbers(if are_open { UPVALUES } else { HIDDEN })
            }
            NativeUpvalue(key) => of(&[Type::NATIVE], ANY)
                .needs(Test::Function(Tag::Native, key))
                .reads(part(Class::Fixed)),
            Entry(_) => of(&[ANY], Type::CODE).reads(volatile).size(3),

            Offset(_) => of(&[SLOT], SLOT),
            Link => of(&[SLOT], INT)
                .reads(Access::new(Class::Stack, 8, 0))
                .size(2),
            MarkTailCall => of(&[SLOT], NOTHING).clobbers(STACK).size(3),
            Varargs => of(&[SLOT, INT], SLOT).size(3),
            Vararg(index) => of(&[SLOT, INT], ANY)
                .reads(Access::whole(Class::Fixed, index))
                .size(5),
            CheckFrames => of(&[SLOT], NOTHING).reads(volatile).exits().size(4),
            CheckRoom => of(&[SLOT, INT], NOTHING).reads(volatile).exits().size(5),
            Next => of(&[TABLE, ANY], ANY)
                .and_more()
                .clobbers(HIDDEN)
                .exits()
                .size(5),
            NextValue => of(&[], ANY).reads(volatile).size(2),

            Helper(helper) => helper.signature(),
            CountCall(..) => of(&[], NOTHING).clobbers(HIDDEN).exits().size(7),
            Mark(_) => of(&[], NOTHING).clobbers(MARK),
        }
    }
}
