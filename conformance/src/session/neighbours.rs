//! Keeps requests from the other devices on a bus.

use linetap_parsers::{Decoder, Direction, Record};

use super::{Link, Options, may_actuate};

/// Follows all that is sent, since a request may be split over several writes.
#[derive(Clone, Debug, Default)]
pub(super) struct Neighbours(Option<Box<Decoder>>);

impl Neighbours {
    /// Takes the next write, unless it completes a request that reaches a neighbour: one to its
    /// address, or a broadcast that actuates. Then it gives that address.
    pub fn admit(&mut self, link: &dyn Link, options: &Options, bytes: &[u8]) -> Result<(), u8> {
        let Some(&any) = options.neighbours.first() else { return Ok(()) };
        let mut reached = None;
        let mut look = |record: &Record<'_>| {
            let address = record.address;
            if address.is_some() && address == link.broadcast() && may_actuate(link, record.bytes) {
                reached = Some(any);
            }
            reached = address.filter(|address| options.neighbours.contains(address)).or(reached);
        };
        let new = || Box::new(Decoder::new(link.protocol(), options.pace));
        let mut decoder = self.0.clone().unwrap_or_else(new);
        decoder.stop_pairing();
        decoder.feed(Direction::Host, None, bytes, &mut look);
        decoder.clone().finish(&mut look);
        match reached {
            Some(address) => return Err(address),
            None => self.0 = Some(decoder),
        }
        Ok(())
    }
}
