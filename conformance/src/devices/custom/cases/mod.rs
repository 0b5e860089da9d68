//! The cases that follow from a description.

mod link;
pub(super) mod messages;
pub(super) mod unasked;

use linetap_parsers::custom::Custom;

use crate::suite::{Case, CaseList, Cases, Document, Untestable, untestable};

// The parts of a description, which stand in for the sections of a document.
pub(super) const FRAMES: &str = "frames";
pub(super) const MESSAGES: &str = "messages";
pub(super) const DIALOGUE: &str = "dialogue";

impl CaseList for Custom {
    fn cases(&self) -> Vec<Case> {
        let groups = [
            unasked::add,
            messages::add,
            messages::add_long_run,
            link::addresses,
            link::damage,
            link::odd_requests,
        ];
        Cases::of(self, &groups)
    }

    fn actuation(&self) -> &'static str {
        "sends each request that is not marked dangerous, with values at and past their limits, and \
         requests that the description does not have"
    }

    fn untestable(&self) -> &'static [Untestable] {
        untestable! {
            "messages" "A request does what it is meant to do" "a description does not say what that is; write a scenario for it";
            "messages" "The values in a reply are true" "only their form and range are described";
            "messages" "Requests that are marked dangerous" "they are never sent";
        }
    }

    fn document(&self) -> &'static Document {
        Box::leak(Box::new(Document {
            title: format!("The description of the {}", self.spec.info.device).leak(),
            revision: "as given",
            sections: &[(FRAMES, "Frames"), (MESSAGES, "Messages"), (DIALOGUE, "Dialogue")],
        }))
    }
}
