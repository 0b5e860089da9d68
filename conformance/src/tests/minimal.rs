//! A protocol with only a link and messages. Its one harmless byte is `?`.

use linetap_parsers::{AnyProtocol, Pace, raw::Raw};

use crate::analysis::mirror::Mirror;
use crate::api::{compose, demo, fuzz, hot_keys};
use crate::emulator::{Emulator, VirtualBench};
use crate::error::{Error, ErrorKind};
use crate::message::{Compose, Fields, forms};
use crate::scenario::Scenario;
use crate::session::{AllowList, Link, Options};
use crate::suite::Suite;

impl AllowList for Raw {
    fn take(&mut self, byte: u8) -> bool {
        byte == b'?'
    }
}

impl Link for Raw {
    fn allow_list(&self) -> Box<dyn AllowList> {
        Box::new(self.clone())
    }

    fn probe(&self, _may_actuate: bool) -> Result<Vec<u8>, &'static str> {
        Ok(b"?".into())
    }

    fn reply_section(&self) -> Option<&'static str> {
        Some("1")
    }
}

impl Compose for Raw {
    fn forms(&self) -> Vec<(&'static str, String)> {
        forms(&[("say", "text=TEXT")])
    }

    fn compose(&self, _name: &str, fields: &mut Fields) -> Result<Vec<u8>, Error> {
        Ok(fields.text("text")?.unwrap_or_default())
    }
}

#[test]
fn a_link_and_messages_are_enough_to_talk_and_the_rest_is_refused_or_empty() {
    let raw = AnyProtocol::by_name("raw").unwrap();
    let options = Options::default();
    let mut bench = VirtualBench::new(Emulator::new(&[], &[]).unwrap(), options.pace);
    assert_eq!(compose(&raw, "say", &[("text".into(), "hi".into())]).unwrap(), b"hi");

    let scenario = |text| Scenario::parse(&format!("send say text={text}\nsilence")).unwrap();
    let mut play = |text| scenario(text).replay(&raw)?.run(&mut bench, &options, &[], &mut |_| {});
    assert_eq!(play("?"), Ok(()));
    assert_eq!(play("!").unwrap_err().kind(), ErrorKind::NeedsActuation);

    let mut suite = Suite::new(&raw).unwrap();
    suite.add("mine", &scenario("?")).unwrap();
    assert!(suite.cases().any(|case| case.id == "mine.main"));
    assert!(suite.run(&mut bench, &options, &mut |_| {}).never_answered);

    let no_fuzzer = fuzz(&mut bench, &raw, &options, &Default::default(), &mut |_| {}).unwrap_err();
    assert_eq!(no_fuzzer.to_string(), "linetap has no fuzzer for raw");
    assert_eq!(demo(&raw, Pace::default()).unwrap_err().kind(), ErrorKind::Unsupported);
    assert!(Mirror::new(&raw).pictures().is_empty() && hot_keys(&raw).is_empty());
}
