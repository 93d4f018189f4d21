//! Turns a tree into the caller's type. Errors carry the line of the innermost value.

use std::{collections::HashSet, fmt};

use serde::de::{
    self, DeserializeOwned, Deserializer, IntoDeserializer, Visitor,
    value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer},
};

use super::{Entry, Node, Scalar, Value};
use crate::excerpt;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(super) struct Error {
    pub line: Option<u32>,
    pub message: String,
}

impl de::Error for Error {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self { line: None, message: message.to_string() }
    }
}

pub(super) fn deserialize<T: DeserializeOwned>(node: &Node) -> Result<T, Error> {
    T::deserialize(Typed(node))
}

#[derive(Clone, Copy)]
struct Typed<'a>(&'a Node);

impl Typed<'_> {
    fn locate<T>(self, result: Result<T, Error>) -> Result<T, Error> {
        result.map_err(|error| Error { line: error.line.or(Some(self.0.line)), ..error })
    }
}

impl IntoDeserializer<'_, Error> for Typed<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

fn map<'de>(
    entries: &[Entry],
) -> Result<MapDeserializer<'de, impl Iterator<Item = (&str, Typed<'_>)>, Error>, Error> {
    let mut seen = HashSet::new();
    if let Some(Entry { key, line, .. }) = entries.iter().find(|entry| !seen.insert(&entry.key)) {
        let message = format!("`{}` is given twice; keep one", excerpt(key));
        return Err(Error { line: Some(*line), message });
    }
    Ok(MapDeserializer::new(entries.iter().map(|entry| (entry.key.as_str(), Typed(&entry.node)))))
}

fn visit_scalar<'de, V: Visitor<'de>>(scalar: &Scalar, visitor: V) -> Result<V::Value, Error> {
    let text = scalar.text.as_str();
    if !scalar.plain {
        return visitor.visit_str(text);
    }
    match (text, text.parse(), scalar.as_f64()) {
        _ if scalar.is_null() => visitor.visit_unit(),
        ("true" | "True" | "TRUE", ..) => visitor.visit_bool(true),
        ("false" | "False" | "FALSE", ..) => visitor.visit_bool(false),
        (_, Ok(integer), _) => visitor.visit_i64(integer),
        (.., Some(number)) if number.is_finite() => visitor.visit_f64(number),
        _ => visitor.visit_str(text),
    }
}

impl<'de> Deserializer<'de> for Typed<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.locate(match &self.0.value {
            Value::Scalar(scalar) => visit_scalar(scalar, visitor),
            Value::List(items) => {
                SeqDeserializer::new(items.iter().map(Typed)).deserialize_any(visitor)
            }
            Value::Map(entries) => map(entries)?.deserialize_any(visitor),
        })
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match &self.0.value {
            Value::Scalar(scalar) if !scalar.is_null() => {
                self.locate(visitor.visit_str(&scalar.text))
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_str(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.locate(if self.0.is_null() { visitor.visit_none() } else { visitor.visit_some(self) })
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.locate(visitor.visit_newtype_struct(self))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _name: &'static str,
        _variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.locate(match &self.0.value {
            Value::Scalar(scalar) => visitor.visit_enum(scalar.text.as_str().into_deserializer()),
            Value::Map(entries) if entries.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(map(entries)?))
            }
            _ => Err(de::Error::custom("expected a name, or a map with one key")),
        })
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char bytes byte_buf unit unit_struct
        seq tuple tuple_struct map struct identifier ignored_any
    }
}
