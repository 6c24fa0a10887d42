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
    observations = 190.0, trial 1.8;
    /// What a drive cycle is worth beside it.
    dynamic_worth = 1.0, trial 1.6;
    /// What a constant-current discharge is worth.
    discharge_worth = 0.52, trial 1.6;
    /// What a slow discharge or charge is worth.
    slow_worth = 0.17, trial 1.8;
    /// What a recharge or other conditioning around a test is worth.
    conditioning_worth = 0.1, trial 1.8;
    /// The share of a pulse test's worth that goes by charge moved, and not by rows.
    pulse_by_charge = 0.3, trial 1.5;
    /// How far a record's expected error follows its own, rather than the campaign's.
    own_noise = 0.5, trial 1.4;
    /// How far it then leans towards that of a typical fit.
    typical_noise = 0.4, trial 1.5;
    /// The multiple of the expected error at which the loss turns from square to linear.
    outlier = 1.8, trial 1.7;
    /// So many determined parameters weigh as much as these spreads when the evidence sets them anew.
    spread_weight = 20.0, trial 2.0;

    /// A typical cell's diffusion branches together, as a share of its resistance to a step.
    diffusion_share = 0.78, trial 1.5;
    /// The fastest one's time constant.
    fastest_s = 4.4, trial 1.5;
    /// The slowest one's.
    slowest_s = 400.0, trial 1.6;
    /// How the logarithm of a diffusion resistance falls for each kelvin.
    diffusion_per_k = 0.025, trial 1.4;
    /// How far the logarithm of a branch's resistance rises towards empty.
    rise_when_empty = 0.67, trial 1.8;
    /// The C-rate at which diffusion saturates.
    saturation_rate = 4.2, trial 1.8;

    /// The spread of a branch's resistance as a whole.
    level = 1.3, trial 1.6;
    /// Of its own change from empty to full.
    over_soc = 1.2, trial 1.6;
    /// Of the change that all branches share.
    shared_over_soc = 0.8, trial 1.8;
    /// Of the difference between charge and discharge, from empty to full.
    direction = 0.7, trial 1.8;
    /// Of a resistance's slope over temperature, for 10 K.
    slope = 0.24, trial 1.7;
    /// Of its departure from Arrhenius' law.
    bend = 0.15, trial 1.7;
    /// Of the change of its shape over SOC in 10 K.
    twist = 0.47, trial 1.7;
    /// Of its departure from the Butler-Volmer law over current.
    over_current = 0.16, trial 1.8;
    /// Of the current at which diffusion saturates.
    saturation = 2.5, trial 1.7;
    /// Of a diffusion branch's time constant.
    tau = 0.44, trial 1.7;

    /// The spread of the OCV's bends, beside those of the curve that the data suggest.
    ocv_bend_v = 9.3, trial 2.0;
    /// Of the entropic coefficient.
    entropic_v_per_k = 0.00032, trial 1.8;
    /// Of the tables' capacity about the slow test's, which may be months away.
    capacity = 0.013, trial 1.8;
    /// Of a slow test's capacity about the tables'.
    slow_capacity = 0.016, trial 1.8;

    /// The surface SOC's typical settled offset at 25 °C, as seconds' worth of the current.
    surface_soc_s = 130.0, trial 1.4;
    /// Its spread.
    surface_soc = 1.1, trial 1.7;
    /// The spread of its change from empty to full.
    surface_soc_over_soc = 0.36, trial 1.8;
    /// Its slowest time constant against that offset. One sphere would give 0.74; an electrode of
    /// many particle sizes is slower.
    surface_soc_pace = 1.9, trial 1.6;
    /// The thermal resistance from the core to the sensor of a 3 A·h cell.
    core_k_per_w = 1.5, trial 1.6;
    /// The same to the air, where the cell had no sensor.
    unmeasured_k_per_w = 4.0, trial 1.6;
    /// The spread of the change of hysteresis from empty to full.
    hysteresis_over_soc = 0.5, trial 1.8;
    /// The spread of its slope over temperature, for 10 K. With much more, it could stand in for a usable
    /// capacity in tests that only discharge.
    hysteresis_slope = 0.05, trial 1.7;
    /// Its typical rate for each unit of SOC.
    hysteresis_rate = 25.0, trial 1.6;
}
