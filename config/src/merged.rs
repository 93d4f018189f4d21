//! The layers merged by figment, and typed access to the result that knows each value's origin.

use std::{path::PathBuf, sync::Arc};

use figment::{
    Figment, Metadata, Profile, Provider, Source,
    value::{Dict, Empty, Value},
};
use tem_text::{excerpt, yaml::Scalar};

use crate::{
    ConfigError, keys,
    layer::{Kind, Layer, Map, Tree},
    managers,
};

struct Provided(Arc<Layer>);

impl Provider for Provided {
    fn metadata(&self) -> Metadata {
        let layer = Arc::clone(&self.0);
        let mut metadata = Metadata::named(layer.origin.name.clone());
        metadata.source = layer.origin.path.clone().map(Source::File);
        metadata.interpolater(move |_, path| layer.origin.at(line_of(&layer.map, path)))
    }

    fn data(&self) -> figment::Result<figment::value::Map<Profile, Dict>> {
        Ok(Profile::Default.collect(dict(&self.0.map, "")))
    }
}

fn line_of(map: &Map, path: &[&str]) -> u32 {
    let first = path.first().and_then(|key| map.get(*key));
    let deepest =
        first.and_then(|first| path[1..].iter().try_fold(first, |tree, key| tree.get(key)));
    deepest.map_or(1, |tree| tree.line)
}

fn dict(map: &Map, block: &str) -> Dict {
    let by_name = keys::BY_NAME.contains(&block);
    let entry = |(key, tree): (&String, &Tree)| {
        let is_text = if by_name { block == "initial" } else { keys::holds_text(key) };
        (key.clone(), value(tree, key, is_text))
    };
    map.iter().map(entry).collect()
}

fn value(tree: &Tree, key: &str, is_text: bool) -> Value {
    match &tree.kind {
        Kind::Map(map) => dict(map, key).into(),
        Kind::List(items) => {
            items.iter().map(|item| value(item, "", is_text)).collect::<Vec<_>>().into()
        }
        Kind::Scalar(scalar) if scalar.is_null() => Empty::None.into(),
        Kind::Scalar(scalar) if is_text => scalar.text.trim().into(),
        Kind::Scalar(scalar) => typed(scalar).unwrap_or_else(|| scalar.text.as_str().into()),
    }
}

fn typed(scalar: &Scalar) -> Option<Value> {
    let digits = scalar.text.trim_start_matches(['+', '-']);
    // `010` is eight to some YAML readers and ten to others, and may well be a serial number.
    let padded = digits.len() > 1 && digits.starts_with('0') && digits.parse::<u64>().is_ok();
    if !scalar.plain || padded {
        return None;
    }
    let integer = scalar.text.parse::<i64>().ok().map(Value::from);
    let number = || scalar.as_f64().filter(|number| number.is_finite()).map(Value::from);
    integer.or_else(number).or_else(|| scalar.as_bool().map(Value::from))
}

#[derive(Clone, Debug)]
pub(crate) struct Merged {
    figment: Figment,
    root: Value,
}

impl Merged {
    pub fn new(layers: Vec<Layer>) -> Self {
        let layers = layers.into_iter().map(|layer| Provided(Arc::new(layer)));
        let figment = layers.fold(Figment::new(), Figment::merge);
        let root = figment.find_value("").unwrap_or_else(|_| Dict::new().into());
        Self { figment, root }
    }

    pub fn root(&self) -> Item<'_> {
        Item { figment: &self.figment, path: Vec::new(), value: &self.root }
    }

    pub fn get(&self, key: &str) -> Option<Item<'_>> {
        self.root().get(key)
    }

    /// The value of `dotted_key`, or else the innermost block around it.
    pub fn nearest(&self, dotted_key: &str) -> Option<Item<'_>> {
        let mut words: Vec<_> = dotted_key.split('.').collect();
        let in_execution = self.get(keys::EXECUTION).and_then(|block| block.get(words[0]));
        let mut item = match in_execution {
            Some(_) => self.get(keys::EXECUTION)?,
            None => self.root(),
        };
        words[0] = managers::block_of(words[0]);
        let mut rest = &words[..];
        // Longest first, since names may hold dots.
        while let Some((count, child)) = (1..=rest.len())
            .rev()
            .find_map(|count| Some((count, item.get(&rest[..count].join("."))?)))
        {
            (item, rest) = (child, &rest[count..]);
        }
        (!item.path.is_empty()).then_some(item)
    }

    /// The path under `key`, which is relative to the file that holds it.
    pub fn file_path(&self, key: &str) -> Result<Option<PathBuf>, ConfigError> {
        let Some(item) = self.get(key) else { return Ok(None) };
        let text = item.text()?;
        let file = item.metadata().and_then(|metadata| metadata.source.as_ref()?.file_path());
        let folder = file.and_then(|file| file.parent()).filter(|_| !text.contains("://"));
        Ok((!text.is_empty()).then(|| folder.map_or_else(|| text.into(), |dir| dir.join(text))))
    }
}

/// A value and its place.
#[derive(Clone)]
pub(crate) struct Item<'a> {
    figment: &'a Figment,
    path: Vec<&'a str>,
    value: &'a Value,
}

impl<'a> Item<'a> {
    /// The last word of its key.
    pub fn name(&self) -> &'a str {
        self.path.last().copied().unwrap_or_default()
    }

    pub fn key(&self) -> String {
        self.path.join(".")
    }

    pub fn origin(&self) -> String {
        let origin = |metadata: &Metadata| metadata.interpolate(&Profile::Default, &self.path);
        self.metadata().map(origin).unwrap_or_default()
    }

    pub fn is_block(&self) -> bool {
        self.value.as_dict().is_some()
    }

    pub fn has(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    pub fn get(&self, key: &str) -> Option<Self> {
        self.child(self.value.as_dict()?.get_key_value(key)?)
    }

    /// The keys of a block that have values.
    pub fn children(&self) -> impl Iterator<Item = Self> + use<'a> {
        let parent = self.clone();
        self.value.as_dict().into_iter().flatten().filter_map(move |entry| parent.child(entry))
    }

    pub fn json(&self) -> serde_json::Map<String, serde_json::Value> {
        match serde_json::to_value(self.value) {
            Ok(serde_json::Value::Object(map)) => map,
            _ => serde_json::Map::new(),
        }
    }

    pub fn text(&self) -> Result<&'a str, ConfigError> {
        self.value.as_str().ok_or_else(|| self.wrong("use text"))
    }

    /// A list of names. One name alone is a list too.
    pub fn names(&self) -> Result<Vec<&'a str>, ConfigError> {
        let items = self.value.as_array().unwrap_or(std::slice::from_ref(self.value));
        let names = items.iter().map(Value::as_str).collect::<Option<_>>();
        names.ok_or_else(|| self.wrong("use a list of names, such as [a, b]"))
    }

    /// A number, quoted or not.
    pub fn number(&self) -> Result<f64, ConfigError> {
        let quoted = || self.value.as_str()?.trim().parse().ok();
        let integer = || Some(self.value.to_i128()? as f64);
        let number = self.value.to_f64().or_else(integer).or_else(quoted);
        number.filter(|number| number.is_finite()).ok_or_else(|| {
            self.wrong("use a plain number with a decimal point and no unit, such as 0.5")
        })
    }

    /// A truth value, quoted or not, or 0 or 1.
    pub fn boolean(&self) -> Result<bool, ConfigError> {
        self.value
            .to_bool_lossy()
            .or_else(|| match self.value.to_i128()? {
                flag @ (0 | 1) => Some(flag == 1),
                _ => None,
            })
            .ok_or_else(|| self.wrong("use true or false"))
    }

    /// An error that quotes the value.
    pub fn wrong(&self, remedy: &str) -> ConfigError {
        let value = serde_json::to_string(self.value).unwrap_or_default();
        self.error(format!("is {}; {remedy}", excerpt(&value)))
    }

    pub fn error(&self, message: String) -> ConfigError {
        ConfigError::Value { origin: self.origin(), key: self.key(), message }
    }

    fn metadata(&self) -> Option<&'a Metadata> {
        self.figment.get_metadata(self.value.tag())
    }

    fn child(&self, (key, value): (&'a String, &'a Value)) -> Option<Self> {
        let path = [&self.path[..], &[key.as_str()]].concat();
        value.to_empty().is_none().then_some(Self { figment: self.figment, path, value })
    }
}
