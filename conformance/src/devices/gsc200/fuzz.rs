//! What the fuzzer must know.

use linetap_parsers::gsc200::{Checksum, Gsc200};

use super::{CR, MAX_LEGAL_LEN, STOP, line};
use crate::fuzz::{AllowedReply, FuzzTarget};

fn body(module: &Gsc200, command: &str) -> Vec<u8> {
    format!("{}{command}", module.address.map(|address| address.to_string()).unwrap_or_default())
        .into()
}

/// The lines as a 7-bit receiver sees them, each also without what is not printable.
fn lines(sent: &[u8]) -> Vec<Vec<u8>> {
    let masked: Vec<_> = sent.iter().map(|byte| byte & 0x7F).collect();
    let stripped = |line: &[u8]| {
        let is_kept = |&(at, byte): &(usize, &u8)| byte.is_ascii_graphic() || at + 1 == line.len();
        line.iter().enumerate().filter(is_kept).map(|(_, &byte)| byte).collect()
    };
    masked.split(|&byte| byte == CR).flat_map(|line| [line.to_vec(), stripped(line)]).collect()
}

impl FuzzTarget for Gsc200 {
    fn wrap(&self, body: &[u8]) -> Vec<u8> {
        line(self, body)
    }

    fn seeds(&self) -> Vec<Vec<u8>> {
        let commands = self.probe().into_iter().chain([STOP, "A1", "+10", "L2"]);
        commands.map(|command| body(self, command)).collect()
    }

    fn address_len(&self) -> usize {
        self.address.is_some().into()
    }

    fn padding(&self) -> u8 {
        b' '
    }

    fn limits(&self) -> Vec<(&'static str, Vec<u8>)> {
        let long = format!("+{}", "1".repeat(120));
        let commands = [
            ("output", "A9"),
            ("steps", "+9999999"),
            ("repeats", "L256"),
            ("zero steps", "+0"),
            ("no argument", "A"),
            ("argument length", &long),
            ("output 0", "A0"),
            ("output", "A4"),
            ("output", "A255"),
            ("steps", "-1000000"),
            ("no argument", "+"),
            ("argument length", "+12345678"),
            ("repeats", "L65536"),
            ("sign", "A-1"),
            ("sign", "+-1"),
            ("letters", "Ax"),
            ("letters", "~"),
        ];
        commands.map(|(field, command)| (field, body(self, command))).into()
    }

    fn sequences(&self) -> Vec<Vec<Vec<u8>>> {
        let programs = [
            vec!["+1"; 130],
            vec!["Lo"; 20],
            vec!["L2"],
            vec!["Lo", "Lo", "+1", "L2", "L2"],
            vec!["P", "Z", "X"],
            vec![],
        ];
        let whole = |program: Vec<&str>| {
            let commands = ["P"].into_iter().chain(program.clone()).chain(["Px"]);
            // After an X, the program to be run would be the user's own.
            let running = if program.contains(&"X") { &[][..] } else { &["E", "F", "+1", "K"] };
            commands
                .chain(running.iter().copied())
                .chain([STOP, "X"])
                .map(|it| line(self, &body(self, it)))
                .collect()
        };
        programs.map(whole).into()
    }

    fn bad_envelopes(&self) -> Vec<Vec<u8>> {
        vec![vec![CR], vec![CR; 20], body(self, &format!("{:300}", ""))]
    }

    fn allowed_reply(&self, sent: &[u8]) -> AllowedReply {
        let lines = lines(sent);
        let is_named = |own: u8| lines.iter().flatten().any(|&byte| byte == b'0' + own);
        let is_whole =
            |line: &[u8]| self.checksum.of(&line[..line.len() - 1]) == line.last().copied();
        // A receiver may drop the start of a line on a time-out, or its end when its buffer is full.
        let may_pass = |line: &Vec<u8>| {
            let ends_in_cr = |rest: &[u8]| self.checksum.of(rest) == Some(CR);
            line.len() > MAX_LEGAL_LEN
                || (0..line.len()).any(|at| is_whole(&line[at..]) || ends_in_cr(&line[at..]))
        };
        match self.address {
            Some(own) if !is_named(own) => AllowedReply::Silence,
            _ if self.checksum == Checksum::Off || lines.iter().any(may_pass) => {
                AllowedReply::ValidReply
            }
            _ => AllowedReply::Refusal,
        }
    }

    fn is_acceptance(&self, frame: &[u8]) -> bool {
        b"YV".contains(&frame[0])
    }

    /// M writes the EEPROM, P throws the program away, and E runs it.
    fn is_harmful(&self, sent: &[u8]) -> bool {
        let is_risky = |line: &Vec<u8>| {
            let letter = line.iter().find(|byte| byte.is_ascii_graphic() && !byte.is_ascii_digit());
            letter.is_some_and(|letter| b"MPE".contains(&letter.to_ascii_uppercase()))
        };
        lines(sent).iter().any(is_risky)
    }
}
