//! One signed A·h counter without resets, from whatever the instrument counted.
//!
//! Instruments count with either sign or none, in one column or two, and start again at steps or
//! cycles. Each way to read the columns is tried against the integral of the current, on rows where
//! that integral can be trusted. The counter is worth having for the other rows: logging gaps.

use crate::columns::{Columns, hold};
use crate::options::Quantity::*;
use crate::reading::Reading;

/// The charge is compared in this many equal shares, so that a coarse counter can pass.
const SHARES: f64 = 20.0;
const TOLERANCE: f64 = 0.1;

struct Record<'a> {
    time_s: &'a [f64],
    current_a: &'a [f64],
}

#[derive(Clone, Copy)]
enum Counts<'a> {
    /// One column, and the sign that makes it rise on charge.
    Signed(&'a [f64], f64),
    /// One column that grows in both directions.
    Unsigned(&'a [f64]),
    /// Charge put in, and charge taken out.
    Pair(&'a [f64], &'a [f64]),
}

impl Record<'_> {
    fn interval_s(&self, row: usize) -> f64 {
        self.time_s[row] - self.time_s[row - 1]
    }

    fn expected_ah(&self, row: usize) -> f64 {
        self.current_a[row] * self.interval_s(row) / 3600.0
    }

    /// Whether the same load was on at both ends of an interval that is no gap.
    fn is_plain(&self, row: usize) -> bool {
        let (before_a, now_a) = (self.current_a[row - 1], self.current_a[row]);
        let gap = row > 1 && self.interval_s(row) > 5.0 * self.interval_s(row - 1).max(12.0);
        before_a * now_a > 0.0 && !gap
    }

    /// What a row adds to the counter.
    fn increment_ah(&self, counts: Counts, row: usize) -> f64 {
        let expected_ah = self.expected_ah(row);
        // A counter that only grows has been reset when it falls.
        let growth = |column: &[f64]| {
            let (before, now) = (column[row - 1].abs(), column[row].abs());
            if now < 0.5 * before || now < before && now <= 1.5 * expected_ah.abs() {
                now
            } else {
                now - before
            }
        };
        match counts {
            Counts::Signed(column, sign) => {
                let (before, now) = (sign * column[row - 1], sign * column[row]);
                let near_zero = now.abs() <= 1.5 * expected_ah.abs() + 1e-3 * before.abs();
                // Across a gap `expected_ah` is too large, and a counter that went on is no reset.
                let went_on = now * before >= 0.0 && now.abs() >= before.abs();
                let reset = near_zero
                    && !went_on
                    && (now - expected_ah).abs() < (now - before - expected_ah).abs();
                if reset { now } else { now - before }
            }
            Counts::Unsigned(column) => {
                let (before_a, now_a) = (self.current_a[row - 1], self.current_a[row]);
                growth(column) * if now_a == 0.0 { before_a } else { now_a }.signum()
            }
            Counts::Pair(charged, discharged) => growth(charged) - growth(discharged),
        }
    }

    /// The part of the charge over which the counter agrees with the current.
    fn agreement(&self, counts: Counts) -> f64 {
        let plain = || (1..self.time_s.len()).filter(|&row| self.is_plain(row));
        let share_ah = plain().map(|row| self.expected_ah(row).abs()).sum::<f64>() / SHARES;
        let (mut expected_ah, mut counted_ah, mut agreed_ah) = (0.0, 0.0, 0.0);
        for row in plain() {
            expected_ah += self.expected_ah(row).abs();
            counted_ah += self.increment_ah(counts, row) * self.current_a[row].signum();
            if expected_ah >= 0.999 * share_ah {
                if (counted_ah - expected_ah).abs() <= TOLERANCE * expected_ah {
                    agreed_ah += expected_ah;
                }
                (expected_ah, counted_ah) = (0.0, 0.0);
            }
        }
        if share_ah > 0.0 { agreed_ah / (share_ah * SHARES) } else { 0.0 }
    }

    fn accumulate(&self, counts: Counts) -> Vec<f64> {
        let mut total_ah = match counts {
            Counts::Signed(column, sign) => sign * column[0],
            Counts::Unsigned(column) => column[0].abs() * self.current_a[0].signum(),
            Counts::Pair(charged, discharged) => charged[0].abs() - discharged[0].abs(),
        };
        let mut counter_ah = Vec::with_capacity(self.time_s.len());
        for row in 0..self.time_s.len() {
            if row > 0 {
                total_ah += self.increment_ah(counts, row);
            }
            // Rounding gives back the file's own digits where there was no reset.
            counter_ah.push((total_ah * 1e12).round() / 1e12 + 0.0);
        }
        counter_ah
    }
}

/// The counter, if the file has one that agrees with its current.
pub(super) fn rebuild(
    time_s: &[f64],
    current_a: &[f64],
    columns: &mut Columns,
    account: &mut Reading<()>,
) -> Option<Vec<f64>> {
    let [net, charged, discharged] = [Counter, Charged, Discharged].map(|quantity| {
        let mut column = columns.take(quantity)?;
        hold(&mut column.values);
        Some(column).filter(|column| column.values[0].is_finite())
    });
    let mut ways = Vec::new();
    if let Some(net) = &net {
        ways.extend([1.0, -1.0].map(|sign| (Counts::Signed(&net.values, sign), vec![net])));
    }
    if let (Some(put), Some(taken)) = (&charged, &discharged) {
        ways.push((Counts::Pair(&put.values, &taken.values), vec![put, taken]));
    }
    ways.extend(net.iter().map(|net| (Counts::Unsigned(&net.values), vec![net])));

    let record = Record { time_s, current_a };
    let label = ways.first()?.1[0].label.clone();
    let mut best = None;
    let mut best_agreement = 0.7;
    for way in ways {
        // A later way must be clearly better, since the earlier ones see more in a gap.
        if best_agreement < 0.95 {
            let agreement = record.agreement(way.0);
            if agreement > best_agreement + 0.02 {
                (best, best_agreement) = (Some(way), agreement);
            }
        }
    }
    let Some((counts, used)) = best else {
        account
            .notes
            .push(format!("the counter {label} is not confirmed by the current and is not used"));
        return None;
    };
    account.columns.extend(used.iter().map(|column| column.used.clone()));
    Some(record.accumulate(counts)).filter(|counter| counter.iter().all(|value| value.is_finite()))
}
