//! Zone files and tables, in and out.

pub mod table;
pub mod zone;
