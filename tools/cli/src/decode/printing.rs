//! Prints records in batches. A full batch goes to another thread, so that a long file is printed
//! on one core while it is decoded on another. A flush prints what there is at once.

use std::io::{self, Write};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::described::Descriptions;
use super::sink::Printer;

/// In bytes. A batch of this size stays in a core's own cache.
const BATCH_SIZE: usize = 256 * 1024;
const MAX_BATCHES_AWAY: usize = 4;

struct Output {
    printer: Box<dyn Printer + Send>,
    text: Vec<u8>,
    out: Box<dyn Write + Send>,
}

impl Output {
    fn write(&mut self, print: impl FnOnce(&mut dyn Printer, &mut Vec<u8>)) -> io::Result<()> {
        self.text.clear();
        print(&mut *self.printer, &mut self.text);
        if self.text.is_empty() { Ok(()) } else { self.out.write_all(&self.text) }
    }

    fn print(&mut self, batch: &mut Descriptions) -> io::Result<()> {
        let written =
            self.write(|printer, text| batch.iter().for_each(|it| printer.record(it, text)));
        batch.clear();
        written
    }
}

fn lock(output: &Mutex<Output>) -> MutexGuard<'_, Output> {
    output.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Printing {
    /// The records that are yet to be printed.
    pub batch: Descriptions,
    output: Arc<Mutex<Output>>,
    /// To the thread and back. It ends when these are dropped.
    full: Sender<Descriptions>,
    emptied: Receiver<(Descriptions, io::Result<()>)>,
    batches_away: usize,
}

impl Printing {
    pub fn new(printer: Box<dyn Printer + Send>, out: Box<dyn Write + Send>) -> Self {
        let output = Arc::new(Mutex::new(Output { printer, text: Vec::new(), out }));
        let ((full, to_print), (printed, emptied)) = (channel(), channel());
        let shared = Arc::clone(&output);
        std::thread::spawn(move || {
            for mut batch in to_print {
                let written = lock(&shared).print(&mut batch);
                let _ = printed.send((batch, written));
            }
        });
        Self { batch: Descriptions::default(), output, full, emptied, batches_away: 0 }
    }

    #[inline]
    pub fn hand_over_if_full(&mut self) -> io::Result<()> {
        if self.batch.size() < BATCH_SIZE { Ok(()) } else { self.hand_over() }
    }

    fn hand_over(&mut self) -> io::Result<()> {
        let (mut next, written) = match self.batches_away {
            MAX_BATCHES_AWAY => self.take_back(),
            _ => (Descriptions::default(), Ok(())),
        };
        next.skips_envelopes = self.batch.skips_envelopes;
        // If the thread has failed, `take_back` says so.
        let _ = self.full.send(std::mem::replace(&mut self.batch, next));
        self.batches_away += 1;
        written
    }

    fn take_back(&mut self) -> (Descriptions, io::Result<()>) {
        self.batches_away -= 1;
        let failed = |_| (Descriptions::default(), Err(io::Error::other("the printer failed")));
        self.emptied.recv().unwrap_or_else(failed)
    }

    /// Prints every record so far, and then what `print` adds.
    pub fn flush_with(
        &mut self,
        print: impl FnOnce(&mut dyn Printer, &mut Vec<u8>),
    ) -> io::Result<()> {
        let mut written = Ok(());
        while self.batches_away > 0 {
            written = written.and(self.take_back().1);
        }
        let mut output = lock(&self.output);
        written.and(output.print(&mut self.batch))?;
        output.write(print)?;
        output.out.flush()
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.flush_with(|_, _| {})
    }
}

impl Drop for Printing {
    /// A run that ends in an error still shows what came before it.
    fn drop(&mut self) {
        let _ = self.flush();
    }
}
