//! Tables as text: the summary, and any other.

use super::sentences;
use super::time::spell_length;
use super::words::count;
use crate::decode::summary::Summary;

/// Lays rows out in columns; those from `first_number` on are aligned to the right.
pub fn columns(rows: &[Vec<String>], first_number: usize) -> String {
    let width = |column| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell: &String| cell.chars().count())
            .max()
    };
    let widths: Vec<_> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            if column < first_number {
                format!("{cell:<width$}")
            } else {
                format!("{cell:>width$}")
            }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

pub fn summary_text(protocol: &str, summary: &Summary) -> String {
    let tables = [message_rows(summary), finding_rows(summary)];
    let tables =
        tables.iter().filter(|rows| rows.len() > 1).map(|rows| format!("\n\n{}", columns(rows, 3)));
    let told = sentences(summary).join("\n");
    format!("{told}\n\n{protocol}: {}{}", totals_text(summary), tables.collect::<String>())
}

pub fn totals_text(summary: &Summary) -> String {
    let totals = &summary.totals;
    let span = summary.duration().map(|span| format!(" in {}", spell_length(span)));
    let mut counts = vec![
        count(totals.frames, "valid frame", "valid frames"),
        format!("{} damaged", totals.damaged),
        count(totals.noise_bytes, "byte of noise", "bytes of noise"),
        count(totals.missing_replies, "missing reply", "missing replies"),
        count(totals.retries, "retry", "retries"),
    ];
    counts.extend((totals.gaps > 0).then(|| count(totals.gaps, "gap", "gaps")));
    counts.push(totals.line_errors.map_or("no information on line errors".into(), |errors| {
        count(errors, "line error", "line errors")
    }));
    let bytes = count(totals.bytes, "byte", "bytes");
    format!("{bytes}{}: {}", span.unwrap_or_default(), counts.join(", "))
}

/// A heading, and a row for each address and message.
pub fn message_rows(summary: &Summary) -> Vec<Vec<String>> {
    let heading = "address,message,from,count,errors,no reply,retries,reply ms: min,mean,max";
    let mut rows = vec![heading.split(',').map(String::from).collect::<Vec<_>>()];
    for (&(address, message), row) in &summary.rows {
        let address = address.map_or("-".into(), |address| address.to_string());
        let mut cells =
            vec![address, message.into(), row.direction.map_or("-", |it| it.name()).into()];
        cells.extend(
            [row.count, row.errors, row.missing_replies, row.retries].map(|n| n.to_string()),
        );
        cells.extend(row.reply_times.millis().into_iter().flatten().map(|ms| format!("{ms:.1}")));
        rows.push(cells);
    }
    rows
}

/// A heading, and a row for each rule that was broken, the gravest first.
pub fn finding_rows(summary: &Summary) -> Vec<Vec<String>> {
    let mut findings: Vec<_> = summary.findings.values().collect();
    findings.sort_by_key(|(rule, _)| std::cmp::Reverse(rule.severity));
    let mut rows = vec![["severity", "finding", "meaning", "count"].map(String::from).to_vec()];
    rows.extend(findings.iter().map(|(rule, count)| {
        vec![rule.severity.name().into(), rule.id.into(), rule.title.into(), count.to_string()]
    }));
    rows
}
