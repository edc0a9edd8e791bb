#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| enumd::fuzzing::zone_file(input));
