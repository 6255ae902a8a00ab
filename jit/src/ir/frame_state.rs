//! Frame states: what deoptimising must write to the Lua stack, so that the interpreter can go on.

use super::Val;

/// What an exit must write to a slot of the Lua stack. Slots count from the one before the base.
#[derive(Clone, Copy, Debug)]
pub struct SavedSlot {
    pub slot: u32,
    /// In the low IR this is the payload, and the tag is apart.
    pub value: Val,
    pub tag: Option<Val>,
    /// The link, if a frame was made by calling this slot.
    pub link: Option<Val>,
}

/// An object that was never allocated, and that an exit must make.
#[derive(Clone, Debug)]
pub struct SunkObject {
    pub id: u32,
    pub size: u32,
    /// The offset, the width and the value of each part.
    pub fields: Vec<(i32, u8, Val)>,
}

/// What the verifier holds a frame state against. Only a build that verifies fills it in.
#[derive(Clone, Debug, Default)]
pub struct Obligations {
    /// The slots that the interpreter may read, by the analysis of the bytecode.
    pub live: Vec<u32>,
    /// The slots that the stack has no value for.
    pub unwritten: Vec<u32>,
}

/// How the Lua stack differs from what the interpreter would have at some instruction.
#[derive(Clone, Debug, Default)]
pub struct FrameState {
    /// The base of the frame that the trace was entered in.
    pub base: Val,
    /// The first slot of the innermost frame, and the address of its instruction.
    pub frame: u32,
    pub pc: usize,
    /// The live values end this many slots, and `extra` more, into the stack.
    pub top: u32,
    pub extra: Val,
    pub slots: Vec<SavedSlot>,
    /// Upvalues that hold their variables themselves, and the slots to open them at.
    pub upvalues: Vec<(u32, Val)>,
    pub objects: Vec<SunkObject>,
    /// The first node that is newer. The interpreter would do again what those have done.
    /// Only the builder knows it: in a copy, all nodes count as newer.
    pub taken_before: Val,
    pub obligations: Obligations,
}

impl FrameState {
    pub fn values(&self) -> impl Iterator<Item = Val> {
        let slots = self
            .slots
            .iter()
            .flat_map(|slot| [slot.value].into_iter().chain(slot.tag).chain(slot.link));
        let fields = self
            .objects
            .iter()
            .flat_map(|object| &object.fields)
            .map(|field| field.2);
        [self.base, self.extra]
            .into_iter()
            .chain(slots)
            .chain(self.upvalues.iter().map(|entry| entry.1))
            .chain(fields)
    }

    /// The same with other values.
    pub fn renamed(&self, mut rename: impl FnMut(Val) -> Val) -> FrameState {
        let mut state = FrameState {
            taken_before: Val::default(),
            ..self.clone()
        };
        for slot in &mut state.slots {
            for value in [&mut slot.value]
                .into_iter()
                .chain(&mut slot.tag)
                .chain(&mut slot.link)
            {
                *value = rename(*value);
            }
        }
        let fields = state
            .objects
            .iter_mut()
            .flat_map(|object| &mut object.fields)
            .map(|field| &mut field.2);
        let upvalues = state.upvalues.iter_mut().map(|entry| &mut entry.1);
        for value in [&mut state.base, &mut state.extra]
            .into_iter()
            .chain(upvalues)
            .chain(fields)
        {
            *value = rename(*value);
        }
        state
    }
}
