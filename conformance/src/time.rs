//! A short way to write times, of which the cases have many.

pub(crate) const fn millis(millis: u64) -> std::time::Duration {
    std::time::Duration::from_millis(millis)
}
