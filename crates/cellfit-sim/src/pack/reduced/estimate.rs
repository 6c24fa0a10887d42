//! Steps 1 and 2 of the reduced method: every cell as a source and a resistance, without reading
//! a resistance table for it. r_T = (T − T_min)/(T_max − T_min), or ½ if the two are equal.
//!
//! The linear rule is Vendrame's, with R the sum of all resistances:
//!
//! ```text
//! R_max = R(SOC_max, T_min, |I|_min)     R_min = R(SOC_min, T_max, |I|_max)
//! V = OCV + (R_min + (1 − r_T)·(R_max − R_min))·I
//! ```
//!
//! The dynamic rule steps three guide cells with the mean current, at T_min, T_max and halfway.
//! For R_s, each branch and each surface-SOC mode a guide's step is x′ = a·x + b + c·I. Every cell
//! keeps its own x, and takes a, b and c from the parabolas through the guides' values over r_T.

use std::sync::LazyLock;

use cellfit_tables::{Probe, Table, Tables};

use crate::cell::{CachedTable, Lag, OperatingPoint, Scale, Stepper, Tangent, Template};
use crate::pack::network::{Network, Rounds};
use crate::pack::{Cells, Design, Member, Rule, range};
use crate::{Datasheet, Equivalent, equations};

/// The sum of a cell's resistances.
pub(super) fn settled_ohm(tables: &Tables, soc: f64, temperature_c: f64, current_a: f64) -> f64 {
    let probe = &mut Probe::new(soc, temperature_c, current_a);
    tables.r_s_ohm.read(probe) + tables.branches().map(|b| b.r_ohm.read(probe)).sum::<f64>()
}

/// The parabola through values at −1, 0 and 1, kept from dipping below the least of them.
#[derive(Clone, Copy)]
struct Parabola {
    constant: f64,
    linear: f64,
    square: f64,
    least: f64,
}

impl Parabola {
    #[inline(always)]
    fn through([cold, middle, hot]: [f64; 3]) -> Self {
        let least = cold.min(middle).min(hot);
        Self {
            constant: middle,
            linear: 0.5 * (hot - cold),
            square: 0.5 * (hot + cold) - middle,
            least,
        }
    }

    #[inline(always)]
    fn at(self, x: f64) -> f64 {
        let Self { constant, linear, square, least } = self;
        let value = constant + x * (linear + x * square);
        if value > least { value } else { least }
    }
}

/// What a step adds to a lag, b + c·I, over r_T.
struct Response {
    offset: Parabola,
    slope: Parabola,
}

impl Response {
    #[inline(always)]
    fn of(guides: [Lag; 3], mean_a: f64) -> Self {
        let offsets = guides.map(|lag| (1.0 - lag.decay) * (lag.gain - lag.slope) * mean_a);
        Self {
            offset: Parabola { least: f64::NEG_INFINITY, ..Parabola::through(offsets) },
            slope: Parabola::through(guides.map(|lag| (1.0 - lag.decay) * lag.slope)),
        }
    }
}

/// What each cell brings to a set of lags.
struct Columns<'c> {
    /// Its current in the last step.
    last_a: &'c [f64],
    /// 2·r_T − 1.
    x: &'c [f64],
    /// Its gains over the guides'.
    scale: &'c [f64],
}

/// Every cell's share of some sum: its value without current, and its gain for each ampere.
#[derive(Clone)]
struct Lines {
    value: Vec<f64>,
    gain: Vec<f64>,
}

impl Lines {
    fn new(cells: usize) -> Self {
        Self { value: vec![0.0; cells], gain: vec![0.0; cells] }
    }

    /// Ends these lags' last step, prepares one like the guides' at `mean_a`, and adds it to `sum`.
    #[inline(always)]
    fn prepare(&mut self, guides: [Lag; 3], mean_a: f64, cells: Columns, sum: &mut Self) {
        let decay = Parabola::through(guides.map(|lag| lag.decay));
        let Response { offset, slope } = Response::of(guides, mean_a);
        let Columns { last_a, x, scale } = cells;
        let own = self.value.iter_mut().zip(&mut self.gain).zip(last_a);
        let sums = sum.value.iter_mut().zip(&mut sum.gain);
        for ((((value, gain), last_a), (total, total_gain)), (&x, scale)) in
            own.zip(sums).zip(x.iter().zip(scale))
        {
            let (decay, state) = (decay.at(x), *value + *gain * last_a);
            let next = if decay < 1.0 { decay } else { 1.0 } * state + scale * offset.at(x);
            let next_gain = scale * slope.at(x);
            (*value, *gain) = (next, next_gain);
            (*total, *total_gain) = (*total + next, *total_gain + next_gain);
        }
    }
}

fn usable_shares<'a>(members: &[Member<'a>]) -> Vec<(CachedTable<'a>, f64)> {
    static WHOLE: LazyLock<Table> = LazyLock::new(|| Table::constant(1.0));
    if members.iter().all(|member| member.tables.usable_capacity.is_none()) {
        return Vec::new();
    }
    let share = |member: &Member<'a>| {
        let usable = member.tables.usable_capacity.as_ref();
        (CachedTable::new(usable.map_or(&*WHOLE, |usable| &usable.share)), 1.0)
    };
    members.iter().map(share).collect()
}

#[derive(Clone)]
pub(super) struct Estimates<'a> {
    base: &'a Tables,
    /// Cold, middle and hot; none under the linear rule.
    guides: Option<[Stepper<'a>; 3]>,
    /// Each cell's OCV at its surface SOC, and at its mean SOC.
    ocv: Vec<CachedTable<'a>>,
    mean_ocv: Vec<CachedTable<'a>>,
    /// Each cell's k, with its value in the prepared step; none if no cell's varies.
    usable: Vec<(CachedTable<'a>, f64)>,
    /// Each cell's resistances over the base tables'.
    resistance_scale: Vec<f64>,
    /// The guides' capacity over each cell's.
    c_rate_scale: Vec<f64>,
    guide_ah: f64,
    soc_per_a: f64,
    /// 2·r_T − 1.
    x: Vec<f64>,
    branches: Vec<Lines>,
    modes: Vec<Lines>,
    hysteresis: Lines,
    surface_soc: Lines,
    /// The voltage without the OCV.
    overvoltage: Lines,
    /// The currents at which the OCVs are read.
    trial_a: Vec<f64>,
    voltage: Lines,
}

impl<'a> Estimates<'a> {
    pub(super) fn new(
        design: &Design<'a>,
        base: &'a Tables,
        template: &Template<'a>,
        rule: Rule,
    ) -> Self {
        let (members, count) = (design.cells(), design.cells().len());
        let total_ah: f64 = members.iter().map(|member| member.capacity_ah()).sum();
        let soc = members.iter().map(|m| m.soc * m.capacity_ah()).sum::<f64>() / total_ah;
        let guide_ah = total_ah / count as f64;
        let guide = template
            .at_rest(soc, Scale { capacity: guide_ah / base.cell.capacity_ah, resistance: 1.0 });
        let base_ohm = Datasheet::resistance_ohm(base);
        let relative_ohm = |tables: &Tables| match std::ptr::eq(tables, base) || base_ohm <= 0.0 {
            true => 1.0,
            false => Datasheet::resistance_ohm(tables) / base_ohm,
        };
        let ocvs = || members.iter().map(|member| CachedTable::new(&member.tables.ocv_v)).collect();
        let dynamic = rule == Rule::Dynamic;
        let lags = |n: usize| (0..n).filter(|_| dynamic).map(|_| Lines::new(count)).collect();
        let hysteretic = members.iter().filter(|_| dynamic && base.hysteresis.is_some());
        let hysteresis: Vec<f64> =
            hysteretic.map(|m| equations::initial_hysteresis(m.soc)).collect();
        Self {
            base,
            ocv: ocvs(),
            mean_ocv: ocvs(),
            usable: usable_shares(members),
            resistance_scale: members
                .iter()
                .map(|m| m.resistance_scale * relative_ohm(m.tables))
                .collect(),
            c_rate_scale: members.iter().map(|member| guide_ah / member.capacity_ah()).collect(),
            guide_ah,
            soc_per_a: 0.0,
            x: vec![0.0; count],
            branches: lags(guide.circuit.count() - 1),
            modes: lags(guide.modes.count()),
            hysteresis: Lines { gain: vec![0.0; hysteresis.len()], value: hysteresis },
            surface_soc: Lines::new(count),
            overvoltage: Lines::new(count),
            trial_a: vec![0.0; count],
            voltage: Lines::new(count),
            guides: dynamic.then(|| [guide.clone(), guide.clone(), guide]),
        }
    }

    /// Estimates every cell for a step in which their mean current is about `mean_a`.
    #[inline(always)]
    pub(super) fn prepare(&mut self, dt_s: f64, mean_a: f64, cells: &Cells) {
        let [cold_c, hot_c] = range(&cells.temperature_c);
        let middle_c = 0.5 * (cold_c + hot_c);
        let per_k = if hot_c - cold_c > 1e-9 { 2.0 / (hot_c - cold_c) } else { 0.0 };
        for (x, temperature_c) in self.x.iter_mut().zip(&cells.temperature_c) {
            *x = (temperature_c - middle_c) * per_k;
        }
        self.soc_per_a = equations::soc_change(dt_s, 1.0, self.guide_ah);
        self.surface_soc.value.copy_from_slice(&cells.soc);
        for (gain, c_rate_scale) in self.surface_soc.gain.iter_mut().zip(&self.c_rate_scale) {
            *gain = self.soc_per_a * c_rate_scale;
        }
        self.stretch_soc(&cells.temperature_c);
        if let Some(guides) = &mut self.guides {
            for (guide, temperature_c) in guides.iter_mut().zip([cold_c, middle_c, hot_c]) {
                guide.aim(dt_s, mean_a, temperature_c);
            }
            Stepper::prepare(guides);
            self.follow_guides(mean_a, &cells.current_a);
        } else {
            self.follow_extremes(cold_c, hot_c, cells);
        }
        self.add_hysteresis(mean_a, &cells.current_a);
        self.trial_a.fill(mean_a);
        self.add_ocv(&cells.temperature_c);
    }

    /// Turns each cell's mean SOC into z′, at a core as warm as the middle guide's.
    #[inline(always)]
    fn stretch_soc(&mut self, temperature_c: &[f64]) {
        let core_k = self.guides.as_ref().map_or(0.0, |[_, middle, _]| middle.core_k);
        let lines = self.surface_soc.value.iter_mut().zip(&mut self.surface_soc.gain);
        for (((table, share), (soc, gain)), surface_c) in
            self.usable.iter_mut().zip(lines).zip(temperature_c)
        {
            let at =
                OperatingPoint { soc: *soc, temperature_c: surface_c + core_k, current_a: 0.0 };
            *share = table.read(&at).value;
            (*soc, *gain) = (equations::usable_soc(*soc, *share), *gain / *share);
        }
    }

    /// The dynamic rule.
    #[inline(always)]
    fn follow_guides(&mut self, mean_a: f64, last_a: &[f64]) {
        let Some(guides) = self.guides.as_ref().map(<[Stepper; 3]>::each_ref) else { return };
        let (x, scale) = (&self.x, &self.resistance_scale);
        let Response { offset, slope } = Response::of(guides.map(|g| g.circuit.lag(0)), mean_a);
        let lines = self.overvoltage.value.iter_mut().zip(&mut self.overvoltage.gain);
        for ((value, gain), (&x, scale)) in lines.zip(x.iter().zip(scale)) {
            (*value, *gain) = (scale * offset.at(x), scale * slope.at(x));
        }
        for (k, lags) in self.branches.iter_mut().enumerate() {
            let guides = guides.map(|guide| guide.circuit.lag(k + 1));
            lags.prepare(guides, mean_a, Columns { last_a, x, scale }, &mut self.overvoltage);
        }
        for (k, lags) in self.modes.iter_mut().enumerate() {
            let guides = guides.map(|guide| guide.modes.lag(k));
            lags.prepare(
                guides,
                mean_a,
                Columns { last_a, x, scale: &self.c_rate_scale },
                &mut self.surface_soc,
            );
        }
    }

    /// The linear rule, with the currents and SOCs of the step before.
    #[inline(always)]
    fn follow_extremes(&mut self, cold_c: f64, hot_c: f64, cells: &Cells) {
        let ([emptiest, fullest], [low_a, high_a]) = (range(&cells.soc), range(&cells.current_a));
        let most_a = if -low_a > high_a { low_a } else { high_a };
        let most_ohm = settled_ohm(self.base, fullest, cold_c, low_a.max(0.0).min(high_a));
        let least_ohm = settled_ohm(self.base, emptiest, hot_c, most_a);
        self.overvoltage.value.fill(0.0);
        let cells = self.x.iter().zip(&self.resistance_scale);
        for (gain, (x, scale)) in self.overvoltage.gain.iter_mut().zip(cells) {
            *gain = scale * (least_ohm + 0.5 * (1.0 - x) * (most_ohm - least_ohm));
        }
    }

    /// Adds each cell's own OCV, as its tangent at the trial current.
    #[inline(always)]
    fn add_ocv(&mut self, temperature_c: &[f64]) {
        let count = self.ocv.len();
        let [value, gain] =
            [&mut self.voltage.value, &mut self.voltage.gain].map(|v| &mut v[..count]);
        let (over, surface) = (&self.overvoltage, &self.surface_soc);
        let [over_v, over_ohm, soc, soc_per_a, trial_a, temperature_c] =
            [&over.value, &over.gain, &surface.value, &surface.gain, &self.trial_a, temperature_c]
                .map(|column| &column[..count]);
        for (k, ocv) in self.ocv.iter_mut().enumerate() {
            let at = OperatingPoint {
                soc: soc[k] + soc_per_a[k] * trial_a[k],
                temperature_c: temperature_c[k],
                current_a: trial_a[k],
            };
            let Tangent { value: ocv_v, slope: v_per_soc } = ocv.read(&at);
            let r_ohm = if v_per_soc > 0.0 { v_per_soc * soc_per_a[k] } else { 0.0 };
            (value[k], gain[k]) = (over_v[k] + ocv_v - r_ohm * trial_a[k], over_ohm[k] + r_ohm);
        }
    }

    /// Reads the OCVs again where the cells' own currents take them, until these agree. Tells
    /// whether they do.
    pub(super) fn refine(&mut self, pack_a: f64, network: &mut Network, cells: &mut Cells) -> bool {
        let mut rounds = Rounds::new();
        loop {
            network.scatter(pack_a, &mut cells.current_a);
            let ways = cells.current_a.iter().zip(&self.trial_a).zip(&self.voltage.gain);
            let reach_v = ways.map(|((to_a, from_a), r_ohm)| ((to_a - from_a) * r_ohm).abs());
            let Some(share) = rounds.next(reach_v.fold(0.0, f64::max)) else {
                return rounds.settled();
            };
            for (trial_a, current_a) in self.trial_a.iter_mut().zip(&cells.current_a) {
                *trial_a += share * (current_a - *trial_a);
            }
            self.add_ocv(&cells.temperature_c);
            network.gather(self.lines());
        }
    }

    #[inline(always)]
    fn add_hysteresis(&mut self, mean_a: f64, last_a: &[f64]) {
        let (Some(section), Some([_, guide, _])) = (&self.base.hysteresis, &self.guides) else {
            return;
        };
        let (magnitude_v, sign) = (guide.trial.magnitude_v, mean_a.signum());
        let per_a = section.rate * self.soc_per_a;
        let decay = equations::decay(per_a * mean_a.abs(), 1.0);
        let lines = self.overvoltage.value.iter_mut().zip(&mut self.overvoltage.gain);
        let states = self.hysteresis.value.iter_mut().zip(&mut self.hysteresis.gain);
        let cells = states.zip(last_a.iter().zip(&self.c_rate_scale));
        for ((value, gain), ((state, slope), (last_a, c_rate_scale))) in lines.zip(cells) {
            let after = equations::relax((*state + *slope * last_a).clamp(-1.0, 1.0), sign, decay);
            let per_a = (sign - after).abs() * per_a;
            (*state, *slope) = (after - per_a * mean_a, per_a * c_rate_scale);
            *value += magnitude_v * *state;
            *gain += magnitude_v * *slope;
        }
    }

    #[inline(always)]
    pub(super) fn lines(&self) -> impl Iterator<Item = Equivalent> {
        let lines = self.voltage.value.iter().zip(&self.voltage.gain);
        lines.map(|(&source_v, &r_ohm)| Equivalent { source_v, r_ohm })
    }

    /// Takes the step with the cells' currents, and sets their SOCs and estimated voltages. Their
    /// lags take it when they are next prepared.
    #[inline(always)]
    pub(super) fn commit(&mut self, mean_a: f64, cells: &mut Cells) {
        let current_a = &cells.current_a;
        for guide in self.guides.iter_mut().flatten() {
            guide.commit(mean_a);
        }
        let moves = current_a.iter().zip(&self.c_rate_scale).map(|(i, s)| i * s * self.soc_per_a);
        cells.soc.iter_mut().zip(moves).for_each(|(soc, moved)| *soc += moved);
        for ((voltage_v, line), &current_a) in
            cells.voltage_v.iter_mut().zip(self.lines()).zip(current_a)
        {
            *voltage_v = line.voltage_v(current_a);
        }
    }

    /// Each cell's I·(V − OCV).
    pub(super) fn work(&mut self, cells: &Cells, work_w: &mut [f64]) {
        for (k, (ocv, work_w)) in self.mean_ocv.iter_mut().zip(work_w).enumerate() {
            let usable_soc = |&(_, share): &(_, f64)| equations::usable_soc(cells.soc[k], share);
            let at = OperatingPoint {
                soc: self.usable.get(k).map_or(cells.soc[k], usable_soc),
                temperature_c: cells.temperature_c[k],
                current_a: cells.current_a[k],
            };
            let ocv_v = ocv.read(&at).value;
            *work_w = cells.current_a[k] * (cells.voltage_v[k] - ocv_v);
        }
    }
}
