//! Colours that readers with a colour-vision deficiency can tell apart.

/// A colour.
pub(crate) type Color = plotters::style::RGBColor;

const fn rgb(hex: u32) -> Color {
    plotters::style::RGBColor((hex >> 16) as u8, (hex >> 8) as u8, hex as u8)
}

/// Text, and measurements.
pub(crate) const INK: Color = rgb(0x24303c);
/// References and limits.
pub(crate) const GREY: Color = rgb(0x8894a0);
/// Grid lines.
pub(crate) const PALE: Color = rgb(0xe6eaee);
pub(crate) const BLUE: Color = rgb(0x0072b2);
/// Models.
pub(crate) const ORANGE: Color = rgb(0xe0680a);
pub(crate) const GREEN: Color = rgb(0x009e73);
pub(crate) const PURPLE: Color = rgb(0xb05fa0);
pub(crate) const SKY: Color = rgb(0x56b4e9);
pub(crate) const RED: Color = rgb(0xc62f22);

/// The colour of the `index`-th of several things that have no order.
pub(crate) fn category(index: usize) -> Color {
    const COLORS: [Color; 8] =
        [BLUE, ORANGE, GREEN, PURPLE, SKY, rgb(0xd9a400), rgb(0x7a4a2b), INK];
    COLORS[index % COLORS.len()]
}

/// Colours for an ordered quantity.
#[derive(Clone, Copy)]
pub(crate) struct Ramp(&'static [Color]);

/// Blue to red, for temperature.
pub(crate) const COLD_TO_HOT: Ramp =
    Ramp(&[rgb(0x27408f), rgb(0x2b93d1), rgb(0x3aae87), rgb(0xe3a008), rgb(0xc62f22)]);
/// Violet to yellow-green, for SOC, current and age.
pub(crate) const LOW_TO_HIGH: Ramp =
    Ramp(&[rgb(0x440154), rgb(0x3e4c8a), rgb(0x26828e), rgb(0x35b779), rgb(0xb5c92b)]);
/// Cream to dark red, for heat maps.
pub(crate) const HEAT: Ramp =
    Ramp(&[rgb(0xfff7e0), rgb(0xfdd08a), rgb(0xf98d52), rgb(0xd7402b), rgb(0x8a0f1a)]);
/// The same from dark to light, where the lowest value is the worst.
pub(crate) const HEAT_REVERSED: Ramp =
    Ramp(&[HEAT.0[4], HEAT.0[3], HEAT.0[2], HEAT.0[1], HEAT.0[0]]);
/// Light to dark blue, for maps of what is neither good nor bad.
pub(crate) const AMOUNT: Ramp = Ramp(&[rgb(0xd3e6f5), rgb(0x7db7de), rgb(0x2a76b5), rgb(0x0b3c75)]);

impl Ramp {
    /// The colour of `value` on a scale from `low` to `high`.
    pub(crate) fn at(self, value: f64, [low, high]: [f64; 2]) -> Color {
        let share = (value - low) / (high - low);
        let share = if share.is_finite() { share.clamp(0.0, 1.0) } else { 0.25 };
        let place = share * (self.0.len() - 1) as f64;
        let index = (place as usize).min(self.0.len() - 2);
        let (from, to, weight) = (self.0[index], self.0[index + 1], place - index as f64);
        let mix = |a: u8, b: u8| (f64::from(a) * (1.0 - weight) + f64::from(b) * weight) as u8;
        plotters::style::RGBColor(mix(from.0, to.0), mix(from.1, to.1), mix(from.2, to.2))
    }

    /// The colour of the `index`-th of `count` evenly spread values.
    pub(crate) fn nth(self, index: usize, count: usize) -> Color {
        self.at(index as f64, [0.0, count as f64 - 1.0])
    }

    /// The ramp as a CSS background.
    pub(crate) fn css(self) -> String {
        let stops: Vec<String> = self.0.iter().copied().map(css).collect();
        format!("linear-gradient(90deg,{})", stops.join(","))
    }
}

/// A colour as CSS writes it.
pub(crate) fn css(color: Color) -> String {
    format!("#{:02x}{:02x}{:02x}", color.0, color.1, color.2)
}
