//! Any message through its encoder and back, which gets past the checksum.

use arbitrary::{Result, Unstructured};
use linetap_parsers::{
    AnyProtocol, Codec, Direction, Framer, MAX_FRAME_LEN, PieceKind, dp7b, fdan, gsc200, nd48,
    st400,
};

use crate::stream::{Findings, pieces};

/// Gives the frame, if there is one. A message that is not `$exact` may read back as a more
/// specific one, which must then encode to the same bytes.
macro_rules! round_trip {
    ($codec:expr, $message:expr, $exact:expr) => {{
        let (message, buffer) = ($message, &mut [0; MAX_FRAME_LEN]);
        $codec.encode(&message, buffer).ok().map(|frame| {
            let parsed = $codec.parse(frame).expect("an encoded frame parses");
            assert!(parsed == message || !$exact(&message), "{message:?} reads back as {parsed:?}");
            frame.to_vec()
        })
    }};
}

pub fn check(name: &str, mut data: &[u8]) -> Result<()> {
    let protocol = crate::settings::take(name, &mut data).protocol;
    let Some(frame) = frame(&protocol, &mut Unstructured::new(data))? else { return Ok(()) };
    let findings = [Direction::Host, Direction::Device]
        .map(|sender| Findings::of(&protocol, &frame, sender).all);
    let found = pieces(Framer::new(), &protocol, &frame, usize::MAX);
    if findings.iter().any(Vec::is_empty) && !is_ambiguous(&protocol, &frame) {
        assert_eq!(found, [(PieceKind::Valid, frame)], "a faultless frame does not come out whole");
    }
    Ok(())
}

/// Frames that the framer may rightly read as noise and a shorter frame.
fn is_ambiguous(protocol: &AnyProtocol, frame: &[u8]) -> bool {
    match protocol {
        // With no start and no length, a leading FF is taken for the bus turning around.
        AnyProtocol::Nd48(it) => {
            it.start.is_none() && it.data_len.is_none() && !(0x20..0xFF).contains(&frame[0])
        }
        // A free-form argument may itself end in a whole command.
        AnyProtocol::Gsc200(it) => {
            let text =
                &frame[..frame.len() - 1 - usize::from(it.checksum != gsc200::Checksum::Off)];
            let command = text.iter().skip_while(|byte| byte.is_ascii_digit());
            command.skip(1).any(|byte| !byte.is_ascii_digit())
                || text.len() > 1 && b"YB".contains(&text[1])
        }
        // The formats of revision 1.5's commands are unknown, so their data vouches for nothing.
        AnyProtocol::St400(_) => b"URZ".contains(&frame[2]),
        _ => false,
    }
}

pub fn frame(protocol: &AnyProtocol, u: &mut Unstructured<'_>) -> Result<Option<Vec<u8>>> {
    match protocol {
        AnyProtocol::St400(codec) => st400_frame(codec, u),
        AnyProtocol::Gsc200(codec) => gsc200_frame(codec, u),
        AnyProtocol::Dp7b(codec) => dp7b_frame(codec, u),
        AnyProtocol::Fdan(codec) => fdan_frame(codec, u),
        AnyProtocol::Nd48(codec) => nd48_frame(codec, u),
        other => panic!("no messages for {other:?}"),
    }
}

fn bytes<'a>(u: &mut Unstructured<'a>) -> Result<&'a [u8]> {
    let len = usize::from(u.arbitrary::<u8>()?).min(u.len());
    u.bytes(len)
}

fn st400_frame(codec: &st400::St400, u: &mut Unstructured<'_>) -> Result<Option<Vec<u8>>> {
    use st400::{Area, Bitmap, Message, Table, WheelSetup};
    let (kind, [a, b, c, d]) = (u.int_in_range(0..=18)?, u.arbitrary::<[u8; 4]>()?);
    let mut bitmap = || u.arbitrary::<u64>().map(|bits| Bitmap(bits >> (a % 64)));
    let message = match kind {
        0 => Message::KeyChange { changed: bitmap()?, pressed: bitmap()? },
        1 => Message::KeyStatus(bitmap()?),
        2 => Message::Leds(bitmap()?),
        3 => Message::WheelMode(WheelSetup { divide: a, min: b as i8, max: c as i8, mode: d }),
        4 => Message::WheelPosition(a as i8),
        5 => Message::TbarPosition(a),
        6 => Message::Text { row: a, column: b, size: c, highlight: d, text: bytes(u)? },
        7 => Message::ClearRow { row: a, column: b, size: c, highlight: u.arbitrary()? },
        8 => Message::Table(Table {
            border: a,
            intersections: b,
            x: c,
            y: d,
            widths: bytes(u)?,
            heights: bytes(u)?,
        }),
        9 => Message::ClearArea(Area { rows: a, columns: b, x: c, y: d }),
        10 => Message::Other { command: a, data: bytes(u)? },
        simple => {
            use Message::*;
            [Ack, Nak, KeyQuery, WheelQuery, TbarQuery, Blank, DisplayOn, DisplayOff][simple - 11]
        }
    };
    Ok(round_trip!(codec, message, |it: &Message<'_>| !matches!(it, Message::Other { .. })))
}

fn gsc200_frame(codec: &gsc200::Gsc200, u: &mut Unstructured<'_>) -> Result<Option<Vec<u8>>> {
    use gsc200::{Answer, Command, Message};
    let (kind, address) = (u.int_in_range(0..=16)?, u.arbitrary::<Option<u8>>()?.map(|it| it % 11));
    let number = u.arbitrary::<u32>()? >> u.int_in_range(0..=31)?;
    let text = bytes(u)?;
    let command = |command| Message::Command { address, command };
    let message = match kind {
        0 => command(Command::Output(number)),
        1 => command(Command::Move(number as i32)),
        2 => command(Command::Move((number as i32).wrapping_neg())),
        3 => command(Command::Repeat(number)),
        4 => command(Command::Other {
            letters: &text[..text.len().min(1)],
            argument: &text[text.len().min(1)..],
        }),
        5 => Message::Answer(Answer::Error(number)),
        6 => Message::Answer(Answer::Value(&text[..text.len().min(7)])),
        7..=9 => Message::Answer([Answer::Accepted, Answer::Busy, Answer::Ready][kind - 7]),
        simple => {
            use Command::*;
            command([LoopStart, Program, ProgramS, Save, Reload, Execute, Stop][simple - 10])
        }
    };
    let is_exact = |it: &Message<'_>| {
        !matches!(
            it,
            Message::Command { command: Command::Other { .. }, .. }
                | Message::Answer(Answer::Value([]))
        )
    };
    Ok(round_trip!(codec, message, is_exact))
}

fn dp7b_frame(codec: &dp7b::Dp7b, u: &mut Unstructured<'_>) -> Result<Option<Vec<u8>>> {
    use dp7b::{Body, Command, Lead, Message, Status};
    let (kind, address, command) = (u.int_in_range(0..=7)?, u.arbitrary()?, u.arbitrary()?);
    let body = match kind {
        0 => Body::TypeQuery,
        1 => Body::StatusQuery,
        2 => Body::Command(Command(command)),
        3 => Body::TypeReply { device: u.arbitrary()?, revision: u.arbitrary()? },
        4 => Body::StatusReply(Status(u.arbitrary()?)),
        5 => Body::CommandReply(Status(u.arbitrary()?)),
        6 => Body::Nak { command },
        _ => Body::Other {
            lead: *u.choose(&[Lead::Stx, Lead::Ack, Lead::Nak])?,
            command,
            data: bytes(u)?,
        },
    };
    let is_exact = |it: &Message<'_>| {
        (0x51..=0x6F).contains(&it.address) && !matches!(it.body, Body::Other { .. })
    };
    Ok(round_trip!(codec, Message { address, body }, is_exact))
}

fn fdan_frame(codec: &fdan::Fdan, u: &mut Unstructured<'_>) -> Result<Option<Vec<u8>>> {
    use fdan::{Command, Message, Nack, Packet, Records, TextRecord};
    let (kind, address, sync, aux) =
        (u.int_in_range(0..=8)?, u.arbitrary()?, u.arbitrary::<u8>()?, u.arbitrary()?);
    let mut records = Vec::new();
    while u.arbitrary()? {
        let [channel, line, position] = u.arbitrary::<[u8; 3]>()?;
        records.push(TextRecord {
            channel: channel % 11,
            line: line % 11,
            position: position % 101,
            text: bytes(u)?,
        });
    }
    let message = match kind {
        0..=2 => {
            let command = [Command::Inquiry, Command::ClearWrite, Command::Write][kind];
            Message::Packet(Packet {
                sync: usize::from(sync).pow(2) / 60,
                address,
                command,
                aux,
                records: Records::new(&records),
            })
        }
        3 => Message::Unknown { address, command: sync, data: bytes(u)? },
        4 => Message::Ack,
        code => Message::Nack([Nack::Timeout, Nack::Digit, Nack::Text, Nack::Format][code - 5]),
    };
    Ok(round_trip!(codec, message, |_: &Message<'_>| true))
}

fn nd48_frame(codec: &nd48::Nd48, u: &mut Unstructured<'_>) -> Result<Option<Vec<u8>>> {
    let [address, points, attributes, len] = u.arbitrary::<[u8; 4]>()?;
    let message = nd48::Message {
        address: codec.address.map(|_| address),
        points: codec.has_points.then_some(points),
        attributes: codec.has_attributes.then_some(nd48::Attributes(attributes)),
        before: u.bytes(codec.ignored_before.into())?,
        data: u.bytes(codec.data_len.filter(|_| len > 0).unwrap_or(len).into())?,
        after: u.bytes(codec.ignored_after.into())?,
    };
    Ok(round_trip!(codec, message, |_: &nd48::Message<'_>| true))
}
