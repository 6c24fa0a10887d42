//! Little-endian fields of binary files. Whatever lies outside the file is `None`.

pub(super) trait Bytes {
    fn part(&self, offset: usize, length: usize) -> Option<&[u8]>;

    fn array<const N: usize>(&self, offset: usize) -> Option<[u8; N]> {
        self.part(offset, N)?.try_into().ok()
    }
}

impl Bytes for [u8] {
    fn part(&self, offset: usize, length: usize) -> Option<&[u8]> {
        self.get(offset..)?.get(..length)
    }
}
