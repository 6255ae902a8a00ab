//! `os.date` and `os.time`.

use crate::bytecode::until_nul;
use crate::stdlib::buffer::{Buffer, give_built};
use crate::system::{self, CalendarTime, Zone};
use crate::value::Value;
use crate::vm::{Throw, Vm};

/// A field of a date table.
struct Field {
    name: &'static str,
    /// How much higher Lua counts than C does.
    offset: i64,
    default: Option<i64>,
}

/// In the order of [`CalendarTime::fields`].
const FIELDS: [Field; 8] = [
    Field {
        name: "sec",
        offset: 0,
        default: Some(0),
    },
    Field {
        name: "min",
        offset: 0,
        default: Some(0),
    },
    Field {
        name: "hour",
        offset: 0,
        default: Some(12),
    },
    Field {
        name: "day",
        offset: 0,
        default: None,
    },
    Field {
        name: "month",
        offset: 1,
        default: None,
    },
    Field {
        name: "year",
        offset: 1900,
        default: None,
    },
    Field {
        name: "wday",
        offset: 1,
        default: None,
    },
    Field {
        name: "yday",
        offset: 1,
        default: None,
    },
];
/// The fields that `os.time` reads. The rest follow from them.
const GIVEN_FIELDS: usize = 6;
/// Leaves C room to carry from one field into the next.
const MAX_FIELD: i64 = i32::MAX as i64 / 2;

const UNREPRESENTABLE: &str = "time result cannot be represented in this installation";

pub fn date(vm: &mut Vm) -> Result<usize, Throw> {
    let format = vm.opt_str(1)?.map_or(&b"%c"[..], |format| format.bytes());
    let seconds = vm.opt_int(2, system::now())?;
    let (zone, format) = format
        .strip_prefix(b"!")
        .map_or((Zone::Local, format), |rest| (Zone::Universal, rest));
    let mut time = CalendarTime::at(seconds, zone).ok_or_else(|| vm.error(UNREPRESENTABLE))?;
    if until_nul(format) != b"*t" {
        return give_built(vm, |vm, text| add_formatted(vm, text, format, &time));
    }
    let table = vm.retrying(|vm| Ok(vm.heap.new_table(0, FIELDS.len() + 1)?))?;
    vm.push(table)?;
    store_fields(vm, table.into(), &mut time)?;
    Ok(1)
}

fn add_formatted(
    vm: &mut Vm,
    text: &mut Buffer,
    mut format: &[u8],
    time: &CalendarTime,
) -> Result<(), Throw> {
    while let Some(percent) = format.iter().position(|&byte| byte == b'%') {
        vm.check_interrupt()?;
        text.add(vm, &format[..percent])?;
        let rest = &format[percent + 1..];
        let Some(letters) = (1..=2)
            .filter_map(|length| rest.get(..length))
            .find(|letters| system::is_conversion(letters))
        else {
            return Err(vm.arg_error_of(
                1,
                &[b"invalid conversion specifier '%", until_nul(rest), b"'"],
            ));
        };
        text.add(vm, time.convert(letters, &mut [0; 256]))?;
        format = &rest[letters.len()..];
    }
    text.add(vm, format)
}

pub fn time(vm: &mut Vm) -> Result<usize, Throw> {
    if vm.arg(1).is_nil() {
        return vm.give(system::now());
    }
    let table = vm.check_table(1)?.into();
    let mut time = CalendarTime::default();
    for (field, place) in FIELDS[..GIVEN_FIELDS].iter().zip(time.fields()) {
        *place = read_field(vm, table, field)?;
    }
    let is_summer = vm.field(table, b"isdst")?;
    time.set_summer((!is_summer.is_nil()).then_some(is_summer.is_truthy()));
    let seconds = time.normalize();
    store_fields(vm, table, &mut time)?;
    let seconds = seconds.ok_or_else(|| vm.error(UNREPRESENTABLE))?;
    vm.give(seconds)
}

fn read_field(vm: &mut Vm, table: Value, field: &Field) -> Result<i32, Throw> {
    let value = vm.field(table, field.name.as_bytes())?;
    let problem = match if value.is_nil() {
        field.default
    } else {
        value.to_int()
    } {
        Some(number) if (-MAX_FIELD..=MAX_FIELD).contains(&number) => {
            return Ok((number - field.offset) as i32);
        }
        Some(_) => "is out-of-bound",
        None if value.is_nil() => "missing in date table",
        None => "is not an integer",
    };
    Err(vm.error(format!("field '{}' {problem}", field.name)))
}

fn store_fields(vm: &mut Vm, table: Value, time: &mut CalendarTime) -> Result<(), Throw> {
    for (field, number) in FIELDS.iter().zip(time.fields()) {
        vm.assign_field(
            table,
            field.name.as_bytes(),
            (i64::from(*number) + field.offset).into(),
        )?;
    }
    time.is_summer().map_or(Ok(()), |is_summer| {
        vm.assign_field(table, b"isdst", is_summer.into())
    })
}
