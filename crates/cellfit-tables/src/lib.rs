//! The cellfit table file: types, validation, look-up and versions.
