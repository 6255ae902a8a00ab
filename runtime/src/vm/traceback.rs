//! The text of a stack traceback.

use super::{Frame, LOADED_KEY, Vm, short_source};
use crate::bytecode::excerpt;
use crate::heap::Gc;
use crate::object::{Table, Thread};
use crate::value::Value;

/// A long traceback shows this many of its first levels, and of its last.
const FIRST_LEVELS: usize = 10;
const LAST_LEVELS: usize = 11;

fn entries(table: Gc<Table>) -> impl Iterator<Item = (&'static [u8], Value)> {
    let first = table.next(Value::NIL).ok().flatten();
    let all = std::iter::successors(first, move |&(key, _)| table.next(key).ok().flatten());
    all.filter_map(|(key, value)| Some((key.as_str()?.bytes(), value)))
}

impl Vm {
    /// "stack traceback:", and a line for each frame of `thread` from `level` on.
    pub fn traceback(&mut self, thread: Gc<Thread>, level: usize) -> Vec<u8> {
        let count = self.frames(thread).skip(level).count();
        let omitted = if count > FIRST_LEVELS + LAST_LEVELS + 1 {
            FIRST_LEVELS..count - LAST_LEVELS
        } else {
            0..0
        };
        let shown: Vec<_> = self
            .frames(thread)
            .skip(level)
            .enumerate()
            .filter(|(index, _)| !omitted.contains(index))
            .collect();
        let mut text = b"stack traceback:".to_vec();
        for (index, frame) in shown {
            if index == omitted.end && !omitted.is_empty() {
                text.extend(b"\n\t...");
            }
            text.extend(b"\n\t");
            text.extend(short_source(self.frame_function(frame)));
            text.extend(
                self.current_line(frame)
                    .map_or_else(String::new, |line| format!(":{line}"))
                    .bytes(),
            );
            text.extend(b": in ");
            text.extend(self.describe_frame(frame));
            if self.is_tail_call(frame) {
                text.extend(b"\n\t(...tail calls...)");
            }
        }
        text
    }

    /// What a traceback calls the function of a frame.
    pub fn describe_frame(&mut self, frame: Frame) -> Vec<u8> {
        let function = self.frame_function(frame);
        if let Some((kind, name)) = self
            .global_name(function)
            .map(|name| ("function", name))
            .or_else(|| self.call_name(frame))
        {
            return [kind.as_bytes(), b" '", excerpt(&name), b"'"].concat();
        }
        match function
            .as_closure()
            .map(|closure| closure.proto.source.line_defined)
        {
            None => b"?".to_vec(),
            Some(0) => b"main chunk".to_vec(),
            Some(line) => [
                b"function <",
                &*short_source(function),
                format!(":{line}>").as_bytes(),
            ]
            .concat(),
        }
    }

    /// The name of a function as a loaded module, or as a field of one.
    pub fn global_name(&mut self, function: Value) -> Option<Vec<u8>> {
        let loaded = self.raw_field(self.registry, LOADED_KEY).ok()?.as_table()?;
        entries(loaded).find_map(|(module_name, module)| {
            if module == function {
                return Some(excerpt(module_name).to_vec());
            }
            let (name, _) = entries(module.as_table()?).find(|entry| entry.1 == function)?;
            Some(if module_name == b"_G" {
                excerpt(name).to_vec()
            } else if excerpt(module_name) != module_name {
                excerpt(module_name).to_vec()
            } else {
                [module_name, b".", excerpt(name)].concat()
            })
        })
    }
}
