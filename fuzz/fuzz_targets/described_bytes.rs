#![cfg_attr(fuzzing, no_main)]

linetap_fuzz::target!();
