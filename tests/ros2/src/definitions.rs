//! ROS 2 definition files: their fields, and sample messages that are built from them alone.

use std::{
    fs,
    path::{Path, PathBuf},
};

use serde_json::{Map, Value, json};

/// A field's type and name.
pub type Field = (String, String);

/// The suite's own definitions: `<distribution>/<package>/<kind>/<file>`.
pub fn own_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("interfaces")
}

/// The fields in each section of a file of `package`. Types of messages name their package.
pub fn parse(file: &Path, package: &str) -> Vec<Vec<Field>> {
    let text = fs::read_to_string(file).unwrap_or_else(|e| panic!("{}: {e}", file.display()));
    let mut sections = vec![Vec::new()];
    for line in text.lines().map(|line| line.split('#').next().unwrap_or_default().trim()) {
        let Some((kind, rest)) = line.split_once(char::is_whitespace) else {
            sections.extend((line == "---").then(Vec::new));
            continue;
        };
        let is_local = kind.starts_with(char::is_uppercase);
        let kind = if is_local { format!("{package}/{kind}") } else { kind.to_owned() };
        let name = rest.split_whitespace().next().filter(|_| !rest.contains('='));
        if let (Some(name), Some(fields)) = (name, sections.last_mut()) {
            fields.push((kind, name.to_owned()));
        }
    }
    sections
}

/// Builds a message in which all values differ, both as data and as little-endian CDR.
pub struct Sampler {
    /// Folders of packages. The first that has a definition wins.
    folders: Vec<PathBuf>,
    bytes: Vec<u8>,
    count: u32,
}

impl Sampler {
    /// Section `section` of a file such as `control_msgs/action/GripperCommand.action`.
    pub fn sample(folders: Vec<PathBuf>, file: &str, section: usize) -> (Value, Vec<u8>) {
        let mut sampler = Self { folders, bytes: Vec::new(), count: 0 };
        (sampler.section(file, section), sampler.bytes)
    }

    fn section(&mut self, file: &str, section: usize) -> Value {
        let path = self.folders.iter().map(|folder| folder.join(file)).find(|path| path.exists());
        let path = path.unwrap_or_else(|| panic!("no folder holds {file}"));
        let mut fields = parse(&path, file.split('/').next().unwrap_or_default()).remove(section);
        if fields.is_empty() {
            fields.push(("uint8".into(), "structure_needs_at_least_one_member".into()));
        }
        let fields = fields.into_iter().map(|(kind, name)| (name, self.value(&kind)));
        Value::Object(fields.collect::<Map<_, _>>())
    }

    fn value(&mut self, kind: &str) -> Value {
        if let Some((item, size)) = kind.strip_suffix(']').and_then(|kind| kind.split_once('[')) {
            let length = size.parse().unwrap_or_else(|_| {
                self.put(&2_u32.to_le_bytes());
                2
            });
            return (0..length).map(|_| self.value(item)).collect();
        }
        match kind.split_once('/') {
            Some((package, name)) => self.section(&format!("{package}/msg/{name}.msg"), 0),
            None => self.primitive(kind),
        }
    }

    fn primitive(&mut self, kind: &str) -> Value {
        self.count += 1;
        let (count, small) = (self.count, (self.count % 100) as u8);
        let (bytes, value) = match kind {
            "bool" => (vec![small % 2], json!(small % 2 == 1)),
            "byte" | "uint8" => (vec![small + 128], json!(small + 128)),
            "int8" => (vec![small.wrapping_neg()], json!(-i32::from(small))),
            "uint16" => ((40_000 + count as u16).to_le_bytes().into(), json!(40_000 + count)),
            "int32" => ((-(count as i32)).to_le_bytes().into(), json!(-(count as i32))),
            "uint32" => ((u32::MAX - count).to_le_bytes().into(), json!(u32::MAX - count)),
            "float32" => ((count as f32).to_le_bytes().into(), json!(count as f32)),
            "float64" => (f64::from(count).to_le_bytes().into(), json!(f64::from(count))),
            "string" => return self.string(),
            other => panic!("{other} is in no definition that tem uses"),
        };
        self.put(&bytes);
        value
    }

    fn string(&mut self) -> Value {
        let text = format!("text {}", self.count);
        self.put(&(text.len() as u32 + 1).to_le_bytes());
        self.bytes.extend(text.bytes().chain([0]));
        Value::String(text)
    }

    fn put(&mut self, number: &[u8]) {
        self.bytes.resize(self.bytes.len().next_multiple_of(number.len()), 0);
        self.bytes.extend(number);
    }
}
