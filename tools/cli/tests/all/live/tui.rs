//! The terminal view in a real terminal.

use super::eventually;
use crate::support::{Q, R, Scratch};

/// A tmux server of its own, with one 80 by 24 pane.
struct Tmux(Scratch);

impl Tmux {
    /// After the command it says how that ended, and whether the terminal is as it was.
    fn start(scratch: Scratch, command: &str) -> Self {
        scratch.write("script", format!("before=$(stty -g)\n{command}\necho status $?\n[ $before = $(stty -g) ] && echo restored\nsleep 100"));
        let tmux = Self(scratch);
        tmux.call("-u -f /dev/null new -d -x 80 -y 24 sh script");
        tmux
    }

    fn call(&self, arguments: &str) -> String {
        self.0.sh(&format!("tmux -S socket {arguments}")).out
    }

    #[track_caller]
    fn shows(&self, words: &str) -> &Self {
        eventually(words, || self.call("capture-pane -p").contains(words));
        self
    }

    fn press(&self, keys: &str) -> &Self {
        self.call(&format!("send-keys {keys}"));
        self
    }

    #[track_caller]
    fn ends_with(&self, status: u8) {
        self.shows(&format!("status {status}")).shows("restored");
        assert_eq!(self.call("display -p '#{alternate_on} #{cursor_flag}'"), "0 1\n");
    }
}

impl Drop for Tmux {
    fn drop(&mut self) {
        self.call("kill-server");
    }
}

#[test]
fn without_a_terminal_it_says_so() {
    Scratch::new().run("demo --tui").exits(2).says("needs a terminal");
}

#[test]
#[ignore = "needs tmux"]
fn the_terminal_is_restored_on_every_exit() {
    let demo = || {
        let tmux = Tmux::start(Scratch::new(), "sh -c 'echo $$ >pid; exec linetap demo --tui'");
        tmux.shows("status-reply").shows("AUTO");
        tmux
    };
    demo().press("'?'").shows("Any key closes").press("x q").ends_with(0);
    demo().press("C-c").ends_with(0);
    for signal in ["TERM", "HUP"] {
        let killed = demo();
        killed.0.sh(&format!("kill -{signal} $(cat pid)")).exits(0);
        killed.ends_with(0);
    }

    let scratch = Scratch::new();
    scratch.write("log", "02 51 31 03 61\n".repeat(4) + "02 5G\n");
    let failing = Tmux::start(scratch, "linetap decode log -p dp7b --from hex --tui");
    failing.shows("ended").shows("line 5").press("q").shows("line 5").ends_with(2);
}

#[test]
#[ignore = "needs tmux"]
fn the_next_error_is_found_far_beyond_what_is_held() {
    let scratch = Scratch::new();
    scratch.write("line", [&[Q, R].concat().repeat(20_000), &Q[..4], b"\0"].concat());
    let tmux = Tmux::start(scratch, "linetap decode - -p dp7b --tui --strict <line");
    tmux.shows("status-query").press("g e").shows("frame.checksum").shows("scrolled out");
    tmux.press("q").ends_with(1);
}

#[test]
#[ignore = "needs tmux"]
fn a_file_is_browsed_to_its_end_and_back() {
    let scratch = Scratch::new();
    let polls = [Q, R].concat().repeat(20_000);
    scratch.write("line", [&Q[..4], b"\0", &polls, &Q[..4], b"\0"].concat());
    scratch.run("decode line -p dp7b -w line.pcapng --summary").exits(0);
    let tmux = Tmux::start(scratch, "linetap decode line.pcapng --tui");
    tmux.shows("2 damaged").press("G").shows("@240005").press("E").shows("@0 ");
    tmux.press("q").ends_with(0);
}

#[test]
#[ignore = "needs tmux"]
fn in_emulate_keys_work_the_device() {
    let tmux = Tmux::start(Scratch::new(), "linetap emulate -p dp7b --link panel --tui");
    tmux.shows("○ DE-ICE").press("1").shows("● DE-ICE");
    tmux.0.run("send panel -p dp7b status-query").exits(0).prints("deice on");
    tmux.shows("status-reply").press(": 'switch standby' Enter").shows("● STANDBY");
    tmux.press("q").ends_with(0);
    assert!(!tmux.0.path("panel").is_symlink());
}

#[test]
#[ignore = "needs tmux"]
fn it_ends_when_its_terminal_goes_away() {
    let tmux = Tmux::start(Scratch::new(), "linetap emulate -p dp7b --link panel --tui");
    tmux.shows("AUTO").call("kill-server");
    eventually("the link to go", || !tmux.0.path("panel").is_symlink());
}
