//! Little-endian fields of binary files. Whatever lies outside the file is `None`.

macro_rules! field {
    ($($name:ident: $number:ty),*) => {
        $(fn $name(&self, offset: usize) -> Option<$number> {
            self.array(offset).map(<$number>::from_le_bytes)
        })*
    };
}

pub(super) trait Bytes {
    fn part(&self, offset: usize, length: usize) -> Option<&[u8]>;

    fn array<const N: usize>(&self, offset: usize) -> Option<[u8; N]> {
        self.part(offset, N)?.try_into().ok()
    }

    field!(u8: u8, u16: u16, u32: u32, u64: u64, i16: i16, i32: i32, i64: i64, f64: f64);

    fn f32(&self, offset: usize) -> Option<f64> {
        self.array(offset).map(|bytes| f32::from_le_bytes(bytes).into())
    }
}

impl Bytes for [u8] {
    fn part(&self, offset: usize, length: usize) -> Option<&[u8]> {
        self.get(offset..)?.get(..length)
    }
}
