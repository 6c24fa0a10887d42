//! Series and profiles.

use std::ops::Range;

use cellfit_lab::{Load, Profile, Series};

use super::plan::{Columns, Loaded, Plan};
use super::{counter, median, negate, sign, spread, temperature, time};
use crate::error::Cause;
use crate::options::Quantity::{self, *};
use crate::options::ReadOptions;
use crate::reading::Reading;
use crate::sheet::Sheet;

/// No pack reaches this many volts, so a column without a unit that does may be in millivolts.
const MOST_VOLTS: f64 = 1500.0;

pub(crate) fn series(mut sheet: Sheet, options: &ReadOptions) -> Result<Reading<Series>, Cause> {
    let plan = Plan::new(&mut sheet, options)?;
    let (clock, helper) = time::sources(&plan);
    let impedance = plan.has(Frequency) && (plan.has(Real) || plan.has(Modulus));
    if impedance && !(plan.has_time() && plan.has(Current) && plan.has(Voltage)) {
        return Err(Cause::NotSeries);
    }
    let mut welcome = vec![Temperature, Ambient, Counter, Charged, Discharged, State];
    welcome.extend(helper.into_iter().chain(impedance.then_some(Frequency)));
    let mut columns = plan.load(&mut sheet, &[clock, Current, Voltage], 3, &welcome)?;
    if columns.take(Frequency).is_some_and(|column| column.values.iter().all(|&hz| hz > 0.0)) {
        return Err(Cause::NotSeries);
    }

    let time_s = time::seconds(clock, &mut columns, &mut sheet)?;
    let mut current_a = load(Current, &mut columns, &mut sheet, options)?;
    let voltage_v = volts(columns.required(Voltage)?, &mut sheet)?;
    sign::orient(&time_s, &mut current_a, Some(&voltage_v), options.sign, &mut sheet);
    let temperature_c = temperature::working(Temperature, &mut columns, &mut sheet);
    let ambient_c = temperature::working(Ambient, &mut columns, &mut sheet);
    let counter_ah = counter::rebuild(&time_s, &current_a, &mut columns, &mut sheet.account);

    let rows = time::window(&time_s, options)?;
    let cut = |column| keep(column, &rows);
    let mut series = Series::new(cut(time_s), cut(current_a), cut(voltage_v))?;
    if let Some(column) = temperature_c {
        series = series.with_temperature(cut(column))?;
    }
    if let Some(column) = ambient_c {
        series = series.with_ambient(cut(column))?;
    }
    if let Some(column) = counter_ah {
        series = series.with_counter(cut(column))?;
    }
    Ok(sheet.account.map(|()| series))
}

pub(crate) fn profile(mut sheet: Sheet, options: &ReadOptions) -> Result<Reading<Profile>, Cause> {
    let plan = Plan::new(&mut sheet, options)?;
    let (clock, helper) = time::sources(&plan);
    let by_power = plan.has(Power) && (!plan.has(Current) || plan.is_chosen(Power));
    let (quantity, kind) = if by_power { (Power, Load::Power) } else { (Current, Load::Current) };
    if plan.has(Frequency) && plan.has(Real) && !plan.has(quantity) {
        return Err(Cause::NotSeries);
    }
    let mut welcome = vec![Voltage, Temperature, Ambient, State];
    welcome.extend([Counter, Charged, Discharged].into_iter().filter(|_| !by_power).chain(helper));
    let mut columns = plan.load(&mut sheet, &[clock, quantity], 2, &welcome)?;

    let time_s = time::seconds(clock, &mut columns, &mut sheet)?;
    let mut values = load(quantity, &mut columns, &mut sheet, options)?;
    let voltage_v = columns.take(Voltage).map(|column| column.values);
    sign::orient(&time_s, &mut values, voltage_v.as_deref(), options.sign, &mut sheet);
    let temperature_c = temperature::working(Temperature, &mut columns, &mut sheet);
    let ambient_c = temperature::working(Ambient, &mut columns, &mut sheet);
    let counter_ah = counter::rebuild(&time_s, &values, &mut columns, &mut sheet.account);

    let rows = time::window(&time_s, options)?;
    let mut profile = Profile::new(keep(time_s, &rows), kind, keep(values, &rows))?;
    if let Some(column) = temperature_c {
        profile = profile.with_temperature(keep(column, &rows))?;
    }
    if let Some(column) = ambient_c {
        profile = profile.with_ambient(keep(column, &rows))?;
    }
    if let Some(column) = counter_ah {
        profile = profile.with_counter(keep(column, &rows))?;
    }
    Ok(sheet.account.map(|()| profile))
}

fn keep(mut column: Vec<f64>, rows: &Range<usize>) -> Vec<f64> {
    column.truncate(rows.end);
    column.drain(..rows.start);
    column.shrink_to_fit();
    column
}

/// The current or the power, with the sign that its heading or a state column gives it.
fn load(
    quantity: Quantity,
    columns: &mut Columns,
    sheet: &mut Sheet,
    options: &ReadOptions,
) -> Result<Vec<f64>, Cause> {
    let mut load = columns.required(quantity)?;
    let account = &mut sheet.account;
    if load.negated && options.sign.is_none() {
        negate(&mut load.values);
    }
    if let Some(states) =
        columns.take(State).filter(|states| options.sign.is_none() || states.chosen)
        && sign::apply_states(&mut load.values, &states.values)
    {
        account.notes.push(format!(
            "the {quantity} is unsigned; column {} gives its direction",
            states.label
        ));
        states.accept(account);
    }
    Ok(load.accept(account))
}

fn volts(voltage: Loaded, sheet: &mut Sheet) -> Result<Vec<f64>, Cause> {
    match median(spread(&voltage.values)) {
        Some(value) if !voltage.unit_stated && value > MOST_VOLTS => {
            Err(Cause::VoltageUnit { column: voltage.label, value })
        }
        _ => Ok(voltage.accept(&mut sheet.account)),
    }
}
