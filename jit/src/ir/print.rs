//! The IR as text. Values are numbered afresh and addresses are named, so that the text of a trace
//! is the same in every run.

use std::fmt::{self, Write};

use rustc_hash::FxHashMap;

use super::{Access, Class, Exit, Graph, Op, Terminator, Type, Val};

struct Printer<'a> {
    graph: &'a Graph,
    numbers: FxHashMap<Val, usize>,
    addresses: FxHashMap<u64, usize>,
}

impl Printer<'_> {
    fn address(&mut self, address: u64) -> String {
        let next = self.addresses.len();
        format!("@{}", self.addresses.entry(address).or_insert(next))
    }

    fn value(&mut self, value: Val) -> String {
        match self.graph[value].op {
            Op::Word(word) if word >= 1 << 33 && word.count_ones() > 1 && word != i64::MAX => {
                self.address(word as u64)
            }
            Op::Word(word) => word.to_string(),
            Op::Float(bits) => format!("{:?}", f64::from_bits(bits)),
            Op::Truth(truth) => truth.to_string(),
            Op::FrameBytes => "frame".into(),
            Op::Sunk(id, offset) => format!("sunk{id}+{offset}"),
            _ => {
                let next = self.numbers.len();
                format!("v{}", self.numbers.entry(value).or_insert(next))
            }
        }
    }

    fn list(&mut self, values: &[Val]) -> String {
        let shown = values
            .iter()
            .filter(|&&value| self.graph[value].ty != Type::Nothing);
        shown
            .map(|&value| self.value(value))
            .collect::<Vec<_>>()
            .join(", ")
    }

    fn place(&mut self, access: Access, args: &[Val]) -> String {
        let class = match access.class {
            Class::Field(key) => format!("Field({})", self.address(key as u64)),
            Class::Variable(_) => "Variable".into(),
            Class::Element(_) => "Element".into(),
            class => format!("{class:?}"),
        };
        let index = if self.graph.word(args[1]) == Some(0) {
            String::new()
        } else {
            format!("[{}]", self.value(args[1]))
        };
        format!(
            "{class}.{} {}{index}{:+}",
            access.width,
            self.value(args[0]),
            access.offset
        )
    }

    fn exit(&mut self, exit: Exit) -> String {
        let snapshot = &self.graph[exit.snapshot];
        let slots = snapshot.slots.iter().map(|slot| {
            format!(
                "{}={}:{}",
                slot.slot,
                self.value(slot.tag),
                self.value(slot.bits)
            )
        });
        format!("[{}]", slots.collect::<Vec<_>>().join(" "))
    }

    fn node(&mut self, value: Val) -> String {
        let node = self.graph[value];
        let mut text = if node.ty == Type::Nothing {
            String::new()
        } else {
            self.value(value) + " = "
        };
        text += &node.op.name();
        _ = match node.op {
            Op::Load(access) => write!(text, " {}", self.place(access, &node.args)),
            Op::Store(access) => write!(
                text,
                " {}, {}",
                self.place(access, &node.args),
                self.value(node.args[2])
            ),
            Op::Allocate(size, _) => write!(text, " {size}"),
            _ if node.args.is_empty() => Ok(()),
            _ => write!(text, " {}", self.list(&node.args)),
        };
        if let Some(exit) = node.op.exit() {
            text = format!("{text} {}", self.exit(exit));
        }
        text
    }
}

impl fmt::Display for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut printer = Printer {
            graph: self,
            numbers: FxHashMap::default(),
            addresses: FxHashMap::default(),
        };
        for (id, block) in self.blocks.iter().enumerate() {
            let remark = if block.heads.is_some() {
                " loop"
            } else if block.is_cold {
                " cold"
            } else {
                ""
            };
            writeln!(f, "b{id}({}){remark}:", printer.list(&block.params))?;
            for &value in block
                .nodes
                .iter()
                .filter(|&&value| self[value].op != Op::Pin)
            {
                writeln!(f, "  {}", printer.node(value))?;
            }
            match &block.end {
                Terminator::Open => Ok(()),
                Terminator::Jump(target, args) => {
                    writeln!(f, "  Jump b{}({})", target.0, printer.list(args))
                }
                Terminator::Branch(condition, [then, otherwise]) => writeln!(
                    f,
                    "  Branch {}, b{}, b{}",
                    printer.value(*condition),
                    then.0,
                    otherwise.0
                ),
                Terminator::Exit(exit) => writeln!(f, "  Exit {}", printer.exit(*exit)),
                Terminator::Return(values) => writeln!(f, "  Return {}", printer.list(values)),
                Terminator::TailCall(values) => writeln!(f, "  TailCall {}", printer.list(values)),
                Terminator::Restart(base) => writeln!(f, "  Restart {}", printer.value(*base)),
            }?;
        }
        Ok(())
    }
}
