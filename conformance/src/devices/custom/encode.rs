//! Lays the values of a message out as its head, data and tail.

use linetap_parsers::MAX_FRAME_LEN;
use linetap_parsers::custom::{Constant, Duty, Field, Form, Message, Repeat, Shape, Size, Spec};

use super::values::{NO_VALUES, Raw, Values, is_number};
use crate::error::{Error, error};

/// A message to be built. A field's value is the first that there is of: the given one, a hint
/// that suits, its constant, its default, that of the message's example, and a neutral one.
#[derive(Clone, Copy)]
pub(super) struct Draft<'a> {
    pub shape: &'static Shape,
    pub form: &'static Form,
    pub given: &'a Values,
    pub hints: &'a Values,
    /// These bits of the last checksum are to be wrong.
    pub spoilt_bits: u64,
}

impl Draft<'_> {
    /// In the first shape that the message has. The loader sees to it that there is one.
    pub fn of(spec: &Spec, message: &Message) -> Self {
        let (shape, form) = spec.forms_of(message).next().expect("each message has a shape");
        Self { shape, form, given: &NO_VALUES, hints: &NO_VALUES, spoilt_bits: 0 }
    }

    /// In this shape instead, if the message has it.
    pub fn preferring(self, spec: &Spec, wanted: &Shape) -> Self {
        let found =
            spec.forms_of(self.form.message).find(|(shape, _)| std::ptr::eq(*shape, wanted));
        found.map_or(self, |(shape, form)| Self { shape, form, ..self })
    }

    /// Every field that holds a value.
    pub fn fields(&self) -> impl Iterator<Item = &'static Field> + use<> {
        let data = self.form.message.fields.iter().flat_map(Field::leaves);
        self.shape.value_fields().chain(data.filter(|field| !field.name.is_empty()))
    }

    /// The frame with no stuffing, and with zeros for its lengths and checksums.
    pub fn plain(&self, address: Option<u32>) -> Result<Vec<u8>, Error> {
        let data = self.data()?;
        let mut plain =
            [&vec![0; self.shape.head_len][..], &data, &vec![0; self.shape.tail_len]].concat();
        for part in self.shape.parts.iter().filter(|part| matches!(part.duty, Duty::Plain)) {
            let (field, place) = (part.field, &mut plain[part.span(data.len())]);
            let constant = self.form.condition(field).or(field.constant);
            let is_own_address = field.name == "address"
                && constant.is_none()
                && self.given.get(field.name).is_empty();
            let bytes = match address.filter(|_| is_own_address) {
                Some(address) => Raw::Whole(address.into()).bytes(field, place),
                None => Some(self.bytes(field, constant, None, place)?),
            };
            place.copy_from_slice(
                &bytes.ok_or_else(|| error!("the address does not fit its field"))?,
            );
        }
        Ok(plain)
    }

    /// The head and the data, which is what the fuzzer changes.
    pub fn body(&self, address: Option<u32>) -> Result<Vec<u8>, Error> {
        let mut plain = self.plain(address)?;
        plain.truncate(plain.len() - self.shape.tail_len);
        Ok(plain)
    }

    fn data(&self) -> Result<Vec<u8>, Error> {
        let message = self.form.message;
        let is_wanted = |field: &Field| {
            !field.is_optional || field.leaves().iter().any(|it| !self.texts(it, None).is_empty())
        };
        let count = message.fields.iter().rposition(is_wanted).map_or(0, |last| last + 1);
        let mut cells = Vec::new();
        for field in &message.fields[..count] {
            match &field.repeat {
                None => self.add_cells(std::slice::from_ref(field), None, &mut cells)?,
                Some(repeat) => (0..self.items(repeat))
                    .try_for_each(|item| self.add_cells(repeat.fields, Some(item), &mut cells))?,
            }
        }
        let cells = Vec::from_iter(cells.into_iter().map(|(bytes, _)| bytes));
        let data = cells.join(message.separator);
        match data.len() > self.shape.max_data_len {
            true => Err(error!("the data takes at most {} bytes", self.shape.max_data_len)),
            false => Ok(data),
        }
    }

    /// A cell is the bytes of one field or number, and whether more of its bits are to come.
    fn add_cells(
        &self,
        fields: &[Field],
        item: Option<usize>,
        cells: &mut Vec<(Vec<u8>, bool)>,
    ) -> Result<(), Error> {
        for field in fields {
            let beside = cells.pop_if(|(_, is_open)| *is_open).unwrap_or_default().0;
            let bytes = match field.counter.filter(|_| self.given.get(field.name).is_empty()) {
                Some(slot) => Raw::Whole(self.count(slot, item)? as i128)
                    .bytes(field, &beside)
                    .ok_or_else(|| error!("{} cannot count that many", field.name))?,
                None => self.bytes(field, field.constant, item, &beside)?,
            };
            cells.push((bytes, field.bits.is_some_and(|bits| !bits.is_last)));
        }
        Ok(())
    }

    /// The size of the field that is counted in this slot.
    fn count(&self, slot: usize, item: Option<usize>) -> Result<usize, Error> {
        let (fields, size) = (self.form.message.fields, Size::Counted(slot));
        if let Some(repeat) = fields.iter().filter_map(|it| it.repeat).find(|it| it.count == size) {
            return Ok(self.items(&repeat));
        }
        let counted = fields.iter().flat_map(Field::leaves).find(|field| field.size == size);
        counted.map_or(Ok(0), |field| Ok(self.bytes(field, None, item, &[])?.len()))
    }

    fn items(&self, repeat: &Repeat) -> usize {
        let most = repeat.fields.iter().map(|field| self.texts(field, Some(0)).len()).max();
        match repeat.count {
            Size::Fixed(count) => count,
            _ => most.unwrap_or(0).clamp(1, MAX_FRAME_LEN),
        }
    }

    /// The values that somebody has given for a field, from the first source that has any.
    fn texts(&self, field: &Field, item: Option<usize>) -> Vec<&str> {
        let mut sources = self.sources(field, item).into_iter();
        sources.find(|texts| !texts.is_empty()).unwrap_or_default()
    }

    /// The given values, the hints, the default and the example's. In a list, numbers may be
    /// written as one value with commas.
    fn sources(&self, field: &Field, item: Option<usize>) -> [Vec<&str>; 4] {
        let example = self.form.message.example.iter().filter(|(name, _)| *name == field.name);
        let sources: [Vec<&str>; 4] = [
            self.given.get(field.name).iter().map(String::as_str).collect(),
            self.hints.get(field.name).iter().map(String::as_str).collect(),
            field.default.into_iter().collect(),
            example.map(|&(_, value)| value).collect(),
        ];
        match item.is_some() && is_number(field) {
            true => sources.map(|texts| texts.iter().flat_map(|it| it.split(',')).collect()),
            false => sources,
        }
    }

    fn bytes(
        &self,
        field: &Field,
        constant: Option<Constant>,
        item: Option<usize>,
        beside: &[u8],
    ) -> Result<Vec<u8>, Error> {
        let [given, hints, default, example] = self.sources(field, item);
        let write = |text: &str| {
            let bytes = write(field, text, beside)?;
            match constant.is_none_or(|constant| constant.allows(field.read(&bytes))) {
                true => Ok(bytes),
                false => Err(error!("{} is fixed in this message", field.name)),
            }
        };
        let index = item.unwrap_or(0);
        if let Some(text) = given.get(index) {
            return write(text);
        }
        let others = [hints.get(index), default.get(index).or(default.first()), example.get(index)];
        let written = others.into_iter().flatten().find_map(|text| write(text).ok());
        let usual = || match constant {
            Some(Constant::Bytes(choices)) => Some(choices[0].into()),
            Some(Constant::Numbers(ranges)) => {
                Raw::Whole((*ranges[0].start()).into()).bytes(field, beside)
            }
            None => Raw::neutral(field).bytes(field, beside),
        };
        written.or_else(usual).ok_or_else(|| error!("{} has no value that fits it", field.name))
    }
}

/// The bytes of a value that is written as a user would type it.
pub(super) fn write(field: &Field, text: &str, beside: &[u8]) -> Result<Vec<u8>, Error> {
    let name = field.name;
    let raw = Raw::parse(field, text).map_err(|kind| error!("{name}={text:?} is not {kind}"))?;
    raw.bytes(field, beside).ok_or_else(|| error!("{name}={text:?} does not fit the field"))
}
