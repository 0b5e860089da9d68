//! The view at 80 by 24, driven by keys.

use std::time::Duration;

use anyhow::Result;
use linetap_capture::{Content, Event, Metadata, Wire};
use linetap_parsers::{Direction, Record};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::KeyCode;
use ratatui::style::Modifier;

use super::Browser;
use super::app::App;
use crate::config::setup::{Setup, SetupArgs};
use crate::decode::described::Described;
use crate::decode::sink::{Bookmark, InputKind, Origin, Rewind};
use crate::decode::view_args::ViewArgs;
use crate::output::print::time::TimeStyle;

const QUERY: &[u8] = b"\x02Q1\x03a";

fn press(app: &mut App, key: char) {
    let code = match key {
        '\t' => KeyCode::Tab,
        '\n' => KeyCode::Enter,
        '→' => KeyCode::Right,
        '⇞' => KeyCode::PageUp,
        '⇟' => KeyCode::PageDown,
        '⎋' => KeyCode::Esc,
        _ => KeyCode::Char(key),
    };
    assert!(app.press(code.into()));
}

fn drawn(app: &mut App, width: u16, height: u16) -> TestBackend {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal.draw(|frame| super::draw::all(frame, app, None, true)).unwrap();
    terminal.backend().clone()
}

struct Screen {
    app: App,
    setup: Setup,
}

impl Screen {
    fn new(protocol: &str, kind: InputKind) -> Self {
        let args = SetupArgs { protocol: Some(protocol.into()), ..SetupArgs::default() };
        let setup = args.require(&Metadata::default()).unwrap();
        Self {
            app: App::new(&setup, &Origin { name: "line".into(), kind }, TimeStyle::Elapsed),
            setup,
        }
    }

    fn of_demo(protocol: &str) -> Self {
        let mut screen = Self::new(protocol, InputKind::Live);
        screen
            .hear(linetap_conformance::demo(&screen.setup.protocol, screen.setup.pace()).unwrap());
        screen.app.end();
        screen
    }

    fn hear(&mut self, reads: impl IntoIterator<Item = (Duration, Vec<u8>)>) {
        let (mut decoder, mut described) = (self.setup.decoder(), Described::default());
        let mut take = |record: &Record<'_>| {
            self.app.take(record, described.read(record, true), true);
        };
        reads.into_iter().for_each(|(time, bytes)| {
            decoder.feed(Direction::Unknown, Some(time), &bytes, &mut take)
        });
        decoder.finish(&mut take);
    }

    fn press(&mut self, keys: &str) -> &mut Self {
        keys.chars().for_each(|key| press(&mut self.app, key));
        self
    }

    fn drawn(&mut self, width: u16, height: u16) -> TestBackend {
        drawn(&mut self.app, width, height)
    }

    fn text(&mut self) -> String {
        self.drawn(80, 24).to_string()
    }

    fn selected(&self) -> &str {
        self.app.history.get(self.app.selected.unwrap()).unwrap().row.name
    }
}

#[test]
fn each_device_and_pane_matches_its_snapshot() {
    for protocol in crate::config::device_names() {
        insta::assert_snapshot!(protocol, Screen::of_demo(protocol).text());
    }
    insta::assert_snapshot!("counts", Screen::of_demo("dp7b").press("\tz").text());
    insta::assert_snapshot!("fields", Screen::of_demo("fdan").press("\t\tg/bold\n").text());
}

#[test]
fn the_device_is_shown_as_of_the_selected_frame() {
    let mut screen = Screen::of_demo("st400");
    screen.press("z");
    assert!(screen.text().contains("VTR 1"));
    assert!(!screen.press("g/table\n").text().contains("VTR 1") && screen.text().contains('╔'));
    assert!(screen.press("/vtr\n").text().contains("VTR 1"));
}

#[test]
fn the_selected_field_has_its_bytes_highlighted() {
    let mut screen = Screen::new("dp7b", InputKind::Pipe);
    screen.hear([(Duration::ZERO, QUERY.into())]);
    let drawn = screen.press("→").drawn(80, 24);
    let dump = (0..80).map(|column| &drawn.buffer()[(column, 13)]);
    let highlighted = dump.filter(|cell| cell.modifier.contains(Modifier::REVERSED));
    assert_eq!(highlighted.map(|cell| cell.symbol()).collect::<String>(), "51");
}

#[test]
fn filters_and_next_error_pick_frames() {
    let mut screen = Screen::of_demo("st400");
    assert_eq!(screen.press("ge").selected(), "key-status");
    assert_eq!(screen.press("e").selected(), "noise");
    let listed = screen.press("fLEDS host\n").text();
    assert!(listed.contains("leds") && !listed.contains("tbar-query"), "{listed}");
}

#[test]
fn endless_traffic_is_held_within_bounds_and_a_pipe_waits_for_its_reader() {
    let queries = |count| (0..count).map(|index| (Duration::from_millis(index), QUERY.to_vec()));
    let mut live = Screen::new("dp7b", InputKind::Live);
    live.hear(queries(1));
    live.press(" ").hear(queries(20_000));
    let dropped = live.app.history.dropped;
    assert!(dropped > 0 && live.app.selected == Some(dropped) && live.app.has_room());

    let mut pipe = Screen::new("dp7b", InputKind::Pipe);
    pipe.press(" ").hear(queries(20_000));
    assert!(!pipe.app.has_room() && pipe.press("/type-query\n").app.has_room());
    pipe.hear([(Duration::ZERO, b"\x02Q0\x03`".into())]);
    assert_eq!(pipe.selected(), "type-query");
}

#[test]
fn device_text_stays_text_at_any_size() {
    let mut screen = Screen::new("nd48", InputKind::Pipe);
    screen.hear([(Duration::ZERO, b"\x02\x1B[2J\x9B\x03".into())]);
    for (width, height) in [(0, 0), (1, 1), (7, 5), (40, 9), (80, 24), (200, 60)] {
        for keys in ["\t", "\t→→", "\t", "z"] {
            let drawn = screen.press(keys).drawn(width, height);
            assert!(
                drawn.buffer().content.iter().all(|cell| !cell.symbol().contains(char::is_control))
            );
        }
    }
    assert!(screen.text().contains(r"\x1B[2J\x9B"));
}

/// A poll each second. De-icing is on from poll 9000 to 9499, and two replies are damaged.
struct Polls(u64);

impl Polls {
    const COUNT: u64 = 20_000;
}

impl Rewind for Polls {
    fn next_event(&mut self) -> Result<Option<Event<'_>>> {
        let (poll, is_reply) = (self.0 / 2, self.0 % 2 == 1);
        self.0 += 1;
        let bytes: &[u8] = match poll {
            _ if !is_reply => QUERY,
            7 | 19_000 => b"\x06Q1@P\x03v",
            9000..9500 => b"\x06Q1AP\x03t",
            _ => b"\x06Q1@P\x03u",
        };
        let time = Some(Duration::from_millis(1000 * poll + 10 * u64::from(is_reply)));
        Ok((poll < Self::COUNT).then_some(Event {
            wire: Wire::Both,
            time,
            content: Content::Bytes(bytes),
        }))
    }

    fn bookmark(&self) -> Bookmark {
        Bookmark { events: self.0, ..Bookmark::default() }
    }

    fn go_to(&mut self, bookmark: Bookmark) -> Result<()> {
        self.0 = bookmark.events;
        Ok(())
    }
}

#[test]
fn every_frame_of_a_file_is_reached_both_ways_while_few_are_held() {
    let setup = Screen::new("dp7b", InputKind::Pipe).setup;
    let selector = ViewArgs::default().selector(setup.protocol.info()).unwrap();
    let origin = Origin { name: "day".into(), kind: InputKind::File };
    let mut browser = Browser::new(
        [Box::new(Polls(0)), Box::new(Polls(0))],
        &setup,
        &origin,
        selector,
        TimeStyle::Elapsed,
    );
    // It gives the selected record's number, and the screen.
    let mut after = |keys: &str| {
        for key in keys.chars() {
            while browser.step() {}
            press(&mut browser.app, key);
            drawn(&mut browser.app, 80, 24);
        }
        while browser.step() {}
        let numbers = Vec::from_iter(browser.app.history.entries.iter().map(|it| it.number));
        assert!(numbers.len() <= 1000 && numbers.is_sorted_by(|one, next| one < next), "{keys}");
        (browser.app.selected, drawn(&mut browser.app, 80, 24).to_string())
    };
    assert!(after("").1.contains("40000 frames · 2 damaged"));
    for (keys, number) in [
        ("G", 39_999),
        ("E", 38_001),
        ("E", 15),
        ("g", 0),
        ("!", 15),
        ("j", 38_001),
        ("⎋k", 38_000),
        ("t+9000s\n", 18_000),
        ("t+1s\n", 2),
        ("t+99h\n", 39_999),
        ("fdeice_on and not system_on\n", 18_999),
        ("g", 18_001),
        ("⎋cj", 19_001),
        ("⎋/message == \"status-reply\" and not valid\n", 38_001),
        ("N", 15),
        (&format!("t+2100s\n{}", "⇞".repeat(100)), 4200 - 100 * 11),
        (&"⇟".repeat(150), 4200 + 50 * 11),
    ] {
        assert_eq!(after(keys).0, Some(number), "{keys}");
    }
    assert!(!after("t+9499s\n\t").1.contains("○ DE-ICE"));
    assert!(after("t+9501s\n").1.contains("○ DE-ICE"));
    assert!(after("fmdoe == auto\n").1.contains("there is no name \"mdoe\""));
    assert!(after("⎋faddress == 1\n").1.contains("no frames to list"));
    insta::assert_snapshot!("changes", after("⎋cg\t").1);
}
