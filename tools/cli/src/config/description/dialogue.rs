//! Addresses, turns, and which reply belongs to which request.

use linetap_parsers::Direction;
use linetap_parsers::custom::{Dialogue, Extent, Field, Form, Message, Shape};

use super::field;
use super::message::Declared;
use super::node::{Loaded, Node, Table, suggestion};

/// `address` is the field that holds it, if frames have one.
pub fn dialogue(
    table: Option<&Table<'_>>,
    address: Option<&Field>,
    messages: &[&Message],
) -> Loaded<Dialogue> {
    let get = |key| table.and_then(|table| table.get(key));
    let most =
        address.and_then(field::highest).map_or(0, |most| most.try_into().unwrap_or(u32::MAX));
    let addresses = match address.and_then(|field| field.range.as_ref()) {
        Some(range) => *range.start() as u32..=most.min(*range.end() as u32),
        None => 0..=most,
    };
    if let (Some(table), None) = (table, address) {
        table.refuse(
            &["address", "broadcast", "wildcard"],
            "unless a layout has a number named address",
        )?;
    }
    let number = |key| get(key).map(|it| it.whole(0..=most)).transpose();
    let of_example = messages.iter().flat_map(|it| it.example).find(|(name, _)| *name == "address");
    let usual = address.and_then(|it| it.default).or(of_example.map(|it| it.1)).and_then(|text| {
        text.strip_prefix("0x")
            .map_or(text.parse().ok(), |digits| u32::from_str_radix(digits, 16).ok())
    });
    let own = number("address")?
        .or(usual.filter(|&it| it <= most))
        .unwrap_or(1.max(*addresses.start()).min(*addresses.end()));
    let requests = || messages.iter().filter(|message| message.sender == Direction::Host);
    let safe_state = get("safe_state").map(|node| {
        let name = node.text()?;
        let cure = || suggestion(name, requests().map(|it| it.name));
        let found = requests().find(|it| it.name == name).map(|it| it.index);
        found.ok_or_else(|| node.problem(format_args!("there is no request {name:?}; {}", cure())))
    });
    let safe_state = safe_state.transpose()?;
    // A reply that also comes unasked does not show that the device listens.
    let is_sure = |it: &&&Message| {
        it.is_answered()
            && !it.may_be_silent
            && it.replies.iter().all(|&reply| !messages[reply].is_report())
    };
    let answers =
        |it: &Message| it.replies.iter().filter(|&&reply| !messages[reply].is_refusal).count();
    let probes =
        requests().filter(is_sure).filter(|it| it.is_harmless || Some(it.index) == safe_state);
    let duplex = get("duplex").map(|it| it.word(&["half", "full"])).transpose()?;
    Ok(Dialogue {
        address: address.map(|_| own),
        addresses,
        broadcast: number("broadcast")?,
        wildcard: number("wildcard")?,
        shortest_limit: requests().filter_map(|it| it.reply_within).min(),
        rest: get("rest").map(Node::time).transpose()?.unwrap_or_default(),
        is_full_duplex: duplex.map_or(messages.iter().any(|it| it.is_unasked), |index| index == 1),
        probe: probes.min_by_key(|it| (!it.is_harmless, answers(it) > 1)).map(|it| it.index),
        safe_state,
    })
}

/// All the constants of a message, and the shape that it is sent in.
fn marks(it: &Declared<'_>) -> impl PartialEq + use<> {
    let conditions = it.forms[0].1.iter().map(|(part, constant)| (part.start.offset, *constant));
    let constants = it.message.fields.iter().filter_map(|field| field.constant);
    (it.forms[0].0, Vec::from_iter(conditions), Vec::from_iter(constants))
}

/// Whether some reply is a copy of a request, as where a device confirms a write by repeating it.
pub fn has_copied_request(declared: &[Declared<'_>]) -> bool {
    let names =
        |it: &Declared<'_>| Vec::from_iter(it.message.fields.iter().map(|field| field.name));
    declared.iter().any(|request| {
        let mut replies = request.message.replies.iter().map(|&index| &declared[index]);
        replies.any(|reply| marks(reply) == marks(request) && names(reply) == names(request))
    })
}

/// The pairs of replies that no constant tells apart.
pub fn twins(declared: &[Declared<'_>]) -> Vec<(usize, usize)> {
    let replies = declared.iter().filter(|it| it.message.sender == Direction::Device);
    let replies = Vec::from_iter(replies.map(|it| (it.message.index, marks(it))));
    let twin = |(at, (index, own)): (usize, &(usize, _))| {
        Some((replies[..at].iter().find(|it| it.1 == *own)?.0, *index))
    };
    replies.iter().enumerate().filter_map(twin).collect()
}

/// Gives one topic to each group of messages that `reply` or likeness ties together.
pub fn assign_topics(declared: &mut [Declared<'_>], twins: &[(usize, usize)], is_extension: bool) {
    let is_refusal = Vec::from_iter(declared.iter().map(|it| it.message.is_refusal));
    let answers = declared
        .iter()
        .flat_map(|it| it.message.replies.iter().map(|&reply| (it.message.index, reply)));
    let mut groups = Vec::from_iter(0..declared.len());
    for (one, other) in answers
        .chain(twins.iter().copied())
        .filter(|&(one, other)| !is_refusal[one] && !is_refusal[other])
    {
        let (kept, dropped) = (groups[one], groups[other]);
        groups.iter_mut().filter(|group| **group == dropped).for_each(|group| *group = kept);
    }
    let with_reports = Vec::from_iter(
        declared.iter().filter(|it| it.message.is_report()).map(|it| groups[it.message.index]),
    );
    for (Declared { message, .. }, group) in declared.iter_mut().zip(groups) {
        // The base's own replies have topics of theirs, and must fit an added request.
        let is_needed = !is_extension || with_reports.contains(&group);
        message.topic = (is_needed && !message.is_refusal).then_some(0x80 | (group % 127) as u8);
    }
}

/// Whether some bytes could be frames of different lengths, by who sent them.
pub fn frames_by_turn(shapes: &[Shape], starts: &[u64; 256]) -> bool {
    let are_alike =
        |one: &Form, other: &Form| (one.masked ^ other.masked) & one.mask & other.mask == 0;
    let has_alike_forms = |shape: &Shape| {
        let mut forms = shape.forms.iter().enumerate();
        forms.any(|(index, one)| shape.forms[..index].iter().any(|other| are_alike(one, other)))
    };
    let ends_plainly = |shape: &Shape| {
        matches!(shape.extent, Extent::Terminated(..))
            || shape.transform.is_some_and(|it| !it.terminator.is_empty())
            || shape.has_checksum && shape.evidence >= 24
    };
    let is_contested = |&bits: &u64| {
        let mut rivals =
            shapes.iter().enumerate().filter(|(index, _)| bits >> index & 1 == 1).map(|it| it.1);
        let first = rivals.clone().next().map(|shape| shape.sender);
        rivals.clone().any(|it| Some(it.sender) != first) && !rivals.all(ends_plainly)
    };
    shapes.iter().any(|it| matches!(it.extent, Extent::ByMessage) && has_alike_forms(it))
        || starts.iter().any(is_contested)
}
