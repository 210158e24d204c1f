//! Converts between Rhai's values and storable ones. Rhai's own serde support would lose decimals.

use rhai::{Array, Dynamic, Map};

use crate::model::{Fields, Value};

pub const VALUES_MAX: usize = 10_000;
pub const TEXT_BYTES_MAX: usize = 256 * 1024;
const DEPTH_MAX: usize = 16;

pub fn load(fields: &Fields) -> Dynamic {
    fields.iter().map(|(name, value)| (name.into(), load_value(value))).collect::<Map>().into()
}

pub fn load_value(value: &Value) -> Dynamic {
    match value {
        Value::Unit => Dynamic::UNIT,
        Value::Bool(flag) => (*flag).into(),
        Value::Int(number) => (*number).into(),
        Value::Decimal(number) => (*number).into(),
        Value::Char(letter) => (*letter).into(),
        Value::Text(text) => text.into(),
        Value::List(items) => items.iter().map(load_value).collect::<Array>().into(),
        Value::Map(fields) => load(fields),
    }
}

pub fn save(this: &Dynamic) -> Result<Fields, String> {
    let mut room = Room { values: VALUES_MAX + 1, text_bytes: TEXT_BYTES_MAX };
    match room.save(this, 0)? {
        Value::Map(fields) => Ok(fields),
        _ => Err(format!("it is a {}, not a map", this.type_name())),
    }
}

/// What is left of the limits.
struct Room {
    values: usize,
    text_bytes: usize,
}

impl Room {
    fn save(&mut self, value: &Dynamic, depth: usize) -> Result<Value, String> {
        self.values = self.values.checked_sub(1).ok_or_else(|| format!("it holds over {VALUES_MAX} values"))?;
        if depth > DEPTH_MAX {
            return Err(format!("it nests over {DEPTH_MAX} levels"));
        }
        if let Ok(map) = value.as_map_ref() {
            let fields = map.iter().map(|(name, value)| Ok((self.text(name)?, self.save(value, depth + 1)?)));
            return fields.collect::<Result<_, _>>().map(Value::Map);
        }
        if let Ok(items) = value.as_array_ref() {
            return items.iter().map(|item| self.save(item, depth + 1)).collect::<Result<_, _>>().map(Value::List);
        }
        if let Ok(text) = value.as_immutable_string_ref() {
            return self.text(&text).map(Value::Text);
        }
        (value.as_int().map(Value::Int))
            .or_else(|_| value.as_decimal().map(Value::Decimal))
            .or_else(|_| value.as_bool().map(Value::Bool))
            .or_else(|_| value.as_char().map(Value::Char))
            .or_else(|_| value.as_unit().map(|()| Value::Unit))
            .map_err(|kind| format!("it holds a {kind}; keep to numbers, text, booleans, arrays and maps"))
    }

    fn text(&mut self, text: &str) -> Result<String, String> {
        self.text_bytes = self.text_bytes.checked_sub(text.len()).ok_or("it holds over 256 KiB of text")?;
        Ok(text.to_owned())
    }
}
