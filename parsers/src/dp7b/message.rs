//! Typed messages, and the data that carries them.

pub(super) const TYPE: u8 = 0x30;
pub(super) const STATUS: u8 = 0x31;
pub(super) const COMMAND: u8 = 0x32;

/// A message to or from one address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct Message<'a> {
    /// The device's address, in both directions.
    pub address: u8,
    /// What is said.
    pub body: Body<'a>,
}

/// What a message says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
#[non_exhaustive]
pub enum Body<'a> {
    /// Asks for the device type and revision.
    TypeQuery,
    /// Answers [`Body::TypeQuery`].
    TypeReply {
        /// `DP7B` on a panel.
        device: [u8; 4],
        /// The major and minor revision, as characters.
        revision: [u8; 2],
    },
    /// Asks for the status.
    StatusQuery,
    /// Answers [`Body::StatusQuery`].
    StatusReply(Status),
    /// Sets the M&C command, which can switch the heaters.
    Command(Command),
    /// Answers [`Body::Command`].
    CommandReply(Status),
    /// Refuses a command.
    Nak {
        /// The command refused.
        command: u8,
    },
    /// Any other SAbus frame.
    Other {
        /// Its first byte.
        lead: Lead,
        /// Its command byte.
        command: u8,
        /// Its data, as sent.
        data: &'a [u8],
    },
}

/// The first byte of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub enum Lead {
    /// A command from the host.
    Stx = 0x02,
    /// A device's reply.
    Ack = 0x06,
    /// A device's refusal.
    Nak = 0x15,
}

impl Lead {
    #[inline]
    pub(crate) fn of(byte: u8) -> Option<Self> {
        [Self::Stx, Self::Ack, Self::Nak].into_iter().find(|&lead| lead as u8 == byte)
    }
}

/// The M&C command byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct Command(pub u8);

impl Command {
    /// Neither command: the panel's own inputs rule.
    pub const RELEASE: Self = Self(0x40);
    /// Standby (MSB).
    pub const STANDBY: Self = Self(0x41);
    /// Manual on (MMO).
    pub const MANUAL_ON: Self = Self(0x42);

    /// Whether the MSB bit is set.
    pub fn standby(self) -> bool {
        self.0 & 0x01 != 0
    }

    /// Whether the MMO bit is set.
    pub fn manual_on(self) -> bool {
        self.0 & 0x02 != 0
    }
}

/// The two status bytes, the first in the high half.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
pub struct Status(pub u16);

impl Status {
    /// The bits that are always set.
    pub const FIXED: u16 = 0x4040;
    /// DO: the de-icing sensor is active.
    pub const DEICE_ON: u16 = 0x0100;
    /// LSB: the panel switch is at standby.
    pub const LOCAL_STANDBY: u16 = 0x0200;
    /// LMO: the panel switch is at manual.
    pub const LOCAL_MANUAL_ON: u16 = 0x0400;
    /// RMO: the remote contact is closed.
    pub const REMOTE_MANUAL_ON: u16 = 0x0800;
    /// MSB: M&C commands standby.
    pub const MC_STANDBY: u16 = 0x1000;
    /// MMO: M&C commands manual on.
    pub const MC_MANUAL_ON: u16 = 0x2000;
    /// SO: de-icing is on and the heater monitor confirms it.
    pub const SYSTEM_ON: u16 = 0x0002;
    /// SBM: in standby mode.
    pub const STANDBY_MODE: u16 = 0x0008;
    /// AM: in automatic mode.
    pub const AUTO_MODE: u16 = 0x0010;
    /// MOM: in manual-on mode.
    pub const MANUAL_MODE: u16 = 0x0020;

    /// The bits that stand alone, by their field names.
    pub const FLAGS: [(&str, u16); 7] = [
        ("deice_on", Self::DEICE_ON),
        ("system_on", Self::SYSTEM_ON),
        ("local_standby", Self::LOCAL_STANDBY),
        ("local_manual_on", Self::LOCAL_MANUAL_ON),
        ("remote_manual_on", Self::REMOTE_MANUAL_ON),
        ("mc_standby", Self::MC_STANDBY),
        ("mc_manual_on", Self::MC_MANUAL_ON),
    ];
    /// The bits of which exactly one is set, by their values in the field `mode`.
    pub const MODES: [(&str, u16); 3] =
        [("auto", Self::AUTO_MODE), ("standby", Self::STANDBY_MODE), ("manual", Self::MANUAL_MODE)];

    /// Whether all of `bits` are set.
    pub fn has(self, bits: u16) -> bool {
        self.0 & bits == bits
    }
}

impl<'a> Body<'a> {
    /// The layouts are those of sections 5.3 (type), 5.4 (status) and 5.5 (command).
    #[inline]
    pub(super) fn parse(lead: Lead, command: u8, data: &'a [u8]) -> Self {
        let status = |high, low| Status(u16::from_be_bytes([high, low]));
        match (lead, command, data) {
            (Lead::Stx, TYPE, []) => Self::TypeQuery,
            (Lead::Stx, STATUS, []) => Self::StatusQuery,
            (Lead::Stx, COMMAND, &[bits]) => Self::Command(Command(bits)),
            (Lead::Ack, TYPE, &[a, b, c, d, major, minor]) => {
                Self::TypeReply { device: [a, b, c, d], revision: [major, minor] }
            }
            (Lead::Ack, STATUS, &[high, low]) => Self::StatusReply(status(high, low)),
            (Lead::Ack, COMMAND, &[high, low]) => Self::CommandReply(status(high, low)),
            (Lead::Nak, _, []) => Self::Nak { command },
            _ => Self::Other { lead, command, data },
        }
    }

    /// Hands the lead, command and data of this message to `write`.
    pub(super) fn emit<T>(&self, write: impl FnOnce(Lead, u8, &[u8]) -> T) -> T {
        match *self {
            Self::TypeQuery => write(Lead::Stx, TYPE, &[]),
            Self::TypeReply { device: [a, b, c, d], revision: [major, minor] } => {
                write(Lead::Ack, TYPE, &[a, b, c, d, major, minor])
            }
            Self::StatusQuery => write(Lead::Stx, STATUS, &[]),
            Self::StatusReply(status) => write(Lead::Ack, STATUS, &status.0.to_be_bytes()),
            Self::Command(command) => write(Lead::Stx, COMMAND, &[command.0]),
            Self::CommandReply(status) => write(Lead::Ack, COMMAND, &status.0.to_be_bytes()),
            Self::Nak { command } => write(Lead::Nak, command, &[]),
            Self::Other { lead, command, data } => write(lead, command, data),
        }
    }
}
