//! The two HTML reports.

use crate::support::{Q, R, Scratch, hostile_text};

#[test]
fn the_conformance_report_says_what_was_and_was_not_judged() {
    let scratch = Scratch::new();
    scratch.run("conform -p dp7b --emulated --fault ignores-lrc --html r.html").exits(1);
    let page = scratch.read("r.html");
    for words in
        ["Failed: ", "dp7b.lrc.each-bit", "not a real device", "status-query", "linetap 0."]
    {
        assert!(page.contains(words), "{words}");
    }
    scratch
        .run("conform -p dp7b --emulated --case lrc.each-bit --html -")
        .exits(0)
        .prints("cases of the suite out of this run");
}

#[test]
fn the_traffic_report_caps_its_frames_and_keeps_late_errors() {
    let scratch = Scratch::new();
    scratch.write("line", [&[Q, R].concat().repeat(900), &Q[..4], b"\x00"].concat());
    let ran = scratch.run("decode line -p dp7b --html -").exits(0).prints("1001 of 1801 records");
    assert!(ran.prints("bad checksum").prints("AUTO").out.starts_with("<!DOCTYPE"));
    scratch.run("decode line -p dp7b --html line").exits(2).says("being read");
    scratch.run("decode line -p dp7b -w kept --summary").exits(0);
    scratch.run("conform -p dp7b --emulated --html kept").exits(2).says("is a capture");
}

#[test]
fn device_text_stays_text() {
    let scratch = Scratch::new();
    scratch.write("<b>", hostile_text());
    let page = scratch.run("decode <b> -p st400 --html -").exits(0).prints("alert(1)").out;
    assert!(!page.contains("<script") && !page.contains("<b>") && !page.contains('\x1B'));
}

#[test]
#[ignore = "needs Chromium"]
fn chromium_loads_both_with_no_script_and_no_link_out() {
    let scratch = Scratch::new();
    scratch.write("line", hostile_text()).run("decode line -p st400 --html traffic.html").exits(0);
    scratch
        .write("own.scenario", "case odd  <script>alert(1)</script>\nsend status-query\nsilence\n");
    scratch.run("conform -p dp7b --emulated --scenario own.scenario --html cases.html").exits(1);
    for (page, element) in [("traffic", "<rect "), ("cases", "<details ")] {
        let flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --host-resolver-rules='MAP * ~NOTFOUND'";
        let load =
            format!("chromium {flags} --screenshot={page}.png --dump-dom file://$PWD/{page}.html");
        let dom = scratch.sh(&load).exits(0).prints(element).prints("&lt;script&gt;alert(1)").out;
        assert!(["<script", "src=", "://", "url("].iter().all(|it| !dom.contains(it)), "{page}");
        assert!(scratch.path(&format!("{page}.png")).metadata().unwrap().len() > 20_000);
    }
}
