//! The formats of `lua_pushfstring`. The variadic functions themselves are in `shim.c`.

use std::ffi::{c_int, c_long, c_void};

use grua_runtime::number::{write_float, write_int};
use grua_runtime::syntax::encode_utf8;
use grua_runtime::vm::{Throw, Vm};

use crate::abi::Text;
use crate::state::State;

/// A `va_list *`.
type Arguments = *mut c_void;

unsafe extern "C" {
    fn grua_next_int(arguments: Arguments) -> c_int;
    fn grua_next_long(arguments: Arguments) -> c_long;
    fn grua_next_integer(arguments: Arguments) -> i64;
    fn grua_next_number(arguments: Arguments) -> f64;
    fn grua_next_pointer(arguments: Arguments) -> *mut c_void;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grua_push_formatted(state: State, format: Text, arguments: Arguments) -> Text {
    let string = state.attempt(|vm| {
        // SAFETY: the caller gives the arguments that the format asks for.
        let text = unsafe { expand(vm, format.bytes(), arguments) }?;
        vm.push_bytes(&text)
    });
    state.collect_if_due();
    string.into()
}

/// # Safety
/// `arguments` has a value of the right type for each directive.
unsafe fn expand(vm: &mut Vm, mut format: &[u8], arguments: Arguments) -> Result<Vec<u8>, Throw> {
    let mut out = Vec::new();
    while let Some(percent) = format.iter().position(|&byte| byte == b'%') {
        out.extend_from_slice(&format[..percent]);
        // SAFETY: the caller's promise.
        unsafe {
            match format.get(percent + 1).copied().unwrap_or(0) {
                b'%' => out.push(b'%'),
                b'c' => write_character(&mut out, grua_next_int(arguments) as u8),
                b'd' => write_int(&mut out, grua_next_int(arguments).into()),
                b'I' => write_int(&mut out, grua_next_integer(arguments)),
                b'f' => write_float(&mut out, grua_next_number(arguments)),
                b'p' => write_pointer(&mut out, grua_next_pointer(arguments)),
                b's' => {
                    let text = Text::new(grua_next_pointer(arguments).cast()).bytes();
                    out.try_reserve(text.len()).map_err(|_| Throw::Memory)?;
                    out.extend_from_slice(text);
                }
                b'U' => match grua_next_long(arguments) {
                    code @ 0..=0x10ffff => out.extend(encode_utf8(code as u32, &mut [0; 4])),
                    _ => {
                        return Err(
                            vm.runtime_error("value out of range for '%U' in 'lua_pushfstring'")
                        );
                    }
                },
                directive => {
                    let mut message = b"invalid option '%".to_vec();
                    write_character(&mut message, directive);
                    message.extend(b"' to 'lua_pushfstring'");
                    return Err(vm.runtime_error(message));
                }
            }
        }
        format = &format[percent + 2..];
    }
    out.extend_from_slice(format);
    Ok(out)
}

fn write_character(out: &mut Vec<u8>, byte: u8) {
    match byte {
        b' '..=b'~' => out.push(byte),
        _ => out.extend(format!("<\\{byte}>").bytes()),
    }
}

fn write_pointer(out: &mut Vec<u8>, pointer: *mut c_void) {
    if pointer.is_null() {
        out.extend(b"(nil)");
    } else {
        out.extend(format!("{pointer:p}").bytes());
    }
}
