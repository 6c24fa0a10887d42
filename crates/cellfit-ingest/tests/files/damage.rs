//! Seeded truncation and corruption of every fixture: any result will do but a panic or a hang.
//!
//! `CELLFIT_FUZZ_ROUNDS` makes the run longer, and `CELLFIT_FUZZ_SEED` another.

use std::panic::catch_unwind;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{encoded, fixtures, instruments, options, saving};

const PIECES: [&[u8]; 18] = [
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\0\0\0\0",
    b"\0\0\0\x80",
    b"\x01\0\0\0",
    b"\0\0\xc0\x7f",
    b"\n",
    b"\r",
    b"\"",
    b",",
    b";",
    b"\t",
    b" ",
    b":",
    b"-",
    b"1e308",
    b"99999999999",
    "°µ℃".as_bytes(),
];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

fn mutate(bytes: &mut Vec<u8>, random: &mut ChaCha8Rng) {
    for _ in 0..random.random_range(1..5) {
        if bytes.is_empty() {
            return;
        }
        // Binary fixtures are mostly padding, so aim near a byte that is not.
        let tries = [0; 20].map(|_| random.random_range(0..bytes.len()));
        let aimed = tries.into_iter().find(|&at| bytes[at] != 0).unwrap_or(tries[0]);
        let at = (aimed + random.random_range(0..4)).min(bytes.len() - 1);
        let end = bytes.len().min(at + random.random_range(1..60));
        let piece = PIECES[random.random_range(0..PIECES.len())];
        match random.random_range(0..10) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(at..end)),
            2 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
            3 => drop(bytes.splice(at..at, piece.iter().copied())),
            4 | 5 => bytes[at..].iter_mut().zip(piece).for_each(|(byte, new)| *byte = *new),
            6 | 7 => bytes[at] ^= 1 << random.random_range(0..8),
            _ => bytes[at] = random.random(),
        }
    }
}

/// Parquet's decoder is not ours, and aborts if it is handed an impossible count.
#[test]
fn no_single_byte_of_a_parquet_file_is_trusted() {
    let (_, whole, _) = encoded::files().into_iter().find(|file| file.0 == "Parquet").unwrap();
    let refused = (0..whole.len()).flat_map(|at| [(at, 0x01), (at, 0xff)]).filter(|&(at, flip)| {
        let mut bytes = whole.clone();
        bytes[at] ^= flip;
        crate::read(bytes, "").is_err()
    });
    assert!(refused.count() > 100);
}

#[test]
fn damaged_files_are_read_or_refused() {
    let (rounds, seed) = (setting("CELLFIT_FUZZ_ROUNDS", 40), setting("CELLFIT_FUZZ_SEED", 1));
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let texts = [instruments::cyclers(), instruments::potentiostats()].concat();
    let mut files: Vec<Vec<u8>> = texts.into_iter().map(|(_, text)| text.into_bytes()).collect();
    files.extend(encoded::files().into_iter().map(|(_, bytes, _)| bytes));
    files.extend(saving::ways().into_iter().map(|(_, bytes)| bytes));
    // An archive's checksums would stop most damage before it reached a parser.
    let mut archives = [5, 11, 14, 16].map(encoded::ndax).to_vec();
    archives.push(encoded::arbin_workbook());

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("damaged");
    let settings =
        ["", "", "columns = {time = 1, current = 2, voltage = 3}\nstart_s = 90"].map(options);
    let (mut read, mut tried) = (0, 0);
    for round in 0..rounds as usize {
        let mut damaged = files.clone();
        damaged.iter_mut().for_each(|bytes| mutate(bytes, &mut random));
        for mut members in archives.clone() {
            let index = random.random_range(0..members.len());
            mutate(&mut members[index].1, &mut random);
            damaged.push(fixtures::zip(&members));
        }
        for (index, bytes) in damaged.iter().enumerate() {
            std::fs::write(&path, bytes).unwrap();
            let options = &settings[round % settings.len()];
            let outcome = catch_unwind(|| match round % 5 {
                0 => cellfit_ingest::read_table(&path, options).is_ok(),
                _ => cellfit_ingest::read(&path, options).is_ok(),
            });
            read += usize::from(
                outcome.unwrap_or_else(|_| panic!("seed {seed}, round {round}, file {index}")),
            );
            tried += 1;
        }
    }
    assert!((tried / 10..tried * 9 / 10).contains(&read), "{read} of {tried} files were read");
}
