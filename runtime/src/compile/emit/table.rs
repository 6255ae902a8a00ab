//! Table constructors.

use super::call::ALL_VALUES;
use super::{Expr, Function, Pc, Slot, Variable};
use crate::bytecode::{FIELDS_PER_FLUSH, Instruction, OpCode, encode_size_hint};
use crate::syntax::{Limit, Result};

/// A table constructor that is being read. Its list items gather in the registers above the table,
/// and are stored a batch at a time.
pub struct Constructor {
    new_table: Pc,
    table: u32,
    items: u32,
    fields: u32,
    /// The latest list item, which waits until it is known whether it ends the constructor.
    waiting: Option<Expr>,
}

/// The key of a field whose value is being read.
#[derive(Clone, Copy)]
pub struct Key(u32);

impl Function {
    pub fn open_table(&mut self) -> Result<Constructor> {
        let table = self.reserve(1)?;
        Ok(Constructor {
            new_table: self.code.abc(OpCode::NewTable, table, 0, 0)?,
            table,
            items: 0,
            fields: 0,
            waiting: None,
        })
    }

    /// Comes before each item or field.
    pub fn start_entry(&mut self, constructor: &mut Constructor) -> Result<()> {
        if let Some(item) = constructor.waiting.take() {
            self.push(item)?;
            if constructor.items.is_multiple_of(FIELDS_PER_FLUSH) {
                self.store_batch(constructor, FIELDS_PER_FLUSH)?;
            }
        }
        Ok(())
    }

    pub fn add_item(&mut self, constructor: &mut Constructor, item: Expr) -> Result<()> {
        constructor.items += 1;
        constructor.waiting = Some(item);
        self.check_limit(Limit::ConstructorItems, constructor.items as usize)
    }

    pub fn field_key(&mut self, key: Expr) -> Result<Key> {
        self.operand(key).map(Key)
    }

    pub fn add_field(
        &mut self,
        constructor: &mut Constructor,
        Key(key): Key,
        value: Expr,
    ) -> Result<()> {
        // Each field takes an instruction, so the limit on those bounds this count.
        constructor.fields += 1;
        let table = Slot::Register(constructor.table as u8);
        self.store(Variable::Field { table, key }, value)?;
        self.release(key);
        Ok(())
    }

    pub fn close_table(&mut self, constructor: &mut Constructor) -> Result<Expr> {
        match constructor.waiting.take() {
            Some(last) if last.is_multiple() => {
                self.expand(&last)?;
                self.store_batch(constructor, ALL_VALUES)?;
                constructor.items -= 1;
            }
            last => {
                if let Some(last) = last {
                    self.push(last)?;
                }
                let gathered = self.top - (constructor.table + 1);
                if gathered > 0 {
                    self.store_batch(constructor, gathered)?;
                }
            }
        }
        self.code.edit(constructor.new_table, |new_table| {
            new_table
                .with_b(encode_size_hint(constructor.items))
                .with_c(encode_size_hint(constructor.fields))
        });
        Ok(Expr::register(constructor.table))
    }

    fn store_batch(&mut self, constructor: &Constructor, count: u32) -> Result<()> {
        let batch = constructor.items.div_ceil(FIELDS_PER_FLUSH);
        if batch <= Instruction::MAX_C {
            self.code
                .abc(OpCode::SetList, constructor.table, count, batch)?;
        } else {
            self.code
                .abc(OpCode::SetList, constructor.table, count, 0)?;
            self.code.emit(Instruction::extra_arg(batch))?;
        }
        self.top = constructor.table + 1;
        Ok(())
    }
}
