//! What a state needs before it can have native code. It is set up when something is first hot.

use std::io::Write;

use grua_runtime::vm::Vm;

use crate::lower::Target;
use crate::native::{Code, CodeMemory, Environment, FixedMemory};
use crate::settings::Options;

pub struct Machine {
    pub target: Target,
    pub environment: Environment,
    pub memory: CodeMemory,
    pub fixed: FixedMemory,
    _fixed_code: [Code; 2],
}

impl Machine {
    /// Fails where the system refuses executable memory.
    pub fn new(vm: &mut Vm, options: &Options) -> Option<Self> {
        let (target, memory) = (
            Target::host(options.baseline_processor).ok()?,
            CodeMemory::default(),
        );
        let fixed = FixedMemory::new(vm).ok()?;
        let trampoline = memory
            .place(&target.isa, "trampoline", &target.trampoline().ok()?)
            .ok()?;
        let keeper = memory
            .place(
                &target.isa,
                "keeper",
                &target.keeper(fixed.kept_call()).ok()?,
            )
            .ok()?;
        // SAFETY: the code has that signature, and lives as long as the compiler, and so as any trace.
        unsafe {
            vm.set_trampoline(std::mem::transmute::<
                usize,
                grua_runtime::native_code::Trampoline,
            >(trampoline.range.start))
        };
        let features = [target.has_rounding(), target.has_fused_multiply()];
        let environment = fixed.environment(vm, keeper.range.start, features);
        Some(Machine {
            target,
            environment,
            memory,
            fixed,
            _fixed_code: [trampoline, keeper],
        })
    }
}

/// Names code for `perf`. A profile without the name is better than a script that stops.
pub fn add_to_perf_map(code: &Code, name: &str) {
    let file = std::fs::OpenOptions::new()
        .create(true)
        .append(true)
        .open(format!("/tmp/perf-{}.map", std::process::id()));
    let line = format!(
        "{:x} {:x} {}\n",
        code.range.start,
        code.range.len(),
        name.replace(char::is_control, "?")
    );
    _ = file.and_then(|mut file| file.write_all(line.as_bytes()));
}
