//! Every constant of the fit that was chosen by trial, and not by physics or by definition.
//!
//! `tests/measured/tune.py` chose them across many cells. Spreads are standard deviations of natural
//! logarithms unless their name has a unit, so the same figures serve a cell of any size. After
//! `trial` stands the factor by which that script tries each one larger and smaller.

/// Declares [`Tuning`] with its values.
macro_rules! tuning {
    ($($(#[$doc:meta])* $name:ident = $value:literal, trial $factor:literal;)*) => {
        pub(super) struct Tuning {
            $($(#[$doc])* pub $name: f64,)*
        }

        const CHOSEN: Tuning = Tuning { $($name: $value,)* };

        /// The chosen values, but for those that variables named `CELLFIT_TUNE_<name>` replace.
        #[cfg(feature = "tuning")]
        pub(super) static TUNING: std::sync::LazyLock<Tuning> = std::sync::LazyLock::new(|| {
            let given = |name| std::env::var(format!("CELLFIT_TUNE_{name}")).ok()?.parse().ok();
            Tuning { $($name: given(stringify!($name)).unwrap_or(CHOSEN.$name),)* }
        });
        #[cfg(not(feature = "tuning"))]
        pub(super) static TUNING: Tuning = CHOSEN;
    };
}

tuning! {
    /// The independent observations that a pulse test over the whole SOC range is worth.
    observations = 140.0, trial 1.8;
    /// What a drive cycle is worth beside it.
    dynamic_worth = 1.0, trial 1.6;
    /// What a constant-current discharge is worth.
    discharge_worth = 0.44, trial 1.6;
    /// What a slow discharge or charge is worth.
    slow_worth = 0.12, trial 1.8;
    /// What a recharge or other conditioning around a test is worth.
    conditioning_worth = 0.12, trial 1.8;
    /// The share of a pulse test's worth that goes by charge moved, and not by rows.
    pulse_by_charge = 0.34, trial 1.5;
    /// The same for a changing load.
    dynamic_by_charge = 0.73, trial 1.3;
    /// The C-rate above which a pulse counts for less.
    usual_rate = 4.0, trial 1.8;
    /// The time after a pulse's edge at which a row counts half.
    settling_s = 0.32, trial 2.0;
    /// How far a record's expected error follows its own, rather than the campaign's.
    own_noise = 0.51, trial 1.4;
    /// How far it then leans towards that of a typical fit.
    typical_noise = 0.37, trial 1.5;
    /// The multiple of the expected error at which the loss turns from square to linear.
    outlier = 1.8, trial 1.7;
    /// So many determined parameters weigh as much as these spreads when the evidence sets them anew.
    spread_weight = 22.0, trial 2.0;
    /// The factor on the penalties in the first steps.
    first_strength = 11.0, trial 2.5;
    /// The turn of the voltage under a steady load that costs one observation for each step that it lasts.
    turn_v = 0.002, trial 2.0;
    /// How many times as long a step may be for an outlier. At 2 it would overshoot as far as it came.
    outlier_stride = 1.6, trial 1.3;
    /// The first damping of a solve.
    damping = 4.3, trial 2.5;
    /// A solve ends when a step lowers the cost by less than this share.
    tolerance = 0.002, trial 2.0;
    /// The same for the first steps, which need only come near.
    first_tolerance = 0.01, trial 2.0;
    /// The logarithm of the odds that a cell has what a typical one has, before its records are seen.
    typical_odds = 4.3, trial 1.8;
    /// A surface SOC of this share of the typical size stays, unless a fit without it is all but exact.
    surface_soc_stays = 0.38, trial 1.5;
    /// The RMS error of such a fit.
    exact_v = 0.002, trial 1.5;
    /// A surface SOC below this share is no longer typical.
    surface_soc_untypical = 0.1, trial 1.5;

    /// A typical cell's diffusion branches together, as a share of its resistance to a step.
    diffusion_share = 0.74, trial 1.5;
    /// The fastest one's time constant.
    fastest_s = 4.9, trial 1.5;
    /// The slowest one's.
    slowest_s = 340.0, trial 1.6;
    /// How the logarithm of a diffusion resistance falls for each kelvin.
    diffusion_per_k = 0.025, trial 1.4;
    /// How far the logarithm of a branch's resistance rises towards empty.
    rise_when_empty = 0.61, trial 1.8;
    /// The C-rate at which diffusion saturates.
    saturation_rate = 4.5, trial 1.8;

    /// The spread of a branch's resistance as a whole.
    level = 1.2, trial 1.6;
    /// Of its own change from empty to full.
    over_soc = 1.1, trial 1.6;
    /// Of the change that all branches share.
    shared_over_soc = 0.59, trial 1.8;
    /// Of the difference between charge and discharge, from empty to full.
    direction = 0.48, trial 1.8;
    /// Of a resistance's slope over temperature, for 10 K.
    slope = 0.24, trial 1.7;
    /// Of its departure from Arrhenius' law.
    bend = 0.16, trial 1.7;
    /// Of the change of its shape over SOC in 10 K.
    twist = 0.46, trial 1.7;
    /// Of its departure from the Butler-Volmer law over current.
    over_current = 0.16, trial 1.8;
    /// Of the current at which diffusion saturates.
    saturation = 2.6, trial 1.7;
    /// Of a diffusion branch's time constant.
    tau = 0.41, trial 1.7;

    /// The spread of the OCV about the curve that the data suggest.
    ocv_level_v = 1.0, trial 3.0;
    /// Of its bends, beside those of that curve.
    ocv_bend_v = 14.0, trial 2.0;
    /// Of the entropic coefficient.
    entropic_v_per_k = 0.00032, trial 1.8;
    /// Of the tables' capacity about the slow test's, which may be months away.
    capacity = 0.013, trial 1.8;
    /// Of a slow test's capacity about the tables'.
    slow_capacity = 0.018, trial 1.8;

    /// The surface SOC's typical settled offset at 25 °C, as seconds' worth of the current.
    surface_soc_s = 160.0, trial 1.4;
    /// How far its logarithm may rise above that. At 25 °C and 1C the offset is then a tenth of the
    /// capacity; a cell with more could not deliver its rating.
    surface_soc_room = 0.92, trial 1.4;
    /// Its spread.
    surface_soc = 0.94, trial 1.7;
    /// The spread of its change from empty to full.
    surface_soc_over_soc = 0.43, trial 1.8;
    /// Its slowest time constant against that offset. One sphere would give 0.74; an electrode of
    /// many particle sizes is slower.
    surface_soc_pace = 1.7, trial 1.6;
    /// The thermal resistance from the core to the sensor of a 3 A·h cell.
    core_k_per_w = 1.4, trial 1.6;
    /// The same to the air, where the cell had no sensor.
    unmeasured_k_per_w = 3.5, trial 1.6;
    /// The typical magnitude of hysteresis.
    hysteresis_v = 0.0054, trial 1.8;
    /// The spread of the change of hysteresis from empty to full.
    hysteresis_over_soc = 0.5, trial 1.8;
    /// The spread of its slope over temperature, for 10 K. With much more, it could stand in for a usable
    /// capacity in tests that only discharge.
    hysteresis_slope = 0.049, trial 1.7;
    /// Its typical rate for each unit of SOC.
    hysteresis_rate = 26.0, trial 1.6;
}
