//! C streams.

use std::ffi::c_int;
use std::ptr::{self, NonNull};

use super::{Errno, Termination, c_string, platform};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standard {
    Input,
    Output,
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum Whence {
    Start = libc::SEEK_SET,
    Current = libc::SEEK_CUR,
    End = libc::SEEK_END,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(i32)]
pub enum Buffering {
    None = libc::_IONBF,
    Full = libc::_IOFBF,
    Line = libc::_IOLBF,
}

/// An open `FILE`. Dropping it leaves the stream open, as it may belong to a Lua value or to C.
#[repr(transparent)]
pub struct File(NonNull<libc::FILE>);

impl File {
    /// # Safety
    /// `stream` must be null, or stay open while the result is in use.
    pub unsafe fn from_raw(stream: *mut libc::FILE) -> Option<File> {
        NonNull::new(stream).map(File)
    }

    pub fn as_raw(&self) -> *mut libc::FILE {
        self.0.as_ptr()
    }

    fn opened(stream: *mut libc::FILE) -> Result<File, Errno> {
        NonNull::new(stream).map(File).ok_or_else(Errno::last)
    }

    pub fn standard(which: Standard) -> File {
        File::opened(platform::standard_stream(which)).expect("C has three standard streams")
    }

    pub fn open(path: &[u8], mode: &[u8]) -> Result<File, Errno> {
        let (path, mode) = (c_string(path)?, c_string(mode)?);
        // SAFETY: the arguments are C strings.
        File::opened(unsafe { libc::fopen(path.as_ptr(), mode.as_ptr()) })
    }

    /// A file that is deleted when it is closed.
    pub fn temporary() -> Result<File, Errno> {
        // SAFETY: `tmpfile` has no precondition.
        File::opened(unsafe { libc::tmpfile() })
    }

    /// A pipe from or to a shell command. What is already written comes out before its output.
    pub fn pipe(command: &[u8], mode: &[u8]) -> Result<File, Errno> {
        let (command, mode) = (c_string(command)?, c_string(mode)?);
        // SAFETY: null flushes every stream, and the other arguments are C strings.
        File::opened(unsafe {
            libc::fflush(ptr::null_mut());
            libc::popen(command.as_ptr(), mode.as_ptr())
        })
    }

    pub fn close(self) -> Result<(), Errno> {
        // SAFETY: the stream is open, and is not used again.
        Errno::unless(unsafe { libc::fclose(self.as_raw()) } == 0)
    }

    /// Closes a [`File::pipe`], and waits for its command.
    pub fn close_pipe(self) -> Result<Termination, Errno> {
        // SAFETY: the stream is open, and is not used again.
        Termination::from_status(unsafe { libc::pclose(self.as_raw()) })
    }

    #[inline]
    pub fn write(&self, bytes: &[u8]) -> Result<(), Errno> {
        if let &[byte] = bytes {
            // SAFETY: the stream is open.
            return Errno::unless(unsafe { libc::fputc(byte.into(), self.as_raw()) } != libc::EOF);
        }
        // SAFETY: the stream is open, and the slice has that length.
        let written = unsafe { libc::fwrite(bytes.as_ptr().cast(), 1, bytes.len(), self.as_raw()) };
        Errno::unless(written == bytes.len())
    }

    pub fn flush(&self) -> Result<(), Errno> {
        // SAFETY: the stream is open.
        Errno::unless(unsafe { libc::fflush(self.as_raw()) } == 0)
    }

    /// Appends up to `count` bytes, within the capacity of `out`. Says whether there were so many.
    pub fn read(&self, out: &mut Vec<u8>, count: usize) -> bool {
        let room = &mut out.spare_capacity_mut()[..count];
        // SAFETY: the stream is open, and `fread` initialises as much of the room as it reports.
        unsafe {
            let read = libc::fread(room.as_mut_ptr().cast(), 1, count, self.as_raw());
            out.set_len(out.len() + read);
            read == count
        }
    }

    /// Reads into `room` as much of a line as fits, with its newline, and says whether that was all.
    ///
    /// `fgets` is much quicker than a call for each byte, but does not tell how far it got, and a
    /// line may hold zeros. So the room is filled with newlines first: the line's own is followed
    /// by the terminating zero, and any other is preceded by it.
    #[inline]
    pub fn read_line<'a>(&self, room: &'a mut [u8]) -> (&'a [u8], bool) {
        let size = c_int::try_from(room.len()).expect("the room is small");
        room.fill(b'\n');
        let start = room.as_mut_ptr();
        // SAFETY: the stream is open, and both calls stay within the room.
        let newline = unsafe {
            if libc::fgets(start.cast(), size, self.as_raw()).is_null() {
                return (&[], true);
            }
            libc::memchr(start.cast(), b'\n'.into(), room.len())
        };
        if newline.is_null() {
            return (&room[..room.len() - 1], false);
        }
        let position = newline.addr() - start.addr();
        let length = if room.get(position + 1) == Some(&0) {
            position + 1
        } else {
            position - 1
        };
        (&room[..length], true)
    }

    #[inline]
    pub fn read_byte(&self) -> Option<u8> {
        // SAFETY: the stream is open.
        u8::try_from(unsafe { libc::fgetc(self.as_raw()) }).ok()
    }

    /// Puts back what [`File::read_byte`] has just returned.
    pub fn unread(&self, byte: Option<u8>) {
        if let Some(byte) = byte {
            // SAFETY: the stream is open.
            unsafe { libc::ungetc(byte.into(), self.as_raw()) };
        }
    }

    /// Forgets an earlier error or end of file.
    #[inline]
    pub fn clear_error(&self) {
        // SAFETY: the stream is open.
        unsafe { platform::clearerr(self.as_raw()) }
    }

    /// Whether a read has failed, rather than met the end.
    #[inline]
    pub fn check_error(&self) -> Result<(), Errno> {
        // SAFETY: the stream is open.
        Errno::unless(unsafe { libc::ferror(self.as_raw()) } == 0)
    }

    /// Moves the position, and returns the new one.
    pub fn seek(&self, whence: Whence, offset: i64) -> Result<i64, Errno> {
        // SAFETY: the stream is open.
        unsafe {
            Errno::unless(platform::seek(self.as_raw(), offset, whence as c_int) == 0)?;
            Ok(platform::tell(self.as_raw()))
        }
    }

    pub fn set_buffering(&self, buffering: Buffering, size: usize) -> Result<(), Errno> {
        // SAFETY: the stream is open, and null has the library provide the buffer.
        let status =
            unsafe { libc::setvbuf(self.as_raw(), ptr::null_mut(), buffering as c_int, size) };
        Errno::unless(status == 0)
    }
}
