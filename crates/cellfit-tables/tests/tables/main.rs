//! Tables and the table file, through the crate's public interface.

mod file;
mod lookup;
