//! The manual's commands are run, and must print what it shows. `CONTRIBUTING.md` has the notation.

use std::path::{Path, PathBuf};

use regex::Regex;

use crate::support::{Ran, Scratch, blocks, root};

/// `...` stands for any part of a line, or on a line of its own for any number of lines.
fn is_shown_by(shown: &str, output: &str) -> bool {
    let line = |line: &str| match line {
        "..." => r"(.*\n)*".into(),
        _ => Vec::from_iter(line.trim_end().split("...").map(regex::escape)).join(".*") + r" *\n",
    };
    Regex::new(&format!("^{}$", String::from_iter(shown.lines().map(line))))
        .unwrap()
        .is_match(output)
}

/// Follows a page in a fresh folder, and gives the number of commands that it ran.
fn follow(path: &Path) -> usize {
    let (page, scratch) = (std::fs::read_to_string(path).unwrap(), Scratch::new());
    let mut copy = scratch.shell(r#"cp -R "$0/examples" "$0/corpus" ."#);
    copy.arg(root());
    Ran::of(copy, b"").exits(0);
    let mut commands = 0;
    for (heading, block) in blocks(&page) {
        if let Some((_, file)) = heading.split_once(' ') {
            scratch.write(file, block);
        } else if heading == "console" {
            for run in format!("\n{}", block.trim_end()).split("\n$ ").skip(1) {
                let run = run.replace("\\\n", "");
                let (command, shown) = run.split_once('\n').unwrap_or((&run, ""));
                let output = scratch.sh(&format!("export TZ=UTC; exec 2>&1; {command}")).out;
                assert!(
                    is_shown_by(shown, &output),
                    "{}: `{command}` prints\n{output}\nbut the page shows\n{shown}",
                    path.display()
                );
                commands += 1;
            }
        }
    }
    commands
}

fn pages_in(folder: &str) -> impl Iterator<Item = PathBuf> + use<> {
    let paths = root().join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.filter(|path| path.extension().is_some_and(|it| it == "md"))
}

fn all_pages() -> impl Iterator<Item = PathBuf> {
    ["", "corpus", "docs", "docs/guides", "docs/protocols"].into_iter().flat_map(pages_in)
}

#[test]
fn dots_stand_for_a_part_of_a_line_or_for_whole_lines() {
    assert!(is_shown_by("a ... ms\n...\nz", "a 1.5 ms\nb\nc\nz\n"));
    assert!(!is_shown_by("a ... ms", "a 1\n2 ms\n"));
    assert!(!is_shown_by("a", "a\nb\n") && !is_shown_by("", "a\n") && !is_shown_by("a.c", "abc\n"));
}

#[test]
fn the_readme_and_each_guide_show_real_output() {
    for path in pages_in("docs/guides").chain([root().join("README.md")]) {
        assert!(follow(&path) >= 2, "{}", path.display());
    }
}

#[test]
fn the_reference_shows_real_output() {
    assert!(pages_in("docs").map(|path| follow(&path)).sum::<usize>() > 40);
}

#[test]
fn the_protocol_pages_show_real_output() {
    for path in pages_in("docs/protocols") {
        assert!(follow(&path) >= 1, "{}", path.display());
    }
}

/// The anchor that GitHub gives each heading.
fn anchors(page: &str) -> Vec<String> {
    let prose = String::from_iter(page.split("```").step_by(2));
    let headings = prose.lines().filter(|line| line.starts_with('#'));
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|it: char| !it.is_alphanumeric() && !"-_".contains(it), "")
    };
    headings.map(anchor).collect()
}

#[test]
fn each_link_leads_somewhere_and_the_index_has_each_page() {
    let (link, mut broken) = (Regex::new(r"\]\(([^)#:]*)(?:#([^)]*))?\)").unwrap(), Vec::new());
    for path in all_pages() {
        for found in link.captures_iter(&std::fs::read_to_string(&path).unwrap()) {
            let target =
                if found[1].is_empty() { path.clone() } else { path.with_file_name(&found[1]) };
            let has = |anchor: regex::Match| {
                anchors(&std::fs::read_to_string(&target).unwrap())
                    .contains(&anchor.as_str().into())
            };
            if !target.exists() || !found.get(2).is_none_or(has) {
                broken.push(format!("{}: {}", path.display(), &found[0]));
            }
        }
    }
    assert_eq!(broken, [""; 0]);

    let index = std::fs::read_to_string(root().join("docs/README.md")).unwrap();
    for path in all_pages() {
        if let Ok(page) = path.strip_prefix(root().join("docs")) {
            let page = page.display().to_string();
            assert!(page == "README.md" || index.contains(&format!("]({page}")), "{page}");
        }
    }
}
