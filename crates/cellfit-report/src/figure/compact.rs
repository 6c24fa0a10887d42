//! Shortens the SVG that plotters writes, without changing its picture.

use std::fmt::Write;

/// Attributes that repeat SVG's defaults or the page's style.
const NEEDLESS: [&str; 5] = [
    " opacity=\"1\"",
    " font-family=\"sans-serif\"",
    " font-size=\"25\"",
    " stroke=\"none\" stroke-width=\"1\"",
    " xmlns=\"http://www.w3.org/2000/svg\"",
];

/// `svg` without needless attributes, and with each polyline as a path of relative moves.
pub(super) fn compact(svg: &str) -> String {
    let mut short = String::with_capacity(svg.len() / 2);
    for line in svg.lines() {
        match line.strip_prefix("<polyline fill=\"none\"").and_then(relative_path) {
            Some(path) => short += &path,
            None => short += line,
        }
    }
    NEEDLESS.iter().fold(short, |text, attribute| text.replace(attribute, ""))
}

/// The path for the rest of a polyline's tag.
fn relative_path(tag: &str) -> Option<String> {
    let (style, points) = tag.strip_suffix("\"/>")?.split_once(" points=\"")?;
    let (mut path, mut last) = (format!("<path{style} d=\"m"), (0, 0));
    for point in points.split_whitespace() {
        let (x, y) = point.split_once(',')?;
        let (x, y): (i32, i32) = (x.parse().ok()?, y.parse().ok()?);
        for step in [x - last.0, y - last.1] {
            write!(path, "{}{step}", if step < 0 { "" } else { " " }).ok()?;
        }
        last = (x, y);
    }
    Some(path + "\"/>")
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_polyline_becomes_the_same_path() {
        let svg = "<polyline fill=\"none\" opacity=\"1\" stroke=\"#000\" points=\"5,9 8,2 8,4 \"/>";
        assert_eq!(super::compact(svg), "<path stroke=\"#000\" d=\"m 5 9 3-7 0 2\"/>");
    }
}
