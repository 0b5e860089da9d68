//! The interfaces of one section, and which wire each of them is.

use pcap_file::DataLink;

use super::super::packets::is_serial;
use super::super::tunnel::is_carrier;
use super::super::{Batch, Oddity};
use super::block::{Block, TimeScale, at, option};
use crate::error::error;
use crate::{Error, Metadata, Wire};

const MAX_INTERFACES: usize = 4096;

pub(super) struct Interface {
    pub link: DataLink,
    pub scale: TimeScale,
    /// What linetap wrote about it, if linetap wrote it.
    pub metadata: Option<Metadata>,
    name: Option<String>,
    /// Its place among the serial ports. Interfaces of one name are one port.
    port: usize,
}

#[derive(Default)]
pub(super) struct Interfaces {
    all: Vec<Interface>,
    /// For each serial port: the id of its first interface, and the direction that its packets give.
    ports: Vec<(usize, Option<Wire>)>,
    /// One port has carried both directions, so it is a whole line and not one wire.
    has_whole_line: bool,
    /// The name or id of the only interface to read.
    pub choice: Option<String>,
    /// The file has no serial interface, so those of USB and of networks are read.
    pub reads_carriers: bool,
}

impl Interfaces {
    pub fn get(&self, id: usize) -> Option<&Interface> {
        self.all.get(id)
    }

    pub fn start_section(&mut self) {
        *self = Self {
            choice: self.choice.take(),
            reads_carriers: self.reads_carriers,
            ..Self::default()
        };
    }

    pub fn add(&mut self, block: Block<'_>) -> Result<&Interface, Error> {
        if self.all.len() == MAX_INTERFACES {
            return Err(error!("it has over {MAX_INTERFACES} interfaces, which is the limit"));
        }
        let (mut name, mut description, mut comments) = (None, String::new(), Vec::new());
        let mut scale = TimeScale::default();
        for (code, value) in block.options(at::INTERFACE_OPTIONS) {
            match code {
                option::NAME => name = Some(value.text()),
                option::DESCRIPTION => description = value.text(),
                option::COMMENT => comments.push(value.text()),
                option::TIME_RESOLUTION => {
                    scale.resolution = value.bytes.first().copied().unwrap_or(6)
                }
                option::TIME_OFFSET => scale.offset_seconds = value.long_word() as i64,
                _ => {}
            }
        }
        let link = DataLink::from(u32::from(block.half_word(at::LINK_TYPE)));
        let metadata = Metadata::from_texts(name.as_deref(), &description, &comments)?;
        let same_port =
            self.ports.iter().position(|&(id, _)| name.is_some() && self.all[id].name == name);
        let port = same_port.unwrap_or(self.ports.len());
        if is_serial(link) && same_port.is_none() {
            self.ports.push((self.all.len(), None));
        }
        self.all.push(Interface { link, scale, metadata, name, port });
        Ok(&self.all[self.all.len() - 1])
    }

    pub fn has_carrier(&self) -> bool {
        self.all.iter().any(|it| is_carrier(it.link))
    }

    /// The first serial interface that is to be read.
    pub fn first_chosen(&self) -> Option<&Interface> {
        (0..self.all.len()).find(|&id| self.is_chosen(id)).map(|id| &self.all[id])
    }

    pub fn is_chosen(&self, id: usize) -> bool {
        let is_named = |it: &Interface, choice: &String| {
            it.name.as_ref() == Some(choice) || choice.parse() == Ok(id)
        };
        self.all.get(id).is_some_and(|it| {
            (if self.reads_carriers { is_carrier(it.link) } else { is_serial(it.link) })
                && self.choice.as_ref().is_none_or(|choice| is_named(it, choice))
        })
    }

    /// `0 (ttyUSB0), 1 (ttyUSB1)`
    pub fn list(&self) -> String {
        let entry = |&(id, _): &(usize, _)| match &self.all[id].name {
            Some(name) => format!("{id} ({name})"),
            None => id.to_string(),
        };
        self.ports.iter().take(20).map(entry).collect::<Vec<_>>().join(", ")
    }

    /// The wire that a packet is on by its interface, if there are two ports. `label` is the
    /// direction that the packet itself gives.
    #[inline]
    pub fn wire_of(
        &mut self,
        id: usize,
        label: Wire,
        batch: &mut Batch,
    ) -> Result<Option<Wire>, Error> {
        if self.ports.len() == 1 || self.choice.is_some() || self.reads_carriers {
            return Ok(None);
        }
        let port = self.all[id].port;
        if label != Wire::Both {
            self.has_whole_line |= *self.ports[port].1.get_or_insert(label) != label;
        }
        if self.ports.len() == 2 && !self.has_whole_line {
            if !batch.has_warned(Oddity::TwoPorts) {
                let text = format!(
                    "its serial interfaces {} are read as the two wires of one line; --interface picks one",
                    self.list()
                );
                batch.warn(Oddity::TwoPorts, text);
            }
            let host = usize::from(
                self.ports[1].1 == Some(Wire::Host) && self.ports[0].1 != Some(Wire::Host),
            );
            return Ok(Some(if port == host { Wire::Host } else { Wire::Device }));
        }
        // Recordings that were joined end to end may name different ports.
        if self.ports.iter().all(|&(id, _)| self.all[id].metadata.is_some()) {
            batch.warn(Oddity::SeveralPorts, "it joins recordings of different ports, which are read as one line; --interface picks one");
            return Ok(None);
        }
        Err(error!(SeveralInterfaces:
            "it has several serial lines, on the interfaces {}; pick one",
            self.list()
        ))
    }
}
