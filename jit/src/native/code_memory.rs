//! Memory for machine code: packed, freed piece by piece, and never writable and executable at once.
//!
//! Only the script's thread writes code, and only while it runs none, so it may take away the
//! right to execute a page that has other code on it. That code may have frames on the machine
//! stack, so the right has to come back before the thread does anything else.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};

use cranelift_codegen::ir::Signature;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{BranchProtection, JITBuilder, JITMemoryKind, JITMemoryProvider, JITModule};
use cranelift_module::{Linkage, Module, ModuleError, ModuleResult};
use memmap2::MmapMut;

const CHUNK_SIZE: usize = 256 << 10;
/// A cache line.
const ALIGNMENT: usize = 64;

#[derive(Default)]
struct Chunks {
    maps: Vec<MmapMut>,
    /// The end of each free range, by its start. No range spans two chunks.
    free: BTreeMap<usize, usize>,
    used: usize,
    /// The range that is being written.
    open: Range<usize>,
}

fn extent(map: &MmapMut) -> Range<usize> {
    map.as_ptr() as usize..map.as_ptr() as usize + map.len()
}

impl Chunks {
    fn take(&mut self, size: usize) -> io::Result<Range<usize>> {
        let size = size.next_multiple_of(ALIGNMENT);
        let (start, end) = match self.free.iter().find(|&(start, end)| end - start >= size) {
            Some((&start, &end)) => (start, end),
            None => {
                self.maps
                    .push(MmapMut::map_anon(size.next_multiple_of(CHUNK_SIZE))?);
                self.maps
                    .last()
                    .map(extent)
                    .map_or((0, 0), |extent| (extent.start, extent.end))
            }
        };
        self.free.remove(&start);
        self.free
            .extend((start + size < end).then_some((start + size, end)));
        self.used += size;
        Ok(start..start + size)
    }

    fn give_back(&mut self, mut range: Range<usize>) {
        self.used -= range.len();
        let index = self
            .maps
            .iter()
            .position(|map| extent(map).contains(&range.start))
            .expect("the range is in a chunk");
        let chunk = extent(&self.maps[index]);
        if let Some((&start, _)) = self
            .free
            .range(chunk.start..range.start)
            .next_back()
            .filter(|entry| *entry.1 == range.start)
        {
            self.free.remove(&start);
            range.start = start;
        }
        if range.end < chunk.end
            && let Some(end) = self.free.remove(&range.end)
        {
            range.end = end;
        }
        if range == chunk {
            self.maps.swap_remove(index);
        } else {
            self.free.insert(range.start, range.end);
        }
    }
}

#[cfg(unix)]
fn protect(range: &Range<usize>, is_writable: bool) -> io::Result<()> {
    // SAFETY: the pages are in a chunk, and none of their code is running on any other thread.
    unsafe {
        let start = range.start & !(libc::sysconf(libc::_SC_PAGESIZE) as usize - 1);
        let rights = libc::PROT_READ
            | if is_writable {
                libc::PROT_WRITE
            } else {
                libc::PROT_EXEC
            };
        if libc::mprotect(start as *mut _, range.end - start, rights) == 0 {
            Ok(())
        } else {
            Err(io::Error::last_os_error())
        }
    }
}

#[cfg(not(unix))]
fn protect(_: &Range<usize>, _: bool) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Fails if the system does not let memory become executable. A process that confines itself can
/// lose that right at any time, so this is asked before each page is made writable.
fn check_right_to_execute() -> io::Result<()> {
    MmapMut::map_anon(1)?.make_exec().map(drop)
}

/// Makes new code visible to instruction fetch, which on x86-64 it is already.
///
/// This reaches the caches of all cores, but the pipeline of this one only. Another thread discards
/// what it has fetched ahead when it enters the state: see `Vm::arrive_from_host`.
fn flush_instruction_cache(_range: &Range<usize>) {
    #[cfg(all(target_arch = "aarch64", target_vendor = "apple"))]
    {
        unsafe extern "C" {
            fn sys_icache_invalidate(start: *mut u8, length: usize);
        }
        // SAFETY: the range is mapped and readable.
        unsafe { sys_icache_invalidate(_range.start as *mut u8, _range.len()) };
    }
    #[cfg(all(target_arch = "aarch64", unix, not(target_vendor = "apple")))]
    {
        unsafe extern "C" {
            fn __clear_cache(start: *mut u8, end: *mut u8);
        }
        // SAFETY: the range is mapped and readable.
        unsafe { __clear_cache(_range.start as *mut u8, _range.end as *mut u8) };
    }
}

#[derive(Clone, Default)]
pub struct CodeMemory(Arc<Mutex<Chunks>>);

/// Executable code. It is freed when this is dropped.
pub struct Code {
    memory: CodeMemory,
    pub range: Range<usize>,
}

impl Drop for Code {
    fn drop(&mut self) {
        self.memory.chunks().give_back(self.range.clone());
    }
}

impl CodeMemory {
    fn chunks(&self) -> MutexGuard<'_, Chunks> {
        self.0
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    pub fn used_bytes(&self) -> usize {
        self.chunks().used
    }

    /// Places the code of one function, which has no relocations.
    pub fn place(
        &self,
        isa: &OwnedTargetIsa,
        name: &str,
        bytes: &[u8],
    ) -> Result<Code, Box<ModuleError>> {
        let mut builder =
            JITBuilder::with_isa(isa.clone(), cranelift_module::default_libcall_names());
        builder.memory_provider(Box::new(self.clone()));
        let mut module = JITModule::new(builder);
        let function = module.declare_function(
            &name.replace(char::is_control, "?"),
            Linkage::Local,
            &Signature::new(isa.default_call_conv()),
        )?;
        let outcome = module
            .define_function_bytes(function, ALIGNMENT as u64, bytes, &[])
            .map_err(Box::new)
            .and_then(|()| Ok(module.finalize_definitions()?));
        let range = std::mem::take(&mut self.chunks().open);
        let code = (!range.is_empty()).then(|| Code {
            memory: self.clone(),
            range,
        });
        let sealed = code.as_ref().map_or(Ok(()), |code| self.seal(&code.range));
        outcome?;
        sealed.map_err(|err| ModuleError::Allocation { err })?;
        Ok(code.expect("the module has allocated"))
    }

    /// Makes the pages of a range executable again, whether or not its code was written.
    fn seal(&self, range: &Range<usize>) -> io::Result<()> {
        // Some cores flush wrongly on pages that are not writable, so this comes first.
        flush_instruction_cache(range);
        protect(range, false).inspect_err(|error| {
            // The system has withdrawn the right since it was checked, a moment ago.
            if self.used_bytes() > range.len() {
                let message = format!("grua: cannot make running code executable again: {error}\n");
                _ = io::stderr().write_all(message.as_bytes());
                std::process::abort();
            }
        })
    }
}

impl JITMemoryProvider for CodeMemory {
    fn allocate(&mut self, size: usize, _: u64, _: JITMemoryKind) -> io::Result<*mut u8> {
        check_right_to_execute()?;
        let mut chunks = self.chunks();
        chunks.open = chunks.take(size)?;
        protect(&chunks.open, true).map(|()| chunks.open.start as *mut u8)
    }

    /// A module lives only while its code is placed. [`Code`] frees it.
    unsafe fn free_memory(&mut self) {}

    /// A module that fails does not get this far, so [`CodeMemory::place`] seals the pages.
    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        Ok(())
    }
}
