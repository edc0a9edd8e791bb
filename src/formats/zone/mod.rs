//! Zone files (RFC 1035 section 5), read and written as a stream.

mod generate;
mod lexer;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use reader::{Item, Reader, parse_inline};
pub use writer::write_record;
