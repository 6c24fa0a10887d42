//! Why there is no distribution, and why one should be doubted.

/// Why there is no distribution.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is outside its range.
    #[error("{name} is {value}, but must be {rule}")]
    Setting {
        /// The setting, in words.
        name: &'static str,
        /// Its value.
        value: f64,
        /// Its range, in words.
        rule: &'static str,
    },
    /// The record holds no discharge that is deep enough.
    #[error(
        "no discharge of at least {needed_ah:.3} Ah was found (the deepest is {deepest_ah:.3} Ah); \
         give a record of a discharge of this cell, and check the current's sign and unit"
    )]
    NoDischarge {
        /// The charge of the deepest one.
        deepest_ah: f64,
        /// The least charge that counts.
        needed_ah: f64,
    },
    /// A discharge gives far more charge than the cell holds.
    #[error(
        "{name} gives {delivered_ah:.3} Ah, but the cell holds {capacity_ah:.3} Ah; check the \
         capacity, the starting SOC and the units, and that the tables are for this type of cell"
    )]
    TooDeep {
        /// The discharge.
        name: String,
        /// What it gives.
        delivered_ah: f64,
        /// What the cell holds at its start.
        capacity_ah: f64,
    },
    /// A discharge's voltage lies far from the tables' range.
    #[error(
        "{name} runs at about {voltage_v:.2} V, which a cell with these tables cannot; check the \
         voltage's unit, and that the tables are for this type of cell"
    )]
    ForeignVoltage {
        /// The discharge.
        name: String,
        /// Its median voltage.
        voltage_v: f64,
    },
    /// There are fewer rows than unknowns.
    #[error(
        "{rows} distinct rows under load are too few for {bunches} bunches; ask for fewer \
         bunches or log more often"
    )]
    TooFewRows {
        /// The rows, after those that hardly differ were merged.
        rows: usize,
        /// The bunches asked for.
        bunches: usize,
    },
    /// The model's voltage was not finite.
    #[error("the model gave no finite voltage; check the tables and the record's units")]
    NotFinite,
    /// The fitted tables break a rule of the table file.
    #[error("the fitted tables are not valid")]
    Tables(#[from] cellfit_tables::Error),
    /// The fitted tables cannot be simulated.
    #[error(transparent)]
    Simulation(#[from] cellfit_sim::Error),
    /// The record's gaps cannot be bridged.
    #[error(transparent)]
    Record(#[from] cellfit_lab::Error),
    /// The caller cancelled the work.
    #[error("cancelled")]
    Cancelled,
    /// The reference that was asked for does not exist.
    #[error("there is no discharge {number}, only {count}; give the reference a lower number")]
    NoSuchReference {
        /// The number asked for, from 1.
        number: usize,
        /// The discharges that can be fitted.
        count: usize,
    },
}

/// A reason to doubt a distribution.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// Most bunches have wide intervals.
    #[error(
        "the discharge does not determine the distribution: a typical bunch is known only within \
         a factor of {factor:.2}. Do not read its shape; rely on the quantities whose intervals \
         are narrow. A flat OCV, a high current and a discharge down to the lower limit help"
    )]
    Undetermined {
        /// The median of the bunches' upper limit over their value.
        factor: f64,
    },
    /// Some bunches have very wide intervals.
    #[error(
        "{count} of the bunches are not known within a factor of 2, so the mean, the standard \
         deviation and the heterogeneity say little; the equivalent resistance is less affected"
    )]
    LooseBunches {
        /// How many.
        count: usize,
    },
    /// Some bunches carry almost no current.
    #[error(
        "{count} of the bunches carry almost no current, which imitates lost capacity; the cell \
         may hold less than the {capacity_ah:.3} Ah used"
    )]
    IdleBunches {
        /// How many.
        count: usize,
        /// The capacity that was fitted or given.
        capacity_ah: f64,
    },
    /// The model does not follow a discharge.
    #[error(
        "the model misses {name} by {rms_mv:.0} mV RMS; check that the tables are for this type \
         of cell, and the discharge's starting SOC and temperature"
    )]
    PoorFit {
        /// The discharge.
        name: String,
        /// Its error.
        rms_mv: f64,
    },
    /// Steps between conductances ended on their limit.
    #[error(
        "{count} of the steps between bunches ended at ΔG_max, {limit_s:.4} S; a larger limit \
         may fit better"
    )]
    StepsAtLimit {
        /// How many.
        count: usize,
        /// ΔG_max.
        limit_s: f64,
    },
    /// Another unknown ended on a bound.
    #[error("{name} ended at the edge of its range, so the discharges do not determine it")]
    AtBound {
        /// The unknown, in words.
        name: &'static str,
    },
    /// The search was cut off.
    #[error("the fit was still improving when it reached its limit of iterations")]
    Unfinished,
    /// A discharge that is predicted is deeper than the fitted capacity allows.
    #[error(
        "{name} gives {delivered_ah:.3} Ah, more than the {capacity_ah:.3} Ah that the fitted \
         discharges reach, so its end is predicted badly; give the cell's capacity, or add a slow \
         discharge to the fit"
    )]
    BeyondCapacity {
        /// The discharge.
        name: String,
        /// What it gives.
        delivered_ah: f64,
        /// What the model holds at its start.
        capacity_ah: f64,
    },
    /// A discharge stops early.
    #[error(
        "{name} stops at {voltage_v:.2} V, well above the lower limit; the end of a discharge \
         says most about the capacity and the distribution"
    )]
    Partial {
        /// The discharge.
        name: String,
        /// Its last voltage.
        voltage_v: f64,
    },
    /// A discharge begins below full charge.
    #[error(
        "{name} does not start full: its rest voltage gives a SOC of {soc:.2}, which was used; \
         give the starting SOC if you know it"
    )]
    NotFull {
        /// The discharge.
        name: String,
        /// The SOC read from the OCV.
        soc: f64,
    },
    /// Single voltage readings were far off.
    #[error("{name}: {count} of the voltage readings leapt at a steady current and were ignored")]
    Spikes {
        /// The discharge.
        name: String,
        /// How many.
        count: usize,
    },
    /// A record has no temperature.
    #[error(
        "{name} has no temperature column, so 25 °C was assumed, or the nearest temperature that \
         the tables were measured at; give the temperature"
    )]
    NoTemperature {
        /// The discharge.
        name: String,
    },
    /// The tables know nothing of a discharge's temperature.
    #[error(
        "{name} runs at {temperature_c:.0} °C, where the tables do not vary with temperature, so \
         its resistances are not referred to 25 °C; compare it only with discharges as warm"
    )]
    OutsideTables {
        /// The discharge.
        name: String,
        /// Its mean temperature.
        temperature_c: f64,
    },
    /// The discharges carry less than a free distribution.
    #[error(
        "the discharge does not determine the distribution, so it is described by {}, beside the \
         capacity and the fast and slow resistance. Do not read a shape. A flat OCV, a high current \
         and a discharge down to the lower limit help",
        description.words()
    )]
    Simplified {
        /// What was fitted instead.
        description: super::Description,
    },
    /// The fitted numbers leave much of a discharge to the factor over SOC.
    #[error(
        "capacity and resistances leave {rms_mv:.0} mV RMS of {name} unexplained. Its table file \
         follows it through a resistance that varies with SOC, so trust that file near this \
         current and temperature only"
    )]
    Unexplained {
        /// The discharge.
        name: String,
        /// What they leave.
        rms_mv: f64,
    },
    /// The log has a gap under load.
    #[error(
        "{name} has a gap of {gap_s:.0} s with no rows, over which the load is taken to have gone \
         on. If it paused, or the clock jumped, the charge is {charge_ah:.3} Ah too high"
    )]
    Gap {
        /// The discharge.
        name: String,
        /// The longest gap.
        gap_s: f64,
        /// The charge counted over it.
        charge_ah: f64,
    },
}

impl Warning {
    /// Changes the discharge's name in a warning that its record gave.
    pub(super) fn rename(&mut self, to: &str) {
        if let Self::Partial { name, .. }
        | Self::NotFull { name, .. }
        | Self::Spikes { name, .. }
        | Self::NoTemperature { name }
        | Self::Gap { name, .. } = self
        {
            to.clone_into(name);
        }
    }
}

impl serde::Serialize for Warning {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
