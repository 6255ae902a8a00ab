//! Memory for machine code: packed, freed piece by piece, and never writable and executable at once.
//!
//! Only the script's thread writes code, and only while it runs none, so it may take away the
//! right to execute a page that has other code on it.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};

use cranelift_codegen::ir::Signature;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{BranchProtection, JITBuilder, JITMemoryKind, JITMemoryProvider, JITModule};
use cranelift_module::{Module, ModuleError, ModuleResult};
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

/// Makes new code visible to instruction fetch, which on x86-64 it is already.
fn flush_instruction_cache(_range: &Range<usize>) {
    #[cfg(target_arch = "aarch64")]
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
    pub fn place(&self, isa: &OwnedTargetIsa, bytes: &[u8]) -> Result<Code, Box<ModuleError>> {
        let mut builder =
            JITBuilder::with_isa(isa.clone(), cranelift_module::default_libcall_names());
        builder.memory_provider(Box::new(self.clone()));
        let mut module = JITModule::new(builder);
        let function =
            module.declare_anonymous_function(&Signature::new(isa.default_call_conv()))?;
        let outcome = module
            .define_function_bytes(function, ALIGNMENT as u64, bytes, &[])
            .and_then(|()| module.finalize_definitions());
        let range = std::mem::take(&mut self.chunks().open);
        let code = (!range.is_empty()).then(|| Code {
            memory: self.clone(),
            range,
        });
        outcome?;
        Ok(code.expect("the module has allocated"))
    }
}

impl JITMemoryProvider for CodeMemory {
    fn allocate(&mut self, size: usize, _: u64, _: JITMemoryKind) -> io::Result<*mut u8> {
        let mut chunks = self.chunks();
        chunks.open = chunks.take(size)?;
        protect(&chunks.open, true).map(|()| chunks.open.start as *mut u8)
    }

    /// A module lives only while its code is placed. [`Code`] frees it.
    unsafe fn free_memory(&mut self) {}

    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        let range = self.chunks().open.clone();
        flush_instruction_cache(&range);
        protect(&range, false).map_err(|err| ModuleError::Allocation { err })
    }
}
