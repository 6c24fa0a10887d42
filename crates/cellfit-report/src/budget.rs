//! Draws a page's figures so that it stays small enough to send by mail.
//!
//! Pictures that are folded away grow coarser if there are too many, and at last are left out, from
//! the end. The data for zooming are simplified until they fit the room that is left.

use rayon::prelude::*;

use crate::figure::{Drawing, Figure};

/// What a page's figures and text may take together.
const PAGE_BYTES: usize = 2_850_000;
/// The share of the figures' room that pictures may take. The rest is kept for zooming.
const PICTURES_SHARE: f64 = 0.65;
/// The widths of the columns to which lines are resolved, in units of the canvas: finest first.
const GRAINS: [i32; 3] = [3, 6, 10];
/// The most points of a line that can be zoomed into; a quarter of them in a folded figure.
const MOST_POINTS: usize = 32_000;
const LEAST_POINTS: usize = 400;

/// Figures that stand together.
pub(crate) struct Block {
    pub(crate) figures: Vec<Figure>,
    pub(crate) folded: bool,
}

/// Each block's HTML, for a page whose other content takes `text_bytes`.
pub(crate) fn draw(blocks: &[Block], text_bytes: usize) -> Vec<String> {
    let room = PAGE_BYTES.saturating_sub(text_bytes);
    let mut drawings = pictures(blocks, (PICTURES_SHARE * room as f64) as usize);
    let mut points = MOST_POINTS;
    loop {
        let write = |(block, drawings): (&Block, &mut Vec<Drawing>)| {
            let most = if block.folded { points / 4 } else { points };
            let html: String = drawings.iter_mut().map(|drawing| drawing.html(most)).collect();
            match html.as_str() {
                "" => "<p>These figures are left out, to keep the report small.</p>\n".into(),
                _ => format!("<div class=\"figures\">\n{html}</div>\n"),
            }
        };
        let html: Vec<String> = blocks.par_iter().zip(&mut drawings).map(write).collect();
        if html.iter().map(String::len).sum::<usize>() <= room || points == 0 {
            return html;
        }
        points = if points > LEAST_POINTS { points * 2 / 3 } else { 0 };
    }
}

fn pictures(blocks: &[Block], room: usize) -> Vec<Vec<Drawing>> {
    let bytes = |block: &Vec<Drawing>| block.iter().map(Drawing::picture_bytes).sum::<usize>();
    let at = |block: &Block, grain| block.figures.par_iter().map(|f| f.draw(grain)).collect();
    let mut drawings: Vec<Vec<Drawing>> = blocks.par_iter().map(|b| at(b, GRAINS[0])).collect();
    for grain in &GRAINS[1..] {
        if drawings.iter().map(bytes).sum::<usize>() > room {
            let folded = blocks.par_iter().zip(&mut drawings).filter(|(block, _)| block.folded);
            folded.for_each(|(block, drawn)| *drawn = at(block, *grain));
        }
    }
    let mut total: usize = drawings.iter().map(bytes).sum();
    for (block, drawn) in blocks.iter().zip(&mut drawings).rev() {
        if block.folded && total > room {
            total -= bytes(&std::mem::take(drawn));
        }
    }
    drawings
}
