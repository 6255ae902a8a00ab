//! What an operation or a runtime helper declares about itself. The emitter, the passes and the
//! verifier know nothing else of one that they do not name.

use super::{Access, Effect, Test, Type};

#[derive(Clone, Copy)]
pub struct Signature {
    pub operands: &'static [Type],
    /// Whether further operands may follow those.
    pub has_more: bool,
    /// The test that the first operand must have passed.
    pub needs: Option<Test>,
    /// The widest type of the result. See [`super::Graph::result_type`].
    pub result: Type,
    pub effect: Effect,
    pub has_exit: bool,
    /// About how many nodes of the low IR it comes to.
    pub size: u8,
}

impl Signature {
    #[inline(always)]
    pub const fn pure(operands: &'static [Type], result: Type) -> Self {
        Signature {
            operands,
            has_more: false,
            needs: None,
            result,
            effect: Effect::None,
            has_exit: false,
            size: 1,
        }
    }

    #[inline(always)]
    pub const fn and_more(self) -> Self {
        Signature {
            has_more: true,
            ..self
        }
    }

    #[inline(always)]
    pub const fn needs(self, test: Test) -> Self {
        Signature {
            needs: Some(test),
            ..self
        }
    }

    #[inline(always)]
    pub const fn with(self, effect: Effect) -> Self {
        Signature { effect, ..self }
    }

    #[inline(always)]
    pub const fn reads(self, access: Access) -> Self {
        self.with(Effect::Reads(access))
    }

    #[inline(always)]
    pub const fn changes(self, groups: u32) -> Self {
        self.with(Effect::Changes(groups))
    }

    #[inline(always)]
    pub const fn clobbers(self, groups: u32) -> Self {
        self.with(Effect::Clobbers(groups))
    }

    #[inline(always)]
    pub const fn exits(self) -> Self {
        Signature {
            has_exit: true,
            ..self
        }
    }

    #[inline(always)]
    pub const fn size(self, size: u8) -> Self {
        Signature { size, ..self }
    }
}
