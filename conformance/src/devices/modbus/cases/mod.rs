//! The cases, by the sections of the two specifications.

mod functions;
mod link;
mod reads;
mod writes;

pub(super) use link::with_bad_checksum;
pub(super) use reads::SECTIONS;
pub(super) use writes::Range;

use linetap_parsers::modbus::Modbus;

use crate::suite::{Case, CaseList, Cases, Document, Untestable, untestable};

impl CaseList for Modbus {
    fn cases(&self) -> Vec<Case> {
        // A slave that is slow with its exceptions makes each later silence take longer, so those come last.
        Cases::of(self, &[reads::survey, link::add, reads::add, functions::add, writes::add])
    }

    fn actuation(&self) -> &'static str {
        "writes any values, some thousands of times, to the range that the setting write names, and then \
         restores it. One write is a broadcast, which reaches every slave on the bus. It also sends the \
         unassigned function 55. With no such range, it only reads"
    }

    fn untestable(&self) -> &'static [Untestable] {
        untestable! {
            "Serial 2.5.1" "Even parity is supported and is the default" "a run uses only one set of line settings";
            "Serial 2.5.1.1" "A gap of 1.5 characters spoils a frame, and a reply follows 3.5 characters of silence" "an adapter cannot time a millisecond";
            "Application 6.8" "Sub-functions 1, 3, 4, 10 and 20 restart, change, silence or clear the slave" "linetap sends them only if you ask it to";
            "Application 6.15" "Function 21 writes file records" "a file cannot be named as a range to write";
            "Application 7" "A write to an address that the slave lacks gets exception 2" "nothing is written outside the range that is named";
        }
    }

    fn document(&self) -> &'static Document {
        &Document {
            title: "Modbus Application Protocol Specification, and Modbus over Serial Line",
            revision: "V1.1b3 and V1.02",
            sections: &[
                ("Serial 2.1", "Master and slaves"),
                ("Serial 2.2", "Addresses"),
                ("Serial 2.4.2", "The slave's states"),
                ("Serial 2.5.1", "RTU mode"),
                ("Serial 2.5.1.1", "RTU framing"),
                ("Serial 2.5.2.1", "ASCII framing"),
                ("Serial 2.6.2", "Frame checking"),
                ("Serial 6.1", "Diagnostic counters"),
                ("Application 4.4", "The addressing model"),
                ("Application 6", "The functions"),
                ("Application 6.1", "Read coils"),
                ("Application 6.2", "Read discrete inputs"),
                ("Application 6.3", "Read holding registers"),
                ("Application 6.4", "Read input registers"),
                ("Application 6.5", "Write single coil"),
                ("Application 6.6", "Write single register"),
                ("Application 6.8", "Diagnostics"),
                ("Application 6.9", "Get comm event counter"),
                ("Application 6.11", "Write multiple coils"),
                ("Application 6.12", "Write multiple registers"),
                ("Application 6.15", "Write file record"),
                ("Application 6.16", "Mask write register"),
                ("Application 6.17", "Read and write multiple registers"),
                ("Application 6.21", "Read device identification"),
                ("Application 7", "Exceptions"),
            ],
        }
    }
}
