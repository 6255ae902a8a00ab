//! The process that runs one program from standard input on grua.

use std::io::Read;

use grua_jit::{Mode, Options};
use grua_runtime::heap::Allocator;
use grua_runtime::stdlib::open_libraries;
use grua_runtime::stress::Stress;
use grua_runtime::vm::Vm;

use crate::engine::Engine;
use crate::{coverage, sweep};

const MEMORY_LIMIT: usize = 256 << 20;

fn options(engine: Engine, program: &[u8]) -> Option<Options> {
    let digest = |digest: u64, &byte: &u8| digest.wrapping_mul(31).wrapping_add(byte.into());
    (engine != Engine::Off).then(|| Options {
        mode: if matches!(engine, Engine::Eager | Engine::Refused) || engine.sweeps() {
            Mode::Eager
        } else {
            Mode::Brisk
        },
        background: engine == Engine::On,
        budget: engine == Engine::On,
        delay_seed: (engine == Engine::Late).then(|| program.iter().fold(0, digest)),
        baseline_processor: engine == Engine::Baseline,
        report: true,
        explains_exits: engine == Engine::Late,
        dump: grua_jit::Dump {
            ir: std::env::var_os("GRUA_DUMP_IR").is_some(),
            ..Default::default()
        },
        ..Options::default()
    })
}

/// Has `mprotect` fail from now on whenever it is asked for `PROT_EXEC`, as hardened services do.
#[cfg(target_os = "linux")]
fn refuse_executable_memory() -> Result<(), String> {
    use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_JSET, BPF_LD, BPF_RET, BPF_W, seccomp_data};
    use std::mem::offset_of;
    let step = |code: u32, k: u32, jf| libc::sock_filter {
        code: code as u16,
        jt: 0,
        jf,
        k,
    };
    let mut steps = [
        step(
            BPF_LD | BPF_W | BPF_ABS,
            offset_of!(seccomp_data, nr) as u32,
            0,
        ),
        step(BPF_JMP | BPF_JEQ, libc::SYS_mprotect as u32, 3),
        step(
            BPF_LD | BPF_W | BPF_ABS,
            offset_of!(seccomp_data, args) as u32 + 16,
            0,
        ),
        step(BPF_JMP | BPF_JSET, libc::PROT_EXEC as u32, 1),
        step(BPF_RET, libc::SECCOMP_RET_ERRNO | libc::EACCES as u32, 0),
        step(BPF_RET, libc::SECCOMP_RET_ALLOW, 0),
    ];
    let filter = libc::sock_fprog {
        len: steps.len() as u16,
        filter: steps.as_mut_ptr(),
    };
    // SAFETY: the filter is valid during the call, and only takes a right from this process.
    let is_set = unsafe {
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0
            && libc::prctl(
                libc::PR_SET_SECCOMP,
                libc::SECCOMP_MODE_FILTER,
                &raw const filter,
            ) == 0
    };
    is_set.then_some(()).ok_or_else(|| {
        format!(
            "cannot filter system calls: {}",
            std::io::Error::last_os_error()
        )
    })
}

#[cfg(not(target_os = "linux"))]
fn refuse_executable_memory() -> Result<(), String> {
    Err("the engine `refused` needs Linux".into())
}

pub fn run(engine: Engine) -> Result<(), String> {
    let mut program = Vec::new();
    std::io::stdin()
        .read_to_end(&mut program)
        .map_err(|error| error.to_string())?;
    if engine == Engine::Refused {
        refuse_executable_memory()?;
    }
    if engine.sweeps() {
        sweep::start(engine == Engine::Entries)
            .map_err(|error| format!("cannot start the sweep: {error}"))?;
    }
    // SAFETY: it stays in its box, and objects are kept only on its stack.
    let mut vm = unsafe { Vm::new(Allocator::SYSTEM) }.map_err(|_| "not enough memory")?;
    vm.heap.set_limit(Some(MEMORY_LIMIT));
    if let Some(options) = options(engine, &program) {
        grua_jit::attach(&mut vm, options);
    }
    let outcome = vm.protect(0, None, |vm| {
        open_libraries(vm, |_| true)?;
        let function = vm.load(&program, b"=stdin", b"t")?;
        vm.push(function)?;
        vm.call(0, Some(0))
    });
    let outcome = outcome.map_err(|_| match vm.pop().as_str() {
        Some(message) => String::from_utf8_lossy(message.bytes()).into_owned(),
        None => "the error is not a string".into(),
    });
    let allocations = grua_runtime::stress::allocations();
    let traces = grua_jit::traces(&mut vm);
    vm.close();
    let trials = sweep::finish(&outcome)?;
    outcome?;
    if let Some(fault) = traces
        .iter()
        .find_map(|trace| trace.code_bytes.clone()?.err())
        .filter(|_| !Stress::Cranelift.is_on())
    {
        return Err(format!("a trace did not compile: {fault}"));
    }
    eprintln!(
        "{} allocations:{allocations} trials:{trials}",
        coverage::describe(&traces)
    );
    Ok(())
}
