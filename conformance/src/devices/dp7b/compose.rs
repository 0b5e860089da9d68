//! Messages from their names and fields.

use linetap_parsers::dp7b::{Body, Command, Dp7b, Lead, Message, Status};

use crate::error::{Error, error};
use crate::message::{Compose, Fields, encode, forms, needed};

const STATUS_FIELDS: &str = "[address=HEX] [mode=auto|standby|manual] [deice_on=true] \
    [system_on=] [local_standby=] [local_manual_on=] [remote_manual_on=] [mc_standby=] [mc_manual_on=]";

impl Compose for Dp7b {
    fn forms(&self) -> Vec<(&'static str, String)> {
        forms(&[
            ("type-query", "[address=HEX]"),
            ("status-query", "[address=HEX]"),
            ("command", "action=release|standby|manual-on|both [address=HEX]"),
            ("sabus-command", "command=HEX [data=TEXT] [address=HEX]"),
            ("type-reply", "[device=DP7B] [revision=1.0] [address=HEX]"),
            ("status-reply", STATUS_FIELDS),
            ("command-reply", STATUS_FIELDS),
            ("sabus-reply", "command=HEX [data=TEXT] [address=HEX]"),
            ("nak", "command=HEX [address=HEX]"),
        ])
    }

    fn compose(&self, name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error> {
        let address = fields.code("address")?.unwrap_or(self.address);
        let data;
        let body = match name {
            "type-query" => Body::TypeQuery,
            "status-query" => Body::StatusQuery,
            "command" => {
                let action = fields.word("action", &["release", "standby", "manual-on", "both"])?;
                Body::Command(Command(Command::RELEASE.0 | needed("action", action)?))
            }
            "type-reply" => {
                let device = fields.text("device")?.unwrap_or(b"DP7B".into());
                match (device.try_into(), &fields.text("revision")?.unwrap_or(b"1.0".into())[..]) {
                    (Ok(device), &[major, b'.', minor]) => {
                        Body::TypeReply { device, revision: [major, minor] }
                    }
                    _ => {
                        return Err(error!(
                            "a device has four characters, and a revision is like 1.0"
                        ));
                    }
                }
            }
            "status-reply" => Body::StatusReply(compose_status(fields)?),
            "command-reply" => Body::CommandReply(compose_status(fields)?),
            "nak" => Body::Nak { command: needed("command", fields.code("command")?)? },
            _ => {
                data = fields.text("data")?.unwrap_or_default();
                let lead = if name == "sabus-command" { Lead::Stx } else { Lead::Ack };
                Body::Other {
                    lead,
                    command: needed("command", fields.code("command")?)?,
                    data: &data,
                }
            }
        };
        encode(self, &Message { address, body })
    }
}

fn compose_status(fields: &mut Fields) -> Result<Status, Error> {
    let mode = fields.word("mode", &Status::MODES.map(|(name, _)| name))?.unwrap_or(0);
    let mut bits = Status::FIXED | Status::MODES.get(usize::from(mode)).map_or(0, |&(_, bit)| bit);
    for (name, bit) in Status::FLAGS {
        bits |= if fields.flag(name)? { bit } else { 0 };
    }
    Ok(Status(bits))
}
