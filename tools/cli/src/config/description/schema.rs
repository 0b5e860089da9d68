//! The JSON Schema of a description, for editors.

use serde_json::{Map, Value, json};

use super::keys::{FILE, Kind, SECTIONS, Section};
use super::{catalogue, checksum, field};

pub fn schema() -> Value {
    let definitions =
        SECTIONS.iter().filter(|it| it.id != FILE.id).map(|it| (it.id.into(), table(it)));
    let mut schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "linetap device description",
        "required": ["version"],
    });
    for (key, value) in table(&FILE).as_object().into_iter().flatten() {
        schema[key] = value.clone();
    }
    schema["definitions"] = Map::from_iter(definitions).into();
    schema
}

fn table(section: &Section) -> Value {
    let properties = section.keys().map(|key| {
        let mut property = of_kind(key.kind);
        property["description"] = key.help.into();
        (key.name.to_owned(), property)
    });
    json!({"type": "object", "additionalProperties": false, "properties": Map::from_iter(properties)})
}

fn of_kind(kind: Kind) -> Value {
    let section = |id| json!({"$ref": format!("#/definitions/{id}")});
    match kind {
        Kind::Flag => json!({"type": "boolean"}),
        Kind::Whole => json!({"type": "integer"}),
        Kind::Number => json!({"type": "number"}),
        Kind::Text => json!({"type": "string"}),
        Kind::Words(words) => json!({"enum": words}),
        Kind::Texts => json!({"type": ["string", "array"], "items": {"type": "string"}}),
        Kind::Size => json!({"type": ["integer", "string"]}),
        Kind::Range => {
            json!({"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2})
        }
        Kind::Value => json!({"type": ["number", "string", "boolean", "array"]}),
        Kind::Values => json!({"type": "object", "additionalProperties": of_kind(Kind::Value)}),
        Kind::FieldType => json!({"enum": field::type_names()}),
        Kind::Checksum => {
            let names = checksum::SIMPLE.iter().map(|&it| it.into()).chain(catalogue::names());
            json!({"anyOf": [{"enum": Vec::from_iter(names)}, {"type": "string"}, section("crc")]})
        }
        Kind::Table(id) => json!({"allOf": [section(id)]}),
        Kind::List(id) => json!({"type": "array", "items": section(id)}),
        Kind::Named(id) => json!({"type": "object", "additionalProperties": section(id)}),
    }
}
