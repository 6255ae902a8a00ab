//! A Lua value as a node of a tree: whether a table is a list or a map, and how deep it lies.

use grua_runtime::machine_stack::with_ample_room;
use serde::ser::{Error as _, Serialize, Serializer};

use super::{LuaSerdeExt, NULL};
use crate::{Error, Result, Table, Value};

const MAX_DEPTH: u32 = 128;

pub(super) struct Node {
    pub(super) value: Value,
    depth: u32,
}

/// The entries of a table. Those of a list are in order.
pub(super) struct Children {
    pub(super) entries: Vec<(Node, Node)>,
    pub(super) is_list: bool,
}

impl Node {
    pub(super) fn root(value: Value) -> Node {
        Node { value, depth: 0 }
    }

    pub(super) fn is_missing(&self) -> bool {
        self.value.is_nil() || self.value == NULL
    }

    pub(super) fn children(&self, table: &Table) -> Result<Children> {
        if self.depth == MAX_DEPTH {
            return Err(Error::conversion(
                "a table contains itself, or is nested too deeply",
            ));
        }
        // Tables that share children can make a tree of any size, so the limits must be heard.
        let lua = table.0.lua();
        lua.enter(|session| session.run(0, |_| Ok(())))?;
        let child = |value| Node {
            value,
            depth: self.depth + 1,
        };
        let mut entries = Vec::new();
        table.for_each(|key, value| {
            entries.push((child(key), child(value)));
            Ok(())
        })?;
        let indices = 1..=entries.len() as i64;
        let is_index = |key: &Node| {
            key.value
                .as_integer()
                .is_some_and(|key| indices.contains(&key))
        };
        let is_list = match table.metatable() {
            Some(metatable) if entries.is_empty() => metatable == lua.array_metatable()?,
            _ => !entries.is_empty() && entries.iter().all(|(key, _)| is_index(key)),
        };
        if is_list {
            entries.sort_by_key(|(key, _)| key.value.as_integer());
        }
        Ok(Children { entries, is_list })
    }
}

impl Serialize for Node {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.value {
            _ if self.is_missing() => serializer.serialize_none(),
            Value::Boolean(truth) => serializer.serialize_bool(*truth),
            Value::Integer(integer) => serializer.serialize_i64(*integer),
            Value::Number(float) => serializer.serialize_f64(*float),
            Value::String(string) => match str::from_utf8(string.as_bytes()) {
                Ok(text) => serializer.serialize_str(text),
                Err(_) => serializer.serialize_bytes(string.as_bytes()),
            },
            Value::Table(table) => match self.children(table).map_err(S::Error::custom)? {
                Children {
                    entries,
                    is_list: true,
                } => serializer.collect_seq(entries.iter().map(|entry| &entry.1)),
                Children { entries, .. } => serializer.collect_map(entries),
            },
            other => Err(S::Error::custom(format_args!(
                "cannot serialize a {}",
                other.type_name()
            ))),
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        with_ample_room(|| Node::root(self.clone()).serialize(serializer))
    }
}

impl Serialize for Table {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Value::Table(self.clone()).serialize(serializer)
    }
}
