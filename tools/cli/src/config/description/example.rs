//! The examples of a description, as the file gives them.

use std::ops::Range;

use linetap_parsers::custom::{Field, UNKNOWN};
use toml::de::DeValue;

use super::field;
use super::keys::EXAMPLE;
use super::message::{Carrier, Declared};
use super::node::{Loaded, Node, leak_all, leak_text, suggestion};

const MAX_EXAMPLES: usize = 1000;

#[derive(Clone, Debug)]
pub struct Example {
    pub bytes: Vec<u8>,
    /// Where its bytes stand in the file.
    pub span: Range<usize>,
    pub message: String,
    pub fields: Vec<ExpectedField>,
}

#[derive(Clone, Debug)]
pub struct ExpectedField {
    pub name: String,
    pub span: Range<usize>,
    /// One, or one for each item of a list.
    pub values: Vec<Expected>,
}

#[derive(Clone, Debug)]
pub enum Expected {
    Flag(bool),
    Whole(i128),
    /// With half of its last digit, by which the true value may differ.
    Real(f64, f64),
    Text(String),
}

fn expected(node: Node<'_>) -> Loaded<Expected> {
    Ok(match (node.value(), node.as_whole()) {
        (&DeValue::Boolean(is_set), _) => Expected::Flag(is_set),
        (DeValue::String(text), _) => Expected::Text(text.to_string()),
        (_, Some(whole)) => Expected::Whole(whole),
        (DeValue::Float(real), _) => {
            let (digits, exponent) =
                real.as_str().split_once(['e', 'E']).unwrap_or((real.as_str(), "0"));
            let decimals = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len());
            let last_digit = 10_f64.powf(exponent.parse().unwrap_or(0.0) - decimals as f64);
            Expected::Real(node.number()?, 0.500_001 * last_digit)
        }
        _ => return Err(node.problem("this takes a number, text, true or false")),
    })
}

/// Also gives each message the values of its first example.
pub fn examples(
    node: Node<'_>,
    declared: &mut [Declared<'_>],
    carriers: &[Carrier],
    base_messages: &[&str],
) -> Loaded<Vec<Example>> {
    let mut all = Vec::<Example>::new();
    for node in node.list(MAX_EXAMPLES).map_err(|_| {
        node.problem(format_args!("write each example as [[example]]; at most {MAX_EXAMPLES}"))
    })? {
        let table = node.table(&EXAMPLE)?;
        let bytes = table
            .literals()?
            .ok_or_else(|| table.problem("an example needs bytes or text"))?
            .remove(0);
        let name = table.need("message")?.name()?;
        let known = declared
            .iter()
            .map(|it| it.message.name)
            .chain(base_messages.iter().copied())
            .chain([UNKNOWN]);
        if !known.clone().any(|it| it == name.text) {
            return Err(name.problem(format_args!(
                "there is no message {:?}; {}",
                name.text,
                suggestion(name.text, known)
            )));
        }
        let given = table.read("fields", |it| it.named(512))?.unwrap_or_default();
        let is_first = all.iter().all(|example| example.message != name.text);
        if let Some(own) = declared.iter_mut().find(|it| it.message.name == name.text && is_first) {
            let of_shapes =
                own.forms.iter().flat_map(|&(index, _)| carriers[index].shape.value_fields());
            let fields =
                Vec::from_iter(of_shapes.chain(own.message.fields.iter().flat_map(Field::leaves)));
            let mut values = Vec::new();
            for (key, node) in &given {
                let Some(field) = fields.iter().find(|field| field.name == key.text) else {
                    continue;
                };
                for node in node.each() {
                    values.push((field.name, leak_text(&field::text_of(node, field)?)));
                }
            }
            own.message.example = leak_all(values);
        }
        let fields = given.into_iter().map(|(key, node)| {
            let values = node.each().into_iter().map(expected).collect::<Loaded<_>>()?;
            Ok(ExpectedField {
                name: key.text.into(),
                span: key.span.start..node.0.span().end,
                values,
            })
        });
        let span = table.get("bytes").or(table.get("text")).map_or(0..0, |it| it.0.span());
        all.push(Example {
            bytes,
            span,
            message: name.text.into(),
            fields: fields.collect::<Loaded<_>>()?,
        });
    }
    Ok(all)
}
