//! The processor that code is made for, the calling conventions, and the two fixed pieces of code.

use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, AbiParam, InstBuilder, Signature};
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, FinalizedMachReloc, FinalizedRelocTarget};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};

use super::TRUSTED;
use crate::native::KEPT_ARGUMENTS;

#[derive(Clone)]
pub struct Target {
    pub isa: OwnedTargetIsa,
}

pub fn signature(
    convention: CallConv,
    parameters: &[clif::Type],
    results: &[clif::Type],
) -> Signature {
    let list = |types: &[clif::Type]| types.iter().copied().map(AbiParam::new).collect();
    Signature {
        params: list(parameters),
        returns: list(results),
        call_conv: convention,
    }
}

pub fn keeper_signature() -> Signature {
    signature(CallConv::PreserveAll, &[], &[])
}

/// Fills in a call from some code to its own start, which is the only call by name that is made.
fn aim_at_start(code: &mut [u8], relocation: &FinalizedMachReloc) -> Option<()> {
    let FinalizedRelocTarget::ExternalName(clif::ExternalName::User(_)) = relocation.target else {
        return None;
    };
    let distance = i32::try_from(relocation.addend - i64::from(relocation.offset)).ok()?;
    let place = code[relocation.offset as usize..].first_chunk_mut()?;
    let word = match relocation.kind {
        Reloc::X86CallPCRel4 => distance,
        // The low 26 bits of the instruction count words, and reach further than any trace.
        Reloc::Arm64Call => i32::from_le_bytes(*place) | (distance >> 2) & ((1 << 26) - 1),
        _ => return None,
    };
    *place = word.to_le_bytes();
    Some(())
}

impl Target {
    /// The host's processor, or with `is_baseline` the least of its architecture.
    pub fn host(is_baseline: bool) -> Result<Self, String> {
        let mut flags = settings::builder();
        let verifies = if cfg!(debug_assertions) {
            "true"
        } else {
            "false"
        };
        // Tail calls need frame pointers.
        for (name, value) in [
            ("opt_level", "none"),
            ("preserve_frame_pointers", "true"),
            ("enable_verifier", verifies),
            ("unwind_info", "false"),
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
        ] {
            flags.set(name, value).map_err(|error| error.to_string())?;
        }
        let builder = cranelift_native::builder_with_options(!is_baseline)?;
        Ok(Target {
            isa: builder
                .finish(settings::Flags::new(flags))
                .map_err(|error| error.to_string())?,
        })
    }

    /// Whether the processor has a feature that is optional on x86-64, and standard on aarch64.
    fn has(&self, feature: &str) -> bool {
        self.isa.triple().architecture != target_lexicon::Architecture::X86_64
            || self
                .isa
                .isa_flags()
                .iter()
                .any(|flag| flag.name == feature && flag.as_bool() == Some(true))
    }

    pub fn has_rounding(&self) -> bool {
        self.has("has_sse41")
    }

    pub fn has_fused_multiply(&self) -> bool {
        self.has("has_avx") && self.has("has_fma")
    }

    /// A trace takes the base and the number of arguments, and gives an outcome.
    pub fn trace_signature(&self) -> Signature {
        signature(CallConv::Tail, &[I64; 2], &[I64; 2])
    }

    /// The machine code of the function in the context.
    pub fn compile(&self, context: &mut Context) -> Result<Vec<u8>, String> {
        let code = context
            .compile(&*self.isa, &mut ControlPlane::default())
            .map_err(|error| format!("{:?}", error.inner))?;
        let mut bytes = code.code_buffer().to_vec();
        for relocation in code.buffer.relocs() {
            aim_at_start(&mut bytes, relocation).ok_or("the code needs a library call")?;
        }
        Ok(bytes)
    }

    fn build(
        &self,
        signature: Signature,
        body: impl FnOnce(&mut FunctionBuilder, &[clif::Value]),
    ) -> Result<Vec<u8>, String> {
        let (mut context, mut builder_context) = (Context::new(), FunctionBuilderContext::new());
        context.func.signature = signature;
        let mut b = FunctionBuilder::new(&mut context.func, &mut builder_context);
        let block = b.create_block();
        b.append_block_params_for_function_params(block);
        b.switch_to_block(block);
        let params = b.block_params(block).to_vec();
        body(&mut b, &params);
        b.seal_all_blocks();
        b.finalize(self.isa.frontend_config());
        self.compile(&mut context)
    }

    /// The code of a [`grua_runtime::native_code::Trampoline`].
    pub fn trampoline(&self) -> Result<Vec<u8>, String> {
        self.build(
            signature(self.isa.default_call_conv(), &[I64; 4], &[I64; 2]),
            |b, params| {
                let trace = b.import_signature(self.trace_signature());
                let call = b.ins().call_indirect(trace, params[3], &params[1..3]);
                let outcome = b.inst_results(call).to_vec();
                b.ins().return_(&outcome);
            },
        )
    }

    /// The code of [`crate::native::Environment::keeper`]. It finds the function's address and the arguments at `words`,
    /// and leaves the results there. Arguments in registers would keep every value that lives across
    /// the call, however seldom that is made, out of those registers.
    pub fn keeper(&self, words: usize) -> Result<Vec<u8>, String> {
        self.build(keeper_signature(), |b, _| {
            let function = b.import_signature(signature(
                self.isa.default_call_conv(),
                &[I64; KEPT_ARGUMENTS],
                &[I64; 2],
            ));
            let place = b.ins().iconst(I64, words as i64);
            let given: Vec<_> = (0..=KEPT_ARGUMENTS as i32)
                .map(|index| b.ins().load(I64, TRUSTED, place, 8 * index))
                .collect();
            let call = b.ins().call_indirect(function, given[0], &given[1..]);
            let place = b.ins().iconst(I64, words as i64);
            for (offset, result) in [0, 8].into_iter().zip(b.inst_results(call).to_vec()) {
                b.ins().store(TRUSTED, result, place, offset);
            }
            b.ins().return_(&[]);
        })
    }
}
