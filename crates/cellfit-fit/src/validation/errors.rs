//! Voltage errors, summed over records, temperatures and bands of SOC.

use std::iter::Sum;

use cellfit_sim::ModelKind;
use serde::Serialize;

use super::Validation;

/// Errors are also given for so many equal bands of SOC, from empty to full.
pub const SOC_BANDS: usize = 5;

/// The band that holds `soc`, or the nearest one.
pub(super) fn band(soc: f64) -> usize {
    ((soc * SOC_BANDS as f64) as usize).min(SOC_BANDS - 1)
}

/// Predicted minus measured voltage, over some rows.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Errors {
    /// How many rows.
    pub rows: usize,
    /// The root mean square.
    pub rms_v: f64,
    /// The largest magnitude.
    pub max_v: f64,
    /// The mean.
    pub bias_v: f64,
    /// The mean magnitude as a percentage of the nominal voltage: German's eq. 18.
    pub mean_absolute_percent: f64,
}

/// Running sums of errors.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tally {
    rows: usize,
    signed: f64,
    magnitudes: f64,
    squares: f64,
    max: f64,
}

impl Tally {
    pub(super) fn add(&mut self, error: f64) {
        self.rows += 1;
        self.signed += error;
        self.magnitudes += error.abs();
        self.squares += error * error;
        self.max = self.max.max(error.abs());
    }

    fn rms(&self) -> Option<f64> {
        (self.rows > 0).then(|| (self.squares / self.rows as f64).sqrt())
    }

    pub(super) fn errors(&self, nominal_voltage_v: f64) -> Errors {
        let rows = self.rows as f64;
        Errors {
            rows: self.rows,
            rms_v: self.rms().unwrap_or(f64::NAN),
            max_v: self.max,
            bias_v: self.signed / rows,
            mean_absolute_percent: 100.0 * self.magnitudes / rows / nominal_voltage_v,
        }
    }
}

impl<'a> Sum<&'a Self> for Tally {
    fn sum<I: Iterator<Item = &'a Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |a, b| Self {
            rows: a.rows + b.rows,
            signed: a.signed + b.signed,
            magnitudes: a.magnitudes + b.magnitudes,
            squares: a.squares + b.squares,
            max: a.max.max(b.max),
        })
    }
}

/// One model's errors on the records of one temperature.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Group {
    /// The model.
    pub model: ModelKind,
    /// The temperature.
    pub temperature_c: f64,
    /// How many records.
    pub files: usize,
    /// The largest of the records' maxima, and the mean of each of their other figures.
    #[serde(flatten)]
    pub errors: Errors,
    /// The RMS error of all rows in each band of SOC that was reached, from empty to full.
    pub rms_by_soc_band_v: [Option<f64>; SOC_BANDS],
}

/// Groups validations, from warm to cold and then by model.
pub fn by_temperature(validations: &[Validation]) -> Vec<Group> {
    let mut sorted: Vec<&Validation> = validations.iter().collect();
    sorted.sort_by(|a, b| {
        b.temperature_c.total_cmp(&a.temperature_c).then((a.model as u8).cmp(&(b.model as u8)))
    });
    let alike = sorted.chunk_by(|a, b| a.temperature_c == b.temperature_c && a.model == b.model);
    alike.map(group).collect()
}

fn group(members: &[&Validation]) -> Group {
    let errors = || members.iter().map(|member| member.errors);
    let mean = |figure: fn(Errors) -> f64| errors().map(figure).sum::<f64>() / members.len() as f64;
    Group {
        model: members[0].model,
        temperature_c: members[0].temperature_c,
        files: members.len(),
        errors: Errors {
            rows: errors().map(|errors| errors.rows).sum(),
            rms_v: mean(|errors| errors.rms_v),
            max_v: errors().map(|errors| errors.max_v).fold(0.0, f64::max),
            bias_v: mean(|errors| errors.bias_v),
            mean_absolute_percent: mean(|errors| errors.mean_absolute_percent),
        },
        rms_by_soc_band_v: std::array::from_fn(|band| {
            members.iter().map(|member| &member.bands[band]).sum::<Tally>().rms()
        }),
    }
}
