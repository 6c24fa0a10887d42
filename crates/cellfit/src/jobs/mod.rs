//! The jobs, one module each: its options, its function, and its result with files and text.

pub mod compare;
pub mod demo;
pub mod eis;
pub mod export;
pub mod fit;
pub mod import;
pub mod init;
pub mod inspect;
pub mod ird;
pub mod limits;
pub mod pack;
pub mod read;
pub mod simulate;
pub mod track;
pub mod validate;
