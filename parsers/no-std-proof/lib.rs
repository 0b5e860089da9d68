//! Links only while the parsers use neither `std`, whose panic handler would clash with this
//! one, nor `alloc`, for which there is no allocator here.

#![no_std]

/// How many protocols there are.
pub fn protocols() -> usize {
    linetap_parsers::AnyProtocol::all().count()
}

#[panic_handler]
fn halt(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
