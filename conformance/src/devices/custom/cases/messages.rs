//! Each request gets its reply, in time, and its ranges hold.

use std::time::Duration;

use linetap_parsers::custom::{Custom, Field, Message};
use linetap_parsers::{Direction, Protocol};

use super::super::Described;
use super::super::encode::Draft;
use super::super::fuzz::testable;
use super::super::responder::{beyond, spelt};
use super::super::values::Values;
use super::{DIALOGUE, MESSAGES, unasked};
use crate::session::{Check, CheckError, Heard, LateReply, Session, ensure, fail};
use crate::suite::{Cases, Needs};

pub(in super::super) fn add<D: Described + Protocol + Clone>(cases: &mut Cases<D>) {
    let spec = cases.protocol().spec();
    let has_refusal = spec.messages.iter().any(|message| message.is_refusal);
    for request in testable(spec) {
        let (name, replies) = (request.name, reply_names(cases.protocol(), request).join(" or "));
        let needs = if request.is_harmless { Needs::Wire } else { Needs::Actuation };
        cases.section(MESSAGES, needs);
        let rule = match request.is_answered() {
            true => format!("{name} gets {replies}, as described and with its values in range"),
            false => format!("{name} gets no reply, and the device then still answers"),
        };
        cases.must(&format!("message.{name}"), &rule, move |s, device| {
            let mut all = echo_trials(device, request).into_iter();
            safely(s, request, |s| {
                all.try_for_each(|given| ask(s, device, request, &given).map(drop))
            })
        });
        let ranged = Vec::from_iter(
            spec.fields_of(request).filter(|it| it.range.is_some() && it.counter.is_none()),
        );
        if !ranged.is_empty() && request.is_answered() {
            let (fields, rule) =
                (ranged.clone(), format!("{name} is taken at both ends of each range"));
            cases.must(&format!("range.{name}.limits"), &rule, move |s, device| {
                safely(s, request, |s| takes_limits(s, device, request, &fields))
            });
            let id = format!("range.{name}.beyond");
            let rule = format!("{name} with a value out of range is refused or ignored");
            let body = move |s: &mut Session<'_>, device: &D| {
                safely(s, request, |s| refuses_beyond(s, device, request, &ranged))
            };
            // A device that has no way to refuse may well answer as usual.
            if has_refusal { cases.must(&id, &rule, body) } else { cases.should(&id, &rule, body) }
        }
        if let Some(limit) = request.reply_within.filter(|_| request.is_answered()) {
            cases.section(DIALOGUE, needs);
            let rule = format!("The reply to {name} starts within {limit:?}");
            cases.must(&format!("timing.{name}"), &rule, move |s, device| {
                safely(s, request, |s| is_in_time(s, device, request, limit))
            });
        }
    }
}

/// Past what a counter of 8 bits holds, unless the line is too slow for that.
pub(in super::super) fn add_long_run(cases: &mut Cases<Custom>) {
    const MOST_TIME: Duration = Duration::from_secs(10);
    let spec = cases.protocol().spec;
    let Some(probe) = spec.dialogue.probe.map(|index| &spec.messages[index]) else { return };
    cases.section(DIALOGUE, if probe.is_harmless { Needs::Wire } else { Needs::Actuation });
    let rule = format!("Each of up to 300 of {} in a row gets a correct reply", probe.name);
    cases.must("reply.long-run", &rule, move |s, device| {
        let (deadline, mut count) = (s.now() + MOST_TIME, 0);
        while count < 300 && s.now() < deadline {
            ask(s, device, probe, &Values::default())?;
            count += 1;
        }
        s.evidence.extent = Some(format!("{count} requests"));
        Ok(())
    });
}

/// Makes the device safe afterwards, if the request may have actuated it.
fn safely(
    s: &mut Session<'_>,
    request: &Message,
    work: impl FnOnce(&mut Session<'_>) -> Check,
) -> Check {
    let outcome = work(s);
    if !request.is_harmless {
        s.make_safe()?;
    }
    outcome
}

fn reply_names(device: &dyn Described, request: &Message) -> Vec<&'static str> {
    let own = request.replies.iter().map(|&index| device.spec().messages[index].name);
    own.chain(request.base_replies.iter().copied()).collect()
}

/// The fields that a reply must copy from its request.
fn echoed(device: &dyn Described, message: &'static Message) -> Vec<&'static Field> {
    let fields = Draft::of(device.spec(), message).fields();
    fields.filter(|field| field.is_echoed).collect()
}

/// The usual values, and then others in the fields of the head that come back, such as a sequence
/// number. A device that always sends 0 would pass on the usual ones.
fn echo_trials(device: &dyn Described, request: &'static Message) -> Vec<Values> {
    let draft = Draft::of(device.spec(), request);
    let replies = request.replies.iter().map(|&index| &device.spec().messages[index]);
    let names = Vec::from_iter(replies.flat_map(|reply| echoed(device, reply)).map(|it| it.name));
    let is_free = |field: &&Field| draft.form.condition(field).is_none() && field.name != "address";
    let fields =
        draft.shape.value_fields().filter(is_free).filter(|field| names.contains(&field.name));
    let others = fields.flat_map(|field| {
        // The highest bit, and the byte that a frame starts with, are where copying goes wrong.
        let odd = (1..=8)
            .map(|bits| f64::from(1 << bits) - 1.0)
            .chain(draft.shape.start.first().map(|&it| it.into()));
        let values = odd.filter(|it| field.range.as_ref().is_none_or(|range| range.contains(it)));
        values.map(|value| Values::one(field.name, spelt(field, value)))
    });
    // An actuating request is not repeated for this.
    let others =
        others.filter(|given| request.is_harmless && device.frame_with(request, given).is_ok());
    [Values::default()].into_iter().chain(others).collect()
}

/// Sends a request, and checks its reply. `None` if it rightly gets none.
fn ask(
    s: &mut Session<'_>,
    device: &dyn Described,
    request: &'static Message,
    given: &Values,
) -> Check<Option<Heard>> {
    let unverified = |why: String| Err(CheckError::Unverified(why));
    let (frame, names) = (device.frame_with(request, given)?, reply_names(device, request));
    let values = given.0.iter().map(|(name, values)| format!(" {name}={}", values.join(",")));
    let what = format!("{}{} ({})", request.name, String::from_iter(values), s.quote(&frame));
    if !request.is_answered() {
        s.send(&frame)?;
        if let Some(heard) = s.next_unexcused(s.quiet_time())? {
            return fail(format_args!("silence after {what}"), s.read(&heard));
        } else if s.probe_request().is_err() {
            return unverified("it was sent, but nothing shows that the device took it".into());
        }
        return s.expect_recovery(&what).map(|()| None);
    }
    let may_come_unasked = request.replies.iter().any(|&it| device.spec().messages[it].is_unasked);
    let streaming = if may_come_unasked { unasked::listen(s, device)?.names() } else { Vec::new() };
    s.send(&frame)?;
    s.reports.clear();
    let expected = format!("{} after {what}", names.join(" or "));
    let patience = s.options.timeout.max(2 * request.reply_within.unwrap_or_default());
    let Some(heard) = await_reply(s, &names, patience)? else {
        return match request.may_be_silent {
            true => unverified("no reply came, which the description allows".into()),
            false => fail(expected, format_args!("no reply within {patience:?}")),
        };
    };
    let reply = s.read(&heard);
    ensure(names.contains(&reply.name) && reply.is_faultless(), &expected, &reply)?;
    check_echo(s, device, &frame, &heard, reply.name)?;
    if let Some(ack) = request.ack.filter(|_| !s.link.is_refusal(&heard.bytes)) {
        let ack = device.spec().messages[ack].name;
        let has_come = s.reports.iter().any(|report| s.read(report).name == ack);
        ensure(has_come, format_args!("{ack} before {expected}"), &reply)?;
    }
    if s.link.is_refusal(&heard.bytes) {
        return unverified(format!("it was refused, which the description allows: {reply}"));
    } else if streaming.contains(&reply.name) {
        return unverified(format!("{} also comes unasked, so it may be no reply", reply.name));
    }
    // Some requests get several of their replies, such as data and then an ACK.
    let is_answer = |name: &&&str| device.spec().message(name).is_none_or(|it| !it.is_refusal);
    while names.iter().filter(is_answer).count() > 1
        && let Some(more) = s.next_unexcused(s.brief_time())?
    {
        let more = s.read(&more);
        let is_another = more.name != reply.name && names.contains(&more.name);
        ensure(
            is_another && more.is_faultless(),
            format_args!("nothing more after {reply}"),
            more,
        )?;
    }
    Ok(Some(heard))
}

/// The first frame that is one of the replies, or that cannot have come unasked.
fn await_reply(s: &mut Session<'_>, names: &[&str], patience: Duration) -> Check<Option<Heard>> {
    let deadline = s.now() + patience;
    while s.now() <= deadline
        && let Some(heard) = s.next_piece(deadline.saturating_sub(s.now()))?
    {
        let heard = s.unless_a_late_refusal(heard)?;
        let is_report = heard.is_valid() && s.link.is_report(&heard.bytes);
        if names.contains(&s.read(&heard).name) || !is_report && !s.excuse_wrong_reply(&heard) {
            return Ok(Some(heard));
        } else if is_report {
            s.keep_report(heard);
        }
    }
    Ok(None)
}

fn check_echo(
    s: &Session<'_>,
    device: &dyn Described,
    request: &[u8],
    heard: &Heard,
    name: &str,
) -> Check {
    let sent = Values::of_frame(&s.protocol, request, Direction::Host);
    let got = Values::of_frame(&s.protocol, &heard.bytes, Direction::Device);
    let fields = device.spec().message(name).map(|reply| echoed(device, reply)).unwrap_or_default();
    fields.iter().map(|field| field.name).try_for_each(|name| {
        match (sent.get(name), got.get(name)) {
            ([sent], [got]) if sent != got => {
                fail(format_args!("{name}={sent}, as in the request"), s.read(heard))
            }
            _ => Ok(()),
        }
    })
}

fn takes_limits(
    s: &mut Session<'_>,
    device: &dyn Described,
    request: &'static Message,
    fields: &[&'static Field],
) -> Check {
    for field in fields {
        for &limit in field.range.iter().flat_map(|range| [range.end(), range.start()]) {
            ask(s, device, request, &Values::one(field.name, spelt(field, limit)))?;
        }
    }
    Ok(())
}

/// Just past each end, and where a receiver that keeps only 8 or 16 bits would see a value in range.
/// In a list, each is tried in the first item and in the second.
fn values_beyond(request: &Message, field: &Field) -> Vec<String> {
    let Some((&low, &high)) = field.range.as_ref().map(|it| (it.start(), it.end())) else {
        return Vec::new();
    };
    let step = field.scale.map_or(1.0, |scale| (scale.times / scale.over).abs());
    let wrapped = [256.0, 65536.0].map(|steps| high + (steps - 1.0) * step);
    let upward = [high].into_iter().chain(wrapped).map(|limit| beyond(field, limit, 1.0));
    let values = upward.chain([beyond(field, low, -1.0)]).flatten();
    let lists = request.fields.iter().filter_map(|it| it.repeat);
    let is_item = lists.flat_map(|list| list.fields).any(|item| item.name == field.name);
    let placed =
        |value: String| [is_item.then(|| format!("{},{value}", spelt(field, low))), Some(value)];
    values.flat_map(placed).flatten().collect()
}

fn refuses_beyond(
    s: &mut Session<'_>,
    device: &dyn Described,
    request: &'static Message,
    fields: &[&'static Field],
) -> Check {
    let mut outcome =
        Err(CheckError::Skip("its fields can hold no value that is out of range".into()));
    for field in fields {
        for value in values_beyond(request, field) {
            let Ok(frame) = device.frame_with(request, &Values::one(field.name, &value)) else {
                continue;
            };
            s.send(&frame)?;
            let patience = s.quiet_time().max(request.reply_within.unwrap_or_default());
            let expected =
                format!("a refusal or silence after {} {}={value}", request.name, field.name);
            match s.next_unexcused(patience)? {
                Some(heard) if heard.is_valid() && s.link.is_refusal(&heard.bytes) => {}
                Some(heard) => return fail(expected, s.read(&heard)),
                None => {
                    s.allow_late(LateReply::Refusal);
                    s.expect_answer(&format!("{}={value}", field.name))?;
                }
            }
            outcome = Ok(());
        }
    }
    outcome
}

/// Judges the median of three, so that one hiccup of this machine does not count.
fn is_in_time(
    s: &mut Session<'_>,
    device: &dyn Described,
    request: &'static Message,
    limit: Duration,
) -> Check {
    let mut times = Vec::new();
    for _ in 0..3 {
        let heard = match ask(s, device, request, &Values::default()) {
            Err(CheckError::Fail { .. }) => {
                return Err(CheckError::Unverified(
                    "the reply was missing or wrong, so it was not timed".into(),
                ));
            }
            other => other?,
        };
        times.extend(heard.map(|heard| (heard.delay, heard.reply_time)));
    }
    times.sort();
    let (least, shown) = times.get(1).copied().unwrap_or_default();
    let observed = format!("{:.1} ms", 1e3 * shown.as_secs_f64());
    let expected = format!("a reply to {} within {limit:?}", request.name);
    ensure(least <= limit + s.options.pace.latency, expected, observed)
}
