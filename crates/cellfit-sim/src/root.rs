//! The root of a function between two points: regula falsi, in the Illinois variant.

/// An argument with the function's value there.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Trial {
    pub(crate) at: f64,
    pub(crate) value: f64,
}

/// A point between `inside`, where `margin` is positive, and `outside`, where it is not, at which
/// it is within `tolerance` of zero. If it jumps over zero, the last point found inside.
pub(crate) fn find_root(
    mut inside: Trial,
    mut outside: Trial,
    tolerance: f64,
    mut margin: impl FnMut(f64) -> f64,
) -> f64 {
    if outside.value.abs() <= tolerance {
        return outside.at;
    }
    let mut last_was_inside = None;
    for _ in 0..100 {
        let share = inside.value / (inside.value - outside.value);
        let share = if 0.0 < share && share < 1.0 { share } else { 0.5 };
        let at = inside.at + share * (outside.at - inside.at);
        let value = margin(at);
        if value.abs() <= tolerance {
            return at;
        }
        let is_inside = value > 0.0;
        let (moved, kept) =
            if is_inside { (&mut inside, &mut outside) } else { (&mut outside, &mut inside) };
        *moved = Trial { at, value };
        if last_was_inside.replace(is_inside) == Some(is_inside) {
            kept.value /= 2.0;
        }
        if (outside.at - inside.at).abs() <= 1e-12 * at.abs() {
            break;
        }
    }
    inside.at
}
