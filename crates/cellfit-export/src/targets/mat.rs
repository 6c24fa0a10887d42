//! MAT-files of level 5 with arrays of doubles (MathWorks, "MAT-File Format", chapter 1).

const INT8: u32 = 1;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const DOUBLE: u32 = 9;
const MATRIX: u32 = 14;
const DOUBLE_CLASS: u32 = 6;
const HEADER_TEXT: usize = 116;

/// A named array.
pub(super) struct Array {
    pub(super) name: String,
    /// Two lengths or more.
    pub(super) shape: Vec<usize>,
    /// The values, the first index varying fastest.
    pub(super) values: Vec<f64>,
}

/// The file's bytes. `title` is ASCII, and is cut to the room that the header has.
pub(super) fn write(title: &str, arrays: &[Array]) -> Vec<u8> {
    let mut bytes = format!("MATLAB 5.0 MAT-file, {title}").into_bytes();
    bytes.resize(HEADER_TEXT, b' ');
    bytes.extend([0; 8]);
    bytes.extend(0x0100_u16.to_le_bytes());
    bytes.extend(b"IM");
    for array in arrays {
        let mut body = Vec::new();
        element(&mut body, UINT32, [DOUBLE_CLASS, 0].map(u32::to_le_bytes).concat());
        element(
            &mut body,
            INT32,
            array.shape.iter().flat_map(|&n| (n as u32).to_le_bytes()).collect(),
        );
        element(&mut body, INT8, array.name.clone().into_bytes());
        element(&mut body, DOUBLE, array.values.iter().flat_map(|v| v.to_le_bytes()).collect());
        element(&mut bytes, MATRIX, body);
    }
    bytes
}

/// Appends a tag and its data, padded to eight bytes.
fn element(bytes: &mut Vec<u8>, kind: u32, data: Vec<u8>) {
    bytes.extend(kind.to_le_bytes());
    bytes.extend((data.len() as u32).to_le_bytes());
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(8), 0);
}
