//! Series and profiles: their columns, and the order in which those are checked.

use cellfit_lab::{Load, Profile, Series};

use super::plan::Plan;
use super::{counter, time};
use crate::checks::{self, Findings, Log};
use crate::columns::{Columns, Loaded, median, negate, spread};
use crate::error::Cause;
use crate::options::Quantity::{self, *};
use crate::options::{Content, ReadOptions};
use crate::reading::Reading;
use crate::sheet::{Habits, Sheet, left_out};

/// The columns that are used if a file has them.
const WELCOME: [Quantity; 7] = [Temperature, Ambient, Counter, Charged, Discharged, State, Step];
/// So many rows with a frequency are a spectrum.
const LEAST_POINTS: usize = 5;

pub(crate) fn series(mut sheet: Sheet, options: &ReadOptions) -> Result<Reading<Series>, Cause> {
    let plan = Plan::new(&mut sheet, options)?;
    let impedance = plan.has(Frequency) && (plan.has(Real) || plan.has(Modulus));
    if impedance && !(plan.has_time() && plan.has(Current) && plan.has(Voltage)) {
        return Err(Cause::NotSeries);
    }
    let extra =
        [(Frequency, impedance), (CounterElectrode, plan.has_one_electrode(&sheet.headings))];
    let extra: Vec<_> = extra.iter().filter(|(_, wanted)| *wanted).map(|(it, _)| *it).collect();
    let (time, mut columns) = load(&plan, &mut sheet, &[Current, Voltage], &extra, options)?;
    if let Some(frequency) = columns.take(Frequency) {
        match frequency.values.iter().filter(|&&hz| hz > 0.0).count() {
            // An analyser logs a few rows between its sweeps.
            points if 20 * points >= 19 * frequency.values.len() => return Err(Cause::NotSeries),
            LEAST_POINTS.. => sheet.account.also_holds(Content::Spectra),
            _ => {}
        }
    }
    let Sheet { mut account, habits, .. } = sheet;
    let column = columns.get(Voltage).map(|it| it.label.clone()).unwrap_or_default();
    let mut log = checked(
        time,
        columns,
        Current,
        habits,
        &mut Findings::new(&mut account, options),
        options,
    )?;
    // Before the first voltage and after the last, a current tells nothing.
    match log.measured_rows() {
        rows if rows.is_empty() => return Err(Cause::NoVoltage { column }),
        rows => cut(&mut log, rows, &mut account),
    }
    let rows = time::window(&log.time_s, options)?;
    cut(&mut log, rows, &mut account);
    let series = log.into_series()?;
    Ok(account.map(|()| series))
}

pub(crate) fn profile(mut sheet: Sheet, options: &ReadOptions) -> Result<Reading<Profile>, Cause> {
    let plan = Plan::new(&mut sheet, options)?;
    let by_power = plan.has(Power) && (!plan.has(Current) || plan.is_chosen(Power));
    let (quantity, kind) = if by_power { (Power, Load::Power) } else { (Current, Load::Current) };
    if plan.has(Frequency) && plan.has(Real) && !plan.has(quantity) {
        return Err(Cause::NotSeries);
    }
    let (mut time, mut columns) = load(&plan, &mut sheet, &[quantity], &[Voltage], options)?;
    let Sheet { mut account, habits, .. } = sheet;
    let mut findings = Findings::new(&mut account, options);
    if let Some(time) = &mut time {
        time::add_up_phases(time, &mut columns, &mut findings);
        drop_blank_loads(time, &mut columns, quantity, &mut findings)?;
    }
    // A voltage is only a witness here, so one that cannot be read is no error.
    let is_witness = |it: &Loaded| it.first_bad.is_none() && !it.values.iter().all(|v| v.is_nan());
    columns.0.retain(|it| match it.used.quantity {
        Voltage => is_witness(it),
        Counter | Charged | Discharged => !by_power,
        _ => true,
    });
    let mut log = checked(time, columns, quantity, habits, &mut findings, options)?;
    account.columns.retain(|column| column.quantity != Voltage);
    let rows = time::window(&log.time_s, options)?;
    cut(&mut log, rows, &mut account);
    let profile = log.into_profile(kind)?;
    Ok(account.map(|()| profile))
}

/// Loads the time, unless a period takes its place, and the other columns. A row counts if it has
/// all that is `needed` but the last.
fn load(
    plan: &Plan,
    sheet: &mut Sheet,
    needed: &[Quantity],
    extra: &[Quantity],
    options: &ReadOptions,
) -> Result<(Option<Loaded>, Columns), Cause> {
    let source = options.period_s.is_none().then(|| time::source(plan));
    let needed: Vec<_> = source.into_iter().chain(needed.iter().copied()).collect();
    let welcome = [&WELCOME[..], extra, source.map_or(&[], |_| &[Clock])].concat();
    let mut columns = plan.load(sheet, &needed, (needed.len() - 1).max(1), &welcome)?;
    Ok((source.and_then(|source| columns.take(source)), columns))
}

/// Leaves out a profile's rows without a load. The first row's load never acts, but its time does.
fn drop_blank_loads(
    time: &mut Loaded,
    columns: &mut Columns,
    quantity: Quantity,
    findings: &mut Findings,
) -> Result<(), Cause> {
    let mut load = columns.required(quantity)?;
    let (kept, blank): (Vec<usize>, Vec<usize>) =
        (0..load.values.len()).partition(|&row| row == 0 || !load.values[row].is_nan());
    if load.values[0].is_nan() {
        (kept.len() > 1).then_some(()).ok_or(Cause::NoRows)?;
        load.values[0] = 0.0;
    }
    columns.0.push(load);
    if let Some(first) = blank.first() {
        findings.doubt(left_out(blank.len(), &format!("data row {}", first + 1)));
        time.pick(&kept);
        columns.pick(&kept);
    }
    Ok(())
}

fn cut(log: &mut Log, rows: std::ops::Range<usize>, account: &mut Reading<()>) {
    account.start_unix_s.iter_mut().for_each(|it| *it += log.time_s[rows.start] - log.time_s[0]);
    if rows.len() < log.rows() {
        log.keep(rows);
    }
}

/// Runs the cross-checks, each on what the earlier ones have settled: time, units, single values,
/// sign, sensors and counter, and gaps.
fn checked(
    time: Option<Loaded>,
    mut columns: Columns,
    quantity: Quantity,
    habits: Habits,
    findings: &mut Findings,
    options: &ReadOptions,
) -> Result<Log, Cause> {
    let mut log = in_units(time, &mut columns, quantity, habits, findings, options)?;
    if !log.time_s.is_sorted() {
        return Ok(log);
    }
    checks::samples::mend(&mut log, findings);
    let signed = checks::sign::by_states(&mut log, &mut columns, options.sign.is_some(), findings)
        || options.sign.is_none() && checks::direction::restore(&mut log, &columns, findings);
    checks::sign::orient(&mut log, options.sign, habits.known_signs || signed, findings);

    let by_hand = !habits.known_signs;
    log.temperature_c = checks::sensors::working(Temperature, &mut columns, by_hand, findings);
    log.ambient_c = checks::sensors::working(Ambient, &mut columns, by_hand, findings);
    log.counter_ah = counter::rebuild(&log.time_s, &log.load, &mut columns, findings.account);
    match options.current_offset_a.filter(|_| quantity == Current) {
        Some(offset_a) => subtract_offset(&mut log, offset_a)?,
        None if quantity == Current => checks::samples::doubt_offset(&log, findings),
        None => {}
    }
    // Where there is a counter, `cellfit_lab::bridge_gaps` knows what flowed.
    if log.counter_ah.is_none() {
        let rows = 1..log.rows();
        checks::gaps::mend(&mut log, rows, findings);
    }
    Ok(log)
}

/// Time, load and voltage in cellfit's units.
fn in_units(
    mut time: Option<Loaded>,
    columns: &mut Columns,
    quantity: Quantity,
    habits: Habits,
    findings: &mut Findings,
    options: &ReadOptions,
) -> Result<Log, Cause> {
    let mut settled = true;
    if let Some(time) = &mut time {
        settled = time::to_seconds(time, columns, habits, findings)?;
    }
    let (mut load, mut voltage) = (columns.required(quantity)?, columns.take(Voltage));
    if let Some(voltage) = &mut voltage {
        checks::units::voltage(voltage, findings)?;
        subtract_electrode(voltage, columns, findings);
    }
    let voltage_v = voltage.as_ref().map_or(&[][..], |it| &it.values);
    let counted = time
        .as_mut()
        .is_some_and(|time| checks::units::by_counter(time, settled, &mut load, columns, findings));
    if !counted && quantity == Current {
        checks::units::current_by_itself(&mut load, voltage_v, findings);
    }
    if let Some(time) = time.as_mut().filter(|it| !(settled || counted || it.used.unit_stated)) {
        checks::units::time_by_itself(time, &load.values, voltage_v, findings);
    }
    if load.negated && options.sign.is_none() {
        negate(&mut load.values);
    }
    let time_s = match (time, options.period_s) {
        (Some(time), _) => time.accept(findings.account),
        (None, Some(period_s)) if period_s > 0.0 && period_s.is_finite() => {
            (0..load.values.len()).map(|row| (row as f64 * period_s * 1e9).round() / 1e9).collect()
        }
        (None, period_s) => {
            let (option, value) = ("the period", period_s.unwrap_or(0.0));
            return Err(Cause::BadOption { option, value, must_be: "above zero" });
        }
    };
    let load = load.accept(findings.account);
    Ok(Log::new(time_s, load, voltage.map(|it| it.accept(findings.account)).unwrap_or_default()))
}

/// With three electrodes, the cell's voltage is the difference of two potentials.
fn subtract_electrode(voltage: &mut Loaded, columns: &mut Columns, findings: &mut Findings) {
    /// With two electrodes the other channel reads its noise.
    const LEAST_V: f64 = 0.005;
    let Some(other) = columns.take(CounterElectrode) else { return };
    let connected = median(spread(&other.values).map(f64::abs)).is_some_and(|it| it > LEAST_V);
    let fault = format!("column {} is one electrode of a three-electrode cell", voltage.label);
    if other.chosen || connected && findings.repair(fault, format!("{} is subtracted", other.label))
    {
        let other = other.accept(findings.account);
        voltage.values.iter_mut().zip(other).for_each(|(own_v, other_v)| *own_v -= other_v);
    }
}

/// A counter adds up the same sensor, so it loses the offset too.
fn subtract_offset(log: &mut Log, offset_a: f64) -> Result<(), Cause> {
    if !offset_a.is_finite() {
        return Err(Cause::BadOption {
            option: "the current's offset",
            value: offset_a,
            must_be: "finite",
        });
    }
    log.load.iter_mut().for_each(|current_a| *current_a -= offset_a);
    let counted = log.counter_ah.iter_mut().flatten().zip(&log.time_s);
    counted.for_each(|(ah, time_s)| *ah -= offset_a * (time_s - log.time_s[0]) / 3600.0);
    Ok(())
}
