//! The screen's layout, the list of frames, and the lines around them.

use linetap_parsers::Direction;
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length, Percentage};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span, Text};
use ratatui::widgets::{Block, Borders};

use super::app::{App, Pane, Prompt};
use super::panes;
use crate::config::moment::timestamp;
use crate::decode::sink::InputKind;
use crate::output::print::row::{Alarm, Row};
use crate::term::console::{Tone, safe};

/// From this width on, the device stands beside the list.
const WIDE: u16 = 150;
const DEVICE_WIDTH: u16 = 70;
const KEYS: &str = "Tab pane  / search  f filter  e error  c changes  t time  ? help  q quit";
const HELP: &str = "
  ↑ ↓ PgUp PgDn  select a frame; the device is shown as it was at that frame
  Home End t     go to the first or last frame, or to a time such as 14:02
  Space          on a live line, pause, or follow new frames again
  e E            go to the next or previous error
  / n N          search, as with f; go to the next or previous match
  f              list only frames that contain words or match a --where test
  ! c            list only errors; list only changes
  Esc            clear the filters and the zoom

  Tab            show the fields, the device or the counts
  ← →            select a field, or scroll the pane
  z              give the pane the whole screen

  0 to 9         in emulate, operate the device; 0 switches it off and on
  :              in emulate, type any stimulus

  q Ctrl-C       quit

  ░ and ? stand for what the traffic has not shown. Any key closes this help.";

pub fn all(
    frame: &mut Frame<'_>,
    app: &mut App,
    message: Option<(Tone, String)>,
    is_flash_on: bool,
) {
    let [top, body, news, bottom] =
        Layout::vertical([Length(1), Fill(1), Length(1), Length(1)]).areas(frame.area());
    frame.render_widget(header(app, top.width), top);
    frame.render_widget(status(app, message), news);
    frame.render_widget(footer(app), bottom);
    if app.shows_help {
        return frame.render_widget(Text::raw(HELP), body);
    }
    let is_wide = body.width >= WIDE && !app.is_zoomed;
    let [main, side] =
        Layout::horizontal([Fill(1), Length(if is_wide { DEVICE_WIDTH } else { 0 })]).areas(body);
    let [upper, lower] =
        Layout::vertical([Percentage(if app.is_zoomed { 0 } else { 50 }), Fill(1)]).areas(main);
    list(frame, app, upper);

    let tab = |(pane, name): (_, &'static str)| {
        if pane == app.pane { name.reversed() } else { name.dim() }
    };
    let tabs = [(Pane::Fields, " Fields "), (Pane::Device, " Device "), (Pane::Counts, " Counts ")];
    let block = Block::new()
        .borders(Borders::TOP)
        .border_style(Style::new().dim())
        .title(Line::from_iter(tabs.map(tab)).not_dim());
    let inner = block.inner(lower);
    frame.render_widget(block, lower);
    app.shows_device = is_wide || app.pane == Pane::Device;
    match app.pane {
        Pane::Counts => panes::counts(frame, app, inner),
        Pane::Device if !is_wide => panes::device(frame, app, inner, is_flash_on),
        _ => panes::fields(frame, app, inner),
    }
    if is_wide {
        let block = Block::new().borders(Borders::LEFT).border_style(Style::new().dim());
        panes::device(frame, app, block.inner(side), is_flash_on);
        frame.render_widget(block, side);
    }
}

fn header(app: &App, width: u16) -> Line<'static> {
    let (totals, dropped, listing) = (&app.summary.totals, app.history.dropped, &app.listing);
    let mut parts = vec![format!("{} frames", totals.frames + totals.damaged)];
    parts.extend((totals.damaged > 0).then(|| format!("{} damaged", totals.damaged)));
    parts.extend((dropped > 0).then(|| format!("{dropped} scrolled out")));
    parts.extend(listing.only_trouble.then(|| "errors only".into()));
    parts.extend(listing.only_changes.then(|| "changes only".into()));
    parts.extend(
        (!listing.filter.text.is_empty()).then(|| format!("filter {:?}", listing.filter.text)),
    );
    let time = app.selected.and_then(|number| app.history.get(number)?.record.get().time);
    let date =
        time.map(|time| app.summary.times.zone().to_datetime(timestamp(time)).date().to_string());
    parts.extend(date.filter(|_| app.kind == InputKind::File));
    let progress = match app.kind {
        _ if app.has_ended => "ended",
        InputKind::File => "counting",
        _ if app.follows => "following",
        _ => "paused",
    };
    parts.push(progress.into());
    let state = parts.join(" · ");
    let room = usize::from(width).saturating_sub(state.chars().count() + 3);
    Line::from(format!(" {:room$.room$} {state} ", app.title)).reversed()
}

fn status(app: &App, message: Option<(Tone, String)>) -> Line<'static> {
    let first_line = |text: &str| safe(text.trim().lines().next().unwrap_or_default());
    match message {
        _ if !app.notice.is_empty() => first_line(&app.notice).yellow().into(),
        _ if app.is_searching && app.selected.is_some() => "looking; Esc stops".yellow().into(),
        Some((Tone::Error, text)) => first_line(&text).red().bold().into(),
        Some((Tone::Plain, text)) => first_line(&text).dim().into(),
        Some((_, text)) => first_line(&text).yellow().into(),
        None => Line::default(),
    }
}

fn footer(app: &App) -> Line<'static> {
    match (&app.prompt, &app.workbench) {
        (Some((prompt, typed)), _) => {
            let name = match prompt {
                Prompt::Filter => "filter",
                Prompt::Search => "search",
                Prompt::Time => "go to time",
                Prompt::Stimulus => "stimulus",
            };
            Line::from_iter([format!("{name}: ").bold(), typed.clone().into(), " ".reversed()])
        }
        (None, Some(_)) => {
            let keys = app
                .hot_keys
                .iter()
                .map(|(key, stimuli, turn)| format!("  {key} {}", stimuli[turn % stimuli.len()]));
            format!("? help{}  0 power  : type", keys.collect::<String>()).cyan().into()
        }
        (None, None) => KEYS.cyan().into(),
    }
}

fn list(frame: &mut Frame<'_>, app: &mut App, area: Rect) {
    app.page = usize::from(area.height).max(1);
    let Some(selected) = app.selected else {
        let why = match app.history.dropped {
            _ if app.is_searching => "looking for frames to list",
            0 => "no frames to list",
            _ => "no frames to list among those that are still held",
        };
        return frame.render_widget(why.dim(), area);
    };
    // Keep the selection in view, and the page full.
    let page_before =
        |end| app.history.listed_before(end).take(app.page).last().map_or(selected, |it| it.number);
    app.top = app.top.min(selected).min(page_before(usize::MAX)).max(page_before(selected + 1));
    let lines = app.history.listed_from(app.top).take(app.page).map(|entry| {
        let change = entry.change.as_deref().filter(|_| app.listing.only_changes);
        let line = line(&entry.row, change, area.width.into());
        if entry.number == selected { Line::from(line.to_string()).reversed() } else { line }
    });
    frame.render_widget(Text::from_iter(lines), area);
}

fn line(row: &Row, change: Option<&str>, width: usize) -> Line<'static> {
    let (alarm, side) = match (row.alarm, row.direction) {
        (Alarm::Error, _) => (Style::new().red(), Style::new().red()),
        (Alarm::Warning, _) => (Style::new().yellow(), Style::new().yellow()),
        (_, Direction::Host) => (Style::new(), Style::new().cyan()),
        _ => (Style::new(), Style::new().green()),
    };
    let reply_time =
        if row.reply_time.is_empty() { String::new() } else { format!(" {}", row.reply_time) };
    let mut line = Line::from_iter([
        row.time.clone().dim(),
        Span::styled(format!(" {} {:7}", row.alarm.mark(), row.side()), side),
        format!("{:2} ", row.address).into(),
        Span::styled(format!("{:14} ", row.name), alarm.bold()),
    ]);
    let room = width.saturating_sub(line.width() + reply_time.len());
    let (text, style) =
        if row.words.is_empty() { (&row.hex, alarm.dim()) } else { (&row.words, alarm) };
    let text = change.map_or(text.clone(), |change| format!("{{{change}}} {text}"));
    let shown = match text.chars().count() > room {
        true => format!("{text:.*}…", room.saturating_sub(1)),
        false => format!("{text:room$}"),
    };
    line.extend([Span::styled(shown, style), reply_time.into()]);
    line
}
