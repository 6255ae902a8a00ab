//! The operations of the interpreter. `interpreter/operations.rs` gives each its handler.

macro_rules! ops {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// Operands are registers unless said otherwise. In an operation that ends in `K`, operand
        /// C is a constant. In one that starts with `K`, that is the left operand and `b` the right.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub(crate) enum Op { $($(#[$doc])* $name,)* }

        impl Op {
            pub(crate) const ALL: &[Op] = &[$(Op::$name,)*];
        }
    };
}

ops! {
    /// Translates the function that is being entered.
    Translate,
    EnterNative,
    /// `a` parameters and `c` registers.
    Enter,
    EnterVararg,
    Generic,
    /// An instruction that gets its site, and its real operation, when it is run.
    Unlinked,
    Nothing,

    Move,
    LoadK,
    LoadKSkip,
    LoadNil,
    GetUpvalue,
    SetUpvalue,
    /// `aux` is the number of parameters.
    Vararg,

    /// These have a [`crate::feedback::FieldSite`] in `aux`. A global is a field of an upvalue.
    GetGlobal,
    GetField,
    Method,
    SetGlobal,
    SetGlobalK,
    SetField,
    SetFieldK,

    GetIndex,
    GetIndexK,
    GetUpIndex,
    GetUpIndexK,
    SetIndex,
    SetIndexK,
    SetUpIndex,
    SetUpIndexK,
    /// The key is the constant, and the value is in `b`.
    SetAtK,
    SetUpAtK,
    /// `b` is the key itself, and the value is the constant.
    SetSmallAtK,
    SetUpSmallAtK,
    Length,

    /// Has a [`crate::feedback::TableSite`] in `aux`.
    NewTable,
    /// `aux` is the first key.
    SetList,
    Concat,
    /// `aux` is the prototype.
    Closure,

    Add,
    AddK,
    KAdd,
    Sub,
    SubK,
    KSub,
    Mul,
    MulK,
    KMul,
    Div,
    DivK,
    KDiv,
    Mod,
    ModK,
    IDiv,
    IDivK,
    Pow,
    PowK,
    KPow,
    Negate,
    And,
    AndK,
    Or,
    OrK,
    Xor,
    XorK,
    Shl,
    ShlK,
    KShl,
    Shr,
    ShrK,
    Complement,
    Not,

    /// Tests take the following jump if their outcome is `a`, or `c` for the last two.
    Equal,
    EqualK,
    /// The constant is equal only to itself: `nil`, a boolean or a short string.
    IsK,
    Less,
    LessK,
    KLess,
    LessEqual,
    LessEqualK,
    KLessEqual,
    Test,
    TestSet,

    /// Jumps have their distance in bytes in the low half of `aux`. In the high half is where the
    /// test before one goes: to the target if it can skip the jump, else to the jump.
    Jump,
    JumpClosing,
    Loop,
    ForPrepare,
    ForLoop,
    /// A call of register `a`, after the three control values below it are copied up.
    IteratorCall,
    IteratorLoop,

    /// `b` and `c` are as in the source, and `aux` is the key of the latest callee.
    Call,
    CallOpen,
    TailCall,
    /// `aux` says whether the function has neither variable arguments nor variables to close.
    Return,
    /// These are only for such a function.
    ReturnNone,
    ReturnOne,
}
