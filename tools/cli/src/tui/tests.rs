//! The view at 80 by 24, driven by keys.

use std::time::Duration;

use linetap_capture::Metadata;
use linetap_parsers::{Direction, Record};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::KeyCode;
use ratatui::style::Modifier;

use super::app::App;
use crate::config::setup::{Setup, SetupArgs};
use crate::decode::described::Described;
use crate::decode::sink::{InputKind, Origin};
use crate::output::print::time::TimeStyle;

const QUERY: &[u8] = b"\x02Q1\x03a";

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
        for key in keys.chars() {
            let code = match key {
                '\t' => KeyCode::Tab,
                '\n' => KeyCode::Enter,
                '→' => KeyCode::Right,
                _ => KeyCode::Char(key),
            };
            assert!(self.app.press(code.into()));
        }
        self
    }

    fn drawn(&mut self, width: u16, height: u16) -> TestBackend {
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        terminal.draw(|frame| super::draw::all(frame, &mut self.app, None, true)).unwrap();
        terminal.backend().clone()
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
    let mut screen = Screen::new("dp7b", InputKind::File);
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
fn endless_traffic_is_held_within_bounds_and_a_file_waits_for_its_reader() {
    let queries = |count| (0..count).map(|index| (Duration::from_millis(index), QUERY.to_vec()));
    let mut live = Screen::new("dp7b", InputKind::Live);
    live.hear(queries(1));
    live.press(" ").hear(queries(20_000));
    let held = live.app.history.numbers();
    assert!(held.len() < 20_000 && live.app.selected == Some(held.start) && live.app.has_room());

    let mut file = Screen::new("dp7b", InputKind::File);
    file.hear(queries(20_000));
    assert!(!file.app.has_room() && file.press("/type-query\n").app.has_room());
    file.hear([(Duration::ZERO, b"\x02Q0\x03`".into())]);
    assert_eq!(file.selected(), "type-query");
}

#[test]
fn device_text_stays_text_at_any_size() {
    let mut screen = Screen::new("nd48", InputKind::File);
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
