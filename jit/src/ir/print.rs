//! The IR as text. Values are numbered afresh and addresses are named, so that the text of a trace
//! is the same in every run.

use std::fmt::Write;

use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;
use rustc_hash::FxHashMap;

use super::{
    Access, Class, Exit, Graph, Guess, Layout, Level, Lua, Op, Place, Terminator, Test, Type, Val,
};

/// The text of the strings at some addresses.
pub type Names = FxHashMap<usize, String>;

struct Printer<'a> {
    graph: &'a Graph,
    names: &'a Names,
    numbers: FxHashMap<Val, usize>,
    addresses: FxHashMap<u64, usize>,
}

fn tags(tags: Tags) -> String {
    let list = |tags: Tags| {
        Vec::from_iter(tags.iter().map(|tag| format!("{tag:?}").to_lowercase())).join("|")
    };
    match tags {
        Tags::ALL => "any".into(),
        Tags::NUMBERS => "number".into(),
        _ if (!tags).iter().count() < 3 => format!("!{}", list(!tags)),
        _ => list(tags),
    }
}

fn layout(Layout { first, elements }: Layout) -> String {
    let elements = match elements {
        super::Elements::Only(tag) => tags(tag.into()),
        other => format!("{other:?}").to_lowercase(),
    };
    first.map_or(format!("array({elements})"), |first| {
        format!("array({elements} from {first})")
    })
}

impl Printer<'_> {
    fn address(&mut self, address: u64) -> String {
        if let Some(name) = self.names.get(&(address as usize)) {
            return format!("{name:?}");
        }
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
            Op::Truth(true) => "yes".into(),
            Op::Truth(false) => "no".into(),
            Op::Value(Tag::Nil, _) => "nil".into(),
            Op::Value(Tag::Bool, bits) => (bits != 0).to_string(),
            Op::Value(_, bits) => self.address(bits),
            Op::Name(address, _) | Op::Upvalue(address) => self.address(address as u64),
            Op::Sunk(id, offset) => format!("sunk{id}+{offset}"),
            _ => {
                let next = self.numbers.len();
                format!("v{}", self.numbers.entry(value).or_insert(next))
            }
        }
    }

    fn list(&mut self, values: &[Val]) -> String {
        Vec::from_iter(values.iter().map(|&value| self.value(value))).join(", ")
    }

    fn test(&mut self, test: Test) -> String {
        match test {
            Test::Type(set) => tags(set),
            Test::Function(Tag::Closure, proto) => format!("closure({})", self.address(proto)),
            Test::Function(_, key) => format!("native({key})"),
            Test::Shape(shape, _) => format!("shape({})", self.address(shape as u64)),
            Test::KeyAt(key, slot) => format!("slot({slot}: {})", self.address(key as u64)),
            Test::Array(array) => layout(array),
            _ => format!("{test:?}").to_lowercase(),
        }
    }

    /// A value where it is defined, which in the Lua IR shows its type.
    fn definition(&mut self, value: Val) -> String {
        let ty = self.graph[value].ty;
        let kind = match ty {
            _ if self.graph.level == Level::Low => return self.value(value),
            Type {
                passes: Some(test), ..
            } => self.test(test),
            Type::CONDITION => return self.value(value),
            Type::STACK => "stack".into(),
            Type::CODE => "code".into(),
            Type::UPVALUE => "upvalue".into(),
            Type::CELL => "cell".into(),
            _ => tags(ty.tags()),
        };
        format!("{}: {kind}", self.value(value))
    }

    fn access(&mut self, access: Access, args: &[Val]) -> String {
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

    /// The immediate operands that say something to a reader. A test that narrows shows in the type.
    fn immediate(&mut self, op: Op) -> Option<String> {
        use Lua::*;
        let op = match op {
            Op::Lua(op) => op,
            Op::Allocate(size) => return Some(size.to_string()),
            Op::Vector(op) => return Some(format!("{op:?}")),
            Op::LoadVector(offset, _) | Op::StoreVector(offset) => {
                return Some(format!("{offset:+}"));
            }
            _ => return None,
        };
        Some(match op {
            Is(test) => self.test(test),
            Load(place) | Store(place) => match place {
                Place::Stack(slot) | Place::Shared(slot, _) => format!("slot {slot}"),
                Place::Variable(_) => "variable".into(),
                Place::Field(key, _) | Place::IndexHandler(key) => {
                    format!("field {}", self.address(key as u64))
                }
                Place::Element => "element".into(),
            },
            Arithmetic(op, _) => format!("{op:?}"),
            Compare(relation, _) => format!("{relation:?}"),
            Lacks(event) => format!("{event:?}"),
            AcceptsType(tag) => tags(tag.into()),
            Offset(slots) => format!("{slots:+}"),
            GetField(Guess::Slot(number))
            | SetField(Guess::Slot(number))
            | StartList(number)
            | ListItem(number)
            | HasKeys(number)
            | ConcatPart(number)
            | Concat(number)
            | Upvalue(_, number)
            | SetUpvalue(number)
            | NewUpvalue(number)
            | EndScope(number, _)
            | Vararg(number) => format!("#{number}"),
            _ => return None,
        })
    }

    fn exit(&mut self, exit: Exit) -> String {
        let slots = self.graph[exit.state].slots.iter().map(|slot| {
            let tag = slot
                .tag
                .map(|tag| self.value(tag) + ":")
                .unwrap_or_default();
            format!("{}={tag}{}", slot.slot, self.value(slot.value))
        });
        format!("[{}]", Vec::from_iter(slots).join(" "))
    }

    fn node(&mut self, value: Val) -> String {
        let node = self.graph[value];
        let mut words = Vec::new();
        if node.ty != Type::NOTHING {
            words.push(self.definition(value) + " =");
        }
        words.push(node.op.name());
        words.extend(self.immediate(node.op));
        match node.op {
            Op::Load(access) => words.push(self.access(access, &node.args)),
            Op::Store(access) => {
                words.push(self.access(access, &node.args) + ", " + &self.value(node.args[2]))
            }
            _ if node.args.is_empty() => {}
            _ => words.push(self.list(&node.args)),
        }
        words.extend(node.exit.map(|exit| self.exit(exit)));
        words.join(" ")
    }

    fn end(&mut self, end: &Terminator) -> String {
        match end {
            Terminator::Open => String::new(),
            Terminator::Jump(target, args) => format!("Jump b{}({})", target.0, self.list(args)),
            Terminator::Branch(condition, [then, otherwise]) => {
                format!(
                    "Branch {}, b{}, b{}",
                    self.value(*condition),
                    then.0,
                    otherwise.0
                )
            }
            Terminator::Exit(exit) => format!("Exit {}", self.exit(*exit)),
            Terminator::Return(values) => format!("Return {}", self.list(values)),
            Terminator::Unwind => "Unwind".into(),
            Terminator::TailCall(values) => format!("TailCall {}", self.list(values)),
            Terminator::Restart(base) => format!("Restart {}", self.value(*base)),
        }
    }
}

impl Graph {
    pub fn text(&self, names: &Names) -> String {
        let mut printer = Printer {
            graph: self,
            names,
            numbers: FxHashMap::default(),
            addresses: FxHashMap::default(),
        };
        let mut text = String::new();
        for (id, block) in self.blocks.iter().enumerate() {
            let remark = match block {
                _ if block.heads.is_some() => " loop",
                _ if block.is_cold => " cold",
                _ => "",
            };
            let params =
                Vec::from_iter(block.params.iter().map(|&param| printer.definition(param)));
            _ = writeln!(text, "b{id}({}){remark}:", params.join(", "));
            for &value in &block.nodes {
                _ = writeln!(text, "  {}", printer.node(value));
            }
            _ = writeln!(text, "  {}", printer.end(&block.end));
        }
        text
    }
}
