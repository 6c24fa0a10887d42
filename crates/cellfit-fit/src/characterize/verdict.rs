//! Says whether the tables can be trusted, where, and what would help most.

use cellfit_lab::median;

use super::review::{Review, listed};
use super::{Grade, Kind, Span, Verdict};

/// The RMS errors, in voltage windows, at which the tables miss a record, and miss it grossly.
const MISSED: f64 = 0.03;
const GROSSLY: f64 = 0.09;
/// The typical error at which they miss the campaign as a whole.
const TYPICALLY: f64 = 0.04;
/// The capacities, as shares of the rating, of a cell that is plainly the one rated, or may be.
const AS_RATED: Span = Span { low: 0.75, high: 1.2 };
const AT_ALL: Span = Span { low: 0.5, high: 1.4 };
/// How far beyond a limit, in voltage windows, a rested cell contradicts it.
const BEYOND_LIMIT: f64 = 0.04;
const NEXT_STEPS: usize = 3;

/// Something that lowers the grade or leaves room to improve, with its cure.
struct Finding {
    grade: Grade,
    reason: String,
    next_step: String,
}

fn finding(
    grade: Grade,
    reason: impl Into<String>,
    next_step: impl Into<String>,
) -> Option<Finding> {
    Some(Finding { grade, reason: reason.into(), next_step: next_step.into() })
}

impl Review<'_> {
    pub fn verdict(&self) -> Verdict {
        // In the order of what their cures usually gain.
        let checks = [
            Self::limits,
            Self::rated_capacity,
            Self::misses,
            Self::fast_response,
            Self::depth,
            Self::sustained_load,
            Self::slow_test,
            Self::one_temperature,
            Self::one_direction,
        ];
        let mut findings: Vec<Finding> =
            checks.into_iter().filter_map(|check| check(self)).collect();
        findings.sort_by_key(|finding| std::cmp::Reverse(finding.grade));
        let loaded = || self.visits.iter().filter(|visit| visit.loaded).map(|visit| visit.node);
        let span =
            |values: Vec<f64>| if values.is_empty() { Span::default() } else { Span::of(values) };
        let faults = findings.iter().filter(|finding| finding.grade > Grade::Sound);
        Verdict {
            grade: findings.first().map_or(Grade::Sound, |finding| finding.grade),
            reasons: faults.map(|finding| finding.reason.clone()).collect(),
            soc: span(loaded().map(|node| node.soc.clamp(0.0, 1.0)).collect()),
            temperature_c: span(loaded().map(|node| node.temperature_c).collect()),
            current_a: span(loaded().flat_map(|node| [node.current_a, 0.0]).collect()),
            next_steps: findings.into_iter().take(NEXT_STEPS).map(|f| f.next_step).collect(),
        }
    }

    fn window_v(&self) -> f64 {
        self.tables.cell.voltage_max_v - self.tables.cell.voltage_min_v
    }

    fn limits(&self) -> Option<Finding> {
        let cell = &self.tables.cell;
        let rows = self.design.data.episodes.iter().flat_map(|episode| episode.fitted_rows());
        let rests_v = Span::of(rows.filter(|row| row.relaxed).map(|row| row.voltage_v));
        let (key, limit_v, rest_v) = match BEYOND_LIMIT * self.window_v() {
            far_v if rests_v.high > cell.voltage_max_v + far_v => {
                ("voltage_max_v", cell.voltage_max_v, rests_v.high)
            }
            far_v if rests_v.low < cell.voltage_min_v - far_v => {
                ("voltage_min_v", cell.voltage_min_v, rests_v.low)
            }
            _ => return None,
        };
        finding(
            Grade::Failed,
            format!(
                "The cell rests at {rest_v:.2} V, beyond its {key} of {limit_v} V, within which the OCV is kept."
            ),
            format!("Correct {key} in the manifest."),
        )
    }

    fn rated_capacity(&self) -> Option<Finding> {
        let (found_ah, rated_ah) =
            (self.tables.cell.capacity_ah, self.tables.cell.nominal_capacity_ah);
        let grade = match found_ah / rated_ah {
            share if AS_RATED.contains(share) => return None,
            share if AT_ALL.contains(share) => Grade::Limited,
            _ => Grade::Failed,
        };
        finding(
            grade,
            format!(
                "The tests give a capacity of {found_ah:.3} A·h, against a rating of {rated_ah} A·h."
            ),
            "Check nominal_capacity_ah, and the unit of each test's current and time.",
        )
    }

    /// Slow tests do not count: their capacity is their own, so the tables may miss their steep ends.
    fn misses(&self) -> Option<Finding> {
        let tests = || self.scored().filter(|(e, _)| e.is_under_load());
        let missed = || tests().filter(|(_, score)| score.test_error_v > MISSED * self.window_v());
        let (worst, score) =
            missed().max_by(|a, b| a.1.test_error_v.total_cmp(&b.1.test_error_v))?;
        let typical_v = median(tests().map(|(_, score)| score.test_error_v))?;
        let failed = typical_v > TYPICALLY * self.window_v()
            || score.test_error_v > GROSSLY * self.window_v();
        let names = listed(missed().map(|(episode, _)| self.name(episode)))?;
        let (name, worst_mv) = (self.name(worst), 1e3 * score.test_error_v);
        finding(
            if failed { Grade::Failed } else { Grade::Limited },
            format!(
                "The tables miss what they were fitted to, by up to {worst_mv:.0} mV RMS: {names}."
            ),
            match score.doubtful_start {
                true => format!(
                    "Give the initial_soc of {name}, whose first voltage tells it only roughly."
                ),
                false => format!(
                    "Look at {name} in the report, and check its temperature, units and sign, and that it is \
                     the same cell at the same age."
                ),
            },
        )
    }

    fn fast_response(&self) -> Option<Finding> {
        self.loaded().all(|episode| episode.kind == Kind::Discharge).then_some(())?;
        finding(
            Grade::Limited,
            "Only steady loads were fitted, so the response within seconds is that of a typical cell.",
            "Add a pulse test.",
        )
    }

    fn depth(&self) -> Option<Finding> {
        (!self.loaded().any(|episode| episode.empties(self.design.cell))).then_some(())?;
        finding(
            Grade::Limited,
            "No load took the cell to its lower voltage limit, so the end of a discharge is a guess.",
            "Add a 1C discharge from full to the lower voltage limit.",
        )
    }

    fn sustained_load(&self) -> Option<Finding> {
        let sustained = |node_c: f64| self.design.data.is_sustained_near(node_c);
        let nodes_c = &self.design.start.temperatures_c;
        let lacking: Vec<String> =
            nodes_c.iter().filter(|&&t| !sustained(t)).map(f64::to_string).collect();
        let at = lacking.first().map(|_| lacking.join(", "))?;
        finding(
            Grade::Limited,
            format!("Only pulses were fitted near {at} °C, so long loads there are less certain."),
            format!("Add a 1C discharge at {at} °C."),
        )
    }

    fn slow_test(&self) -> Option<Finding> {
        let episodes = &self.design.data.episodes;
        (self.design.given_ocv.is_none() && !episodes.iter().any(|e| e.is_slow())).then_some(())?;
        let rests = episodes.iter().flat_map(|e| &e.rows).filter(|row| row.relaxed).count();
        finding(
            if rests < 8 + episodes.len() { Grade::Limited } else { Grade::Sound },
            "There is no slow test and there are few rests, so the OCV is inferred from the voltage under load.",
            "Add a C/20 discharge and charge.",
        )
    }

    fn one_temperature(&self) -> Option<Finding> {
        let [only_c] = self.design.start.temperatures_c[..] else { return None };
        finding(
            Grade::Sound,
            "",
            format!("Test at a second temperature, if the cell is used away from {only_c} °C."),
        )
    }

    fn one_direction(&self) -> Option<Finding> {
        let (missing, _) = self.missing_direction()?;
        finding(Grade::Sound, "", format!("Add {missing} pulses."))
    }
}
