//! Records that outlive the decoder's call.

use std::sync::Arc;

use linetap_parsers::{AnyProtocol, Context, Record, Violation};

#[derive(Clone, Debug)]
pub struct KeptRecord {
    record: Record<'static>,
    bytes: Vec<u8>,
    violations: Vec<Violation>,
    protocol: Option<(u32, Arc<AnyProtocol>)>,
}

impl KeptRecord {
    pub fn get(&self) -> Record<'_> {
        let context = Context {
            protocol: self.protocol.as_ref().map(|(_, protocol)| &**protocol),
            protocol_version: self.protocol.as_ref().map_or(0, |(version, _)| *version),
            violations: &self.violations,
        };
        self.record.with(&self.bytes, context)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

/// Copies the records of one decoder. Those that were read alike share one copy of the protocol.
#[derive(Clone, Debug, Default)]
pub struct Keeper {
    protocol: Option<(u32, Arc<AnyProtocol>)>,
}

impl Keeper {
    /// The copy takes over the memory of `spare`.
    pub fn keep(&mut self, record: &Record<'_>, spare: Option<KeptRecord>) -> KeptRecord {
        let context = record.context();
        if let Some(protocol) = context.protocol
            && self
                .protocol
                .as_ref()
                .is_none_or(|(version, _)| *version != context.protocol_version)
        {
            self.protocol = Some((context.protocol_version, Arc::new(protocol.clone())));
        }
        let (mut bytes, mut violations) =
            spare.map(|it| (it.bytes, it.violations)).unwrap_or_default();
        record.bytes.clone_into(&mut bytes);
        context.violations.clone_into(&mut violations);
        let protocol = context.protocol.and_then(|_| self.protocol.clone());
        KeptRecord { record: record.with(&[], Context::default()), bytes, violations, protocol }
    }
}
