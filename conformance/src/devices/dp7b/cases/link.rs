//! Queries, addressing and framing: cases that change nothing.

use std::time::Duration;

use linetap_parsers::dp7b::Dp7b;

use super::super::{ACK, COMMAND, ETX, NAK, STATUS, STX, TYPE, frame};
use super::{await_fitting_mode, other_addresses, request, revision, status, with_bad_lrc};
use crate::session::{Check, Heard, Session, ensure};
use crate::suite::{Cases, Needs};
use crate::time::millis;

pub(super) fn queries(cases: &mut Cases<Dp7b>) {
    cases.section("5.3", Needs::Wire);
    let rule = "A type query gets ACK, the address, 30, DP7B and two revision characters";
    cases.must("type.reply", rule, |s, panel| revision(s, panel).map(drop));
    cases.must("type.constant", "The revision is the same each time", |s, panel| {
        let first = revision(s, panel)?;
        status(s, panel)?;
        let [first, second] = [first, revision(s, panel)?].map(|it| it.escape_ascii().to_string());
        ensure(first == second, format_args!("revision {first} again"), &second)
    });
    cases.must("type.nothing-after", "Nothing follows the LRC of a type reply", |s, panel| {
        s.expect_nothing_more(&request(panel, TYPE, &[]))
    });
    cases.section("5.4", Needs::Wire);
    let rule = "A status query gets ACK, the address, 31 and two bytes with their fixed bits right, one mode, and SO only with DO";
    cases
        .must("status.reply", rule, |s, panel| (0..5).try_for_each(|_| status(s, panel).map(drop)));
    cases.section("1.1", Needs::Wire);
    let rule = "The mode is the one that the switch, the remote input and M&C ask for";
    cases.must("status.mode", rule, |s, panel| await_fitting_mode(s, panel).map(drop));
}

pub(super) fn addressing(cases: &mut Cases<Dp7b>) {
    cases.section("3.1", Needs::Wire);
    let rule = "A query to any other address gets no reply";
    cases.must("address.others", rule, |s, panel| {
        let queries = other_addresses(s, panel).into_iter().zip([STATUS, TYPE].into_iter().cycle());
        let frames = queries.map(|(address, code)| frame(STX, &[address, code]));
        s.expect_ignored(frames, "a query to another address")
    });
    cases.section("5.2", Needs::Wire);
    let rule =
        "A frame that starts with ACK or NAK is not treated as a request, whatever its address";
    cases.must("bus.replies", rule, |s, panel| {
        let replies = [
            &[panel.address, STATUS][..],
            &[panel.address, TYPE],
            &[panel.address, STATUS, 0x40, 0x50],
        ];
        let frames = [ACK, NAK].into_iter().flat_map(|lead| replies.map(|body| frame(lead, body)));
        s.expect_ignored(frames, "a reply")
    });
    let rule = "The longest frames of other devices do not disturb the panel";
    cases.must("bus.long-frames", rule, |s, panel| {
        let body: Vec<_> = [free_address(s, panel), STATUS]
            .into_iter()
            .chain((0x20..0x80).filter(|&byte| byte != COMMAND).cycle().take(200))
            .collect();
        [STX, ACK].into_iter().try_for_each(|lead| {
            s.expect_ignored([frame(lead, &body)], "200 bytes for another device")
        })
    });
    cases.section("5.1", Needs::Wire);
    let rule = "Another device's frame whose LRC is a control code other than STX does not disturb the panel";
    cases.must("bus.any-lrc", rule, |s, panel| {
        survives_lrcs(s, panel, &[ETX, ACK, NAK, 0x00, 0x0D, 0x11, 0x13])
    });
    // The document does not say whether an STX starts a frame wherever it comes.
    let rule = "Another device's frame whose LRC is STX does not disturb the panel";
    cases.should("bus.control-lrc", rule, |s, panel| survives_lrcs(s, panel, &[STX]));
}

fn survives_lrcs(s: &mut Session<'_>, panel: &Dp7b, lrcs: &[u8]) -> Check {
    let address = free_address(s, panel);
    lrcs.iter().try_for_each(|lrc| {
        let data = lrc ^ STX ^ address ^ STATUS ^ ETX;
        // The probe follows at once: it is lost if the LRC was taken for something else.
        s.send(&frame(STX, &[address, STATUS, data]))?;
        s.pause(millis(15))?;
        s.expect_answer(&format!("another device's frame with LRC {lrc:02X}"))
    })
}

/// An address from 60 to 6F that no device has. Its frames can have any control code for an LRC.
fn free_address(s: &Session<'_>, panel: &Dp7b) -> u8 {
    other_addresses(s, panel)
        .into_iter()
        .rfind(|address| (0x60..0x70).contains(address))
        .unwrap_or(0x70)
}

pub(super) fn damage(cases: &mut Cases<Dp7b>) {
    cases.section("5.2", Needs::Wire);
    let rule =
        "A query with any one bit of its LRC wrong gets no reply, and the next good one does";
    cases.must("lrc.each-bit", rule, |s, panel| {
        (0..7).try_for_each(|bit| {
            let damaged =
                [STATUS, TYPE].map(|code| with_bad_lrc(request(panel, code, &[]), 1 << bit));
            s.expect_ignored(damaged, &format!("a query with bit {bit} of its LRC wrong"))
        })
    });
    let rule =
        "An LRC that leaves out ETX, or both STX and ETX, or that is 00 or 7F, gets no reply";
    cases.must("lrc.coverage", rule, |s, panel| {
        let query = request(panel, STATUS, &[]);
        let lrc = query[query.len() - 1];
        let flips = [ETX, STX ^ ETX, lrc, lrc ^ 0x7F];
        let damaged = flips.map(|flip| with_bad_lrc(query.clone(), flip));
        s.expect_ignored(damaged, "a query with a wrong LRC")
    });
    let rule = "A query without its STX or its ETX is not carried out";
    cases.must("frame.needs-delimiters", rule, |s, panel| {
        let query = request(panel, STATUS, &[]);
        s.expect_refused_eventually(&query[1..], "a query with no STX")?;
        let lrc = query[query.len() - 1];
        let wrong_end = [STX, panel.address, STATUS, 0x04, lrc ^ ETX ^ 0x04];
        s.expect_refused_eventually(&wrong_end, "a query that ends in EOT")
    });
    cases.must("recovery.noise", "After noise between frames, the panel answers again", |s, _| {
        s.pause(millis(10))?;
        s.expect_refused_eventually(b"\x03\x00\x7FAT\r\x11\x13\x11\x15\x06\x00", "noise")
    });
    let rule = "A query cut off at any byte is not answered, and the panel answers again";
    cases.must("recovery.cut-frame", rule, |s, panel| {
        let query = request(panel, STATUS, &[]);
        (1..query.len())
            .try_for_each(|len| s.expect_refused_eventually(&query[..len], "a cut-off query"))
    });
    let rule = "After an empty or far too long frame to its own address, the panel answers again";
    cases.must("recovery.overlong", rule, |s, panel| {
        s.expect_survival(&frame(STX, &[panel.address]), "a frame with no command")?;
        s.expect_survival(&request(panel, STATUS, &[b'x'; 300]), "a query with 300 bytes of data")
    });
}

pub(super) fn conventions(cases: &mut Cases<Dp7b>) {
    cases.section("SAbus", Needs::Wire);
    let rule = "An STX inside a frame starts a new frame";
    cases.should("frame.stx-restarts", rule, |s, panel| {
        let query = request(panel, STATUS, &[]);
        (1..=3).try_for_each(|len| {
            s.exchange(&[&query[..len], &query].concat(), "a status", |reply| {
                (reply[0] == ACK).then_some(())
            })
        })
    });
    cases.should("frame.wrong-length", "A query with data gets NAK or silence", |s, panel| {
        [STATUS, TYPE]
            .into_iter()
            .try_for_each(|code| s.expect_refused(&request(panel, code, b"@"), "a query with data"))
    });
    let rule = "A query whose bytes come 4 ms apart is answered";
    cases.should("timing.slow-host", rule, |s, panel| {
        // The host's own timing may slip, so one success will do.
        let mut attempt = || {
            s.send_slowly(&request(panel, STATUS, &[]), millis(4))
                .and_then(|()| s.plain_reply(&"a status"))
        };
        attempt().or_else(|_| attempt()).map(drop)
    });
    cases.should("timing.reply", "A reply starts within 100 ms", |s, panel| {
        expect_typical(s, panel, millis(100), "a reply", |heard| (heard.delay, heard.reply_time))
    });
    cases.should("timing.gaps", "The bytes of a reply are under 10 ms apart", |s, panel| {
        expect_typical(s, panel, millis(10), "each next byte", |heard| (heard.gap, heard.gap))
    });
}

/// Judges the median of three for each query, so that one hiccup of this machine does not count.
/// `measure` gives the least that the time can have been, and the time that the transcript shows.
fn expect_typical(
    s: &mut Session<'_>,
    panel: &Dp7b,
    limit: Duration,
    what: &str,
    measure: fn(&Heard) -> (Duration, Duration),
) -> Check {
    for code in [TYPE, STATUS] {
        let mut times = [(Duration::ZERO, Duration::ZERO); 3];
        for time in &mut times {
            s.send(&request(panel, code, &[]))?;
            *time = measure(&s.plain_reply(&"a reply")?);
        }
        times.sort();
        let [_, (least, shown), _] = times;
        let observed = format!("{:.1} ms", 1e3 * shown.as_secs_f64());
        let is_in_time = least <= limit + s.options.pace.latency;
        ensure(is_in_time, format_args!("{what} within {limit:?}"), observed)?;
    }
    Ok(())
}
